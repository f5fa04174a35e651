"""The day-ahead series."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from htuc.errors import CaseError, UsageError
from htuc.io.period import within
from htuc.io.rts_gmlc.source import Source, column_of, numbers, texts
from htuc.io.tables.table import Table
from htuc.io.text import listing

_DATE = ("Year", "Month", "Day")
SPINNING = "Spin_Up"


def _times(table: Table) -> pd.DatetimeIndex:
    """Of each row. One with no period is a day, which has a column for each."""
    year, month, day = (numbers(table, name) for name in _DATE)
    period = np.ones(len(day)) if table.find("Period") is None else numbers(table, "Period")
    days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    times = pd.DatetimeIndex(days + pd.to_timedelta(period - 1, unit="h"))
    if (wrong := np.flatnonzero(times.isna() | times.duplicated())).size:
        raise table.fault(
            wrong.tolist(), column_of(table, "Day"), "makes a time that is impossible or repeated"
        )
    return times


def read_series(source: Source, start: Any, end: Any) -> dict[str, pd.DataFrame]:
    """For each parameter that is read, a row for each hour and a column for each object, in MW."""
    pointers = source.table("timeseries_pointers.csv", "Simulation")
    columns = (texts(pointers, name) for name in ("Simulation", "Parameter", "Object", "Data File"))
    files: dict[str, dict[str, str]] = {"MW Load": {}, "PMax MW": {}, "Requirement": {}}
    for simulation, parameter, name, file in zip(*columns, strict=True):
        if simulation == "DAY_AHEAD" and parameter in files:
            files[parameter][name] = file
    if not files["MW Load"]:
        raise CaseError(f"{pointers.where} points to no DAY_AHEAD series of MW Load")
    times = cache(lambda file: _times(source.table(file, "Day")))
    hours = _period(times(next(iter(files["MW Load"].values()))).sort_values(), start, end, source.notes)

    def read(name: str, file: str) -> list[float]:
        table = source.table(file, "Day")
        by_day = table.find("Period") is None
        rows = times(file).get_indexer(hours.normalize() if by_day else hours)
        if (rows < 0).any():
            raise CaseError(f"{table.where} lacks the hours {listing(hours[rows < 0])}")
        columns = (
            [column_of(table, str(hour + 1)) for hour in hours.hour]
            if by_day
            else [column_of(table, name)] * len(rows)
        )
        values = [table.number(row, column) for row, column in zip(rows.tolist(), columns, strict=True)]
        if (gaps := np.isnan(values)).any():
            first = columns[int(gaps.argmax())]
            raise table.fault(rows[gaps & np.equal(columns, first)].tolist(), first, "is a gap in the series")
        return values

    unread = [
        name for name in files["Requirement"] if not (name.startswith(SPINNING) or source.has("reserves.csv"))
    ]
    return {
        parameter: pd.DataFrame(
            {name: np.nan if name in unread else read(name, file) for name, file in named.items()},
            index=hours,
        )
        for parameter, named in files.items()
    }


def _period(year: pd.DatetimeIndex, start: Any, end: Any, notes: list[str]) -> pd.DatetimeIndex:
    if year.empty:
        raise CaseError("the series of MW Load has no rows")
    if start is None and end is not None:
        raise UsageError("for RTS-GMLC, the option `end` needs `start`")
    hours = year[within(year, start, end)]
    if start is None:
        notes.append(f"the first day, {year[0].date()}, is taken; choose others with `start` and `end`")
    return hours if end is not None else hours[hours.normalize() == hours[0].normalize()]
