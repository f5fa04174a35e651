"""A relaxed solve of the whole horizon, which tells each window what to do with the water."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.problem import Problem
from htuc.case.contingencies import without_contingencies
from htuc.case.curves import has_future_cost, head_matters
from htuc.case.features import has
from htuc.case.labels import positions
from htuc.case.reach import Reach, unit_reach
from htuc.case.schema import HM3_PER_M3S_HOUR, POWER_TOLERANCE, RESERVE_KINDS, VARIABLES, WATER_KINDS
from htuc.deadline import Deadline
from htuc.lp.program import LinearProgram, Rows
from htuc.lp.warm import LpSolution, WarmLp

LOSS_SHARE = 0.03
"""The allowance for losses, as a share of load: typical of a transmission network."""
BLOCKS = 4
"""In a unit's offer. Water goes where the marginal cost is highest, so that must rise with output."""
IMBALANCE_COST = 100.0
"""Of a MWh that is short or left over, in multiples of the dearest unit's cost."""
THRIFT = 1e-4
"""The worth of 1 m³/s for an hour that is kept throughout, as a share of a MWh's: it only breaks ties."""
HEAD_ROUNDS, HEAD_ERROR = 10, 0.002
"""Rounds of planes, until a turbine's output is right to this share of the load: well inside `LOSS_SHARE`."""


@dataclass(frozen=True)
class Plan:
    """One way for the water to reach the end of the horizon, by (reservoir, step)."""

    case: xr.Dataset
    volume: Floats
    outflow: Floats
    spill: Floats
    water_value: Floats
    """Per hm³ that arrives in a step."""
    price_level: float
    """A typical cost per MWh."""


def needs_prices(case: xr.Dataset) -> bool:
    """Whether it would be dear to hold the windows to the plan's volumes.

    The plan hoards water at a future cost, runs half a pump, ignores zones and flatters a turbine's curve.
    """
    kind, zones = case["kind"].values, (case[f"forbidden_{it}_from"].notnull() for it in ("p", "discharge"))
    zoned = (kind == "hydro") & np.any([zone.values for zone in zones], axis=(0, 2))
    return has_future_cost(case) or bool(((kind == "pump") | zoned).any() or head_matters(case).any())


def plan_water(case: xr.Dataset, deadline: Deadline) -> Plan | None:
    """From a completed case. None if even the relaxation has no solution.

    Rivers, turbines, pumps, storage and links keep their rules of the master, with fractional commitments,
    and planes for the head. The other units are a supply curve, within what their minimum times and ramps
    let them reach from the initial state.
    """
    if not case.sizes["reservoir"]:
        return Plan(case, np.empty(0), np.empty(0), np.empty(0), np.empty(0), 1.0)
    modelled = np.isin(case["kind"].values, (*WATER_KINDS, "storage"))
    modelled[0] |= not modelled.any()  # a master needs a unit
    problem = Problem.of(_own_rules(case, modelled))
    program, price_level = _with_supply(problem, case.isel(unit=~modelled), case["reserve"].values)
    if needs_prices(case):  # water that the plan can spare may be what the true units need
        program.cost[problem.master["volume"]] -= THRIFT * price_level / (HM3_PER_M3S_HOUR * problem.hours)
    if (solution := _optimum(problem, program, deadline)) is None:
        return None
    volume, outflow, spill = (solution.x[problem.master[name]] for name in ("volume", "outflow", "spill"))
    inflow_cost = solution.duals[problem.master.rows["water_balance"].values]
    return Plan(case, volume, outflow, spill, -inflow_cost / (HM3_PER_M3S_HOUR * problem.step), price_level)


def _own_rules(case: xr.Dataset, modelled: Flags) -> xr.Dataset:
    """These units alone, without the requirements that others help to meet."""
    if has(case, "group"):
        case = case.isel(group=~case["group_weight"].values[:, ~modelled].any(axis=1))
    services = [name for name, variable in VARIABLES.items() if variable.on == "service" and name in case]
    return (
        without_contingencies(case)
        .isel(unit=modelled)
        .drop_vars(services)
        .assign(reserve=0 * case["reserve"])
    )


def _optimum(problem: Problem, program: LinearProgram, deadline: Deadline) -> LpSolution | None:
    """Where head matters, only the planes of the blocks tie output to water."""
    width, own, tolerance = program.width, len(program.rows), HEAD_ERROR * problem.typical_load
    program = program.with_rows(problem.block_rows(lambda block: block.seeds(), width))
    lp = WarmLp(program, deadline, lazy=np.arange(len(program.rows)) >= own)
    for _ in range(HEAD_ROUNDS):
        if (solution := lp.solve()) is None:
            return None
        if not len(rows := problem.block_cuts(solution.x, tolerance)):
            return solution
        lp.add_rows(rows)
    return lp.solve()


