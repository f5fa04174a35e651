"""While there is no schedule: whether a contingency is the cause."""

import pandas as pd

from htuc.benders.diagnosis import closest_commitment
from htuc.benders.price_cuts.state import State
from htuc.benders.security.diagnosis import least_insecure
from htuc.deadline import Stop


def insecurity(state: State) -> pd.DataFrame | None:
    """What the contingencies miss in a dispatch that keeps every other rule. None if they miss nothing."""
    if state.guard is None or state.hopeless is not None:
        return state.hopeless
    try:
        x = closest_commitment(state.run) if state.closest is None else state.closest.x
        if x is None:
            return None
        found, table = least_insecure(state.guard, state.counts.gather(x))
        if found is not None:
            state.rule_out(found.x)
    except Stop:
        return None
    return state.hopeless if state.hopeless is not None else table if len(table) else None
