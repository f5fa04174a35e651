"""From a solver's vectors to the labelled schedule."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from htuc.arrays import Floats
from htuc.benders.problem import Problem
from htuc.case.curves import has_forebay, has_future_cost, heights
from htuc.case.schema import HM3_PER_M3S_HOUR, OUTPUTS, RESERVE_KINDS
from htuc.model.water import in_transit
from htuc.nlp.dispatch import Dispatch


def build_schedule(problem: Problem, found: Dispatch) -> xr.Dataset:
    """Every output of the schema, then the variables that `customize` added."""
    case, master, x, ac = problem.case, problem.master, found.x, found.ac
    on = x[master["on"]] > 0.5
    flow_from, flow_to = np.split(problem.network.base_mva * problem.network.flows(ac.voltage).T, 2)
    values = {
        "on": on,
        "p": on * x[master["p"]],
        "q": on * x[master["q"]],
        "reserve": _reserve(problem, x),
        "discharge": np.zeros(on.shape),
        "vm": ac.magnitude.T,
        "va": np.degrees(ac.angle.T),
        "price": problem.price_level * ac.price.real.T,
        "price_q": problem.price_level * ac.price.imag.T,
        "p_from": flow_from.real,
        "q_from": flow_from.imag,
        "p_to": flow_to.real,
        "q_to": flow_to.imag,
    }
    own = set(master.columns) - {*master.custom_columns, *values}
    values |= {name: x[master[name]] for name in OUTPUTS if name in own}
    if case.sizes["reservoir"]:
        inflow_cost = found.duals[master.rows["water_balance"].values]
        values |= {
            "discharge": on * x[master["discharge"]],
            "water_value": -inflow_cost / (HM3_PER_M3S_HOUR * problem.step),
            "in_transit": in_transit(case, x[master["outflow"]], values["spill"]),
        }
        if has_forebay(case).any():
            values |= heights(case, values["volume"], values["discharge"], values["spill"])
    variables = {name: (OUTPUTS[name].dims, _unsigned_zeros(value)) for name, value in values.items()}
    schedule = xr.Dataset(
        variables, {dim: case[dim].variable for dims, _ in variables.values() for dim in dims}
    )
    for name in master.custom_columns:
        columns = master.columns[name]
        value = _unsigned_zeros(np.append(x, np.nan)[columns.values])
        schedule[name] = xr.DataArray(value, columns.coords, columns.dims)
    custom = {"custom_cost": float(master.custom_cost @ x)} if master.custom_cost.any() else {}
    if has_future_cost(case):
        change = master.future_cost_change(x)
        custom |= {"operating_cost": master.value(x) - change, "future_cost_change": change}
    return schedule.assign_attrs(custom)


def _unsigned_zeros(values: NDArray[Any]) -> NDArray[Any]:
    """−0.0 + 0.0 is 0.0. A unit that is off would otherwise print as giving −0 Mvar."""
    return values + 0.0 if values.dtype.kind == "f" else values


def _reserve(problem: Problem, x: Floats) -> Floats:
    """All that each unit could offer (eq. 17). The master's own variable only covers the requirement."""
    case, master = problem.case, problem.master
    p, starts = x[master["p"]], x[master["start"]] > 0.5
    before = np.column_stack([case["initial_p"].fillna(np.inf).values, p[:, :-1]])
    reach = np.where(
        starts, case["startup_ramp"].values[:, None], before + problem.step * case["ramp_up"].values[:, None]
    )
    offer = (np.minimum(case["p_max"].values, reach) - p).clip(0, case["reserve_max"].values[:, None])
    return np.asarray(offer * (x[master["on"]] > 0.5) * case["kind"].isin(RESERVE_KINDS).values[:, None])
