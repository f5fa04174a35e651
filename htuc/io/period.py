"""The steps of an imported case: their labels, and the run of them from `start` to `end`."""

from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from htuc.errors import UsageError

ANY_DAY = "2000-01-01"


def counted(steps: int, hours: float, notes: list[str]) -> pd.Index:
    """Labels for steps that have none. Only times can give steps a length other than an hour."""
    if hours == 1:
        return pd.Index(np.arange(1, steps + 1))
    notes.append(f"the steps of {hours:g} h have no dates, and get times from {ANY_DAY} on")
    return pd.date_range(ANY_DAY, periods=steps, freq=pd.Timedelta(hours=hours).round("s"))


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
