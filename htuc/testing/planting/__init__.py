"""Cases that are feasible by construction: the schedule is drawn first, and the case is fitted round it.

Each part returns its variables of the case and its variables of the schedule, and `planted` joins them.
"""

from htuc.testing.planting.join import FEATURES, Planted, planted

__all__ = ["FEATURES", "Planted", "planted"]
