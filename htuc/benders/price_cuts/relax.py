"""Rounds of the master without integrality against the hours: first for prices, later for the bound."""

from math import inf

import numpy as np

from htuc.benders.price_cuts.offers import PROXIMAL, offers
from htuc.benders.price_cuts.state import State
from htuc.nlp.relaxation import SOC

ROUGH = 3e-4
"""The accuracy of the first rounds, which only need to find the level of prices."""
PASSES = 4
PRICE_ROUNDS = 6
SETTLED = 0.02
"""Prices are good enough once a round lifts the master's value by less than this share."""
FINE_ROUNDS, FINELY_SETTLED = 3, 2e-4
PROOF_ROUNDS = 12
PROGRESS = 0.1
"""The proof moves on once a round closes less than this share of the gap that is left."""


def first_prices(state: State) -> None:
    """Enough rounds for the level of prices. A warm start brings its own."""
    if state.relaxed is None:
        _relax(state, PRICE_ROUNDS, SETTLED)


def refine_prices(state: State) -> None:
    """Find the LP's optimum with cheap local cuts, so that the dear relaxations are solved in its place."""
    if state.run.best is not None:
        _relax(state, FINE_ROUNDS, FINELY_SETTLED)
        bound(state)


def bound(state: State) -> None:
    """The LP over the intercepts proven so far."""
    if (solution := state.proven.solve(state.accuracy, 2 * PASSES)) is not None:
        state.run.prove(solution.value)
        state.run.log("bound")


def early_bound(state: State) -> None:
    """Each LP of a long horizon is slow, so the draft's cuts give a bound first, and after every pass."""
    run = state.run
    for _ in range(PASSES if run.best is not None else 0):
        if state.done or (solution := state.proven.solve(ROUGH, 2)) is None:
            return
        run.prove(solution.value)
        run.log("bound")


def prove_by_soc(state: State) -> None:
    _tighten(state, SOC, 1)


def prove_by_sdp(state: State) -> None:
    if state.run.best is not None:
        _tighten(state, state.clique, PROOF_ROUNDS)


def _relax(state: State, rounds: int, settled: float) -> None:
    """Alternate the LP and the hourly AC problems until the LP's value settles."""
    run, master, previous = state.run, state.local, -inf
    for remaining in reversed(range(rounds + 1)):
        solution = master.solve(ROUGH, PASSES)
        if solution is None:
            if master.infeasible:  # cuts can always be bought off, so the linear rules alone conflict
                run.prove(inf)
            return
        run.estimate, state.relaxed = solution.value, master.reference(solution)
        master.drop_stale_cuts(solution, ROUGH)
        if not remaining or solution.value - previous <= settled * abs(solution.value):
            return
        previous = solution.value
        tasks = offers(state.problem, state.relaxed, state.hours, state.pricing.watched, relaxed=True)
        state.pricing.price("relax", state.hours, tasks)


def _tighten(state: State, clique: int, rounds: int) -> None:
    """Raise the bound with cuts from the relaxation, in the hours where local cuts say that it lags."""
    run, master, pricing = state.run, state.proven, state.pricing
    reference = state.relaxed or pricing.incumbent
    tolerance = state.accuracy * state.problem.typical_load
    for _ in range(rounds):
        if state.done or reference is None:
            return
        outputs = reference.x[state.outer.outputs]
        lag = (
            pricing.cuts.strongest(outputs, proven=False)[1] - pricing.cuts.strongest(outputs, proven=True)[1]
        )
        hours = np.flatnonzero(lag > max(tolerance, lag.mean() / 4))
        if not len(hours):
            return
        tasks = offers(state.problem, reference, hours, pricing.watched, relaxed=True, proximal=PROXIMAL)
        pricing.price("soc" if clique == SOC else "sdp", hours, tasks, clique)
        solution, before = master.solve(state.accuracy, 2 * PASSES), run.proven
        if solution is None:
            return
        reference = master.reference(solution)
        master.drop_stale_cuts(solution, ROUGH)
        run.prove(solution.value)
        run.log("bound")
        if run.proven - before < PROGRESS * (run.cost - before):
            return
