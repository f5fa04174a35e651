"""From a reference point to a whole commitment whose every hour has been solved."""

from collections.abc import Iterator
from math import inf

import numpy as np

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.price_cuts.offers import Reference
from htuc.benders.price_cuts.patterns.columns import PatternLp
from htuc.benders.price_cuts.patterns.costs import PatternCosts
from htuc.benders.price_cuts.pricing import MISMATCH
from htuc.benders.price_cuts.state import State
from htuc.benders.problem import Problem
from htuc.lp.warm import LpSolution
from htuc.nlp.hourly import PricedHour

GENERATIONS = 2
"""Rounds of new patterns on estimates alone, between two rounds of AC problems."""
COARSENESS = 0.1
"""A new pattern must promise this share of an hour's part in the gap: that of whole units, or that of the
relaxed network if it is less. So the search is fine only where the proof can follow it."""
STALLED = 4.0
"""A search has stalled if all hours together gained less than this multiple of what one had to promise."""
LIGHT_EFFORT = 0.2
"""A search that cost the LP more effort than this must gain more, in proportion."""
FRACTIONAL = 1e-3
SURE = 0.8
"""Commitments above this are all fixed at once."""
DOUBTFUL = 0.3
"""Once no fraction reaches this, the largest are fixed off, not on."""
MOST_STEPS = 18
JUMP = 0.02
"""A step that raises the cost by this share has met a dead end."""
SPREAD = 0.03
"""Each step also takes fractions this much further below the largest, so that a dive speeds up."""
INFEASIBLE_SURCHARGE = 0.003
"""A share of the prohibitive cost, so that even the least mismatch outweighs starting a unit."""


class Mix:
    """The LP over patterns, and the AC problems that put true costs on the ones it uses.

    If `thorough`, it takes patterns that gain nothing too, which its duals need and a dive does not.
    """

    def __init__(self, state: State, reference: Reference, thorough: bool = False) -> None:
        self._pricing, self._thorough = state.pricing, thorough
        self._resume_at = -inf
        """Once the search for patterns has stalled: the value from which it is worth trying again."""
        self._costs = PatternCosts(state.problem, state.pricing.cuts, reference)
        self.lp = PatternLp(state.run, state.outer, reference, self._costs)

    def improve(self, rounds: int, generations: int = GENERATIONS, work: float = inf) -> LpSolution | None:
        """Alternate new patterns and AC problems until those in use are solved, or the work is spent."""
        run = self._pricing.run
        last, solution = run.work + work, self._generate(generations)
        for _ in range(rounds):
            if solution is None or run.work > last or not self._solve_patterns(solution):
                break
            solution = self._generate(generations)
        return solution

    def dive(self) -> Iterator[LpSolution]:
        """Fix the mix's fractions step by step, until it is one commitment whose every hour is solved."""
        master, lp, solution = self._pricing.problem.master, self.lp, self.lp.solve()
        for step in range(MOST_STEPS):
            if solution is None:
                return
            yield solution
            settled, on = not self._solve_patterns(solution), solution.x[master["on"]]
            if not fractional(on).any():
                solution = None if settled else self._generate(1)
                continue
            free, ceiling = (lp.lower, lp.upper), solution.value + JUMP * abs(solution.value)
            lp.restrict(*_fix_some(on, *free, SPREAD * step))
            lp.anticipate(solution, free[0] + free[1])
            solution = self._generate(1)
            if solution is None or solution.value > ceiling:  # a dead end, so go the other way
                lp.restrict(*_fix_one_against(on, *free, lp.lower, lp.upper))
                solution = self._generate(1)

    def admit(self, hour: int, pattern: Indices, priced: PricedHour) -> None:
        """Take a relaxation's solution at its word. The mix is then for duals only, and not for a dive."""
        outputs, cost = self._costs.solved(hour, pattern, priced)
        cost -= self._costs.pulled(hour, pattern, outputs)
        self.lp.add(np.array([hour]), pattern[None], outputs[None], np.array([cost]), solved=True)

    def _generate(self, generations: int) -> LpSolution | None:
        """Solve, and look for new patterns unless the last search gained little and little was lost since."""
        solution = self.lp.solve()
        for _ in range(generations):
            if solution is None:
                break
            gain = self._worthwhile(solution)
            if solution.value < self._resume_at or not self.lp.generate(solution, gain):
                break
            before, solution = solution.value, self.lp.solve()
            if solution is not None:
                due = STALLED * gain * max(solution.effort / LIGHT_EFFORT, 1)
                self._resume_at = before + due if gain and before - solution.value < due else -inf
        return solution

    def _worthwhile(self, solution: LpSolution) -> float:
        """The least gain for which an hour gets a new pattern. Smaller ones only make the LP churn."""
        run = self._pricing.run
        if self._thorough or not np.isfinite(run.estimate - run.proven):
            return 0.0
        open_ = min(solution.value - run.estimate, run.estimate - run.proven)
        return COARSENESS * max(open_, 0) / run.problem.hours

    def _solve_patterns(self, solution: LpSolution) -> int:
        """Give the patterns in use their true cost. Returns how many lacked it."""
        pricing, lp, costs = self._pricing, self.lp, self._costs
        columns = lp.unsolved(solution)
        if not len(columns):
            return 0
        hours, patterns = lp.hour[columns], lp.pattern[columns]
        tasks = [
            costs.task(hour, pattern, pricing.watched) for hour, pattern in zip(hours, patterns, strict=True)
        ]
        outputs, cost = costs.at_level(hours, patterns), np.zeros(len(columns))
        for index, priced in enumerate(pricing.price("patterns", hours, tasks)):
            if priced is None:
                cost[index] = costs.estimate(hours[index], patterns[[index]])[0] + lp.prohibitive
                continue
            outputs[index], cost[index] = costs.solved(hours[index], patterns[index], priced)
            cost[index] += INFEASIBLE_SURCHARGE * lp.prohibitive * (priced.mismatch > MISMATCH)
        lp.settle(columns, outputs, cost)
        return len(columns)


def has_patterns(problem: Problem) -> bool:
    """On the others, one LP over the patterns would take longer than all else."""
    return not (problem.crowded or problem.wide)


def fractional(on: Floats) -> Flags:
    return np.asarray(abs(on - on.round()) >= FRACTIONAL)


def _fix_some(on: Floats, lower: Floats, upper: Floats, spread: float) -> tuple[Floats, Floats]:
    """Fix the sure fractions. If there are none, those within `spread` of the largest, one in an hour."""
    left = on % 1 * fractional(on)
    top, chosen = left.max(), left >= SURE
    least = max(top - spread - FRACTIONAL, FRACTIONAL if top < DOUBTFUL else DOUBTFUL)
    while top < SURE and (largest := left.max()) >= least:
        unit = left.max(axis=1).argmax()
        hours = left[unit] > largest - FRACTIONAL
        chosen[unit] |= hours
        left[:, hours] = 0
    if top < DOUBTFUL:
        return lower, np.where(chosen, np.floor(on), upper)
    return np.where(chosen, np.ceil(on), lower), upper


def _fix_one_against(
    on: Floats, lower: Floats, upper: Floats, refused_lower: Floats, refused_upper: Floats
) -> tuple[Floats, Floats]:
    """Of the refused fixings, the most doubtful one alone, and the other way."""
    at = np.unravel_index(np.maximum(refused_lower - on, on - refused_upper).argmax(), on.shape)
    lower, upper = lower.copy(), upper.copy()
    if refused_lower[at] > on[at]:
        upper[at] = np.floor(on[at])
    else:
        lower[at] = np.ceil(on[at])
    return lower, upper
