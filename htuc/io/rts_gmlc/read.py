"""The whole case, with its grid and its reserve products."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from htuc.case.schema import BASE_MVA, FORMAT_VERSION
from htuc.errors import CaseError
from htuc.io.rts_gmlc.series import SPINNING, read_series
from htuc.io.rts_gmlc.source import Source, bus_numbers, numbers, texts
from htuc.io.rts_gmlc.units import read_units
from htuc.io.tables.table import Spelling, Table
from htuc.io.text import listing

V_MIN, V_MAX = 0.95, 1.05
"""The source tables have no voltage limits. These are those of the system's MATPOWER form."""


def source_folder(folder: Path) -> Path | None:
    """RTS-GMLC's folder SourceData, if this is that folder or one of the two above it."""
    candidates = (folder, folder / "SourceData", folder / "RTS_Data" / "SourceData")
    return next((path for path in candidates if (path / "timeseries_pointers.csv").is_file()), None)


def read_rts_gmlc(
    folder: Path, notes: list[str], start: Any = None, end: Any = None, **spelling: Any
) -> xr.Dataset:
    """The hours from `start` to `end`: one day without `end`, and the first day without either."""
    source = Source(source_folder(folder) or folder, Spelling(**spelling), notes)
    bus, branch = source.table("bus.csv", "Bus ID"), source.table("branch.csv", "UID")
    series = read_series(source, start, end)
    units, requirements = read_units(source, series["PMax MW"]), series["Requirement"]
    reserves = (
        _services(source, units, requirements)
        if source.has("reserves.csv")
        else _spinning_reserve(requirements, notes)
    )
    notes += [
        "hydro and rooftop solar units, whose output RTS-GMLC fixes, may be curtailed like wind and solar",
        f"RTS-GMLC's tables give no voltage limits, start-up ramps or initial states: voltages keep within "
        f"{V_MIN}–{V_MAX} pu, a start or stop takes an hour's ramp, and every unit has been on for long",
    ]
    attrs = {"htuc_format": FORMAT_VERSION, "base_mva": BASE_MVA, "name": "RTS-GMLC"}
    case = xr.merge([_buses(bus, series["MW Load"]), _branches(branch), units, _links(source), reserves])
    return case.assign_coords(hour=series["MW Load"].index).assign_attrs(attrs)


def _buses(bus: Table, area_load: pd.DataFrame) -> xr.Dataset:
    """Each bus keeps its share of its area's load, and its power factor."""
    active, areas = numbers(bus, "MW Load"), texts(bus, "Area")
    if lacking := sorted(set(areas) - set(area_load)):
        raise CaseError(f"no series of MW Load is given for area {listing(lacking)}")
    totals = pd.Series(active).groupby(areas).transform("sum").to_numpy()
    scale = (area_load[list(areas)].to_numpy() / totals).T
    variables = {
        "p_load": (("bus", "hour"), active[:, None] * scale),
        "q_load": (("bus", "hour"), numbers(bus, "MVAR Load")[:, None] * scale),
        "v_min": ("bus", np.full(len(active), V_MIN)),
        "v_max": ("bus", np.full(len(active), V_MAX)),
        "shunt_g": ("bus", numbers(bus, "MW Shunt G")),
        "shunt_b": ("bus", numbers(bus, "MVAR Shunt B")),
        "user_bus_name": ("bus", texts(bus, "Bus Name")),
        "user_base_kv": ("bus", numbers(bus, "BaseKV")),
    }
    return xr.Dataset(variables, {"bus": bus_numbers(bus, "Bus ID")})


def _branches(branch: Table) -> xr.Dataset:
    ratio = numbers(branch, "Tr Ratio")
    columns = {
        "from_bus": bus_numbers(branch, "From Bus"),
        "to_bus": bus_numbers(branch, "To Bus"),
        **{name: numbers(branch, name) for name in "rxb"},
        "tap": np.where(ratio == 0, 1.0, ratio),
        "rating": numbers(branch, "Cont Rating"),
    }
    return xr.Dataset(
        {name: ("branch", it) for name, it in columns.items()}, {"branch": texts(branch, "UID")}
    )


def _links(source: Source) -> xr.Dataset:
    if not source.has("dc_branch.csv") or not (table := source.table("dc_branch.csv", "UID")).rows:
        return xr.Dataset()
    labels = texts(table, "UID")
    if table.find("MW Load") is None:
        source.notes.append(f"DC lines have no MW Load, and are left out: {listing(labels)}")
        return xr.Dataset()
    source.notes.append(
        f"DC lines carry their MW Load either way, with no loss and no reactive power: {listing(labels)}"
    )
    size = abs(numbers(table, "MW Load"))
    ends = {"link_from": bus_numbers(table, "From Bus"), "link_to": bus_numbers(table, "To Bus")}
    columns = {**ends, "link_p_min": -size, "link_p_max": size}
    return xr.Dataset({name: ("link", it) for name, it in columns.items()}, {"link": labels})


def _services(source: Source, units: xr.Dataset, requirements: pd.DataFrame) -> xr.Dataset:
    """A unit offers what it can ramp within a product's time, if its region and its category may."""
    products, bus, gen = (
        source.table(*it)
        for it in (("reserves.csv", "Reserve Product"), ("bus.csv", "Bus ID"), ("gen.csv", "GEN UID"))
    )
    names = texts(products, "Reserve Product")
    area = pd.Series(texts(bus, "Area"), bus_numbers(bus, "Bus ID")).reindex(units["unit_bus"].values)
    ramp = pd.Series(numbers(gen, "Ramp Rate MW/Min"), texts(gen, "GEN UID"))[units["unit"].values]

    def listed(own: Any, heading: str) -> NDArray[np.bool_]:
        lists = ([part.strip() for part in text.strip("()").split(",")] for text in texts(products, heading))
        return np.array([np.isin(own, parts) for parts in lists])

    eligible = listed(area, "Eligible Regions") & listed(
        units["user_category"], "Eligible Device SubCategories"
    )
    fixed = pd.Series(numbers(products, "Requirement (MW)"), names)
    variables = {
        "service_direction": (
            "service",
            np.array([it.lower() for it in texts(products, "Direction")], dtype=object),
        ),
        "service_requirement": (
            ("service", "hour"),
            requirements.reindex(columns=names).fillna(fixed).to_numpy().T,
        ),
        "service_max": (
            ("service", "unit"),
            eligible * np.outer(numbers(products, "Timeframe (sec)") / 60, ramp),
        ),
        "reserve": ("hour", np.zeros(len(requirements))),
    }
    if others := sorted(set(requirements.columns) - set(names)):
        source.notes.append(
            f"requirements that reserves.csv does not describe are left out: {listing(others)}"
        )
    return xr.Dataset(variables, {"service": names})


def _spinning_reserve(requirements: pd.DataFrame, notes: list[str]) -> xr.Dataset:
    spinning = [name for name in requirements.columns if name.startswith(SPINNING)]
    others = [name for name in requirements if name not in spinning]
    notes.append(
        f"with no reserves.csv, reserve is the sum of {listing(spinning) or 'no product'}, held anywhere by "
        "thermal units" + (f"; left out are {listing(others)}" if others else "")
    )
    return xr.Dataset(
        {"reserve": ("hour", requirements[spinning].sum(axis=1).to_numpy())} if spinning else {}
    )
