"""The master's outer approximation of what is not linear: the network, the quadratic cost and the blocks."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from htuc.arrays import Floats, Indices
from htuc.benders.price_cuts.cuts import PriceCuts
from htuc.benders.price_cuts.tail import Tail
from htuc.benders.problem import Problem
from htuc.benders.security.guard import Guard
from htuc.lp.program import NEGLIGIBLE, Rows
from htuc.model.stack import StackedMaster

SHORTAGE_COST = 1e3
"""What the master pays for missing a cut by 1 MW, in multiples of the dearest unit's cost."""
MOST_SPANS = 40


class Outer:
    """The master's columns, then each quadratic cost by (unit, hour), each hour's shortage, and any `Tail`.

    Shortage keeps the master feasible when a local cut is wrong. It only relaxes, so bounds stay valid.
    """

    def __init__(self, problem: Problem, cuts: PriceCuts, guard: Guard | None = None) -> None:
        master, self.cuts, self.problem, self.guard = problem.master, cuts, problem, guard
        self.on, self.p = master["on"], master["p"]
        self.injected = master.injections.columns
        self.curved = np.flatnonzero(master.quadratic[self.p[:, 0]])
        self.curvature = master.quadratic[self.p[self.curved]]
        self.fuel = master.program.width + np.arange(self.curvature.size).reshape(self.curvature.shape)
        self.shortage = master.program.width + self.fuel.size + np.arange(problem.hours)
        shortage_cost = SHORTAGE_COST * problem.dearest_cost * problem.step
        self.program = master.program.with_columns(
            np.r_[np.ones(self.fuel.size), np.full(problem.hours, shortage_cost)]
        )
        self._tail, self.tail_rows = None, Rows.none(self.program.width)
        if isinstance(master, StackedMaster) and master.risk.weight:
            member = np.append(master.member, master.member[self.p[self.curved]])
            self._tail = Tail(master, self.program, member)
            self.program, self.tail_rows = self._tail.program, self._tail.rows
        self.seeds = problem.block_rows(lambda block: block.seeds(), self.program.width)
        self.block_rows = self.seeds
        """Every cut that a block has given. All are proven."""
        self.likeness: Rows | None = None
        """If any: the rows that the search holds in their place. They prove nothing, nor does a conflict."""

    @property
    def own_block_rows(self) -> Rows:
        """Those of the search, over the master's columns alone."""
        rows = self.block_rows if self.likeness is None else self.likeness
        return replace(rows, matrix=rows.matrix[:, : self.problem.master.program.width])

    def extend(self, x: Floats) -> Floats:
        """A point of the master with its exact quadratic costs and no shortage."""
        fuel = self.curvature * x[self.p[self.curved]] ** 2 / x[self.on[self.curved]].clip(min=1)
        own = x[: self.problem.master.program.width]
        x = np.concatenate([own, fuel.ravel(), np.zeros(len(self.shortage))])
        return x if self._tail is None else self._tail.extend(x)

    def cut_rows(self, cuts: Indices, hours: Indices, proven: bool) -> Rows:
        """Each of these cuts in the hour beside it."""
        columns, slopes = self.injected.T[hours], self.cuts.slopes(cuts, hours)
        low, high = slopes * self.program.lower[columns], slopes * self.program.upper[columns]
        negligible = (abs(high - low) < NEGLIGIBLE) | (abs(slopes) < 1e-8)
        lower = self.cuts.right_sides(proven)[cuts, hours] - (np.maximum(low, high) * negligible).sum(axis=1)
        return Rows.at_least(
            np.column_stack([columns, self.shortage[hours]]),
            np.column_stack([slopes * ~negligible, np.ones(len(cuts))]),
            lower,
            self.program.width,
        )

    def closest_cuts(self, x: Floats, count: int, proven: bool) -> tuple[Indices, Indices]:
        """So many for each hour, with their hours: those that x violates most, or comes closest to."""
        violations = self.cuts.violations(x[self.injected], proven)
        closest = np.argsort(-violations, axis=0)[:count]
        rank, hours = np.nonzero(np.take_along_axis(violations, closest, axis=0) > -np.inf)
        return closest[rank, hours], hours

    def security_rows(
        self, x: Floats, count: int, proven: bool, least: float = -np.inf
    ) -> tuple[Rows, Indices, Indices]:
        """With their cuts and hours: those of so many contingencies that x misses most, if by `least`."""
        if self.guard is None or not len(cuts := self.guard.cuts):
            return Rows.none(self.program.width), np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp)
        shortage = x[self.shortage] if len(x) == self.program.width else 0
        chosen, hours = cuts.strongest(
            cuts.violations(self.guard.reach.at(x), proven) - shortage, count, least
        )
        return self.with_shortage(cuts.rows(chosen, hours, proven), hours), chosen, hours

    def tight_rows(self, x: Floats, count: int, least: float = -np.inf) -> tuple[Rows, Indices, Indices]:
        """With their numbers and hours: by hour, so many that x misses most, if by `least`."""
        tight = self.cuts.tight
        chosen, violation = tight.closest(x, count)
        chosen = chosen[violation - x[self.shortage[tight.hour[chosen]]] > least]
        return self.with_shortage(tight.rows[chosen], tight.hour[chosen]), chosen, tight.hour[chosen]

    def lag(self, x: Floats) -> Floats:
        """By hour: the MW by which the local cuts at x ask for more than the proven ones."""
        local, proven = (self.cuts.strongest(x[self.injected], proven)[1] for proven in (False, True))
        chosen, violation = self.cuts.tight.closest(x, 1)
        np.maximum.at(proven, self.cuts.tight.hour[chosen], violation)
        return local - proven

    def with_shortage(self, rows: Rows, hours: Indices) -> Rows:
        """Rows over the master's columns, each of which the shortage of the hour beside it can buy off."""
        rows = rows.placed(np.arange(self.problem.master.program.width), self.program.width)
        bought = sparse.eye_array(self.program.width, format="csr")[self.shortage[hours]]
        return replace(rows, matrix=sparse.csr_array(rows.matrix + bought))

    def missed_block_rows(self, x: Floats, tolerance: float) -> Rows:
        """The cuts of the blocks that x misses by more than the tolerance."""
        rows = self.problem.block_cuts(x, tolerance)
        if len(rows):
            self.block_rows += rows[~np.isin(rows.marks(), self.block_rows.marks())]  # some come again
        return rows

    def tangent_rows(self, points: Floats) -> Rows:
        """Perspective tangents fuel ≥ A·(2·point·p − point²·on), by (curved unit, hour); NaN for none."""
        at = ~np.isnan(points)
        point, curvature = points[at], self.curvature[at]
        return Rows.at_least(
            np.column_stack([self.fuel[at], self.p[self.curved][at], self.on[self.curved][at]]),
            np.column_stack([np.ones(len(point)), -2 * curvature * point, curvature * point**2]),
            np.zeros(len(point)),
            self.program.width,
        )

    def even_tangents(self, tolerance: float) -> Rows:
        """Tangents spread over each unit's range, close enough to miss its cost by at most the tolerance."""
        least, most = (limit[self.curved] for limit in self.problem.p_range)
        spans = np.ceil((most - least) * np.sqrt(self.curvature / (4 * tolerance))).clip(1, MOST_SPANS)
        rows = Rows.none(self.program.width)
        for corner in range(int(spans.max(initial=0)) + 1):
            rows += self.tangent_rows(
                np.where(corner <= spans, least + corner / spans * (most - least), np.nan)
            )
        return rows

    def levels(self, x: Floats) -> Floats:
        """Output per unit of commitment, by (curved unit, hour); NaN where the unit is off."""
        on = x[self.on[self.curved]]
        return x[self.p[self.curved]] / np.where(on > 1e-6, on, np.nan)

    def missed_tangents(self, x: Floats, tolerance: float) -> Rows:
        """The tangents at x, where it pays less than its quadratic cost by more than the tolerance."""
        levels = self.levels(x)
        missed = self.curvature * levels * x[self.p[self.curved]] - x[self.fuel]
        return self.tangent_rows(np.where(missed > tolerance, levels, np.nan))
