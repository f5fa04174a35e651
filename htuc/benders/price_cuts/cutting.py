"""The master as an LP that draws on the stored cuts as it needs them."""

from dataclasses import replace

import numpy as np

from htuc.arrays import Flags, Floats
from htuc.benders.price_cuts.offers import Reference, marginal_costs
from htuc.benders.price_cuts.outer import Outer
from htuc.benders.problem import Problem
from htuc.deadline import Deadline
from htuc.lp.interior import repeated_lp
from htuc.lp.program import LinearProgram, Rows
from htuc.lp.warm import LpSolution

TANGENT_SHARES = (0.0, 0.5, 1.0)
"""Where in a unit's range its first tangents touch."""
STALE = 50.0
"""Rows with this many times more room than the accuracy asked for are dropped between rounds."""


class CuttingLp:
    """With `proven`, it uses proven intercepts alone, and then its value bounds every schedule's cost."""

    def __init__(self, problem: Problem, outer: Outer, deadline: Deadline, proven: bool) -> None:
        self.problem, self.outer, self.proven = problem, outer, proven
        self._lp = repeated_lp(outer.program, deadline, problem.long)
        self._own_rows, self._is_cut = len(outer.program.rows), np.empty(0, dtype=bool)
        self._integers = np.flatnonzero(outer.program.integer)
        least, most = (limit[outer.curved] for limit in problem.p_range)
        for share in TANGENT_SHARES:
            self._add(outer.tangent_rows(least + share * (most - least)), is_cut=False)

    @property
    def program(self) -> LinearProgram:
        """The MILP over the rows gathered so far."""
        return replace(self.outer.program, rows=self._lp.rows)

    @property
    def infeasible(self) -> bool:
        return self._lp.infeasible

    def solve(
        self,
        accuracy: float,
        passes: int,
        commitment: Floats | None = None,
        at_least: Floats | None = None,
        at_most: Floats | None = None,
    ) -> LpSolution | None:
        """Solve, add each hour's strongest cut, and repeat until no hour is off by this share of its load.

        `commitment` is a point whose integers are kept. `at_least` and `at_most` are limits on `on`.
        """
        program, integers = self.outer.program, self._integers
        program = program if commitment is None else program.fixed(integers, np.round(commitment))
        lower, upper, on = program.lower.copy(), program.upper.copy(), self.outer.on
        for bound, limit in ((lower, at_least), (upper, at_most)):
            if limit is not None:
                bound[on] = np.clip(limit, lower[on], upper[on])
        self._lp.set_bounds(integers, lower[integers], upper[integers])
        for remaining in reversed(range(passes)):
            solution = self._lp.solve()
            if solution is None or not remaining or not self.tighten(solution.x, accuracy):
                break
        return solution

    def tighten(self, x: Floats, accuracy: float) -> bool:
        """Add the cuts and tangents that x misses. False if there are none."""
        outer, tolerance = self.outer, accuracy * self.problem.typical_load
        strongest, violation = outer.cuts.strongest(x[outer.outputs], self.proven)
        hours = np.flatnonzero(violation - x[outer.shortage] > tolerance)
        cost = tolerance * self.problem.price_level * self.problem.step
        tangents = outer.missed_tangents(x, cost / np.sqrt(max(len(outer.curved), 1)))
        self._add(outer.cut_rows(strongest[hours], hours, self.proven), is_cut=True)
        self._add(tangents, is_cut=False)
        return bool(len(hours) or len(tangents))

    def surround(self, x: Floats, cuts: int) -> None:
        """Add the tangents at a point of the master, and each hour's cuts that come closest to it."""
        outer = self.outer
        closest = np.argsort(-outer.cuts.violations(x[outer.outputs], self.proven), axis=0)[:cuts]
        hours = np.tile(np.arange(self.problem.hours), len(closest))
        self._add(outer.cut_rows(closest.ravel(), hours, self.proven), is_cut=True)
        self._add(outer.tangent_rows(outer.levels(x)), is_cut=False)

    def add_valid(self, rows: Rows) -> None:
        """Further rows that every schedule meets."""
        self._add(rows, is_cut=False)

    def drop_stale_cuts(self, solution: LpSolution, accuracy: float) -> None:
        room = -self._lp.rows.violation(solution.x)[self._own_rows :]
        stale: Flags = self._is_cut & (room > STALE * accuracy * self.problem.typical_load)
        self._lp.remove_rows(np.concatenate([np.zeros(self._own_rows, dtype=bool), stale]))
        self._is_cut = self._is_cut[~stale]

    def reference(self, solution: LpSolution) -> Reference:
        """The latest solution with its prices."""
        on_cuts = np.concatenate([np.zeros(self._own_rows), solution.duals[self._own_rows :] * self._is_cut])
        price = (on_cuts @ self._lp.rows.matrix)[self.outer.p]
        return Reference(solution.x, marginal_costs(self.problem, solution.duals), price)

    def _add(self, rows: Rows, is_cut: bool) -> None:
        if len(rows):
            self._lp.add_rows(rows)
            self._is_cut = np.concatenate([self._is_cut, np.full(len(rows), is_cut)])
