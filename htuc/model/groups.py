"""Limits on what several units do together."""

import numpy as np
import xarray as xr
from linopy import Model

from htuc.model.sums import gathered


def group_limits(model: Model, case: xr.Dataset) -> None:
    """group_p_min ≤ Σ group_weight · p ≤ group_p_max, and the same for discharge."""
    for quantity in sorted({"p", "discharge"} & set(model.variables)):
        total = gathered(model[quantity], case.group_weight)
        least, most = (case[f"group_{quantity}_{end}"] for end in ("min", "max"))
        sides = (
            ("min", ">=", least, least < most),
            ("max", "<=", most, least < most),
            ("fixed", "=", most, least == most),
        )
        for name, sign, limit, applies in sides:
            if (binds := applies & np.isfinite(limit)).any():
                model.add_constraints(
                    total, sign, limit.where(binds, 0), name=f"group_{quantity}_{name}", mask=binds
                )
