"""A relaxed solve of the whole horizon, and the water targets that it gives each window."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.problem import Problem
from htuc.case.labels import positions, step_hours
from htuc.case.reach import Reach, unit_reach
from htuc.case.schema import ONCE_FIXED, POWER_TOLERANCE, RESERVE_KINDS
from htuc.deadline import Deadline
from htuc.lp.program import LinearProgram, Rows
from htuc.lp.warm import WarmLp

LOSS_SHARE = 0.03
"""The allowance for losses, as a share of load: typical of a transmission network."""
BLOCKS = 4
"""In a unit's offer. Water goes where the marginal cost is highest, so that must rise with output."""
IMBALANCE_COST = 100.0
"""Of a MWh that is short or left over, in multiples of the dearest unit's cost."""


@dataclass(frozen=True)
class Plan:
    """One way for the water to reach the end of the horizon, by (reservoir, step)."""

    case: xr.Dataset
    volume: Floats
    outflow: Floats

    def targets(self, start: int, end: int) -> dict[str, xr.Variable]:
        """The variables that make the window of these steps end where the plan can take over.

        That takes the plan's volumes, and its outflows in the steps whose water is still travelling then.
        More water does no harm, except where it could not be spilled.
        """
        case = self.case
        if end == case.sizes["hour"] or not case.sizes["reservoir"]:
            return {}
        volume = self.volume[:, end - 1].clip(*(case[name].values[:, end - 1] for name in ONCE_FIXED))
        delay = np.where(case["downstream"].values != "", case["delay"].values / step_hours(case), 0)
        travelling = np.arange(start, end) + delay[:, None] > end - 1
        required = case["outflow_min"].values[:, start:end]
        outflow = np.where(travelling, np.maximum(self.outflow[:, start:end], required), required)
        return {
            "volume_final": xr.Variable("reservoir", np.where(_cannot_spill(case), volume, np.nan)),
            "volume_final_min": xr.Variable("reservoir", volume),
            "outflow_min": xr.Variable(("reservoir", "hour"), outflow),
        }


def plan_water(case: xr.Dataset, deadline: Deadline) -> Plan | None:
    """From a completed case. None if even the relaxation has no solution.

    Rivers and hydro units keep every rule of the master, with fractional commitments. The other units are
    a supply curve, within what their minimum times and ramps let them reach from the initial state.
    """
    if not case.sizes["reservoir"]:
        return Plan(case, np.empty(0), np.empty(0))
    modelled = case["kind"].values == "hydro"
    modelled[0] |= not modelled.any()  # a master needs a unit
    problem = Problem.of(case.isel(unit=modelled).assign(reserve=0 * case["reserve"]))
    program = _with_supply(problem, case.isel(unit=~modelled), case["reserve"].values)
    solution = WarmLp(program, deadline, lazy=np.zeros(len(program.rows), dtype=bool)).solve()
    if solution is None:
        return None
    return Plan(case, solution.x[problem.master["volume"]], solution.x[problem.master["outflow"]])


def _with_supply(problem: Problem, others: xr.Dataset, reserve: Floats) -> LinearProgram:
    """The master with a column for each block of the other units, each island's balance, and the reserve.

    The balance may be missed at a price, since the losses in it are a guess.
    """
    network, master, reach = problem.network, problem.master, unit_reach(others, POWER_TOLERANCE)
    base, widths, prices = _blocks(others, reach)
    island = network.island[positions(others, "unit_bus")]
    demand = np.zeros((len(network.references), problem.hours))
    np.add.at(demand, network.island, network.base_mva * problem.load.real.T)
    demand += LOSS_SHARE * abs(demand) * (np.bincount(network.island) > 1)[:, None]
    np.subtract.at(demand, island, base)

    row, first = np.arange(demand.size).reshape(demand.shape), master.program.width
    blocks = first + np.arange(widths.size).reshape(widths.shape)
    short, surplus = first + widths.size + row, first + widths.size + row.size + row
    dearest = abs(prices[widths > 1]).max(initial=problem.dearest_cost)
    imbalance = np.full(2 * row.size, IMBALANCE_COST * dearest)
    program = master.program.with_columns(problem.step * np.concatenate([prices.ravel(), imbalance]))
    program.upper[blocks] = widths

    def matrix(count: int, *terms: tuple[Indices, Indices, float]) -> sparse.csr_array:
        entries = (np.reshape(np.broadcast_arrays(*term), (3, -1)) for term in terms)
        rows, columns, values = np.hstack(list(entries))
        return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), (count, program.width))

    own = row[network.island[problem.unit_bus]]
    output = matrix(
        row.size, (own, master["p"], 1), (row[island], blocks, 1), (row, short, 1), (row, surplus, -1)
    )
    offering, hour = others["kind"].isin(RESERVE_KINDS).values, np.arange(problem.hours)
    spare = matrix(len(hour), (hour, master["reserve"], 1), (hour, blocks[:, offering], -1))
    room = (np.where(reach.can_be_on, reach.ceiling.clip(min=0), 0) - base)[offering].sum(axis=0)
    balance = Rows(output, demand.ravel(), demand.ravel())
    return program.with_rows(balance + Rows(spare, reserve - room, np.full(len(hour), np.inf)))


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


def _cannot_spill(case: xr.Dataset) -> Flags:
    """The reservoirs whose surplus would meet a limit on spill, there or further down."""
    limited, below = np.isfinite(case["spill_max"].values).any(axis=1), positions(case, "downstream")
    while ((wider := limited | (limited[below] & (below >= 0))) != limited).any():
        limited = wider
    return np.asarray(limited)
