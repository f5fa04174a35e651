"""What an hour costs with a given set of units on: estimated from the cuts, or solved."""

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.price_cuts.cuts import PriceCuts
from htuc.benders.price_cuts.offers import (
    Offers,
    Reference,
    hour_task,
    mismatch_cost,
    running_level,
    stiffness,
)
from htuc.benders.problem import Problem
from htuc.nlp.hourly import Hour, PricedHour
from htuc.nlp.program import Watched

PROXIMAL = 0.05
"""Moving a unit over its whole capacity shifts its offer by this share of the price level."""
NEAREST_CUTS = 400
"""An hour's estimates use this many cuts, from the hours whose load is most like its own."""


class PatternCosts:
    """For each running unit, an injection x costs linear · x + quadratic · x² + constant: its own cost, the
    rows that couple hours at the reference's duals, and a pull toward its `level`.

    Arrays are by (injection, hour).
    """

    def __init__(self, problem: Problem, cuts: PriceCuts, reference: Reference) -> None:
        self._problem, self._cuts, self._injections = problem, cuts, problem.master.injections
        linear, curvature = (
            by[self._injections.columns] for by in (reference.costs, problem.master.quadratic)
        )
        pull = stiffness(problem, PROXIMAL)
        self.block_rows = problem.block_rows(lambda block: block.likeness(reference.x[block.columns]))
        """The blocks' proven cuts would make the patterns' LP some five times slower."""
        self._range = problem.steady_range(self.block_rows)
        self.level = np.where(pull > 0, running_level(problem, reference), 0).clip(*self._range)
        self.rent = abs(linear + 2 * curvature * self.level - reference.price)
        """What it costs to move one MW away from its level."""
        self._linear, self._quadratic = linear - pull * self.level, curvature + pull / 2
        self._pull = pull[:, 0]
        self._constant = pull / 2 * self.level**2
        self._distance = np.array([abs(problem.load - load).sum(axis=1) for load in problem.load])
        self.refresh()

    def refresh(self) -> None:
        """Take in the cuts found since. Each bounds an hour's cost by a function linear in the pattern."""
        cuts, (least, most) = self._cuts, self._range
        size = cuts.size * self._problem.step
        right_sides = cuts.right_sides(proven=False) * size[:, None]
        self.planes: list[tuple[Floats, Floats]] = []
        """For each hour: the constant by cut, and what each unit adds by (cut, unit)."""
        for hour, distance in enumerate(self._distance):
            near = np.lexsort((-np.arange(len(cuts)), distance[cuts.source]))
            near = near[right_sides[near, hour] > -np.inf][:NEAREST_CUTS]
            slope, curvature = (
                self._linear[:, hour] - cuts.slopes(near, hour) * size[near, None],
                self._quadratic[:, hour],
            )
            best = np.clip(-slope / (2 * curvature + 1e-30), least[:, hour], most[:, hour])
            by_unit, rest = self._injections.by_unit(
                ((slope + curvature * best) * best + self._constant[:, hour]).T
            )
            self.planes.append((right_sides[near, hour] + rest, by_unit.T))

    def estimate(self, hour: int, patterns: Indices) -> Floats:
        """The strongest cut's figure for each pattern. It errs low."""
        constant, net_cost = self.planes[hour]
        return np.asarray((patterns @ net_cost.T + constant).max(axis=1))

    def at_level(self, hours: Indices, patterns: Indices) -> Floats:
        """By (pattern, injection)."""
        return np.asarray(self._injections.running(1.0 * patterns.T) * self.level[:, hours]).T

    def task(self, hour: int, pattern: Indices, watched: Watched) -> Hour:
        injections, running = self._injections, self._injections.running(1.0 * pattern)
        lower, upper, start = (running * one[:, hour] for one in (*self._range, self.level))
        cost = self._linear[:, hour], self._quadratic[:, hour] / running.clip(min=1)
        offers = Offers(injections.bus, injections.direction[:, hour], lower, upper, *cost, start)
        return hour_task(self._problem, hour, pattern > 0, watched, offers)

    def solved(self, hour: int, pattern: Indices, priced: PricedHour) -> tuple[Floats, float]:
        """The injections of a solution with this pattern, and their cost with that of its mismatch."""
        problem, running = self._problem, self._injections.running(1.0 * pattern)
        x = problem.grids.base_mva * priced.output
        cost = (self._linear[:, hour] + self._quadratic[:, hour] / running.clip(min=1) * x) @ x
        missing = mismatch_cost(problem) * problem.grids.base_mva * priced.mismatch
        return x, float(cost + self._constant[:, hour] @ running + missing)

    def pulled(self, hour: int, pattern: Indices, x: Floats) -> float:
        """The part of that cost which is only the pull."""
        running = self._injections.running(1.0 * pattern)
        return float(self._pull / 2 @ ((x - running * self.level[:, hour]) ** 2 / running.clip(min=1)))
