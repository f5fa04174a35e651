"""Ensembles of the one-bus case, whose costs follow by hand.

`cheap` runs in all three hours for 150, and gives up to 100 MW at 10. Above that `dear` runs: 100, and 30.
"""

import numpy as np

from tests.cases import one_bus

PEAKS = {"low": 90.0, "usual": 150.0, "high": 170.0, "too high": 250.0, "gap": np.nan}
COSTS = {"low": 2450, "usual": 4150, "high": 4750}


def loads(*labels):
    """The load is 60 MW, the member's peak, and 80 MW."""
    series = [[[60.0, PEAKS[label], 80.0]] for label in labels]
    return one_bus(p_load=(("scenario", "bus", "hour"), series)).assign_coords(scenario=list(labels))


def costs(result):
    return result.schedule["cost"].to_series().dropna().to_dict()


def by_hand(*labels):
    return {label: COSTS[label] for label in labels}
