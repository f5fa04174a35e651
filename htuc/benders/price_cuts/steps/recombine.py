"""Where all choices are too many for a MILP: those on which the best schedule and the proposals disagree."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import binary_dilation

from htuc.arrays import Flags, Floats
from htuc.benders.price_cuts.examine import examine
from htuc.benders.price_cuts.patterns.mix import FRACTIONAL
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.branch import CUTS_AT_INCUMBENT, TREE_SHARE, affordable
from htuc.benders.price_cuts.steps.explore import worth_trying
from htuc.benders.price_cuts.steps.relax import ROUGH
from htuc.benders.price_cuts.steps.rounding import round_off
from htuc.lp import work

REACH = 2
"""A unit is free for so many steps before and after one in doubt."""
ROOT = 50
"""The heuristics at the root of its MILP are expected to cost as much as so many nodes."""
PROPOSALS, PASSES = 3, 2


def recombine(state: State) -> Iterator[bool]:
    """A proposal that fails leaves cuts, and the next may take whatever the LP adds to it."""
    doubt = np.zeros(state.outer.on.shape, dtype=bool)
    while True:
        if state.incumbent is None or not _is_due(state):
            yield False
            continue
        best = state.outer.extend(state.incumbent.x)
        for remaining in reversed(range(PROPOSALS)):
            doubt |= _disagreement(state, best)
            if (x := _propose(state, best, doubt)) is None:
                break
            if not remaining:
                round_off(state, x)
            elif examine(state, x, insist=False) is None:
                break
        yield True


def _is_due(state: State) -> bool:
    if state.problem.crowded or affordable(state):
        return False
    return ROOT * work.node(state.local.program) <= TREE_SHARE * state.run.work


def _disagreement(state: State, best: Floats) -> Flags:
    """By (unit, hour): with the LP, the latest commitment that promised a gain, and the LP above that."""
    master, on = state.local, state.outer.on
    floors: list[Floats] = [np.zeros(on.shape)]
    if failed := [it for it in state.tried.values() if it.short.any() and it.promise < state.run.cost]:
        x = best.copy()
        x[state.choices] = failed[-1].choice
        master.solve(ROUGH / 10, PASSES, x)  # for the cuts that it misses
        floors.append(x[on])
    solutions = [master.solve(ROUGH / 10, PASSES, at_least=floor) for floor in floors]
    points = [best[on], *floors[1:], *(it.x[on] for it in solutions if it is not None)]
    return np.asarray(np.ptp(points, axis=0) > FRACTIONAL)


def _propose(state: State, best: Floats, doubt: Flags) -> Floats | None:
    """The LP's optimum at a commitment that promises a gain."""
    run, master = state.run, state.local
    master.surround(best, CUTS_AT_INCUMBENT)
    settled = ~binary_dilation(doubt, np.ones((1, 2 * REACH + 1)))
    program = master.program.fixed(state.outer.on[settled], best.round())
    x = run.milp(program, best, gap=run.options.gap / 4, nodes=1, tactic="points").x
    run.log("recombine", value := np.nan if x is None else program.value(x))
    solution = master.solve(ROUGH / 10, PASSES, x) if value < worth_trying(state) else None
    return None if solution is None else solution.x
