"""What an hour costs with a given set of units on: estimated from the cuts, or solved."""

import numpy as np

from htuc.arrays import Flags, Floats
from htuc.benders.price_cuts.cuts import PriceCuts
from htuc.benders.price_cuts.offers import Reference, curve_stiffness, penalty, running_level
from htuc.benders.problem import Problem
from htuc.nlp.hourly import Hour, PricedHour
from htuc.nlp.program import Watched

PROXIMAL = 0.05
"""Moving a unit over its whole capacity shifts its offer by this share of the price level."""
NEAREST_CUTS = 400
"""An hour's estimates use this many cuts, from the hours whose load is most like its own."""


class PatternCosts:
    """A unit that is on costs linear · p + quadratic · p² + constant: its own variable cost, the rows that
    couple hours at the reference's duals, and a pull toward its `level`. Arrays are by (unit, hour)."""

    def __init__(self, problem: Problem, cuts: PriceCuts, reference: Reference) -> None:
        self._problem, self._cuts = problem, cuts
        master = problem.master
        linear, self._reactive = reference.costs[master["p"]], reference.costs[master["q"]]
        curvature = master.quadratic[master["p"]]
        self.level = running_level(problem, reference)
        self.rent = abs(linear + 2 * curvature * self.level - reference.price)
        """What it costs to move one MW away from its level."""
        pull = (PROXIMAL * problem.price_level * problem.step / problem.capacity + curve_stiffness(problem))[
            :, None
        ]
        self._linear, self._quadratic = linear - pull * self.level, curvature + pull / 2
        self._constant = pull / 2 * self.level**2
        self._q_range = problem.case["q_min"].values, problem.case["q_max"].values
        self._distance = np.array([abs(problem.load - load).sum(axis=1) for load in problem.load])
        self.refresh()

    def refresh(self) -> None:
        """Take in the cuts found since. Each bounds an hour's cost by a function linear in the pattern."""
        cuts, (least, most), (q_min, q_max) = self._cuts, self._problem.p_range, self._q_range
        size = cuts.size * self._problem.step
        prices, right_sides = cuts.slopes * size[:, None], cuts.right_sides(proven=False) * size[:, None]
        self.planes: list[tuple[Floats, Floats]] = []
        """For each hour: the constant by cut, and what each unit adds by (cut, unit)."""
        for hour, distance in enumerate(self._distance):
            near = np.lexsort((-np.arange(len(cuts)), distance[cuts.source]))[:NEAREST_CUTS]
            active, reactive = np.split(prices[near], 2, axis=1)
            slope, curvature = self._linear[:, hour] - active, self._quadratic[:, hour]
            p = np.clip(-slope / (2 * curvature), least[:, hour], most[:, hour])
            q_slope = self._reactive[:, hour] - reactive
            net_cost = (
                (slope + curvature * p) * p
                + self._constant[:, hour]
                + np.minimum(q_slope * q_min, q_slope * q_max)
            )
            self.planes.append((right_sides[near, hour], net_cost))

    def estimate(self, hour: int, patterns: Flags) -> Floats:
        """The strongest cut's figure for each pattern. It errs low."""
        constant, net_cost = self.planes[hour]
        return np.asarray((patterns @ net_cost.T + constant).max(axis=1))

    def task(self, hour: int, pattern: Flags, watched: Watched) -> Hour:
        problem, nothing = self._problem, np.zeros(len(pattern))
        base, level, on = problem.network.base_mva, problem.price_level * problem.step, np.tile(pattern, 2)
        lower, upper = (
            np.concatenate([p[:, hour], q]) for p, q in zip(problem.p_range, self._q_range, strict=True)
        )
        return Hour(
            problem.load[hour],
            np.tile(problem.unit_bus, 2),
            np.repeat([1, 1j], len(pattern)),
            on * lower / base,
            on * upper / base,
            np.concatenate([self._linear[:, hour], self._reactive[:, hour]]) / level,
            np.concatenate([self._quadratic[:, hour], nothing]) * base / level,
            on * np.concatenate([self.level[:, hour], nothing]) / base,
            penalty(problem),
            np.unique(problem.unit_bus),
            watched,
        )

    def solved(self, hour: int, pattern: Flags, priced: PricedHour) -> float:
        """The cost of a solution with this pattern, and of its mismatch."""
        problem, output, task = self._problem, priced.output, self.task(hour, pattern, priced.watched)
        value = (task.cost + task.quadratic * output) @ output + task.penalty * priced.mismatch
        return float(
            value * problem.network.base_mva * problem.price_level * problem.step
            + self._constant[:, hour] @ pattern
        )
