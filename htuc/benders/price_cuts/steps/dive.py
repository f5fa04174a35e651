"""Better commitments from the mix of patterns."""

from collections.abc import Iterator

from htuc.benders.price_cuts.patterns.mix import Mix
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.relax import price_round
from htuc.benders.price_cuts.steps.rounding import round_off

ROUNDS = 2
"""Of AC problems, before a dive."""
STRIDE = 6
"""A dive is rounded off after so many steps, and again after as many more: the last steps are the slowest."""


def dive(state: State) -> Iterator[bool]:
    """The first starts from the LP. Later ones start from the best schedule, whose prices are exact."""
    run = state.run
    if state.problem.crowded:  # one LP over the patterns would take longer than all else
        return
    if run.best is not None and run.estimate < run.proven:  # so the LP is still far from its optimum
        price_round(state)
    reference = state.relaxed
    while reference is not None and len(state.choices):
        mix, x = Mix(state, reference), None
        mix.improve(ROUNDS)
        for step, solution in enumerate(mix.dive()):
            x, before = solution.x[: state.problem.master.program.width], run.cost
            if step and step % STRIDE == 0:
                round_off(state, x)
                if run.cost < before:
                    yield True
                if solution.value > run.cost:
                    break
        if x is not None:
            round_off(state, x)
        yield True
        reference = state.incumbent or state.relaxed
