"""The master as a MILP over all commitments: the exact, and slow, end of the search."""

from dataclasses import replace
from math import inf

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.cutting import CuttingLp
from htuc.benders.price_cuts.examine import NO_SHORTAGE, PASSES
from htuc.benders.price_cuts.offers import offers
from htuc.benders.price_cuts.state import State
from htuc.case.schema import POWER_TOLERANCE
from htuc.deadline import Deadline
from htuc.milp import MilpSettings, MilpSolution, solve_milp

CUTS_AT_INCUMBENT = 3
NODE_WORK = 2e7
"""Nodes × matrix entries that one MILP may spend. Unlike seconds, this repeats from run to run."""
HANDOVER = 0.03
"""The share of the time left that a MILP leaves unused, so that its bound arrives before the limit."""


def branch(state: State, master: CuttingLp) -> Floats | None:
    """Solve the MILP, take its bound if the master is the proven one, and return its commitment."""
    run, start = state.run, None
    if run.best is not None:
        start = state.outer.extend(run.best.dispatch.x)
        master.surround(start, CUTS_AT_INCUMBENT)
    program = master.program
    enough = run.cost - 0.999 * run.options.gap * abs(run.cost) if run.best else inf
    found = solve_milp(program, replace(_settings(state, program.rows.matrix.nnz), enough=enough), start)
    if master.proven or found.bound == inf:  # cuts can be bought off: they never make a MILP infeasible
        run.prove(found.bound)
    elif np.isfinite(found.bound):
        run.estimate = found.bound
    run.log("branch", np.nan if found.x is None else program.value(found.x))
    run.deadline.enforce()
    return found.x


def prove_commitment(state: State, x: Floats, clique: int) -> None:
    """Give the proven master the cuts that it lacks at this commitment, so that it learns its true cost."""
    master, pricing = state.proven, state.pricing
    solution = master.solve(state.accuracy, PASSES, x)
    if solution is None:
        return
    outputs = solution.x[state.outer.outputs]
    lag = pricing.cuts.strongest(outputs, proven=False)[1] - solution.x[state.outer.shortage]
    hours = np.flatnonzero(lag > max(state.accuracy * state.problem.typical_load, lag.mean() / 4))
    if len(hours):
        tasks = offers(state.problem, master.reference(solution), hours, pricing.watched)
        found = pricing.price("soc" if clique == 2 else "sdp", hours, tasks, clique)
        short = np.flatnonzero([priced is not None and priced.mismatch > NO_SHORTAGE for priced in found])
        if len(short):
            pricing.refute("refute", hours[short], [tasks[index] for index in short], clique)
        master.solve(state.accuracy, PASSES, x)


def least_shortage(state: State) -> MilpSolution:
    """Miss the proven cuts by as little as can be. If that is not nothing, no schedule exists."""
    program = state.proven.program
    cost = np.zeros(program.width)
    cost[state.outer.shortage] = 1
    settings = replace(_settings(state, program.rows.matrix.nnz), gap=0.1, enough=2 * POWER_TOLERANCE)
    found = solve_milp(replace(program, cost=cost), settings)
    if found.bound > POWER_TOLERANCE:
        state.run.prove(inf)
    return found


def _settings(state: State, entries: int) -> MilpSettings:
    run = state.run
    spare = HANDOVER * run.deadline.remaining if run.deadline.at < inf else 0
    nodes = int(NODE_WORK / entries) + 1
    return MilpSettings(run.options.milp, Deadline(run.deadline.at - spare), run.options.gap / 4, nodes)
