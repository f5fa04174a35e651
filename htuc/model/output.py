"""What a running unit may produce: limits, ramps and reserve (eqs. 7-8 and 13-17)."""

import numpy as np
import xarray as xr
from linopy import Model

from htuc.case.curves import head_matters, line_range
from htuc.case.features import last_output
from htuc.case.labels import step_hours
from htuc.case.schema import RESERVE_KINDS
from htuc.model.injections import Port
from htuc.model.services import upward
from htuc.model.sums import weighted
from htuc.model.time import SLACK, previous, step_index

PORTS = (Port("p", "unit_bus", 1), Port("q", "unit_bus", 1j))


def output_range(case: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The least and most p while on. Discharge limits (eq. 11) and the heads in reach narrow a unit's own."""
    least, most = line_range(case)[..., None]
    if head_matters(case).any():
        least, most = np.fmax(least, case.output_reach.values[0]), np.fmin(most, case.output_reach.values[1])
    return np.fmax(case.p_min, least), np.fmin(case.p_max, most)


def p_limits(model: Model, case: xr.Dataset) -> None:
    """p_min · on ≤ p (eqs. 7 and 15), and p + reserves ≤ p_max · on, lowered to startup_ramp in a start."""
    on, (least, _) = model["on"], output_range(case)
    p = model.add_variables(least.clip(max=0), case.p_max.clip(min=0), name="p")
    offered = (case.p_max - least).clip(0, case.reserve_max).where(case.kind.isin(RESERVE_KINDS), 0)
    model.add_variables(0, offered, name="reserve")
    lowered = (case.p_max - case.startup_ramp).clip(min=0)
    over = weighted((1, p), (1, upward(model, case)), (-case.p_max, on), (lowered, model["start"]))
    model.add_constraints(weighted((1, p), (-least, on)), ">=", 0, name="p_limits")
    model.add_constraints(over, "<=", 0, name="ceiling")


def q_limits(model: Model, case: xr.Dataset) -> None:
    """q_min · on ≤ q ≤ q_max · on (eqs. 8 and 16). The case's limits are finite by now."""
    on = model["on"]
    q = model.add_variables(case.q_min.clip(max=0), case.q_max.clip(min=0), coords=on.coords, name="q")
    model.add_constraints(weighted((1, q), (-case.q_min, on)), ">=", 0, name="q_limits_min")
    model.add_constraints(weighted((1, q), (-case.q_max, on)), "<=", 0, name="q_limits_max")


def shutdown_ramp(model: Model, case: xr.Dataset) -> None:
    """p[t−1] ≤ shutdown_ramp if the unit stops in t. In hour one, p[t−1] is initial_p."""
    most = _before(case.p_max, case)
    drop = (most - last_output(case)).clip(min=0)
    if not (drop > 0).any():
        return
    # A unit that must run for two steps cannot start in t−1 as well, so both limits fit in one row.
    rise = (most - case.startup_ramp).clip(min=0).where(case.min_up > step_hours(case) + SLACK, 0)
    p, on, start = (previous(model[name]) for name in ("p", "on", "start"))
    over = weighted((1, p), (-most, on), (drop, model["stop"]), (rise, start))
    model.add_constraints(over, "<=", 0, name="shutdown_ramp", mask=drop > 0)


def ramp_up(model: Model, case: xr.Dataset) -> None:
    """p[t] + reserves[t] − p[t−1] ≤ ramp_up between two steps that are both on (eqs. 14 and 17)."""
    least = _before(output_range(case)[0], case)
    limit = case.ramp_up * step_hours(case)
    binds = _ramped(case) & (limit < case.p_max - least)
    if not binds.any():
        return
    limit, first = limit.where(binds, 0), case.p_max.clip(max=case.startup_ramp)
    rise = (1, model["p"]), (1, upward(model, case)), (-1, previous(model["p"]))
    over = weighted(*rise, (-limit, model["on"]), (limit - first, model["start"]), (least, model["stop"]))
    model.add_constraints(over, "<=", _initial_p(case), name="ramp_up", mask=binds)


def ramp_down(model: Model, case: xr.Dataset) -> None:
    """p[t−1] − p[t] ≤ ramp_down between two steps that are both on (eq. 13)."""
    least, most = output_range(case)[0], _before(case.p_max, case)
    limit = case.ramp_down * step_hours(case)
    binds = _ramped(case) & (limit < most - least)
    if not binds.any():
        return
    limit, last = limit.where(binds, 0), most.clip(max=last_output(case))
    fall = (1, previous(model["p"])), (-1, model["p"])
    over = weighted(*fall, (-limit, model["on"]), (limit + least, model["start"]), (-last, model["stop"]))
    model.add_constraints(over, "<=", -_initial_p(case), name="ramp_down", mask=binds)


def reserve(model: Model, case: xr.Dataset) -> None:
    """Σ reserve ≥ the requirement, with reserve ≤ reserve_max · on (eq. 17)."""
    offer = model["reserve"]
    model.add_constraints(offer.sum("unit"), ">=", case.reserve, name="reserve")
    capped = (case.p_max - case.p_min > case.reserve_max) & (case.reserve > 0)
    if capped.any():
        model.add_constraints(offer - offer.upper * model["on"], "<=", 0, name="reserve_max", mask=capped)


def _initial_p(case: xr.Dataset) -> xr.DataArray:
    """The known output before each step: initial_p in hour one, else nothing."""
    return case["initial_p"].fillna(0).where((case.initial_hours > 0) & (step_index(case) == 0), 0)


def _before(limit: xr.DataArray, case: xr.Dataset) -> xr.DataArray:
    """A limit on p[t−1]. Before hour one, that is the output itself."""
    return limit.shift(hour=1, fill_value=0) + _initial_p(case)


def _ramped(case: xr.Dataset) -> xr.DataArray:
    return (case["initial_p"].notnull() & (case["initial_hours"] > 0)) | (step_index(case) > 0)
