"""What a proposed commitment is worth: a schedule if it has one, and cuts either way."""

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.offers import PROXIMAL, offers
from htuc.benders.price_cuts.pricing import MISMATCH
from htuc.benders.price_cuts.state import State

PASSES = 10
ROUNDS = 3
STIFFER = 10.0
"""After a failed dispatch, each round holds the hours this much closer to the master's own outputs."""
NO_SHORTAGE = 1e-4


def examine(state: State, x: Floats, hopeful: bool = False) -> None:
    """Price the commitment hour by hour, and dispatch it if the master still expects a gain.

    If `hopeful`, the dispatch comes first. That saves the hours' solves, but takes long where it fails.
    """
    run, pricing, master, dispatched = state.run, state.pricing, state.local, False
    for attempt in range(ROUNDS + 1):
        solution = master.solve(state.accuracy, PASSES, x)
        if solution is None:
            return
        shortage = solution.x[state.outer.shortage].sum()
        if attempt and shortage < state.least_mismatch:
            state.closest, state.least_mismatch = solution.x, shortage
        promising = shortage <= NO_SHORTAGE and solution.value < run.cost - run.noise
        if attempt and not promising:
            return
        if (attempt or hopeful) and promising and not dispatched:
            if pricing.dispatch(solution.x):
                return
            dispatched = True
        reference, proximal = master.reference(solution), PROXIMAL * STIFFER**attempt
        tasks = offers(state.problem, reference, state.hours, pricing.watched, proximal=proximal)
        found = pricing.price("price", state.hours, tasks)
        short = np.flatnonzero([priced is not None and priced.mismatch > MISMATCH for priced in found])
        if len(short):
            pricing.refute("refute", short, [tasks[hour] for hour in short])
