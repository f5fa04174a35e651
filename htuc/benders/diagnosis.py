"""Why there is no schedule: the point that misses the constraints by least, in the validator's words."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from htuc.arrays import Floats
from htuc.benders.problem import Problem
from htuc.benders.run import Run
from htuc.benders.schedule import build_schedule
from htuc.case.contingencies import without_contingencies
from htuc.case.findings import COLUMNS, describe
from htuc.case.labels import label_text
from htuc.case.schema import HM3_PER_M3S_HOUR, POWER_TOLERANCE
from htuc.deadline import Stop
from htuc.lp.program import CONFLICT, LinearProgram, Rows, with_soft_rows
from htuc.nlp.dispatch import Dispatch
from htuc.nlp.elastic import Penalties, solve_elastic
from htuc.nlp.program import Watched
from htuc.nlp.solve import AcSolution
from htuc.validator import check

# What a miss of one MW, or of the water that gives it, costs. The cheapest miss is the one that is named,
# so wishes and targets come first, then the limits of equipment, and unserved load last.
CUSTOM_WEIGHT = 0.05
ROW_WEIGHTS = {"reserve": 0.1, "final_volume": 0.1, "final_volume_min": 0.1, "ramp_up": 0.2, "ramp_down": 0.2}
ROW_WEIGHTS |= dict.fromkeys(("outflow_ramp_up", "outflow_ramp_down"), 0.15)
ROW_WEIGHTS |= dict.fromkeys(("head_min", "head_max", "exclusive_group"), 0.2)
ROW_WEIGHTS |= {f"forbidden_{name}_{end}": 0.2 for name in ("p", "discharge") for end in ("from", "to")}
ROW_WEIGHTS |= dict.fromkeys(("service", "final_energy"), 0.1)
ROW_WEIGHTS |= {f"group_{name}_{end}": 0.15 for name in ("p", "discharge") for end in ("min", "max", "fixed")}
BOUND_WEIGHTS = {"volume": 0.15, "outflow": 0.15, "spill": 0.2, "energy": 0.15}
BALANCE_WEIGHT = 10.0
PENALTIES = Penalties(voltage=1.0, flow=0.3, angle=0.6, balance=BALANCE_WEIGHT)
"""Per unit, so that 0.01 pu of voltage, and about 1 degree, weigh as much as 10 MW of reserve on 100 MVA."""
SET_POINT_FACTOR = 3.0
"""A voltage that units can hold weighs more, so that a sagging load is named, and not its source."""
FIRM_WEIGHT = 100.0
"""Of every other row. It gives way only where nothing else lets the linear rows hold."""
TIE_BREAK = 1e-4
"""The weight of the true cost: too small to buy a miss, yet it gives the solver one point to go to."""
COMMITMENT_NODES = 200
"""The search for a commitment stops here, since a fair one explains as much as the best."""
NETWORK_RULES = (
    "p_balance",
    "q_balance",
    "voltage_limits",
    "branch_rating",
    "angle_limits",
    "corridor_limits",
    "dead_bus",
)
OFF_STEP = ("tap_position", "shunt_b_position")
"""The dispatches here leave stepped controls free, so these explain something only if nothing else does."""


def least_violation(run: Run, x: Floats | None) -> pd.DataFrame:
    """What the commitment of the master's point x misses at least, in the columns of `describe`.

    Without x, the commitment is the one that misses the master's rows by least. Should it turn out to miss
    nothing, its dispatch is offered to the run.
    """
    try:
        return _least_violation(run, x)
    except Stop:
        return _unexplained("the run was stopped first") if run.diagnosis is None else run.diagnosis


def missed_by(problem: Problem, found: Dispatch) -> pd.DataFrame:
    """What a point misses, in the same columns."""
    return describe(_violations(problem, found))


def closest_commitment(run: Run) -> Floats | None:
    """A point whose commitment misses the master's rows least."""
    return _closest_commitment(run, *_weighted(run.problem))


