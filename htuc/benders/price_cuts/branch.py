"""The master as a MILP over all commitments: the exact, and slow, end of the search."""

from dataclasses import replace
from math import inf

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.cutting import CuttingLp
from htuc.benders.price_cuts.examine import NO_SHORTAGE, PASSES, examine
from htuc.benders.price_cuts.offers import offers
from htuc.benders.price_cuts.state import State
from htuc.case.schema import POWER_TOLERANCE
from htuc.deadline import Deadline
from htuc.lp.milp import MilpSettings, MilpSolution, solve_milp

MOST_TRIES = 30
FIRST_GAP = 0.02
"""The gap of a large MILP that only has to find a first schedule."""
REACH = 2.0
"""A large MILP is slow and gains little, so it runs only on a gap within this multiple of the one asked."""
PROGRESS, PATIENCE = 0.05, 3
"""A small MILP has stalled once this many rounds in a row each close less than this share of the gap."""
CUTS_AT_INCUMBENT = 3
NODE_WORK = 2e7
"""Nodes × matrix entries that one MILP may spend. Unlike seconds, this repeats from run to run."""
HANDOVER = 0.03
"""The share of the time left that a MILP leaves unused, so that its bound arrives before the limit."""


def find_any_schedule(state: State) -> None:
    """Examine the master's commitments until one has a schedule or none is left. Then try to prove that."""
    run = state.run
    for _ in range(MOST_TRIES):
        if run.best is not None or state.done:
            return
        x = _branch(state, state.local)
        if x is not None and _shortage(state, x) > NO_SHORTAGE:
            x = _least_shortage(state, state.local).x
        if x is None:
            return
        known = len(state.pricing.cuts)
        examine(state, x, hopeful=state.small and state.closest is None)
        if _shortage(state, x) > NO_SHORTAGE or len(state.pricing.cuts) == known:
            break
    for _ in range(MOST_TRIES if run.best is None else 0):
        found = _least_shortage(state, state.proven)
        if found.bound > POWER_TOLERANCE:
            run.prove(inf)
        if state.done or found.x is None:
            return
        if not _prove_commitment(state, found.x):
            state.pricing.dispatch(found.x)  # nothing proven excludes it, so a local cut may be wrong
            return


def branch_and_cut(state: State) -> None:
    """Solve the proven master, give it the cuts that its answer lacks, and repeat while the gap shrinks."""
    run, idle = state.run, 0
    if run.best is None or (run.gap > REACH * run.options.gap and not state.small):
        return
    _prove_commitment(state, state.outer.extend(run.best.dispatch.x))
    while not state.done and idle < (PATIENCE if state.small else 1):
        before = run.cost - run.proven
        if (x := _branch(state, state.proven)) is not None and not state.done:
            examine(state, x, hopeful=state.small)
            if idle and _shortage(state, x) <= NO_SHORTAGE:  # a wrong local cut may be hiding its schedule
                state.pricing.dispatch(x)
            _prove_commitment(state, x)
        idle = 0 if run.cost - run.proven < (1 - PROGRESS) * before else idle + 1


def _branch(state: State, master: CuttingLp) -> Floats | None:
    """Solve the MILP, take its bound if the master is the proven one, and return its commitment."""
    run, start, settings = state.run, None, _settings(state, master)
    if run.best is not None:
        start = state.outer.extend(run.best.dispatch.x)
        master.surround(start, CUTS_AT_INCUMBENT)
        settings = replace(settings, enough=run.cost - 0.999 * run.options.gap * abs(run.cost), lean=True)
    program = master.program
    found = solve_milp(program, settings, start)
    if master.proven or found.bound == inf:  # cuts can be bought off: they never make a MILP infeasible
        run.prove(found.bound)
    elif np.isfinite(found.bound):
        run.estimate = found.bound
    run.log("branch", np.nan if found.x is None else program.value(found.x))
    run.deadline.enforce()
    return found.x


def _prove_commitment(state: State, x: Floats) -> bool:
    """Give the proven master the cuts that it lacks at this commitment. True if they exclude it."""
    master, pricing = state.proven, state.pricing
    solution = None if state.done else master.solve(state.accuracy, PASSES, x)
    if solution is None:
        return False
    outputs = solution.x[state.outer.outputs]
    lag = pricing.cuts.strongest(outputs, proven=False)[1] - solution.x[state.outer.shortage]
    hours = np.flatnonzero(lag > max(state.accuracy * state.problem.typical_load, lag.mean() / 4))
    if len(hours):
        tasks = offers(state.problem, master.reference(solution), hours, pricing.watched)
        found = pricing.price("sdp", hours, tasks, state.clique)
        short = np.flatnonzero([priced is not None and priced.mismatch > NO_SHORTAGE for priced in found])
        if len(short):
            pricing.refute("refute", hours[short], [tasks[index] for index in short], state.clique)
        solution = master.solve(state.accuracy, PASSES, x)
    return solution is not None and _shortage(state, solution.x) > _shortage(state, x) + NO_SHORTAGE


def _least_shortage(state: State, master: CuttingLp) -> MilpSolution:
    """Miss the master's cuts by as little as can be."""
    program = master.program
    cost = np.zeros(program.width)
    cost[state.outer.shortage] = 1
    enough = 2 * POWER_TOLERANCE if master.proven else inf
    found = solve_milp(replace(program, cost=cost), replace(_settings(state, master), gap=0.1, enough=enough))
    state.run.deadline.enforce()
    return found


def _shortage(state: State, x: Floats) -> float:
    return float(x[state.outer.shortage].sum())


def _settings(state: State, master: CuttingLp) -> MilpSettings:
    run = state.run
    spare = HANDOVER * run.deadline.remaining if run.deadline.at < inf else 0
    nodes = int(NODE_WORK / master.program.rows.matrix.nnz) + 1
    gap = run.options.gap / 4 if run.best or state.small else max(run.options.gap, FIRST_GAP)
    return MilpSettings(run.options.milp, Deadline(run.deadline.at - spare), gap, nodes)
