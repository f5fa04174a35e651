"""The generators and the storage unit."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from htuc.errors import CaseError
from htuc.io.rts_gmlc.source import Source, bus_numbers, numbers, texts
from htuc.io.tables.cells import heading
from htuc.io.tables.table import Table
from htuc.io.text import listing

RESERVE_MINUTES = 10
"""The time within which its spinning reserve must be delivered."""
KINDS = dict.fromkeys(("CT", "CC", "STEAM", "NUCLEAR"), "thermal") | {
    "SYNC_COND": "condenser",
    "STORAGE": "storage",
}
KINDS |= dict.fromkeys(("HYDRO", "ROR", "PV", "RTPV", "WIND"), "renewable")


def read_units(source: Source, p_max: pd.DataFrame) -> xr.Dataset:
    gen = source.table("gen.csv", "GEN UID")
    names, types = texts(gen, "GEN UID"), texts(gen, "Unit Type")
    kinds = np.array([KINDS.get(unit_type, "") for unit_type in types], dtype=object)
    if not source.has("storage.csv"):
        kinds[kinds == "storage"] = ""
    if (kinds == "").any():
        source.notes.append(
            f"concentrating solar units, and any without data, are left out: {listing(names[kinds == ''])}"
        )
    available = p_max.reindex(columns=names).to_numpy(dtype=float).T
    p_min, ramp = numbers(gen, "PMin MW"), numbers(gen, "Ramp Rate MW/Min")
    price = numbers(gen, "Fuel Price $/MMBTU")
    corners, heat = _heat_curves(gen)
    lags, start_heat = _start_tiers(gen)
    thermal = {
        "p_min": ("unit", p_min),
        "min_up": ("unit", numbers(gen, "Min Up Time Hr")),
        "min_down": ("unit", numbers(gen, "Min Down Time Hr")),
        **dict.fromkeys(("ramp_up", "ramp_down"), ("unit", 60 * ramp)),
        **dict.fromkeys(("startup_ramp", "shutdown_ramp"), ("unit", np.maximum(60 * ramp, p_min))),
        "reserve_max": ("unit", np.where(types == "NUCLEAR", 0, RESERVE_MINUTES * ramp)),
        "cost_curve_p": (("unit", "cost_point"), corners),
        "cost_curve": (("unit", "cost_point"), price[:, None] * heat),
        "startup_lag": (("unit", "start_tier"), lags),
        "startup_cost": (
            ("unit", "start_tier"),
            price[:, None] * start_heat + numbers(gen, "Non Fuel Start Cost $")[:, None],
        ),
        "shutdown_cost": ("unit", numbers(gen, "Non Fuel Shutdown Cost $")),
    }
    every = {
        "kind": ("unit", kinds),
        "unit_bus": ("unit", bus_numbers(gen, "Bus ID")),
        "p_max": (
            ("unit", "hour"),
            np.where(np.isnan(available), numbers(gen, "PMax MW")[:, None], available),
        ),
        "q_min": ("unit", numbers(gen, "QMin MVAR")),
        "q_max": ("unit", numbers(gen, "QMax MVAR")),
        "cost_linear": ("unit", numbers(gen, "VOM")),
        "user_category": ("unit", texts(gen, "Category")),
    }
    units = xr.Dataset(every, {"unit": names})
    units = units.assign(xr.Dataset(thermal).where(units["kind"].variable == "thermal").data_vars)
    if (kinds == "storage").any():
        units = _with_storage(units, source)
    return units.isel(unit=kinds != "").dropna("cost_point", how="all").dropna("start_tier", how="all")


def _with_storage(units: xr.Dataset, source: Source) -> xr.Dataset:
    """Its upper reservoir is its store. The round trip's loss is shared evenly between in and out."""
    gen, table = source.table("gen.csv", "GEN UID"), source.table("storage.csv", "GEN UID")
    stores, heads = units["kind"] == "storage", texts(table, "position") == "head"
    own = texts(table, "GEN UID")[heads] == units["unit"].values[:, None]
    if (wrong := stores.values & (own.sum(axis=1) != 1)).any():
        raise CaseError(f"{table.where} needs one head storage for {listing(units['unit'].values[wrong])}")
    most, initial = (1000 * own @ numbers(table, f"{name} Volume GWh")[heads] for name in ("Max", "Initial"))
    columns = {"energy_max": most, "energy_initial": initial, "energy_final_min": initial}
    columns |= dict.fromkeys(
        ("efficiency_in", "efficiency_out"), np.sqrt(numbers(gen, "Storage Roundtrip Efficiency") / 100)
    )
    source.notes.append(f"storage ends at least as full as it began: {listing(units['unit'].values[stores])}")
    storage = xr.Dataset({name: ("unit", values) for name, values in columns.items()}).where(stores.variable)
    return units.assign(storage.data_vars).assign(
        p_min=units["p_min"].where(~stores, -numbers(gen, "Pump Load MW"))
    )


def _heat_curves(gen: Table) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """MW and MMBtu/h at each corner, from the average heat rate at the first and the increments after it."""
    count = sum(heading(cell).startswith("outputpct") for cell in gen.header)
    shares = [numbers(gen, f"Output_pct_{point}", may_lack=point > 1) for point in range(max(count, 2))]
    rates = [numbers(gen, "HR_avg_0")]
    rates += [numbers(gen, f"HR_incr_{point}", may_lack=point > 1) for point in range(1, len(shares))]
    corners = np.transpose(shares) * numbers(gen, "PMax MW")[:, None]
    return corners, np.cumsum(np.diff(corners, prepend=0) * np.transpose(rates) / 1000, axis=1)


def _start_tiers(gen: Table) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Lag and heat of hot, warm and cold starts, without the tiers that no start can fall into."""
    states = ("Hot", "Warm", "Cold")
    lags = np.transpose([numbers(gen, f"Start Time {state} Hr") for state in states])
    heat = np.transpose([numbers(gen, f"Start Heat {state} MBTU") for state in states])
    next_lag = np.pad(lags[:, 1:], ((0, 0), (0, 1)), constant_values=np.inf)
    shortest_stop = numbers(gen, "Min Down Time Hr")
    passed = next_lag <= np.maximum(lags, shortest_stop[:, None])
    order = np.argsort(passed, axis=1, kind="stable")
    lags, heat = (np.take_along_axis(np.where(passed, np.nan, it), order, axis=1) for it in (lags, heat))
    lags[:, 0] = shortest_stop  # the first tier holds from the start, whatever lag the table gives it
    return lags, heat
