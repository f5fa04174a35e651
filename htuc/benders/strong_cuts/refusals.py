"""The variables of a case that this method cannot honour."""

import numpy as np
import xarray as xr

from htuc.case.defaults import complete
from htuc.case.features import control_range, has, has_valves
from htuc.case.schema import LOSSES, VARIABLES, WATER_KINDS
from htuc.case.structure import extra_dims
from htuc.case.wording import element
from htuc.errors import UsageError


def refuse_features(case: xr.Dataset) -> None:
    """Of a checked case. Of an ensemble, no series that differs between members is read.

    Its master is linear, and its cuts know only what units give at the prices of a smooth sub-problem.
    """
    case = complete(case.drop_dims(extra_dims(case)))
    kind = case["kind"].values
    stated = {
        name: (kind == "hydro") & np.isfinite(case[name].values).reshape(len(kind), -1).any(axis=1)
        for name in ("efficiency", "production", "head_min", "head_max")
    }
    zoned = (case["forbidden_p_from"].values < case["forbidden_p_to"].values).any(axis=1)
    stated["forbidden_p_from"] = zoned & ~np.isin(kind, (*WATER_KINDS, "storage"))
    stated["valve_amplitude"] = has_valves(case)
    stated["shed_cost"] = np.isfinite(case["shed_cost"].values).any(axis=1)
    for name in ("tap", "shunt_b"):
        low, high, step = control_range(case, name)
        stated[f"{name}_step"] = (low < high) & (step > 0)
    for name in ("service_requirement", "link_p_max"):
        if has(case, dim := VARIABLES[name].on):
            stated[name] = np.full(case.sizes[dim], True)
    stated |= {name: case[name].values != "" for name in LOSSES if name in case}
    refused = [
        f"{name} on {element(case, VARIABLES[name].on, int(where.argmax()))}"
        + f" and {where.sum() - 1:,} more" * int(where.sum() > 1)
        for name, where in stated.items()
        if where.any()
    ]
    if refused:
        raise UsageError(f"strong-cuts cannot carry {', '.join(refused)}; the method price-cuts does")
