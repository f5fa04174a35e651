"""The master problem (eq. 23): commitment, hydro output and water, with η_F and η_S for each block."""

from dataclasses import dataclass, replace

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.run import Run
from htuc.benders.strong_cuts.copper_plate import CopperPlate
from htuc.benders.strong_cuts.cuts import SETS, Cuts, cut_rows
from htuc.benders.strong_cuts.slopes import Fleet
from htuc.benders.strong_cuts.split import Split
from htuc.benders.strong_cuts.subproblems import Trial
from htuc.lp.milp import MilpSolution
from htuc.lp.program import CONFLICT, LinearProgram, Rows, with_soft_rows
from htuc.lp.warm import WarmLp

WEIGHT = 1e3
"""The paper's w at the start: the cost of 1 MW of η_S, in multiples of the dearest unit's cost."""
MEMORY = 20
"""A cut on the cost leaves the master this many iterations after it was last chosen."""
MARGIN = 0.02
"""In per unit: how far beyond its feasibility cuts `grow` takes an infeasible hour."""
LOOSEST_GAP = 0.5
"""However much is left to gain, a MILP is solved to this share of its value."""
ROUNDING_SHARE = 0.25
"""The small MILP over roundings gets this share of the gap, and leaves the rest for what it cannot see."""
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
        self._plate = CopperPlate(split, fleet, self._eta, program.width)
        program.lower[self._eta[0]] = self._plate.least_fuel()
        self._program = program.with_rows(self._plate.capacity())
        self._chosen: dict[tuple[int, int, int], int] = {}
        """When each cut that the master holds, as (set, block, position), was last chosen."""

    def add_merit_order(self) -> None:
        self._program = self._program.with_rows(self._plate.merit_order())

    def hold(self, *choices: Indices, alone: bool = False) -> None:
        """Step 7: take in these cuts, each given as a position by (set, block). `alone` drops all others."""
        now = self._run.iteration
        kept = {cut: when for cut, when in self._chosen.items() if cut[0] > 0 or now - when < MEMORY}
        self._chosen = {} if alone else kept
        for positions in choices:
            self._chosen |= {
                (kind, block, int(position)): now
                for (kind, block), position in np.ndenumerate(positions)
                if position >= 0
            }

    def solve(
        self, tolerance: float, start: Floats | None = None, pinned: Indices | None = None
    ) -> Proposal | None:
        """Steps 2 and 3, to within this much cost. Improves on `start`, whose `pinned` columns stay."""
        program = self._with_cuts(np.zeros(len(self._terms)))
        if start is not None:
            start = self._completed(program, start)
            program = program if pinned is None else program.fixed(pinned, start)
        return self._proposal(program, tolerance, start)

    def grow(self, trial: Trial) -> Proposal | None:
        """A point near the trial, with no thermal unit off that was on, and well inside the feasibility cuts.

        The master's own optimum lies on the edge of those cuts, and so just outside the feasible set. And it
        moves hydro output far for a small gain, which upsets the hours that already hold.
        """
        problem, hydro = self._run.problem, self._split.hydro
        missed = np.array([outcome is None or not outcome.feasible for outcome in trial.outcomes])
        program = self._with_cuts(MARGIN * problem.grids.base_mva * missed)
        start = self._completed(program, trial.x)
        on, p = problem.master["on"][~hydro], problem.master["p"][hydro].ravel()
        ones, rows = np.ones(len(p)), len(program.rows) + np.arange(len(p))
        stay = Rows.at_least(p[:, None], ones[:, None], start[p], program.width)
        program = program.fixed(on[start[on] > 0.5], start).with_rows(replace(stay, upper=stay.lower))
        program = with_soft_rows(program, rows, problem.dearest_cost * problem.step * ones, ones)
        return self._proposal(program, np.inf, np.pad(start, (0, program.width - len(start))))

    def _proposal(self, program: LinearProgram, tolerance: float, start: Floats | None) -> Proposal | None:
        run, found = self._run, self._search(program, tolerance, start)
        run.deadline.enforce()
        # A start is a solution, so with one the verdict could only be the solver's rounding.
        self.infeasible = start is None and found.bound == np.inf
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
        estimate = min(found.bound, exact.value - float(program.cost[penalties] @ exact.x[penalties]))
        return Proposal(exact.x[: self._width], estimate, float(exact.x[penalties].sum()), duals)

    def _search(self, program: LinearProgram, tolerance: float, start: Floats | None) -> MilpSolution:
        """First among the roundings of the LP's optimum, and only if that is not good enough, everywhere."""
        milp = self._run.milp
        relaxed = milp(program.relaxed())
        if relaxed.x is None:
            return relaxed
        least = program.value(relaxed.x)
        gap = min(tolerance / max(abs(least), 1), LOOSEST_GAP)
        whole = np.round(relaxed.x)
        near = program.fixed(program.integer & (abs(relaxed.x - whole) < CONFLICT), whole)
        rounded = milp(near, gap=ROUNDING_SHARE * gap, nodes=NODES).x
        if rounded is not None and program.value(rounded) <= least + tolerance:
            return MilpSolution(rounded, least)
        start = min((x for x in (rounded, start) if x is not None), key=program.value, default=None)
        found = milp(program, start, gap=gap, nodes=NODES)
        if found.x is None and found.bound < np.inf:
            found = milp(program, gap=gap)
        return replace(found, bound=max(found.bound, least))

    def _with_cuts(self, margins: Floats) -> LinearProgram:
        """Each block's feasibility cuts are raised by its margin, in MW."""
        problem, cost = self._run.problem, self._program.cost.copy()
        cost[self._eta[1]] = self.weight * problem.dearest_cost * problem.step
        program = replace(self._program, cost=cost)
        if not self._chosen:
            return program
        kinds, blocks, positions = np.array(list(self._chosen)).T
        intercepts, slopes = self._cuts.pieces(positions, blocks)
        intercepts = intercepts + (kinds > 0) * margins[blocks]
        return program.with_rows(
            cut_rows(self._eta[kinds, blocks], self._terms[blocks], intercepts, slopes, program.width)
        )

    def _completed(self, program: LinearProgram, x: Floats) -> Floats:
        """The master's part of x, with each η as low as its cuts allow."""
        point = np.concatenate([np.where(self._split.dispatched, 0, x), program.lower[self._width :]])
        entries = program.rows.matrix[:, self._width :].tocoo()
        rise = np.zeros(self._eta.size)
        np.maximum.at(rise, entries.col, program.rows.violation(point)[entries.row])
        point[self._width :] += rise
        return point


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
