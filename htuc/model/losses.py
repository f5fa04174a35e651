"""A flow that loses a share whichever way it goes, and so must never go both ways at once."""

import xarray as xr
from linopy import Model, Variable


def both_ways(
    model: Model, name: str, flow: Variable, least: xr.DataArray, most: xr.DataArray, lossy: xr.DataArray
) -> Variable:
    """Where it is `lossy`, max(−flow, 0), and elsewhere 0. With an integer `reversed`:

    flow = forward − backward,   forward ≤ most · (1 − reversed),   backward ≤ −least · reversed.
    """
    split = (lossy & (least < 0)).transpose(*least.dims)
    ahead, back = most.clip(min=0).where(split, 0), (-least).where(split, 0)
    backward = model.add_variables(0, back, name=f"{name}_backward")
    if split.any():
        forward = model.add_variables(0, ahead, name=f"{name}_forward")
        model.add_constraints(flow - forward + backward, "=", 0, name=f"{name}_ways", mask=split)
        if (either := ahead > 0).any():
            way = model.add_variables(0, either.astype(float), name=f"{name}_reversed", integer=True)
            model.add_constraints(forward + ahead * way, "<=", ahead, name=f"{name}_forward", mask=either)
            model.add_constraints(backward - back * way, "<=", 0, name=f"{name}_backward", mask=either)
    return backward
