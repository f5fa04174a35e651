"""The master problem (eq. 23): commitment, hydro output and water, with η_F and η_S for each block."""

from dataclasses import dataclass, replace

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.run import Run
from htuc.benders.strong_cuts.cuts import SETS, Cuts
from htuc.benders.strong_cuts.slopes import Fleet
from htuc.benders.strong_cuts.split import Split
from htuc.linear import CONFLICT, LinearProgram, Rows
from htuc.milp import MilpSettings, solve_milp
from htuc.warm_lp import WarmLp

WEIGHT = 1e3
"""The paper's w at the start: the cost of 1 MW of η_S, in multiples of the dearest unit's cost."""
MEMORY = 20
"""A cut on the cost leaves the master this many iterations after it was last chosen."""
NODES = 200
"""A master that needs more is stopped: the next cuts change it anyway."""


@dataclass(frozen=True)
class Proposal:
    x: Floats
    """With zeros in the columns of the sub-problems."""
    estimate: float
    """The paper's LB: the optimum without the penalties."""
    penalty: float
    """Σ η_S, in MW."""
    duals: Floats
    """By row of the model, with the commitment fixed."""


class MasterProblem:
    def __init__(self, run: Run, split: Split, fleet: Fleet, cuts: Cuts) -> None:
        self._run, self._split, self._cuts = run, split, cuts
        self._width, count = run.problem.master.program.width, len(split.blocks)
        self._eta = self._width + np.arange(len(SETS) * count).reshape(len(SETS), count)
        self._terms = np.array([block.terms for block in split.blocks])
        self.weight = WEIGHT
        self.infeasible = False
        """Whether it is proven that the rows have no solution. No cut can cause that: each has its η."""
        program = _commitment_and_water(split, fleet).with_columns(np.ones(self._eta.size))
        program.lower[self._eta[0]] = self._least_fuel(fleet, program)
        self._program = program.with_rows(self._capacity(fleet, program.width))
        self._chosen: dict[tuple[int, int, int], int] = {}
        """The iteration in which each cut that the master holds, as (set, block, position), was last chosen."""

    def hold(self, *choices: Indices, alone: bool = False) -> None:
        """Step 7: take in these cuts, each given as a position by (set, block). `alone` drops all others."""
        now = self._run.iteration
        kept = {cut: when for cut, when in self._chosen.items() if cut[0] > 0 or now - when < MEMORY}
        self._chosen = {} if alone else kept
        for positions in choices:
            self._chosen |= {
                (*at, int(position)): now for at, position in np.ndenumerate(positions) if position >= 0
            }

    def solve(
        self, gap: float, start: Floats | None = None, pinned: Indices | None = None
    ) -> Proposal | None:
        """Steps 2 and 3. `start` is a point to improve on, and its `pinned` columns stay as they are."""
        run, program = self._run, self._with_cuts()
        if start is not None:
            start = self._completed(program, start)
            program = program if pinned is None else program.fixed(pinned, start)
        settings = MilpSettings(run.options.milp, run.deadline, gap, NODES)
        found = solve_milp(program, settings, start)
        if found.x is None and found.bound < np.inf:
            found = solve_milp(program, replace(settings, nodes=None))
        run.deadline.enforce()
        self.infeasible = pinned is None and found.bound == np.inf
        if found.x is None:
            return None
        # Rounded integers leave the other columns a little off their rows, and a MILP has no duals.
        settled = program.fixed(program.integer, np.round(found.x))
        exact = WarmLp(settled, run.deadline, np.zeros(len(settled.rows), dtype=bool)).solve()
        if exact is None:
            return None
        duals = np.zeros(len(run.problem.master.program.rows))
        duals[self._split.master_rows] = exact.duals[: len(self._split.master_rows)]
        penalties = self._eta[1]
        estimate = min(found.bound, exact.value) - float(program.cost[penalties] @ exact.x[penalties])
        return Proposal(exact.x[: self._width], estimate, float(exact.x[penalties].sum()), duals)

    def _with_cuts(self) -> LinearProgram:
        problem, cost = self._run.problem, self._program.cost.copy()
        cost[self._eta[1]] = self.weight * problem.dearest_cost * problem.step
        program = replace(self._program, cost=cost)
        if not self._chosen:
            return program
        kinds, blocks, positions = np.array(list(self._chosen)).T
        intercepts, slopes = self._cuts.pieces(positions, blocks)
        return program.with_rows(
            _cut_rows(self._eta[kinds, blocks], self._terms[blocks], intercepts, slopes, program.width)
        )

    def _completed(self, program: LinearProgram, x: Floats) -> Floats:
        """The master's part of x, with each η as low as its cuts allow."""
        point = np.concatenate([np.where(self._split.dispatched, 0, x), program.lower[self._width :]])
        entries = program.rows.matrix[:, self._width :].tocoo()
        rise = np.zeros(self._eta.size)
        np.maximum.at(rise, entries.col, program.rows.violation(point)[entries.row])
        point[self._width :] += rise
        return point

    def _uniform(self, fleet: Fleet, price: float, reserve_price: float, fuel: bool) -> Floats:
        """The slopes by (block, hour, term, unit) if power had one price at every bus and hour."""
        problem = self._run.problem
        duals, x = np.zeros(len(problem.master.program.rows)), np.zeros(self._width)
        duals[problem.master.rows_of("reserve")] = reserve_price
        prices = np.full((len(self._terms[0]), problem.network.buses), complex(price))
        return np.array([fleet.slopes(block, x, prices, duals, fuel) for block in self._split.blocks])

    def _least_fuel(self, fleet: Fleet, program: LinearProgram) -> Floats:
        """Where η_F starts: zero, as in step 2, unless a cost is negative."""
        bounds = np.where(self._terms >= 0, [program.lower[self._terms], program.upper[self._terms]], 0)
        ends = self._uniform(fleet, 0, 0, fuel=True) * bounds
        return np.asarray(ends.min(axis=0).sum(axis=(1, 2, 3)))

    def _capacity(self, fleet: Fleet, width: int) -> Rows:
        """η_S ≥ what the running units lack for the load, and for load and reserve. Losses only add to that."""
        problem, network, rows = self._run.problem, self._run.problem.network, Rows.none(width)
        if (problem.case["r"].values < 0).any():
            return rows
        shunts = (network.y_shunt.real * np.square([network.v_min, network.v_max])).min(axis=0).sum()
        load = network.base_mva * (problem.load.real.sum(axis=1) + shunts)
        terms = self._cuts.terms
        eta = np.repeat(self._eta[1], problem.hours // len(self._terms))
        for reserve_price in (0, 1):
            slopes = self._uniform(fleet, 1, reserve_price, fuel=False).reshape(terms.shape)
            need = load + reserve_price * problem.case["reserve"].values
            rows += _cut_rows(eta, terms, need, slopes, width)
        return rows


def _cut_rows(eta: Indices, terms: Indices, intercepts: Floats, slopes: Floats, width: int) -> Rows:
    """η − slopes · terms ≥ intercept."""
    columns = np.column_stack([eta, terms.reshape(len(eta), -1)])
    values = np.column_stack([np.ones(len(eta)), -slopes.reshape(len(eta), -1)])
    return Rows.at_least(columns, values, intercepts, width)


def _commitment_and_water(split: Split, fleet: Fleet) -> LinearProgram:
    """The model without its dispatch, and without the states in which a unit has no output to choose."""
    master = split.problem.master
    program = master.program.fixed(split.dispatched, np.zeros(master.program.width))
    least = fleet.least - CONFLICT
    program.upper[master["on"][fleet.most < least]] = 0
    program.upper[master["start"][fleet.first < least]] = 0
    program.upper[master["stop"][:, 1:][(fleet.last < least)[:, :-1]]] = 0
    for name in ("p", "q", "reserve"):  # `customize` may have moved a bound past zero
        lower, upper = (bound[master[name]] for bound in (master.program.lower, master.program.upper))
        program.lower[master["on"][(lower > 0) | (upper < 0)]] = 1
    return replace(program, rows=program.rows[split.master_rows])
