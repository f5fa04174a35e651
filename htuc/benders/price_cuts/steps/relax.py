"""Rounds of the master without integrality against the hours: for prices, and for the bound."""

from collections.abc import Iterator
from math import inf

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.price_cuts.heads import steady
from htuc.benders.price_cuts.offers import offers
from htuc.benders.price_cuts.state import State
from htuc.case.schema import POWER_TOLERANCE
from htuc.nlp.cliques import hubs
from htuc.nlp.solve import joined

ROUGH = 3e-4
"""The accuracy of the rounds that only need to find the level of prices."""
PASSES = 4
SLOW = 0.25
"""The relaxation is too loose once a round gains less than this share of what is left."""
PRICE_ROUNDS, SETTLED = 6, 0.02
"""The first prices are good enough once a round lifts the master's value by less than this share."""


def relax(state: State) -> Iterator[bool]:
    """Alternate the LP and the hourly AC problems, whose local cuts are cheap."""
    run = state.run
    if state.problem.crowded:
        state.liken(steady(state.problem, None))
        solve_relaxed(state)
    if state.relaxed is None:
        state.liken(None)
        solve_relaxed(state)
    for _ in range(PRICE_ROUNDS if len(state.choices) and run.best is None else 0):
        before = run.estimate
        if state.done or not price_round(state) or run.estimate - before <= SETTLED * abs(run.estimate):
            break
    yield True


def bound(state: State) -> Iterator[bool]:
    """The LP over the intercepts that the AC problems have proven in passing."""
    known = 0
    while True:
        fresh, known = len(state.pricing.cuts) > known, len(state.pricing.cuts)
        if fresh and state.prove(2 * PASSES) is not None:
            state.run.log("bound")
        yield fresh


def sdp(state: State) -> Iterator[bool]:
    while state.run.best is None:
        yield False
    yield from sdp_rounds(state)


def sdp_rounds(state: State) -> Iterator[bool]:
    """Raise the bound with cuts from the SDP relaxation, in the hours where local cuts say that it lags."""
    run, master, pricing = state.run, state.proven, state.pricing
    seen, moved, marked = None, False, state.hours[:0]
    while True:
        if (latest := state.relaxed if len(state.choices) else state.incumbent or state.relaxed) is None:
            yield False
            continue
        if latest is not seen:
            reference = seen = latest
        elif not moved:
            yield False
            continue
        moved = False
        hours = pricing.sample(np.union1d(lagging(state, reference.x), marked))
        elsewhere = reference is latest and run.estimate - run.proven > state.accuracy * abs(run.estimate)
        lags = prove_security(state, reference.x) or len(hours) > 0 or elsewhere
        if len(hours):
            tasks = offers(state.problem, reference, hours, pricing.watched, relaxed=True)
            pricing.price("sdp", hours, pricing.tightened(reference, tasks), state.clique)
        if lags:
            before = run.proven
            if (solution := state.prove(2 * PASSES)) is None:
                return
            gain = solution.value - before
            gained = gain > state.accuracy * abs(solution.value)
            # If no hour lags at the first reference, some may where the proven master has its optimum.
            moved, reference = gained or (reference is latest and not len(hours)), master.reference(solution)
            master.drop_stale_cuts(solution, ROUGH)
            run.log("bound")
            goal = run.cost if run.best and not len(state.choices) else run.estimate
            if len(hours) and len(marked := tighten(state, reference.x, gain, goal)):
                seen = None  # the prices of the local cuts are nearer to what the tighter relaxation gives
                continue
            if moved and not gained:  # or the step could be given up before it has asked the network
                continue
        yield lags


def lagging(state: State, x: Floats) -> Indices:
    """The hours in which the local cuts at x say notably more than the proven ones."""
    lag = state.outer.lag(x)
    return np.flatnonzero(lag > max(state.accuracy * state.problem.typical_load, lag.mean() / 4))


def tighten(state: State, x: Floats, gain: float, goal: float) -> Indices:
    """After a round that gained little toward a goal: limit the currents of buses in the hours that lag at x.

    Returns those hours, or none if that changes nothing.
    """
    run, loose, left = state.run, state.pricing.loose, goal - state.run.proven
    if state.done or gain >= SLOW * left or left < run.options.gap * abs(goal) / 2:
        return state.hours[:0]
    hours = lagging(state, x)
    if loose[hours].all() or not hubs(state.problem.grids[hours[0]], state.clique):
        return hours[:0]
    loose[hours] = True
    return hours


def prove_security(state: State, x: Floats) -> bool:
    """Relax the pairs in which the local cuts at x say more than the proven ones. False if there are none."""
    if (guard := state.guard) is None or not len(guard.cuts):
        return False
    tolerance, ranges = state.accuracy * state.problem.typical_load, guard.reach.at(x)
    local, proven = (guard.cuts.violations(ranges, proven) for proven in (False, True))
    best = np.full((len(guard.suspect), len(state.hours)), 0.0)
    np.maximum.at(best, guard.cuts.contingency, proven)
    lag = local - best[guard.cuts.contingency]
    pairs = guard.cuts.pairs(
        *guard.cuts.strongest(lag, 1, max(tolerance, lag.max(axis=0).clip(min=0).mean() / 4))
    )
    guard.prove(pairs, x, state.clique)
    return len(pairs) > 0


def solve_relaxed(state: State) -> bool:
    run, master = state.run, state.local
    if (solution := master.solve(ROUGH, PASSES, least_gain=lambda it: SETTLED / 2 * abs(it.value))) is None:
        if master.infeasible:
            run.prove(inf)
        return False
    run.estimate, state.relaxed = solution.value, master.reference(solution)
    if state.guard is not None:
        state.guard.binding = master.binding_pairs(solution)
        if state.shortage(solution.x) > POWER_TOLERANCE:
            state.rule_out(solution.x)
    master.drop_stale_cuts(solution, ROUGH)
    return True


def price_round(state: State) -> bool:
    """Cuts at the LP's optimum, and the LP again. False if it has none."""
    if state.relaxed is None:
        return False
    hours = state.pricing.sample(state.hours)
    tasks = offers(state.problem, state.relaxed, hours, state.pricing.watched, relaxed=True)
    found = state.pricing.price("relax", hours, tasks)
    if state.guard is not None:
        if len(points := [it.ac for it in found if it and it.ac]) == len(found):
            state.guard.near = joined(points)
        state.guard.probe(state.relaxed.x)
    return solve_relaxed(state)
