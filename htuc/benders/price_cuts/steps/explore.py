"""The master as a MILP that only proposes commitments. Its bounds prove nothing."""

from collections.abc import Iterator
from math import inf

import numpy as np

from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.branch import CUTS_AT_INCUMBENT, PASSES, affordable, solve_master
from htuc.benders.price_cuts.steps.rounding import round_off
from htuc.lp.program import Rows

LOOSEST_GAP = 0.1
"""A proposal need be no better than a share of the open gap, or of this."""


def explore(state: State) -> Iterator[bool]:
    """The best commitment by local cuts that has not been tried."""
    run = state.run
    while not affordable(state):
        yield False
    master = state.local
    while len(state.choices):
        enough = inf if run.best is None else run.cost - run.options.gap * run.size / 4
        if state.incumbent is not None:
            master.surround(state.outer.extend(state.incumbent.x), CUTS_AT_INCUMBENT)
        program = master.program.with_rows(_tabu(state))
        found = solve_master(
            state, program, max(run.options.gap, np.fmin(run.gap / 2, LOOSEST_GAP)) / 4, enough
        )
        run.log("explore", np.nan if found.x is None else program.value(found.x))
        solution = None if found.x is None else master.solve(state.accuracy, PASSES, found.x)
        if solution is not None and found.x is not None:
            round_off(state, solution.x if solution.value < enough else found.x)
        yield True
        if found.x is None or found.bound >= enough:
            return


def _tabu(state: State) -> Rows:
    """Of each commitment that was tried, at least one choice leaves the bound that it was at.

    One also does so in each hour that fell short, unless those units have held there.
    """
    program, choices = state.outer.program, state.choices
    hour = np.full(program.width, -1)
    hour[state.outer.on] = state.hours
    rows = Rows.none(program.width)
    for choice, short, *_ in state.tried.values():
        blamed = short.copy()
        for other, failed, *_ in state.tried.values():
            blamed &= failed | np.isin(state.hours, hour[choices][other != choice])
        parts = np.vstack([np.ones(len(choices)), hour[choices] == np.flatnonzero(blamed)[:, None]])
        away = parts * (1.0 * (choice == program.lower[choices]) - (choice == program.upper[choices]))
        away = away[away.any(axis=1)]
        rows += Rows.at_least(np.broadcast_to(choices, away.shape), away, 1 + away @ choice, program.width)
    return rows
