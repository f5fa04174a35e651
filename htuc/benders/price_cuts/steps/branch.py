"""The master as a MILP: to find commitments, to close the gap, and to prove that there is no schedule."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from math import inf

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.cutting import CuttingLp
from htuc.benders.price_cuts.offers import offers
from htuc.benders.price_cuts.pricing import MISMATCH
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.rounding import round_off
from htuc.case.schema import POWER_TOLERANCE
from htuc.lp import work
from htuc.lp.milp import MilpSolution
from htuc.lp.program import LinearProgram, Rows

PASSES = 10
WINDOW_CHOICES = 150
"""The open choices in one window of `polish`."""
CUTS_AT_INCUMBENT = 3
LOOSEST_GAP = 0.1
NODE_WORK = 2e7
"""Nodes × matrix entries that one MILP may spend."""


def explore(state: State) -> Iterator[bool]:
    """The best commitment by local cuts that has not been tried."""
    yield from _untried(state, proven=False)


def doubt(state: State) -> Iterator[bool]:
    """The same by proven cuts alone, since a wrong local cut may hide a schedule."""
    yield from _untried(state, proven=True)


def polish(state: State) -> Iterator[bool]:
    """`explore` for a larger case: some hours at a time, with the best schedule's units in the rest."""
    run, hours = state.run, len(state.hours)
    length = max(WINDOW_CHOICES * hours // max(len(state.choices), 1), 1)
    while state.incumbent is None or run.work < hours / length * work.interior(state.local.program):
        yield False
    for offset in cycle([0, length // 2]):
        if _affordable(state):
            return
        for first in range(offset, hours, length):
            start = state.outer.extend(state.incumbent.x)
            state.local.surround(start, CUTS_AT_INCUMBENT)
            kept = state.outer.on[:, (state.hours - first) % hours >= length].ravel()
            found = _solve(
                state, state.local.program.fixed(kept, start.round()), run.options.gap / 10, run.cost, start
            )
            run.log("polish")
            solution = None if found.x is None else state.local.solve(state.accuracy, PASSES, found.x)
            if solution is not None and solution.value < run.cost:
                round_off(state, solution.x)
        yield True


def branch(state: State) -> Iterator[bool]:
    """Solve the proven master over all commitments, and give it the cuts that its answer lacks."""
    run = state.run
    while state.incumbent is None or not _affordable(state):
        yield False
    _prove_commitment(state, state.outer.extend(state.incumbent.x))
    while True:
        start = state.outer.extend(state.incumbent.x)
        state.proven.surround(start, CUTS_AT_INCUMBENT)
        enough = run.cost - 0.999 * run.options.gap * abs(run.cost)
        found = _solve(state, state.proven.program, run.options.gap / 4, enough, start)
        run.prove(found.bound)
        run.log("branch")
        _follow_up(state, found.x)
        yield True


def refute(state: State) -> Iterator[bool]:
    """While there is no schedule: the commitment that misses the proven cuts least. Any miss is a proof."""
    while state.run.best is None:
        program = state.proven.program
        shortage = np.bincount(state.outer.shortage, minlength=program.width).astype(float)
        found = _solve(state, replace(program, cost=shortage), 0.1, 2 * POWER_TOLERANCE)
        if found.bound > POWER_TOLERANCE:
            state.run.prove(inf)
        _follow_up(state, found.x)
        yield True


def _affordable(state: State) -> bool:
    return work.tree(len(state.choices)) <= state.allowance


def _solve(
    state: State, program: LinearProgram, gap: float, enough: float, start: Floats | None = None
) -> MilpSolution:
    nodes = int(NODE_WORK / program.rows.matrix.nnz) + 1
    return state.run.milp(program, start, gap=gap, nodes=nodes, enough=enough, lean=True)


def _untried(state: State, proven: bool) -> Iterator[bool]:
    run = state.run
    while not _affordable(state):
        yield False
    master: CuttingLp = state.proven if proven else state.local
    while len(state.choices):
        enough = inf if run.best is None else run.cost - run.options.gap * abs(run.cost) / 4
        if state.incumbent is not None:
            master.surround(state.outer.extend(state.incumbent.x), CUTS_AT_INCUMBENT)
        program = master.program.with_rows(_tabu(state, by_hour=not proven))
        found = _solve(state, program, max(run.options.gap, np.fmin(run.gap / 2, LOOSEST_GAP)) / 4, enough)
        run.log("explore", np.nan if found.x is None else program.value(found.x))
        solution = None if found.x is None else master.solve(state.accuracy, PASSES, found.x)
        if solution is not None and found.x is not None:
            round_off(state, solution.x if solution.value < enough else found.x)
        yield True
        if found.x is None or found.bound >= enough:
            return


def _tabu(state: State, by_hour: bool) -> Rows:
    """Of each commitment that was tried, at least one choice leaves the bound that it was at.

    With `by_hour`, one also does so in each hour that fell short, unless those units have held there.
    """
    program, choices = state.outer.program, state.choices
    hour = np.full(program.width, -1)
    hour[state.outer.on] = state.hours
    rows = Rows.none(program.width)
    for choice, short in state.tried.values():
        blamed = short & by_hour
        for other, failed in state.tried.values():
            blamed &= failed | np.isin(state.hours, hour[choices][other != choice])
        parts = np.vstack([np.ones(len(choices)), hour[choices] == np.flatnonzero(blamed)[:, None]])
        away = parts * (1.0 * (choice == program.lower[choices]) - (choice == program.upper[choices]))
        away = away[away.any(axis=1)]
        rows += Rows.at_least(np.broadcast_to(choices, away.shape), away, 1 + away @ choice, program.width)
    return rows


def _follow_up(state: State, x: Floats | None) -> None:
    if x is not None and not state.done:
        _prove_commitment(state, x)
        round_off(state, x)


def _prove_commitment(state: State, x: Floats) -> None:
    """Give the proven master the cuts that it lacks at this commitment."""
    master, pricing = state.proven, state.pricing
    if (solution := master.solve(state.accuracy, PASSES, x)) is None:
        return
    tasks = offers(state.problem, master.reference(solution), state.hours, pricing.watched)
    found = pricing.price("sdp", state.hours, tasks, state.clique)
    short = np.flatnonzero([priced is not None and priced.mismatch > 10 * MISMATCH for priced in found])
    if len(short):
        pricing.refute("refute", short, [tasks[hour] for hour in short], state.clique)
    master.solve(state.accuracy, PASSES, x)
