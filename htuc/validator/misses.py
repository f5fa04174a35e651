"""The form in which every rule answers: how far each element is beyond its limit in each step."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from htuc.case.schema import POWER_TOLERANCE, VOLTAGE_TOLERANCE, VOLUME_TOLERANCE
from htuc.validator.inputs import Floats

DURATION_SLACK = 1e-9
"""Hours by which a duration may fall short, so that three steps of 20 minutes make an hour."""

TOLERANCES = {
    **dict.fromkeys(("MW", "Mvar", "MVA", "MWh", "m³/s", "m", "degrees"), POWER_TOLERANCE),
    **dict.fromkeys(("pu", "ratio"), VOLTAGE_TOLERANCE),
    "hm³": VOLUME_TOLERANCE,
    "h": DURATION_SLACK,
    "": 0.0,
}


@dataclass(frozen=True)
class Miss:
    """One constraint family, measured."""

    constraint: str
    dim: str | None
    """What the rows are; None for the one row of the whole system."""
    units: str
    excess: Floats
    """Positive over the limit, negative under it, zero within it. Its last column is the last step."""


def worst(excess: Floats, axis: int) -> Floats:
    """The largest miss along an axis, either way. NaN is the worst."""
    return np.take_along_axis(excess, abs(excess).argmax(axis, keepdims=True), axis).squeeze(axis)


def outside(value: Floats, least: ArrayLike = -np.inf, most: ArrayLike = np.inf) -> Floats:
    """How far a value is over (+) or under (−) its range. NaN stays NaN."""
    return np.asarray(value - np.clip(value, least, most))
