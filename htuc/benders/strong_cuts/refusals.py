"""The variables of a case that this method cannot honour."""

import numpy as np
import xarray as xr

from htuc.case.defaults import complete
from htuc.case.schema import WATER_KINDS
from htuc.case.structure import extra_dims
from htuc.case.wording import element
from htuc.errors import UsageError


def refuse_features(case: xr.Dataset) -> None:
    """Of a checked case, which may be an ensemble: none of its series is read.

    Its master is linear, and its cuts do not know on which side of a zone a sub-problem's unit runs.
    """
    case = complete(case.drop_dims(["hour", *extra_dims(case)]))
    kind = case["kind"].values
    stated = {
        name: (kind == "hydro") & np.isfinite(case[name].values).reshape(len(kind), -1).any(axis=1)
        for name in ("efficiency", "production", "head_min", "head_max")
    }
    zoned = (case["forbidden_p_from"].values < case["forbidden_p_to"].values).any(axis=1)
    stated["forbidden_p_from"] = zoned & ~np.isin(kind, WATER_KINDS)
    refused = [
        f"{name} on {element(case, 'unit', int(units.argmax()))}"
        + f" and {units.sum() - 1:,} more" * int(units.sum() > 1)
        for name, units in stated.items()
        if units.any()
    ]
    if refused:
        raise UsageError(f"strong-cuts cannot carry {', '.join(refused)}; the method price-cuts does")
