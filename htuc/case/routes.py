"""Where the water of each reservoir goes, and how long it takes."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.case.labels import positions, step_hours


class Route(NamedTuple):
    """Arrays by the reservoir that releases the water."""

    flow: str
    """What takes it: the whole `outflow`, or where a spillway leads elsewhere, `turbined` or `spill`."""
    to: Indices
    """−1 where this flow leaves the case, or takes another route."""
    delay: Floats
    """In steps."""
    history: Floats
    """The flow before hour one, by steps back. Its last value holds for all earlier steps."""


def routes(case: xr.Dataset) -> list[Route]:
    """Those that lead anywhere, in a completed case."""
    step, downstream, elsewhere = step_hours(case), positions(case, "downstream"), positions(case, "spill_to")
    delay, outflow, spill = (case[name].values for name in ("delay", "initial_outflow", "initial_spill"))
    spill_to = np.where(elsewhere < 0, downstream, elsewhere)
    spill_delay = np.where(case["spill_delay"].isnull(), delay, case["spill_delay"])
    apart = (spill_to != downstream) | (spill_delay != delay)
    every = (
        Route("outflow", np.where(apart, -1, downstream), delay / step, outflow),
        Route("turbined", np.where(apart, downstream, -1), delay / step, outflow - spill),
        Route("spill", np.where(apart, spill_to, -1), spill_delay / step, spill),
    )
    return [route for route in every if (route.to >= 0).any()]
