"""The slow units that one member adds to a commitment, if it has to pay for them on behalf of all."""

import xarray as xr

from htuc.benders.solve import Solve
from htuc.case.commitment import with_commitment
from htuc.case.defaults import complete
from htuc.case.uncertainty import slow_units
from htuc.pipelines.stochastic.futures import Futures


def widening(
    futures: Futures, member: int, chance: float, on: xr.DataArray, gap: float, share: float
) -> Solve:
    """Ready to be carried out in this share of the time left. Only its commitment is of use.

    `chance` is that of the members that would gain as this one does.
    """
    case = complete(with_commitment(futures.member(member), on.where(on == 1)))
    others = xr.Variable("unit", slow_units(case)) * (1 / chance - 1)
    dearer = {name: case[name] * (1 + others) for name in ("startup_cost", "shutdown_cost")}
    dearer["cost_no_load"] = case["cost_no_load"] + others * _idling_cost(case)
    return futures.stand_in(case.assign(dearer), gap * chance, share)


def _idling_cost(case: xr.Dataset) -> xr.DataArray:
    """Roughly that of an hour at the least output, by unit."""
    least = case["p_min"].mean("hour")
    fuel = least * (case["cost_linear"].mean("hour") + least * case["cost_quadratic"])
    curve = case["cost_curve"].isel(cost_point=slice(1)).sum("cost_point")
    return (case["cost_no_load"] + fuel + curve).clip(min=0)
