"""The exact cost of a schedule (eqs. 1, 2)."""

import numpy as np
import xarray as xr

from htuc.case.curves import has_future_cost
from htuc.validator.inputs import Floats, Inputs, checked, line_up
from htuc.validator.misses import DURATION_SLACK
from htuc.validator.units import States, follow, off_binary
from htuc.validator.water import by_target, streams, travelling

PRICED = ("on", "p", "service_offer")


def cost_breakdown(case: xr.Dataset, schedule: xr.Dataset) -> xr.Dataset:
    """What each unit costs in each step: no_load, linear, quadratic, curve, startup and shutdown.

    A case that has them adds valve and services, and shed, which is by bus and step.
    """
    inputs = line_up(checked(case), schedule, PRICED, ["shed"])
    terms = {
        name: xr.Variable(("bus" if name == "shed" else "unit", "hour"), values)
        for name, values in cost_terms(inputs, follow(inputs)).items()
    }
    return xr.Dataset(terms, {dim: inputs.case[dim].variable for term in terms.values() for dim in term.dims})


def schedule_cost(case: xr.Dataset, schedule: xr.Dataset) -> float:
    """The total cost, with any change of the future cost; NaN if `p` has a gap or `on` is not 0 or 1."""
    case = checked(case)
    future = has_future_cost(case)
    inputs = line_up(case, schedule, (*PRICED, *("discharge", "spill", "volume") * future), ["shed"])
    operating = float(sum(term.sum() for term in cost_terms(inputs, follow(inputs)).values()))
    return operating + future_cost_change(inputs) if future else operating


def future_cost_change(inputs: Inputs) -> float:
    """F(v after) − F(v before), where v is a reservoir's volume plus the water on its way to it."""
    before, after = (
        volume + sum(by_target(stream, travelling(stream, inputs.step)) for stream in streams(inputs, ahead))
        for volume, ahead in (
            (inputs.data["volume_initial"], False),
            (inputs.schedule["volume"][:, -1:], True),
        )
    )
    slopes = inputs.data["future_water_value"].T
    cuts = np.nan_to_num(inputs.data["future_cost"]) - slopes @ before
    return float((cuts - cuts.max() - slopes @ (after - before)).max())


def cost_terms(inputs: Inputs, states: States) -> dict[str, Floats]:
    """Each term of the cost by step, and by unit or bus."""
    data, p, step = inputs.data, inputs.schedule["p"], inputs.step
    terms = {
        "no_load": data["cost_no_load"] * states.on * step,
        "linear": data["cost_linear"] * p * step,
        "quadratic": data["cost_quadratic"] * p**2 * step,
        "curve": _curve(inputs) * states.on * step,
        "startup": _start_price(inputs, states) * states.starts,
        "shutdown": data["shutdown_cost"] * states.stops,
    }
    if data["valve_amplitude"].any():
        ripple = data["valve_amplitude"] * np.sin(data["valve_frequency"] * (p - data["p_min"]))
        terms["valve"] = abs(ripple) * states.on * step
    if (offers := inputs.schedule.get("service_offer")) is not None:
        terms["services"] = (data["service_cost"].T[..., None] * offers).sum(axis=1) * step
    defined = (off_binary(inputs) == 0) & np.isfinite(p)
    terms = {name: np.where(defined, term, np.nan) for name, term in terms.items()}
    if (shed := inputs.schedule.get("shed")) is not None:
        terms["shed"] = np.nan_to_num(data["shed_cost"], posinf=0) * shed * step
    return terms


def _curve(inputs: Inputs) -> Floats:
    """The highest of the lines through neighbouring corners; zero for a unit with no curve."""
    outputs, costs, p = inputs.data["cost_curve_p"], inputs.data["cost_curve"], inputs.schedule["p"]
    slopes = np.diff(costs) / np.diff(outputs)
    highest = np.full(p.shape, np.nan)
    for corner in range(slopes.shape[1]):
        highest = np.fmax(highest, costs[:, [corner]] + slopes[:, [corner]] * (p - outputs[:, [corner]]))
    return np.where(np.isnan(outputs[:, :1]), 0, highest)


def _start_price(inputs: Inputs, states: States) -> Floats:
    """The cost of the last tier whose lag is at most the hours spent off, else of the first."""
    costs, lags = inputs.data["startup_cost"], inputs.data["startup_lag"]
    price = costs[:, :1]
    for tier in range(1, costs.shape[1]):
        price = np.where(lags[:, [tier]] <= states.spell + DURATION_SLACK, costs[:, [tier]], price)
    return price
