"""Better commitments from the mix of patterns."""

from collections.abc import Iterator

from htuc.benders.price_cuts.patterns.mix import Mix
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.rounding import round_off

ROUNDS = 2
"""Of AC problems, before a dive."""


def dive(state: State) -> Iterator[bool]:
    """The first starts from the LP. Later ones start from the best schedule, whose prices are exact."""
    reference = state.relaxed
    while reference is not None and len(state.choices):
        mix = Mix(state, reference)
        mix.improve(ROUNDS)
        if (x := mix.dive()) is not None:
            round_off(state, x)
        yield True
        reference = state.incumbent or state.relaxed