def _with_supply(problem: Problem, others: xr.Dataset, reserve: Floats) -> tuple[LinearProgram, float]:
    """The master with a column for each block of the other units, each island's balance, and the reserve.

    The balance may be missed at a price, since the losses in it are a guess. Also gives a typical price.
    """
    grids, master, reach = problem.grids, problem.master, unit_reach(others, POWER_TOLERANCE)
    base, widths, prices = _blocks(others, reach)
    island = grids.island.T[positions(others, "unit_bus")]
    demand = grids.base_mva * (problem.by_island @ problem.load.real.ravel())
    demand += LOSS_SHARE * abs(demand) * (np.bincount(grids.island.ravel()) > 1)
    np.subtract.at(demand, island, base)

    row, first = np.arange(demand.size), master.program.width
    blocks = first + np.arange(widths.size).reshape(widths.shape)
    short, surplus = first + widths.size + row, first + widths.size + row.size + row
    dearest = abs(prices[widths > 1]).max(initial=problem.dearest_cost)
    imbalance = np.full(2 * row.size, IMBALANCE_COST * dearest)
    program = master.program.with_columns(problem.step * np.concatenate([prices.ravel(), imbalance]))
    program.upper[blocks] = widths

    def matrix(count: int, *terms: tuple[Indices, Indices, float | Floats]) -> sparse.csr_array:
        entries = (np.reshape(np.broadcast_arrays(*term), (3, -1)) for term in terms)
        rows, columns, values = np.hstack(list(entries))
        return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), (count, program.width))

    own = problem.island_supply.tocoo()
    output = matrix(
        row.size, (own.row, own.col, own.data), (island, blocks, 1), (row, short, 1), (row, surplus, -1)
    )
    offering, hour = others["kind"].isin(RESERVE_KINDS).values, np.arange(problem.hours)
    spare = matrix(len(hour), (hour, master["reserve"], 1), (hour, blocks[:, offering], -1))
    room = (np.where(reach.can_be_on, reach.ceiling.clip(min=0), 0) - base)[offering].sum(axis=0)
    balance = Rows(output, demand, demand)
    rows = balance + Rows(spare, reserve - room, np.full(len(hour), np.inf))
    for group in sorted(set(others["exclusive_group"].values.tolist()) - {""}):
        # The shares of their capacity that they use add up to at most one.
        share = (others["exclusive_group"].values == group)[:, None] / reach.most.clip(min=POWER_TOLERANCE)
        inside = share.any(axis=1)
        used = matrix(len(hour), (hour, blocks[:, inside], share[inside]))
        rows += Rows(used, np.full(len(hour), -np.inf), (1 - (share * base).sum(axis=0)).clip(min=0))
    paid = (prices > 0) & (widths > 0)
    typical = np.average(prices[paid], weights=widths[paid]) if paid.any() else problem.price_level
    return program.with_rows(rows), float(typical)


def _blocks(case: xr.Dataset, reach: Reach) -> tuple[Floats, Floats, Floats]:
    """The output that each unit cannot avoid, and the MW and price of each (block, unit, step) above it.

    A unit that may be off offers no block below its best average cost, which counts its no-load cost.
    """
    p = np.linspace(reach.least, reach.most, BLOCKS + 1)
    no_load, quadratic = (case[name].values[:, None] for name in ("cost_no_load", "cost_quadratic"))
    cost = no_load + case["cost_linear"].values * p + quadratic * p**2
    corners, heights = case["cost_curve_p"].values, case["cost_curve"].values
    slope = np.diff(heights) / np.diff(corners)
    lines = slope.T[:, None, :, None] * p + (heights[:, 1:] - slope * corners[:, 1:]).T[:, None, :, None]
    cost += np.nan_to_num(np.fmax.reduce(lines, initial=np.nan))
    widths = np.diff(p, axis=0)
    slopes = np.diff(cost, axis=0) / widths.clip(min=POWER_TOLERANCE)
    optional = reach.can_be_off & (reach.least > -2 * POWER_TOLERANCE)
    average = (cost / p.clip(min=POWER_TOLERANCE)).min(axis=0)
    prices = np.where(optional, np.maximum(slopes, average), slopes)
    widths[0] += optional * reach.least
    return reach.least * (reach.can_be_on & ~optional), widths.clip(min=0) * reach.can_be_on, prices