def _least_violation(run: Run, x: Floats | None) -> pd.DataFrame:
    problem, width = run.problem, run.problem.master.program.width
    if len(crossed := _crossed_bounds(problem)):
        return describe(crossed)
    program, weights, sizes = _weighted(problem)
    x = _closest_commitment(run, program, weights, sizes) if x is None else x[:width]
    if x is None:
        return _unexplained("the solver failed on it")
    found = _closest_dispatch(run, program, weights, sizes, x)
    if found is None:
        table = _violations(problem, _without_network(problem, x))
        table = table[~table["constraint"].isin(NETWORK_RULES)]
    else:
        table = _violations(problem, found)
    if len(table):
        return describe(table)
    if found is not None:
        strict = run.dispatch(problem.horizon(found.x, found.ac.watched, found.ac.polar))
        if strict is not None and run.offer(strict):
            return describe(table)
    return _unexplained("the solver failed on it")


def _weighted(problem: Problem) -> tuple[LinearProgram, Floats, Floats]:
    """The master with its water limits as rows; each row's weight, and how much of it makes one MW."""
    master = problem.master
    program, worth = master.program, _megawatts(problem)
    weights = np.full(len(program.rows), FIRM_WEIGHT)
    for name, weight in (ROW_WEIGHTS | dict.fromkeys(master.custom_rows, CUSTOM_WEIGHT)).items():
        weights[master.rows_of(name)] = weight
    lower, upper = program.lower.copy(), program.upper.copy()
    for name in (name for name in BOUND_WEIGHTS if master.owns(name)):
        columns = master[name].ravel()
        program = program.with_rows(Rows.between(columns, lower[columns], upper[columns], program.width))
        weights = np.append(weights, np.full(len(columns), BOUND_WEIGHTS[name]))
        lower[columns], upper[columns] = -np.inf if name in ("volume", "energy") else 0, np.inf
    sizes = (abs(program.rows.matrix) @ sparse.diags_array(1 / worth)).max(axis=1).toarray()
    cost = TIE_BREAK * (program.cost / (problem.dearest_cost * problem.step)).clip(-1, 1)
    return replace(program, cost=cost, lower=lower, upper=upper), weights, np.where(sizes > 0, sizes, 1)


def _megawatts(problem: Problem) -> Floats:
    """About how many MW one unit of each column stands for."""
    master, worth = problem.master, np.ones(problem.master.program.width)
    for name in ("on", "start", "stop"):
        worth[master[name]] = problem.capacity[:, None]
    if "volume" in master.columns:
        per_flow = problem.water_per_mw[problem.water_per_mw > 0]
        typical = np.mean(1 / per_flow) if len(per_flow) else 1.0
        for name in ("discharge", "spill", "outflow"):
            worth[master[name]] = typical
        worth[master["volume"]] = typical / (HM3_PER_M3S_HOUR * problem.step)
    for at in master.columns.values():
        if "zone" in at.dims and at.dims[0] == "unit":
            worth[at.values.T] = problem.capacity
    return worth


def _closest_commitment(run: Run, program: LinearProgram, weights: Floats, sizes: Floats) -> Floats | None:
    """With each island as one bus. As many units run as can, so that the network has all its support."""
    problem, master = run.problem, run.problem.master
    load = problem.grids.base_mva * (problem.by_island @ problem.load.real.ravel())
    cost = np.zeros(program.width)
    cost[master["on"]] = -TIE_BREAK
    program = replace(program, cost=cost, offset=-cost.sum())
    soft = with_soft_rows(
        program.with_rows(Rows(problem.island_supply, load, load)),
        np.arange(len(weights) + load.size),
        np.append(weights, np.full(load.size, BALANCE_WEIGHT)),
        np.append(sizes, np.ones(load.size)),
    )
    found = run.milp(soft, gap=1e-2, nodes=COMMITMENT_NODES)
    return None if found.x is None else found.x[: program.width]


