"""The two sets of sub-problems (sections 3.2 and 3.3), as slices of the one model with the AC equations."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.run import Run
from htuc.benders.strong_cuts.slopes import Fleet
from htuc.benders.strong_cuts.split import GROUP_ROWS, RAMPS, Block, Split
from htuc.case.schema import POWER_TOLERANCE
from htuc.lp.program import LinearProgram, Rows, with_soft_rows
from htuc.nlp.dispatch import Horizon
from htuc.nlp.elastic import ElasticSolution, Penalties, solve_elastic
from htuc.nlp.program import Watched
from htuc.nlp.solve import AcSolution, solve_ac

FIRST_SET, SECOND_SET = 1, 2
LAST_RESORT = 10.0
"""What the second set charges for a miss that the paper forbids, where Z1, Z2 and Z3 count one."""
ZERO_PENALTY = POWER_TOLERANCE / 2
"""In MW. Up to here the penalties are zero, since the validator accepts such a miss with room to spare."""
PENALISED_WEIGHT = 200.0
"""The cost of a miss beside the fuel, in multiples of the dearest unit's cost: above any true price."""


@dataclass(frozen=True)
class Outcome:
    """One solved sub-problem. Its cut is value + slopes · (x − the point), over the block's terms."""

    kind: int
    value: float
    """A cost in the first set, and MW in the second."""
    slopes: Floats
    misses: Floats
    """The penalty terms of each hour, in MW."""
    ac: AcSolution
    """Its prices are in multiples of the price level."""

    @property
    def feasible(self) -> bool:
        return self.kind == FIRST_SET and bool((self.misses <= ZERO_PENALTY).all())


@dataclass(frozen=True)
class Trial:
    """A point of the master with its dispatch, and each block's outcome: None where the solver failed."""

    x: Floats
    outcomes: list[Outcome | None]
    infeasible_hours: int
    penalty: float


