"""How far each unit can move after a contingency. The search adds the cuts that ask for those moves."""

import xarray as xr
from linopy import Model

from htuc.case.contingencies import move_limits

MOVES = {"secure_rise": 1, "secure_fall": -1}
"""The variables, with their directions."""


def redispatch_max(model: Model, case: xr.Dataset) -> None:
    """rise, fall ≤ redispatch_max · on, and p_min · on ≤ p − fall, p + rise ≤ p_max · on."""
    on, p, span = model["on"], model["p"], case.p_max - case.p_min
    most = span.clip(0, move_limits(case))
    for (name, way), limit in zip(MOVES.items(), (case.p_max, case.p_min), strict=True):
        move = model.add_variables(0, most, coords=on.coords, name=name)
        model.add_constraints(move + way * p - way * limit * on, "<=", 0, name=f"{name}_room")
        if (most < span).any():
            model.add_constraints(move - most * on, "<=", 0, name=f"{name}_max", mask=most < span)
