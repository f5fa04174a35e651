"""The judge of schedules. It reads only the case and the schedule, and shares no algebra with the solver."""

from htuc.validator.costs import cost_breakdown, schedule_cost
from htuc.validator.table import check

__all__ = ["check", "cost_breakdown", "schedule_cost"]