class Subproblems:
    def __init__(self, run: Run, split: Split, fleet: Fleet) -> None:
        self._run, self._split, self._fleet = run, split, fleet
        master = run.problem.master
        self._ramps, self._curves = master.rows_of(*RAMPS), master.rows_of("cost_curve")
        self._joining = master.rows_of("reserve", *RAMPS, *GROUP_ROWS, *master.custom_rows)
        self._balance = np.full((run.problem.grids.buses, 4), LAST_RESORT)
        self._balance[run.problem.unit_bus[~split.hydro], :2] = 1  # Z1: output beyond a unit's range
        self._watched = Watched.none()
        self._dispatch = np.zeros(master.program.width)

    def solve(self, proposal: Floats, doubtful: bool = False) -> Trial:
        """Step 4: hour after hour, each within the ramps of the outputs before it.

        For a `doubtful` point the second set goes first: it finds a miss far sooner than the first gives up.
        """
        split, hours, penalty = self._split, 0, 0.0
        x = np.where(split.dispatched, self._dispatch, proposal)
        outcomes: list[Outcome | None] = []
        ramped = True
        for block in split.blocks:
            outcome = self._settle(block, x, ramped, doubtful)
            self._run.deadline.enforce()
            outcomes.append(outcome)
            # Outputs that miss a limit say nothing of where the next hour's ramps begin.
            ramped = outcome is not None and outcome.feasible
            if outcome is None:
                hours, penalty = hours + len(block.hours), np.inf
            elif not outcome.feasible:
                hours += max(int((outcome.misses > ZERO_PENALTY).sum()), 1)
                penalty += float(outcome.misses.sum())
        master = split.problem.master
        if "curve_cost" in master.columns:
            x[master["curve_cost"]] = x[master["on"]] * self._fleet.curve_cost(x[master["p"]])
        self._dispatch = x
        return Trial(x, outcomes, hours, penalty)

    def _settle(self, block: Block, x: Floats, ramped: bool, doubtful: bool) -> Outcome | None:
        if self._run.options.subproblems == "penalised":
            return self.penalised(block, x, ramped)
        problem = self._run.problem
        steepest = PENALISED_WEIGHT * problem.dearest_cost / problem.price_level
        for solve in (self.second_set, self.first_set) if doubtful else (self.first_set, self.second_set):
            if (outcome := solve(block, x, ramped)) is None:
                continue
            if outcome.feasible and abs(outcome.ac.price).max() > steepest:
                break
            if outcome.feasible or (outcome.misses > ZERO_PENALTY).any():
                return outcome
        # The hour is on the very edge of feasibility. The first set has no interior there, or endless prices.
        return self.penalised(block, x, ramped)

    def first_set(self, block: Block, x: Floats, ramped: bool = True) -> Outcome | None:
        """Eq. 28: the least fuel cost, or None if infeasible. Like its kin, it writes its dispatch to x."""
        return self._solve(block, x, ramped, fuel=True, weight=None)

    def second_set(self, block: Block, x: Floats, ramped: bool = True) -> Outcome | None:
        """Eqs. 32-35: the least sum of misses."""
        return self._solve(block, x, ramped, fuel=False, weight=1.0)

    def penalised(self, block: Block, x: Floats, ramped: bool = True) -> Outcome | None:
        """Both in one, as in the first row of the paper's Table 4."""
        problem = self._run.problem
        weight = PENALISED_WEIGHT * problem.dearest_cost * problem.step
        return self._solve(block, x, ramped, fuel=True, weight=weight)

    def _solve(
        self, block: Block, x: Floats, ramped: bool, fuel: bool, weight: float | None
    ) -> Outcome | None:
        """`weight` is the cost of a miss of 1 MW, or of the same in per unit; None allows no miss."""
        problem, master, columns = self._run.problem, self._run.problem.master, block.columns.ravel()
        rows = block.rows if ramped else np.setdiff1d(block.rows, self._ramps)
        rows = rows if fuel else np.setdiff1d(rows, self._curves)
        program, joining = self._slice(block, x, rows, fuel), np.flatnonzero(np.isin(rows, self._joining))
        level = problem.price_level * problem.step if fuel else 1.0
        solve = solve_ac
        if weight is not None:
            costs = weight * np.where(np.isin(rows[joining], self._ramps), 1, LAST_RESORT)
            program = with_soft_rows(program, joining, costs, np.ones(len(joining)))
            unit = weight / level
            solve = partial(solve_elastic, Penalties(unit, unit, unit, unit * self._balance))
        extra, base = (0, program.width - len(columns)), problem.grids.base_mva
        quadratic = np.pad(fuel * master.quadratic[columns], extra)
        outputs = np.arange(len(columns)).reshape(-1, len(block.hours))[: len(master.injections.bus)]
        own = replace(
            master.injections, columns=outputs, direction=master.injections.direction[:, block.hours]
        )
        supply = own.supply(problem.grids.buses, program.width)
        switching = problem.switching(block.hours, x[master["on"][:, block.hours]] > 0.5)
        start, load = np.pad(x[columns], extra), problem.load[block.hours]
        horizon = Horizon(
            program, quadratic, supply, load, switching, level * base, joining, start, self._watched
        )
        found = self._run.dispatch(horizon, solve)
        if found is None:
            return None

        decided = self._split.dispatched[columns]
        x[columns[decided]] = found.x[: len(columns)][decided]
        self._watched |= found.ac.watched
        value, misses = program.value(found.x) + float(quadratic @ found.x**2), np.zeros(len(block.hours))
        if weight is not None:
            assert isinstance(found.ac, ElasticSolution)
            paid, linear = level * base * found.ac.penalty, (program.cost * found.x)[len(columns) :].sum()
            value, misses = value + paid.sum(), (paid + linear / len(paid)) / weight
        duals = np.zeros(len(master.program.rows))
        duals[rows[joining]] = found.duals[joining]
        slopes = self._fleet.slopes(block, x, level * found.ac.price, duals, fuel)
        return Outcome(FIRST_SET if fuel else SECOND_SET, value, slopes, misses, found.ac)

    def _slice(self, block: Block, x: Floats, rows: Indices, fuel: bool) -> LinearProgram:
        """These rows over the block's columns, with every other column as in x (eqs. 25-27)."""
        whole, columns = self._run.problem.master.program, block.columns.ravel()
        decided, given = self._split.dispatched[columns], x.copy()
        decided[block.columns[:3].size :] &= fuel  # a piecewise cost has no part in the second set
        given[columns] = 0
        own = whole.rows[rows]
        shift = own.matrix @ given
        return LinearProgram(
            fuel * decided * whole.cost[columns],
            np.where(decided, whole.lower[columns], x[columns]),
            np.where(decided, whole.upper[columns], x[columns]),
            np.zeros(len(columns), dtype=bool),
            Rows(own.matrix[:, columns], own.lower - shift, own.upper - shift),
        )
