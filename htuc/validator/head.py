"""Levels, heads and the output that they give, evaluated term by term."""

from collections.abc import Iterator

import numpy as np

from htuc.case.labels import positions
from htuc.case.schema import MW_PER_M3S_METRE
from htuc.validator.inputs import Floats, Inputs
from htuc.validator.misses import Miss, outside
from htuc.validator.units import States


def levels(inputs: Inputs) -> Floats:
    """NaN for a reservoir with no forebay."""
    forebay = inputs.data["forebay"]
    blank = np.isnan(forebay).all(axis=1, keepdims=True)
    return np.where(blank, np.nan, _polynomial(forebay, inputs.schedule["volume"]))


def net_heads(inputs: Inputs, outflow: Floats) -> Floats:
    """Forebay − tailrace − head_loss × discharge². NaN for a unit that has no head."""
    data, schedule = inputs.data, inputs.schedule
    passing = np.where(data["tailrace_spill"], outflow, outflow - schedule["spill"])
    gross = (levels(inputs) - _polynomial(data["tailrace"], passing))[
        positions(inputs.case, "unit_reservoir")
    ]
    return np.where(data["kind"] == "hydro", gross - data["head_loss"] * schedule["discharge"] ** 2, np.nan)


def head_limits(inputs: Inputs, states: States, head: Floats) -> Iterator[Miss]:
    least, most = inputs.data["head_min"], inputs.data["head_max"]
    limited = states.on & (inputs.data["kind"] == "hydro") & (np.isfinite(least) | np.isfinite(most))
    yield Miss("head_limits", "unit", "m", np.where(limited, outside(head, least, most), 0))


def curve_output(inputs: Inputs, head: Floats) -> Floats:
    """What `efficiency` or `production` gives, whichever a unit has."""
    discharge = inputs.schedule["discharge"]
    efficiency, production = (
        sum(_polynomial(row, head) * discharge**power for power, row in enumerate(by_power.swapaxes(0, 1)))
        for by_power in (inputs.data["efficiency"], inputs.data["production"])
    )
    return np.asarray(MW_PER_M3S_METRE * efficiency * head * discharge + production)


def _polynomial(coefficients: Floats, argument: Floats) -> Floats:
    terms = np.nan_to_num(coefficients)[:, None] * argument[..., None] ** np.arange(coefficients.shape[1])
    return np.asarray(terms.sum(axis=2))
