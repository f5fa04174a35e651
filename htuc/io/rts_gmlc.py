"""The RTS-GMLC test system (github.com/GridMod/RTS-GMLC), from its source tables and day-ahead series."""

from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from htuc.case.schema import BASE_MVA, FORMAT_VERSION
from htuc.errors import CaseError, UsageError
from htuc.io.period import within
from htuc.io.tables.cells import heading, label_key
from htuc.io.tables.folder import read_csv
from htuc.io.tables.table import Spelling, Table
from htuc.io.text import listing

V_MIN, V_MAX = 0.95, 1.05
"""The source tables have no voltage limits. These are those of the system's MATPOWER form."""
RESERVE_MINUTES = 10
"""The time within which its spinning reserve must be delivered."""
KINDS = dict.fromkeys(("CT", "CC", "STEAM", "NUCLEAR"), "thermal") | {"SYNC_COND": "condenser"}
KINDS |= dict.fromkeys(("HYDRO", "ROR", "PV", "RTPV", "WIND"), "renewable")
_DATE = ("Year", "Month", "Day", "Period")


class _Source:
    """The tables of one copy, with columns found by heading."""

    def __init__(self, folder: Path, spelling: Spelling, notes: list[str]) -> None:
        self.folder, self.spelling, self.notes = folder, spelling, notes
        self.table = cache(self._table)

    def _table(self, name: str, key: str) -> Table:
        path = self.folder
        for part in PurePosixPath(name.replace("\\", "/")).parts:
            # The published pointers and folders differ in case, as HYDRO and Hydro do.
            alike = (entry for entry in path.glob("*") if entry.name.casefold() == part.casefold())
            path = path / part if (path / part).exists() else next(alike, path / part)
        if table := read_csv(path, {heading(key)}, self.spelling, self.notes):
            return table
        raise CaseError(f"{path} has no column {key}")


def source_folder(folder: Path) -> Path | None:
    """RTS-GMLC's folder SourceData, if this is that folder or one of the two above it."""
    candidates = (folder, folder / "SourceData", folder / "RTS_Data" / "SourceData")
    return next((path for path in candidates if (path / "timeseries_pointers.csv").is_file()), None)


def read_rts_gmlc(
    folder: Path, notes: list[str], start: Any = None, end: Any = None, **spelling: Any
) -> xr.Dataset:
    """The hours from `start` to `end`: one day without `end`, and the first day without either."""
    source = _Source(source_folder(folder) or folder, Spelling(**spelling), notes)
    bus, branch = source.table("bus.csv", "Bus ID"), source.table("branch.csv", "UID")
    gen = source.table("gen.csv", "GEN UID")
    series = _series(source, start, end)
    units = _units(gen, series, notes)
    spinning = [name for name in series["Requirement"].columns if name.startswith("Spin_Up")]
    if spinning:
        units["reserve"] = ("hour", series["Requirement"][spinning].sum(axis=1).to_numpy())
    _note_unmodelled(source, series, spinning, notes)
    attrs = {"htuc_format": FORMAT_VERSION, "base_mva": BASE_MVA, "name": "RTS-GMLC"}
    case = xr.merge([_buses(bus, series["MW Load"]), _branches(branch), units])
    return case.assign_coords(hour=series["MW Load"].index).assign_attrs(attrs)


def _column(table: Table, name: str) -> int:
    if (column := table.find(name)) is None:
        raise CaseError(f"{table.where} has no column {name}")
    return column


def _texts(table: Table, name: str) -> NDArray[Any]:
    return np.array([label_key(text) for text in table.labels(_column(table, name))], dtype=object)


def _numbers(table: Table, name: str, *, may_lack: bool = False) -> NDArray[np.float64]:
    values = table.numbers(column := _column(table, name))
    if np.isnan(values).any() and not may_lack:
        raise table.fault(np.flatnonzero(np.isnan(values)).tolist(), column, "is not a number")
    return values


def _bus_numbers(table: Table, name: str) -> NDArray[np.int64]:
    values = _numbers(table, name)
    if (broken := np.flatnonzero(values % 1 != 0)).size:
        raise table.fault(broken.tolist(), _column(table, name), "is not a bus number")
    return values.astype(np.int64)


def _times(table: Table) -> pd.DatetimeIndex:
    year, month, day, period = (_numbers(table, name) for name in _DATE)
    days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    times = pd.DatetimeIndex(days + pd.to_timedelta(period - 1, unit="h"))
    if (wrong := np.flatnonzero(times.isna() | times.duplicated())).size:
        raise table.fault(
            wrong.tolist(), _column(table, "Day"), "makes a time that is impossible or repeated"
        )
    return times