def _closest_dispatch(
    run: Run, program: LinearProgram, weights: Floats, sizes: Floats, x: Floats
) -> Dispatch | None:
    """One elastic NLP over the horizon, with the integers of x."""
    problem = run.problem
    rows = np.flatnonzero((weights < FIRM_WEIGHT) | (program.rows.violation(x) > CONFLICT))
    integer = program.integer.copy()
    integer[problem.master.columns_of("valve_cusp", "valve_passed")] = False  # they only set a cost
    pinned = program.fixed(integer, np.round(x)).relaxed()
    soft = with_soft_rows(pinned, rows, weights[rows], sizes[rows])
    horizon = replace(
        problem.horizon(x, Watched.none()).widened(soft),
        quadratic=np.zeros(soft.width),
        cost_scale=problem.grids.base_mva,
    )
    controlled = (problem.case["q_max"] > problem.case["q_min"]).values.any(axis=1)
    held = np.isin(np.arange(problem.grids.buses), problem.unit_bus[controlled])
    penalties = replace(PENALTIES, voltage=np.where(held, SET_POINT_FACTOR, 1) * PENALTIES.voltage)
    found = run.dispatch(horizon, partial(solve_elastic, penalties))
    return None if found is None else replace(found, x=found.x[: len(x)])


def _without_network(problem: Problem, x: Floats) -> Dispatch:
    """The point x under flat voltages, so that the validator can judge all but the network."""
    network = problem.grids[0]
    nodes, usual = (
        np.zeros((problem.hours, network.nodes)),
        np.tile(network.controls.usual, (problem.hours, 1)),
    )
    flat = AcSolution.unpriced(nodes, nodes + 1, usual)
    flat = replace(flat, price=flat.price[:, : network.buses])
    return Dispatch(x, np.zeros(len(problem.master.program.rows)), flat)


def _violations(problem: Problem, found: Dispatch) -> pd.DataFrame:
    """The validator's rows, and those of the constraints that `customize` added."""
    master = problem.master
    own = check(without_contingencies(problem.case), build_schedule(problem, found))
    rows = list(own[["constraint", "element", "hour", "size", "side"]].itertuples(index=False, name=None))
    missed = master.program.rows.violation(found.x)
    for name in master.custom_rows:
        rows += _labelled(name, master.rows[name], missed, POWER_TOLERANCE)
    return _table(problem, [row for row in rows if row[0] not in OFF_STEP] or rows)


def _crossed_bounds(problem: Problem) -> pd.DataFrame:
    """Variables whose lower bound `customize` has put above the upper one. No row can make up for that."""
    master = problem.master
    excess = master.program.lower - master.program.upper
    found = (_labelled(f"bounds of {name}", at, excess, CONFLICT) for name, at in master.columns.items())
    return _table(problem, [row for rows in found for row in rows])


def _labelled(name: str, positions: xr.DataArray, missed: Floats, tolerance: float) -> list[tuple[Any, ...]]:
    """A table row for each miss in one family, whose labels other than the hour name the element."""
    sizes, rows = np.append(missed, 0)[positions.values], []
    for at in np.argwhere(sizes > tolerance):
        labels = {dim: positions.get_index(dim)[index] for dim, index in zip(positions.dims, at, strict=True)}
        hour = labels.pop("hour", None)
        rows.append((name, ", ".join(map(label_text, labels.values())), hour, sizes[tuple(at)], ""))
    return rows


def _table(problem: Problem, rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["constraint", "element", "hour", "size", "side"], dtype=object)
    table.attrs["step_hours"] = problem.step
    return table


def _unexplained(cause: str) -> pd.DataFrame:
    message = f"no least violation was found, since {cause}"
    return pd.DataFrame([("unexplained", "system", "", np.nan, message)], columns=list(COLUMNS))
