"""From a reference point to a whole commitment whose every hour has been solved."""

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.offers import Reference
from htuc.benders.price_cuts.patterns.columns import PatternLp
from htuc.benders.price_cuts.patterns.costs import PatternCosts
from htuc.benders.price_cuts.pricing import MISMATCH, Pricing
from htuc.warm_lp import LpSolution

GENERATIONS = 2
"""Rounds of new patterns on estimates alone, between two rounds of AC problems."""
FRACTIONAL = 1e-3
SURE = 0.8
"""Commitments above this are all fixed at once."""
DOUBTFUL = 0.3
"""Once no fraction reaches this, the largest are fixed off, not on."""
MOST_STEPS = 60
INFEASIBLE_SURCHARGE = 0.003
"""A share of the prohibitive cost, so that even the least mismatch outweighs starting a unit."""


def dive(pricing: Pricing, reference: Reference, rounds: int) -> Floats | None:
    """Improve the mix of patterns for some rounds, then fix its fractions step by step."""
    problem = pricing.problem
    costs = PatternCosts(problem, pricing.cuts, reference)
    lp = PatternLp(problem, reference, costs, pricing.run.deadline)
    before = lp.lower, lp.upper
    for step in range(rounds + MOST_STEPS):
        solution = _generate(lp)
        if solution is None:
            return None
        settled = _solve_patterns(pricing, lp, costs, solution) == 0
        on = solution.x[problem.master["on"]]
        import os

        if os.environ.get("V"):
            print(
                "   dive",
                step,
                round(solution.value),
                ((on > FRACTIONAL) & (on < 1 - FRACTIONAL)).sum(),
                len(lp.hour),
                len(lp._lp._loaded),
                flush=True,
            )
        if (abs(on - on.round()) < FRACTIONAL).all():
            if settled:
                break
        elif settled or step >= rounds:
            lp.restrict(*_fix_some(on, lp.lower, lp.upper))
    return solution.x[: problem.master.program.width] if solution else None


def _generate(lp: PatternLp) -> LpSolution | None:
    solution = lp.solve()
    for _ in range(GENERATIONS):
        if solution is None or not lp.generate(solution):
            break
        solution = lp.solve()
    return solution


def _solve_patterns(pricing: Pricing, lp: PatternLp, costs: PatternCosts, solution: LpSolution) -> int:
    """Give the patterns in use their true cost. Returns how many lacked it."""
    columns = lp.unsolved(solution)
    if not len(columns):
        return 0
    hours, patterns = lp.hour[columns], lp.pattern[columns]
    tasks = [
        costs.task(hour, pattern, pricing.watched) for hour, pattern in zip(hours, patterns, strict=True)
    ]
    outputs, cost = patterns * costs.level.T[hours], np.zeros(len(columns))
    for index, priced in enumerate(pricing.price("patterns", hours, tasks)):
        if priced is None:
            cost[index] = costs.estimate(hours[index], patterns[[index]])[0] + lp.prohibitive
            continue
        outputs[index] = pricing.problem.network.base_mva * priced.output[: outputs.shape[1]]
        cost[index] = costs.solved(hours[index], patterns[index], tasks[index], priced)
        cost[index] += INFEASIBLE_SURCHARGE * lp.prohibitive * (priced.mismatch > MISMATCH)
    lp.settle(columns, outputs, cost)
    return len(columns)


def _fix_some(on: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Fix the surest fractions; if none is sure, those of the one unit that comes closest."""
    fractional = abs(on - on.round()) >= FRACTIONAL
    top = on[fractional].max()
    chosen = fractional & (on >= min(top - FRACTIONAL, SURE))
    if top < SURE:
        chosen &= (np.arange(len(on)) == chosen.any(axis=1).argmax())[:, None]
    return (lower, np.where(chosen, 0, upper)) if top < DOUBTFUL else (np.where(chosen, 1, lower), upper)