def _series(source: _Source, start: Any, end: Any) -> dict[str, pd.DataFrame]:
    """For each parameter that is read, a row for each hour and a column for each object, in MW."""
    pointers = source.table("timeseries_pointers.csv", "Simulation")
    columns = (_texts(pointers, name) for name in ("Simulation", "Parameter", "Object", "Data File"))
    files: dict[str, dict[str, str]] = {"MW Load": {}, "PMax MW": {}, "Requirement": {}}
    for simulation, parameter, name, file in zip(*columns, strict=True):
        if simulation == "DAY_AHEAD" and parameter in files:
            files[parameter][name] = file
    if not files["MW Load"]:
        raise CaseError(f"{pointers.where} points to no DAY_AHEAD series of MW Load")
    times = cache(lambda file: _times(source.table(file, "Period")))
    hours = _period(times(next(iter(files["MW Load"].values()))).sort_values(), start, end, source.notes)

    def read(name: str, file: str) -> list[float]:
        table, rows = source.table(file, "Period"), times(file).get_indexer(hours)
        if (rows < 0).any():
            raise CaseError(f"{table.where} lacks the hours {listing(hours[rows < 0])}")
        column = _column(table, name)
        values = [table.number(row, column) for row in rows.tolist()]
        if np.isnan(values).any():
            raise table.fault(rows[np.isnan(values)].tolist(), column, "is a gap in the series")
        return values

    unread = [name for name in files["Requirement"] if not name.startswith("Spin_Up")]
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


def _buses(bus: Table, area_load: pd.DataFrame) -> xr.Dataset:
    """Each bus keeps its share of its area's load, and its power factor."""
    active, areas = _numbers(bus, "MW Load"), _texts(bus, "Area")
    if lacking := sorted(set(areas) - set(area_load)):
        raise CaseError(f"no series of MW Load is given for area {listing(lacking)}")
    totals = pd.Series(active).groupby(areas).transform("sum").to_numpy()
    scale = (area_load[list(areas)].to_numpy() / totals).T
    variables = {
        "p_load": (("bus", "hour"), active[:, None] * scale),
        "q_load": (("bus", "hour"), _numbers(bus, "MVAR Load")[:, None] * scale),
        "v_min": ("bus", np.full(len(active), V_MIN)),
        "v_max": ("bus", np.full(len(active), V_MAX)),
        "shunt_g": ("bus", _numbers(bus, "MW Shunt G")),
        "shunt_b": ("bus", _numbers(bus, "MVAR Shunt B")),
        "user_bus_name": ("bus", _texts(bus, "Bus Name")),
        "user_base_kv": ("bus", _numbers(bus, "BaseKV")),
    }
    return xr.Dataset(variables, {"bus": _bus_numbers(bus, "Bus ID")})


def _branches(branch: Table) -> xr.Dataset:
    ratio = _numbers(branch, "Tr Ratio")
    columns = {
        "from_bus": _bus_numbers(branch, "From Bus"),
        "to_bus": _bus_numbers(branch, "To Bus"),
        **{name: _numbers(branch, name) for name in "rxb"},
        "tap": np.where(ratio == 0, 1.0, ratio),
        "rating": _numbers(branch, "Cont Rating"),
    }
    return xr.Dataset(
        {name: ("branch", it) for name, it in columns.items()}, {"branch": _texts(branch, "UID")}
    )


