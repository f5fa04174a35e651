"""The options `start` and `end`: a run of steps, with both ends included."""

from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from htuc.errors import UsageError


def within(steps: pd.Index, start: Any, end: Any) -> NDArray[np.bool_]:
    """Which steps lie in the period. A date without a time means all of that day; None sets no limit."""
    chosen = np.ones(len(steps), dtype=bool)
    for option, value in (("start", start), ("end", end)):
        if value is None:
            continue
        covered = _covered(steps, option, value)
        if not covered.any():
            raise UsageError(
                f"{option} {value} is not among the steps, which run from {steps[0]} to {steps[-1]}"
            )
        chosen &= steps >= steps[covered][0] if option == "start" else steps <= steps[covered][-1]
    if not chosen.any():
        raise UsageError(f"end {end} comes before start {start}")
    return chosen


def _covered(steps: pd.Index, option: str, value: Any) -> NDArray[np.bool_]:
    if not isinstance(steps, pd.DatetimeIndex):
        return np.asarray(steps.astype(str) == str(value))
    text = str(value)
    try:
        # ISO alone, since 01/02/2020 could be either of two days.
        moment = pd.Timestamp(datetime.fromisoformat(text))
    except ValueError as error:
        raise UsageError(
            f"{option} must be written as 2020-07-15 or 2020-07-15T13:00, not {text!r}"
        ) from error
    if moment.tz and not steps.tz:
        raise UsageError(f"{option} {text} has a time zone, but the steps have none")
    clock = steps if moment.tz else steps.tz_localize(None)
    whole_day = len(text) <= len(date.max.isoformat())
    return np.asarray((clock.normalize() if whole_day else clock) == moment)
