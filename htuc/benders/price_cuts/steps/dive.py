"""Better commitments from the mix of patterns."""

from collections.abc import Iterator

from htuc.benders.price_cuts.offers import Reference
from htuc.benders.price_cuts.patterns.mix import Mix, has_patterns
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.branch import affordable
from htuc.benders.price_cuts.steps.relax import price_round
from htuc.benders.price_cuts.steps.rounding import round_off

ROUNDS = 2
"""Of AC problems, before a dive."""
STRIDE = 6
"""A dive is rounded off after so many steps, and again after as many more: the last steps are the slowest."""


def dive(state: State) -> Iterator[bool]:
    """The first starts from the LP. Later ones start from the best schedule, whose prices are exact."""
    run = state.run
    if not has_patterns(state.problem):
        return
    if run.best is not None and run.estimate < run.proven:  # so the LP is still far from its optimum
        price_round(state)
    reference = state.relaxed
    while reference is not None and len(state.choices):
        yield from _dive_from(state, reference)
        reference = state.incumbent or state.relaxed


def revise(state: State) -> Iterator[bool]:
    """One dive from the schedule of a warm start: the only one that there is before the first round."""
    if state.incumbent is None or affordable(state) or not has_patterns(state.problem):
        return iter(())
    return _dive_from(state, state.incumbent)


def _dive_from(state: State, reference: Reference) -> Iterator[bool]:
    run, mix, x = state.run, Mix(state, reference), None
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
