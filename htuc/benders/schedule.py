"""From a solver's vectors to the labelled schedule."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from htuc.arrays import Floats, Indices
from htuc.benders.problem import Problem
from htuc.case.curves import has_forebay, has_future_cost, heights
from htuc.case.features import has, has_valves, limits_of, outputs_of
from htuc.case.outputs import OUTPUTS, SECURE_STATE
from htuc.case.schema import HM3_PER_M3S_HOUR, RESERVE_KINDS
from htuc.model.master import Master
from htuc.model.water import in_transit
from htuc.nlp.controls import scales
from htuc.nlp.dispatch import Dispatch

NO_SHED = 1e-5
"""MW. An interior-point solver leaves about this much or less where it means none."""


def exact(problem: Problem, x: Floats) -> Floats:
    """Without what a solver leaves loose, so that the value of x is the cost of its schedule.

    That is a trace of shed load or of an idle unit's output, a cost that floats above its curve or its tier,
    a ripple that rests on its crest, and a hair that water values magnify.
    """
    case, master, x = problem.case, problem.master, x.copy()
    x[master.columns_of("shed")] *= x[master.columns_of("shed")] > NO_SHED
    for name in filter(master.owns, ("p", "service_offer")):
        x[master.columns[name].transpose(..., "unit", "hour").values] *= x[master["on"]] > 0.5
    tiers = (f"start_tier_{tier}" for tier in range(1, case.sizes["start_tier"]))
    x += _cheapening(master, master.columns_of("curve_cost", *tiers), x)
    if (valved := has_valves(case)).any():
        frequency = abs(case["valve_frequency"].values[valved, None])
        phase = frequency * (x[master["p"]] - case["p_min"].values)[valved]
        x[master["valve_ripple"][valved]] = abs(np.sin(phase)) / frequency * x[master["on"][valved]]
    if master.owns("future_cost"):
        stored, cuts = (master.program.rows[master.rows_of(name)] for name in ("stored", "future_cost"))
        x[master["stored"]] += stored.matrix @ x - stored.lower
        x[master["future_cost"]] += cuts.violation(x).max()
    return x


def _cheapening(master: Master, columns: Indices, x: Floats) -> Floats:
    """The move that takes each of these columns as far as its cost wants. No two share a row of the model."""
    program = master.program
    holding = program.rows.matrix[:, columns].tocoo().row
    rows = program.rows[np.setdiff1d(holding, master.rows_of(*master.custom_rows))]
    way, entries = -np.sign((program.cost - master.custom_cost)[columns]), rows.matrix[:, columns].tocoo()
    room = np.where(way > 0, (program.upper - x)[columns], (x - program.lower)[columns]) * abs(way)
    push = entries.data * way[entries.col]
    side = np.where(push > 0, rows.upper[entries.row], rows.lower[entries.row])
    moved = push != 0
    np.minimum.at(room, entries.col[moved], (side - (rows.matrix @ x)[entries.row])[moved] / push[moved])
    return np.bincount(columns, way * room, len(x)).astype(float)


def build_schedule(problem: Problem, found: Dispatch) -> xr.Dataset:
    """Every output of the schema, then the variables that `customize` added."""
    case, master, x, ac = problem.case, problem.master, found.x, found.ac
    on, grids, wanted = x[master["on"]] > 0.5, problem.grids, outputs_of(case)
    flow_from, flow_to = np.split(grids.base_mva * grids.flows(ac.voltage, np.arange(problem.hours)).T, 2)
    price = problem.price_level * (ac.price + (found.secured.bus_price if found.secured else 0)).T
    values = {
        "on": on,
        "p": on * x[master["p"]],
        "q": on * x[master["q"]],
        "reserve": _reserve(problem, x),
        "discharge": np.zeros(on.shape),
        "vm": ac.magnitude.T[: grids.buses],
        "va": np.degrees(ac.angle.T[: grids.buses]),
        "price": price.real,
        "price_q": price.imag,
        "p_from": flow_from.real,
        "q_from": flow_from.imag,
        "p_to": flow_to.real,
        "q_to": flow_to.imag,
    }
    own = set(master.columns) - {*master.custom_columns, *values}
    values |= {name: x[master[name]] for name in OUTPUTS if name in own}
    values |= {name: setting for name, setting in _settings(problem, ac.settings).items() if name in wanted}
    if found.secured:
        values |= {f"secure_{name}": getattr(found.secured, name) for name in (*SECURE_STATE, "price")}
    if "service_offer" in wanted:
        values["service_offer"] = on[:, None] * values["service_offer"]
        values["service_price"] = found.duals[master.rows["service"].values] / problem.step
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


def _settings(problem: Problem, settings: Floats) -> dict[str, Floats]:
    """Of every branch and bus, in the case's units."""
    controls, found = problem.grids.controls, {}
    chosen = zip(
        controls.parts(settings), (controls.branches, controls.branches, controls.buses), strict=True
    )
    for (name, scale), (values, places) in zip(scales(problem.grids.base_mva).items(), chosen, strict=True):
        found[name] = np.repeat(limits_of(problem.case, name)[0][:, None], problem.hours, axis=1)
        found[name][places] = scale * values.T
    return found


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
    room = np.minimum(case["p_max"].values, reach) - p
    if has(case, "service"):
        room -= x[master["service_offer"]][:, case["service_direction"].values == "up"].sum(axis=1)
    offer = room.clip(0, case["reserve_max"].values[:, None])
    return np.asarray(offer * (x[master["on"]] > 0.5) * case["kind"].isin(RESERVE_KINDS).values[:, None])
