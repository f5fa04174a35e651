"""The master as an LP that draws on the stored cuts as it needs them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from math import inf

import numpy as np

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.price_cuts.offers import Reference
from htuc.benders.price_cuts.outer import Outer
from htuc.benders.run import Run
from htuc.benders.security.guard import BINDING
from htuc.lp.interior import InteriorLp
from htuc.lp.program import LinearProgram, Rows
from htuc.lp.warm import LpSolution, WarmLp
from htuc.model.margins import marginal_costs

TANGENT_SHARES = (0.0, 0.5, 1.0)
"""Where in a unit's range its first tangents touch."""
STALE = 50.0
"""Rows with this many times more room than the accuracy asked for are dropped between rounds."""
DEAR = 1.0
"""The work of a pass that has to earn the next."""
CONTINGENCIES = 4
"""The security cuts of so many enter an hour at a time."""


class Kind(IntEnum):
    """What a row is."""

    RULE = auto()
    TANGENT = auto()
    CUT = auto()
    TIGHT = auto()
    SECURITY = auto()
    SEED = auto()
    BLOCK = auto()
    LIFT = auto()


@dataclass(frozen=True)
class Priced:
    """Rows of the LP with their duals."""

    rows: Rows
    duals: Floats
    kind: Indices
    number: Indices
    """Among the master's rules, or the cuts of its kind."""
    hour: Indices
    """Of a cut."""

    def of(self, *kinds: Kind) -> "Priced":
        return Priced(*(it[np.isin(self.kind, kinds)] for it in vars(self).values()))