def _units(gen: Table, series: dict[str, pd.DataFrame], notes: list[str]) -> xr.Dataset:
    names, types = _texts(gen, "GEN UID"), _texts(gen, "Unit Type")
    kinds = np.array([KINDS.get(unit_type, "") for unit_type in types], dtype=object)
    if (kinds == "").any():
        notes.append(f"storage and concentrating solar units are left out: {listing(names[kinds == ''])}")
    available = series["PMax MW"].reindex(columns=names).to_numpy(dtype=float).T
    p_min, ramp = _numbers(gen, "PMin MW"), _numbers(gen, "Ramp Rate MW/Min")
    price = _numbers(gen, "Fuel Price $/MMBTU")
    corners, heat = _heat_curves(gen)
    lags, start_heat = _start_tiers(gen)
    thermal = {
        "p_min": ("unit", p_min),
        "min_up": ("unit", _numbers(gen, "Min Up Time Hr")),
        "min_down": ("unit", _numbers(gen, "Min Down Time Hr")),
        **dict.fromkeys(("ramp_up", "ramp_down"), ("unit", 60 * ramp)),
        **dict.fromkeys(("startup_ramp", "shutdown_ramp"), ("unit", np.maximum(60 * ramp, p_min))),
        "reserve_max": ("unit", np.where(types == "NUCLEAR", 0, RESERVE_MINUTES * ramp)),
        "cost_curve_p": (("unit", "cost_point"), corners),
        "cost_curve": (("unit", "cost_point"), price[:, None] * heat),
        "startup_lag": (("unit", "start_tier"), lags),
        "startup_cost": (
            ("unit", "start_tier"),
            price[:, None] * start_heat + _numbers(gen, "Non Fuel Start Cost $")[:, None],
        ),
        "shutdown_cost": ("unit", _numbers(gen, "Non Fuel Shutdown Cost $")),
    }
    every = {
        "kind": ("unit", kinds),
        "unit_bus": ("unit", _bus_numbers(gen, "Bus ID")),
        "p_max": (
            ("unit", "hour"),
            np.where(np.isnan(available), _numbers(gen, "PMax MW")[:, None], available),
        ),
        "q_min": ("unit", _numbers(gen, "QMin MVAR")),
        "q_max": ("unit", _numbers(gen, "QMax MVAR")),
        "cost_linear": ("unit", _numbers(gen, "VOM")),
        "user_category": ("unit", _texts(gen, "Category")),
    }
    units = xr.Dataset(every, {"unit": names})
    units = units.assign(xr.Dataset(thermal).where(units["kind"].variable == "thermal").data_vars)
    return units.isel(unit=kinds != "").dropna("cost_point", how="all").dropna("start_tier", how="all")


def _heat_curves(gen: Table) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """MW and MMBtu/h at each corner, from the average heat rate at the first and the increments after it."""
    count = sum(heading(cell).startswith("outputpct") for cell in gen.header)
    shares = [_numbers(gen, f"Output_pct_{point}", may_lack=point > 1) for point in range(max(count, 2))]
    rates = [_numbers(gen, "HR_avg_0")]
    rates += [_numbers(gen, f"HR_incr_{point}", may_lack=point > 1) for point in range(1, len(shares))]
    corners = np.transpose(shares) * _numbers(gen, "PMax MW")[:, None]
    return corners, np.cumsum(np.diff(corners, prepend=0) * np.transpose(rates) / 1000, axis=1)


def _start_tiers(gen: Table) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Lag and heat of hot, warm and cold starts, without the tiers that no start can fall into."""
    states = ("Hot", "Warm", "Cold")
    lags = np.transpose([_numbers(gen, f"Start Time {state} Hr") for state in states])
    heat = np.transpose([_numbers(gen, f"Start Heat {state} MBTU") for state in states])
    next_lag = np.pad(lags[:, 1:], ((0, 0), (0, 1)), constant_values=np.inf)
    shortest_stop = _numbers(gen, "Min Down Time Hr")
    passed = next_lag <= np.maximum(lags, shortest_stop[:, None])
    order = np.argsort(passed, axis=1, kind="stable")
    lags, heat = (np.take_along_axis(np.where(passed, np.nan, it), order, axis=1) for it in (lags, heat))
    lags[:, 0] = shortest_stop  # the first tier holds from the start, whatever lag the table gives it
    return lags, heat


def _note_unmodelled(
    source: _Source, series: dict[str, pd.DataFrame], spinning: list[str], notes: list[str]
) -> None:
    has_table = (source.folder / "dc_branch.csv").is_file()
    if has_table and len(lines := _texts(source.table("dc_branch.csv", "UID"), "UID")):
        notes.append(f"DC lines are not modelled and are left out: {listing(lines)}")
    others = [name for name in series["Requirement"] if name not in spinning]
    notes += [
        "hydro and rooftop solar units, whose output RTS-GMLC fixes, may be curtailed like wind and solar",
        f"reserve is the sum of {listing(spinning) or 'no product'}, held anywhere by thermal units"
        + (f"; left out are {listing(others)}" if others else ""),
        f"RTS-GMLC's tables give no voltage limits, start-up ramps or initial states: voltages keep within "
        f"{V_MIN}–{V_MAX} pu, a start or stop takes an hour's ramp, and every unit has been on for long",
    ]
