"""What a stochastic result claims beyond the schedules of its members."""

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.members import member_case
from htuc.case.uncertainty import Risk, probabilities, slow_units
from htuc.errors import UsageError
from htuc.validator.inputs import checked, order_of
from htuc.validator.table import COLUMNS, COST_TOLERANCE, SYSTEM


def shared_misses(case: xr.Dataset, schedule: xr.Dataset, dim: str) -> pd.DataFrame:
    """With the member in a first column. Empty too if it claims no shared commitment."""
    rows = []
    if "risk" in schedule.attrs and "on" in schedule:
        if "cost" not in schedule or "cost" not in schedule.attrs:
            raise UsageError("the stochastic schedule lacks its cost, or those of its members")
        one = checked(member_case(case, dim, 0))
        lined_up = schedule.isel({name: order_of(case, schedule, name) for name in (dim, "unit", "hour")})
        on = lined_up["on"].transpose(dim, "unit", "hour").values > 0.5
        labels, units, hours = (case.indexes[name] for name in (dim, "unit", "hour"))
        for member, unit, hour in np.argwhere((on != on[0]) & slow_units(one)[:, None]):
            side = "over" if on[member, unit, hour] else "under"
            rows.append((labels[member], "shared_commitment", units[unit], hours[hour], 1.0, "", side))
        costs, risk = (
            lined_up["cost"].values,
            Risk(schedule.attrs["risk"], schedule.attrs.get("risk_level", 0)),
        )
        excess = schedule.attrs["cost"] - risk.of(costs, probabilities(case, dim))
        if not abs(excess) <= COST_TOLERANCE * max(abs(costs).max(), 1):
            size, side = np.nan_to_num(abs(excess), nan=np.inf), "over" if excess > 0 else "under"
            rows.append((labels[0], "reported_cost", SYSTEM, None, size, "", side))
    return pd.DataFrame(rows, columns=[dim, *COLUMNS])
