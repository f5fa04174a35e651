"""The labels of `hour`: integers, or timestamps in the usual spellings."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from math import remainder

import pandas as pd

from htuc.io.tables.cells import Cell, label, readings, whole

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?P<date>\d{8}|\w+[-/.,\s]+\w+[-/.,\s]+\d+)\.?
    (?:(?:t|,?\s+)(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:\.\d+)?))?)?
       \s*(?P<half>am|pm)?\s*(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?""",
    re.VERBOSE,
)
_CENTURY_PIVOT = 69
"""Two-digit years from here on are in the 1900s, as in POSIX."""
_SERIAL_ZERO, _SERIALS = datetime(1899, 12, 30), (10_000, 100_000)
"""A spreadsheet counts days from then. Those of 1927 to 2173 cannot be mistaken for fractions of hours."""
_CLOCK_STEPS = (3600, 1800, 900, 600, 300, 60, 1)


class BadHour(ValueError):
    """The cell at `position` cannot be read; the message says why."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(cause)
        self.position = position


def hour_labels(cells: Sequence[Cell], dayfirst: bool | None, zone: str | None) -> pd.Index:
    """One label a cell. Timestamps without an offset are clock times in `zone`, if there is one."""
    cells = _from_serials(cells) or cells
    integers = [whole(label(cell).lstrip("0") or "0") if cell != "" else None for cell in cells]
    if not cells or integers[0] is not None:
        if None in integers:
            raise BadHour(integers.index(None), "is not a whole number, as the first hour is")
        return pd.Index(integers, dtype=int)
    stamps = _in_one_order(cells, dayfirst)
    aware = [stamp.tzinfo is not None for stamp in stamps]
    if len(set(aware)) > 1:
        raise BadHour(aware.index(not aware[0]), "differs from the first in having an offset from UTC")
    if aware[0]:
        offsets = {stamp.tzinfo for stamp in stamps}
        return pd.to_datetime(stamps, utc=True).tz_convert(
            zone or (offsets.pop() if len(offsets) == 1 else UTC)
        )
    try:
        return pd.DatetimeIndex(stamps).tz_localize(zone, ambiguous="infer")
    except Exception as error:  # its type depends on the version of pandas
        raise BadHour(0, f"begins times that do not fit the clock of {zone}: {error}") from error


def _from_serials(cells: Sequence[Cell]) -> list[datetime]:
    """Times from a spreadsheet's counts of days, rounded as coarsely as their digits allow; else none."""
    texts = {cell: label(cell) for cell in cells}
    days = {cell: next(iter(readings(text).values()), 0.0) for cell, text in texts.items()}
    if all(day.is_integer() for day in days.values()):
        return []
    if not all(_SERIALS[0] <= day < _SERIALS[1] for day in days.values()):
        return []
    digits = max(len(re.sub(r"^\d*[.,]?", "", text)) for text in texts.values())
    slack, seconds = max(86_400 / 10**digits, 1) / 2, [86_400 * days[cell] for cell in cells]
    step = next(it for it in _CLOCK_STEPS if all(abs(remainder(at, it)) <= slack + 1e-3 for at in seconds))
    return [_SERIAL_ZERO + timedelta(seconds=step * round(at / step)) for at in seconds]


def _in_one_order(cells: Sequence[Cell], dayfirst: bool | None) -> list[datetime]:
    """Read all dates day first or all month first: as told, or in the one order that makes even steps."""
    orders, failures = [], []
    for order in (True, False) if dayfirst is None else (dayfirst,):
        stamps = {cell: _stamp(cell, order) for cell in dict.fromkeys(cells)}
        if None in stamps.values():
            failures.append(next(at for at, cell in enumerate(cells) if stamps[cell] is None))
        else:
            orders.append([stamp for cell in cells if (stamp := stamps[cell])])
    if not orders:
        raise BadHour(max(failures), "is neither a whole number nor a date and time such as 2030-01-31 13:00")
    if orders[0] == orders[-1]:
        return orders[0]
    # Days 1/1, 2/1, 3/1 are also the first of three months, which are not evenly spaced.
    even = [stamps for stamps in orders if _steps(stamps) <= 1]
    if len(even) == 1:
        return even[0]
    if all(re.match(r"\d\d?\.\d\d?\.", str(cell)) for cell in cells):  # written with dots, the day leads
        return orders[0]
    differs = next(at for at, pair in enumerate(zip(*orders, strict=True)) if pair[0] != pair[1])
    raise BadHour(
        differs,
        "may have the day or the month first: write it as year-month-day, or set the option `dayfirst`",
    )


def _steps(stamps: list[datetime]) -> int:
    """How many different lengths of step there are."""
    times = pd.to_datetime(stamps, utc=True).unique().sort_values()
    return len(set(times[1:] - times[:-1]))


def _stamp(cell: Cell, dayfirst: bool) -> datetime | None:
    if isinstance(cell, datetime):
        return cell
    if match := _STAMP.fullmatch(str(cell).casefold()):
        with suppress(ValueError):
            return (_date(match["date"], dayfirst) + _clock(match)).replace(tzinfo=_offset(match["zone"]))
    return None


def _date(text: str, dayfirst: bool) -> datetime:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\w+", text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (dayfirst and not parts[0].isalpha()):
        day, month, year = parts
    else:
        month, day, year = parts
    if month.isalpha():
        month = str([len(month) > 2 and name.startswith(month) for name in _MONTHS].index(True) + 1)
    if len(year) == 2 and not re.fullmatch(r"\d+-\d+-\d+", text):  # 30-01-31 may begin with the year
        year = ("19" if int(year) >= _CENTURY_PIVOT else "20") + year
    if len(year) != 4:
        raise ValueError(text)
    return datetime(int(year), int(month), int(day))


def _clock(match: re.Match[str]) -> timedelta:
    hour, minute, second = (float(match[part] or 0) for part in ("hour", "minute", "second"))
    if (hour, minute, second) > (24, 0, 0) or max(minute, second) >= 60 or (match["half"] and hour > 12):
        raise ValueError(match[0])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _offset(zone: str | None) -> timezone | None:
    if zone is None or zone.isalpha():
        return UTC if zone else None
    digits = zone[1:].replace(":", "")
    return timezone(int(f"{zone[0]}1") * timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0)))
