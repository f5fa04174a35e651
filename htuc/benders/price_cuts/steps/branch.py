"""The proven master as a MILP: to close the gap, or to prove that there is no schedule."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.price_cuts.offers import FIRM_PROXIMAL, PROXIMAL, offers
from htuc.benders.price_cuts.pricing import MISMATCH
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.relax import lagging, prove_security, tighten
from htuc.benders.price_cuts.steps.rounding import round_off
from htuc.case.schema import POWER_TOLERANCE
from htuc.lp import work
from htuc.lp.milp import MilpSolution
from htuc.lp.program import LinearProgram
from htuc.lp.warm import LpSolution
from htuc.model.stack import SHARED
from htuc.nlp.hourly import Hour, PricedHour

PASSES = 10
CUTS_AT_INCUMBENT = 3
TREE_SHARE, LEAST_WORK = 0.5, 80.0
"""What one MILP may spend on its nodes: this share of the work so far, and at least this."""


def branch(state: State) -> Iterator[bool]:
    """Solve the proven master over all commitments, and give it the cuts that its answer lacks."""
    run = state.run
    while state.incumbent is None or not len(state.choices) or not affordable(state, TREE_SHARE * run.work):
        yield False
    last: Floats | None = state.outer.extend(state.incumbent.x)
    while True:
        if last is not None:  # only now, since it is wasted unless the step gets another round
            _prove_commitment(state, last)
        start = state.outer.extend(state.incumbent.x)
        state.proven.surround(start, CUTS_AT_INCUMBENT)
        enough = run.cost - 0.999 * run.options.gap * run.size
        found = solve_master(state, state.proven.program, run.options.gap / 4, enough, start)
        gain = found.bound - run.proven
        run.prove(found.bound)
        run.log("branch")
        if (last := found.x) is not None and not state.done:
            tighten(state, last, gain, run.cost)
            round_off(state, last)
        yield True


def refute(state: State) -> Iterator[bool]:
    """While there is no schedule: the commitment that misses the proven cuts least. Any miss is a proof."""
    while state.run.best is None:
        program = state.proven.program
        shortage = np.bincount(state.outer.shortage, minlength=program.width).astype(float)
        found = solve_master(state, replace(program, cost=shortage), 0.1, 2 * POWER_TOLERANCE)
        if found.bound > POWER_TOLERANCE:
            state.run.prove(inf)
        if found.x is not None and not state.done:
            _prove_commitment(state, found.x)
            round_off(state, found.x)
        yield True


def affordable(state: State, budget: float = 0.0) -> bool:
    """Within the allowance, or else this budget.

    The units of a stack that follow the first member's add to the work of a node, and to no tree.
    """
    master, members = state.problem.master, len(state.problem.singles)
    followers = master["on"][master.rows[SHARED].values >= 0] if members > 1 else state.choices[:0]
    budget = max(state.allowance, budget)
    return members * work.tree(len(np.setdiff1d(state.choices, followers))) <= budget


def solve_master(
    state: State, program: LinearProgram, gap: float, enough: float, start: Floats | None = None
) -> MilpSolution:
    nodes = int(max(LEAST_WORK, TREE_SHARE * state.run.work) / work.node(program)) + 1
    return state.run.milp(program, start, gap=gap, nodes=nodes, enough=enough, tactic="large tree")


def _prove_commitment(state: State, x: Floats) -> None:
    """Give the proven master the cuts that it lacks at this commitment.

    Where ramps or water pin its outputs, a cut that lets them go hardly moves it. So the hours that still lag
    are solved again, and hold on to them.
    """
    master, pricing = state.proven, state.pricing
    if (solution := master.solve(state.accuracy, PASSES, x)) is None:
        return
    tasks, found = _relax(state, solution, state.hours, PROXIMAL)
    short = np.flatnonzero([priced is not None and priced.mismatch > 10 * MISMATCH for priced in found])
    if len(short):
        pricing.refute("refute", short, [tasks[hour] for hour in short], state.clique)
    if state.guard is not None:
        state.guard.probe(solution.x)
        prove_security(state, solution.x)
    solution = master.solve(state.accuracy, PASSES, x)
    if solution is not None and len(hours := lagging(state, solution.x)):
        _relax(state, solution, hours, FIRM_PROXIMAL)
        master.solve(state.accuracy, PASSES, x)


def _relax(
    state: State, solution: LpSolution, hours: Indices, proximal: float
) -> tuple[list[Hour], list[PricedHour | None]]:
    pricing, reference = state.pricing, state.proven.reference(solution)
    tasks = offers(state.problem, reference, hours, pricing.watched, proximal=proximal)
    tasks = pricing.tightened(reference, tasks)
    return tasks, pricing.price("sdp", hours, tasks, state.clique)