class CuttingLp:
    """With `proven`, it uses proven intercepts alone, and then its value bounds every schedule's cost."""

    def __init__(self, run: Run, outer: Outer, proven: bool, like: "CuttingLp | None" = None) -> None:
        """It starts with the cuts and the basis of `like`, unless that holds a likeness of the blocks."""
        self._run, self.problem, self.outer, self.proven = run, outer.problem, outer, proven
        self._intercepts = np.empty(0)
        """As its rows have them."""
        self._security_intercepts = np.empty(0)
        self._integers = np.flatnonzero(outer.program.integer)
        first = outer.seeds if proven or outer.likeness is None else outer.likeness
        self._planes: bool = first is outer.seeds
        if like is not None and like._planes:
            program = replace(outer.program, rows=replace(like._lp.rows, lower=like._sides(proven)))
            self._lp: WarmLp | InteriorLp = run.repeated_lp(program, planes=True, like=like._lp)
            self._source: Indices = like._source
            return
        first += outer.tail_rows
        self._lp = run.repeated_lp(outer.program.with_rows(first), self._planes)
        kinds = np.repeat([Kind.RULE, Kind.SEED], [len(outer.program.rows), len(first)])
        self._source = np.array([kinds, np.arange(len(kinds)), 0 * kinds])
        """By row: its kind, number and hour, as in `Priced`."""
        least, most = (limit[outer.curved] for limit in self.problem.p_range)
        for share in TANGENT_SHARES:
            self._add(outer.tangent_rows(least + share * (most - least)), Kind.TANGENT)
        self._add_cuts(*np.nonzero(outer.cuts.right_sides(proven)[: outer.cuts.seeds] > -np.inf))

    @property
    def program(self) -> LinearProgram:
        """The MILP over the rows gathered so far."""
        self._drop_refuted()
        return replace(self.outer.program, rows=self._lp.rows)

    @property
    def infeasible(self) -> bool:
        """Whether it is proven that the linear rules conflict, since cuts can always be bought off."""
        return self._lp.infeasible and self._planes

    def solve(
        self,
        accuracy: float,
        passes: int,
        commitment: Floats | None = None,
        at_least: Floats | None = None,
        least_gain: Callable[[LpSolution], float] = lambda solution: -inf,
    ) -> LpSolution | None:
        """Solve, add each hour's strongest cut, and repeat until no hour is off by this share of its load.

        `commitment` is a point whose integers are kept. `at_least` is a floor under `on`.
        A dear pass is the last if it gains less than `least_gain` says of its solution.
        """
        program, integers = self.outer.program, self._integers
        program = program if commitment is None else program.fixed(integers, np.round(commitment))
        lower, upper, on = program.lower.copy(), program.upper, self.outer.on
        if at_least is not None:
            lower[on] = np.clip(at_least, lower[on], upper[on])
        self._drop_refuted()
        self._lp.set_bounds(integers, lower[integers], upper[integers])
        value = -inf
        for remaining in reversed(range(passes)):
            if (solution := self._run.optimum(self._lp)) is None:
                break
            slow, value = solution.value - value < least_gain(solution), solution.value
            if not remaining or (slow and self._lp.work > DEAR) or not self.tighten(solution.x, accuracy):
                break
        return solution

    def tighten(self, x: Floats, accuracy: float) -> bool:
        """Add the cuts and tangents that x misses. False if there are none."""
        outer, tolerance, known = self.outer, accuracy * self.problem.typical_load, len(self._lp.rows)
        strongest, violation = outer.cuts.strongest(x[outer.injected], self.proven)
        hours = np.flatnonzero(violation - x[outer.shortage] > tolerance)
        cost = tolerance * self.problem.price_level * self.problem.step
        self._add_cuts(strongest[hours], hours)
        self._add_tight(x, 1, tolerance)
        self._add_security(x, tolerance)
        self._add(outer.missed_tangents(x, cost / np.sqrt(max(len(outer.curved), 1))), Kind.TANGENT)
        if self._planes:
            self._add(outer.missed_block_rows(x, tolerance), Kind.BLOCK)
        return len(self._lp.rows) > known

    def surround(self, x: Floats, cuts: int) -> None:
        """Add the tangents at a point of the master, and each hour's cuts that come closest to it."""
        outer = self.outer
        self._drop_refuted()
        self._add_cuts(*outer.closest_cuts(x, cuts, self.proven))
        self._add_tight(x, cuts, -np.inf)
        self._add_security(x, -np.inf)
        self._add(outer.tangent_rows(outer.levels(x)), Kind.TANGENT)

    def add_lifts(self, rows: Rows) -> None:
        """Further rows that every schedule meets, by a solver's word."""
        self._add(rows, Kind.LIFT)

    def drop_lifts(self) -> None:
        self._remove(self._are(Kind.LIFT))

    def drop_stale_cuts(self, solution: LpSolution, accuracy: float) -> None:
        room = -self._lp.rows.violation(solution.x)
        room /= accuracy * self.problem.typical_load
        self._remove(
            self._are(Kind.CUT, Kind.TIGHT, Kind.SECURITY) & (room > STALE)
            | self._are(Kind.BLOCK) & (room > 1)
        )

    def reference(self, solution: LpSolution) -> Reference:
        """The latest solution with its prices."""
        master, matrix = self.problem.master, self._lp.rows.matrix
        price, credit = (
            (solution.duals * rows) @ matrix
            for rows in (self._are(Kind.CUT, Kind.TIGHT), self._are(Kind.SEED, Kind.BLOCK, Kind.SECURITY))
        )
        costs = marginal_costs(master, solution.duals, -credit[: master.program.width])
        return Reference(solution.x, costs, price[self.outer.injected])

    def priced(self, solution: LpSolution) -> Priced:
        """The rows that have a dual in the latest solution."""
        duals = np.where(self._are(Kind.RULE), solution.duals, solution.duals.clip(min=0))
        used = duals != 0
        return Priced(self._lp.rows[used], duals[used], *self._source[:, used])

    def binding_pairs(self, solution: LpSolution) -> Indices:
        """Those whose security cuts have a price in the latest solution."""
        priced = solution.duals > BINDING * self.problem.price_level * self.problem.step
        _, cuts, hours = self._source[:, priced & self._are(Kind.SECURITY)]
        return cuts if self.outer.guard is None else np.unique(self.outer.guard.cuts.pairs(cuts, hours))

    def _sides(self, proven: bool) -> Floats:
        """The lower side of each row, with intercepts of this sort."""
        lower, outer = self._lp.rows.lower.copy(), self.outer
        _, cuts, hours = self._source[:, (at := self._are(Kind.CUT))]
        lower[at] = outer.cut_rows(cuts, hours, proven).lower
        if outer.guard is not None and (at := self._are(Kind.SECURITY)).any():
            _, cuts, hours = self._source[:, at]
            lower[at] = outer.guard.cuts.rows(cuts, hours, proven).lower
        return lower

    def _drop_refuted(self) -> None:
        """The rows of cuts whose intercept has been lowered since. They come back if they still bind."""
        now = self.outer.cuts.intercepts[:, int(self.proven)].copy()
        if len(lowered := np.flatnonzero(now[: len(self._intercepts)] < self._intercepts)):
            self._remove(self._are(Kind.CUT) & np.isin(self._source[1], lowered))
        self._intercepts = now
        if self.outer.guard is not None:
            now = self.outer.guard.cuts.intercepts[:, int(self.proven)].copy()
            if (now[: len(self._security_intercepts)] < self._security_intercepts).any():
                self._remove(self._are(Kind.SECURITY))
            self._security_intercepts = now

    def _add_tight(self, x: Floats, count: int, least: float) -> None:
        if self.proven:
            rows, numbers, hours = self.outer.tight_rows(x, count, least)
            self._add(rows, Kind.TIGHT, numbers, hours)

    def _add_security(self, x: Floats, least: float) -> None:
        rows, cuts, hours = self.outer.security_rows(x, CONTINGENCIES, self.proven, least)
        self._add(rows, Kind.SECURITY, cuts, hours)

    def _add_cuts(self, cuts: Indices, hours: Indices) -> None:
        self._add(self.outer.cut_rows(cuts, hours, self.proven), Kind.CUT, cuts, hours)

    def _add(self, rows: Rows, kind: Kind, cuts: Indices | int = 0, hours: Indices | int = 0) -> None:
        if len(rows):
            self._lp.add_rows(rows)
            self._source = np.hstack(
                [self._source, np.broadcast_arrays(np.full(len(rows), kind), cuts, hours)]
            )

    def _remove(self, unwanted: Flags) -> None:
        self._lp.remove_rows(unwanted)
        self._source = self._source[:, ~unwanted]

    def _are(self, *kinds: Kind) -> Flags:
        return np.isin(self._source[0], kinds)
