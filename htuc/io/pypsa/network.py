"""A PyPSA network as a case: its snapshots, AC grid and loads."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.checks import check_sizes
from htuc.case.schema import BASE_MVA, FORMAT_VERSION
from htuc.errors import CaseError, UsageError, import_extra
from htuc.io.period import within
from htuc.io.pypsa.components import Components, joined
from htuc.io.pypsa.units import generators, storage_units
from htuc.io.text import listing

POWER_FACTOR = 0.9
"""A usual rating of a synchronous generator."""
V_MIN, V_MAX = 0.9, 1.1
"""For buses that have PyPSA's defaults, 0 and infinity."""

_GRID = ("buses", "lines", "transformers", "shunt_impedances", "line_types", "transformer_types")
_CARRIED = ("buses", "lines", "transformers", "shunt_impedances", "loads", "generators", "storage_units")
_DESCRIPTIVE = ("carriers", "shapes", "sub_networks", "line_types", "transformer_types")


def from_pypsa(
    source: Any, notes: list[str], start: Any = None, end: Any = None, power_factor: float | None = None
) -> xr.Dataset:
    """The case for a network, or for the netCDF file of one."""
    if power_factor is not None and not (isinstance(power_factor, Real) and 0 < power_factor <= 1):
        raise UsageError(f"power_factor must be above 0 and at most 1, not {power_factor!r}")
    with _quiet():
        network = _load(source) if isinstance(source, Path) else source
        if network.has_scenarios or isinstance(network.snapshots, pd.MultiIndex):
            raise CaseError("a PyPSA network with scenarios or investment periods cannot be read: select one")
        static = _with_per_unit_values(network)
    snapshots = network.snapshots[within(network.snapshots, start, end)]
    hours, step = _hours(network, snapshots, notes)
    buses = _ac_buses(static, notes)
    check_sizes({"bus": len(buses), "unit": len(static["generators"]), "hour": len(hours)})
    parts = {
        name: Components(network.components[name], static[name], snapshots, buses, notes) for name in _CARRIED
    }

    branches = joined(
        "branch", {"line": _branches(parts["lines"]), "transformer": _branches(parts["transformers"])}
    )
    hydro, pumps, reservoirs = storage_units(parts["storage_units"])
    units = joined(
        "unit", {"generator": generators(parts["generators"], step), "storage": hydro, "pump": pumps}
    )
    if not units.sizes.get("unit"):
        raise CaseError("the PyPSA network has no active generator or storage unit at an AC bus")
    if power_factor is None:
        notes.append(f"PyPSA has no reactive limits: they come from a `power_factor` of {POWER_FACTOR}")
    reactive = units["p_nom"] * np.tan(np.arccos(power_factor or POWER_FACTOR))
    units = units.assign(q_min=-reactive, q_max=reactive).drop_vars("p_nom")

    case = xr.merge(
        [_buses(parts, branches), branches.drop_vars(["g_from", "g_to"], errors="ignore"), units, reservoirs]
    )
    for part in parts.values():
        part.note_unread()
    for components in network.components.values():
        if components.list_name not in (*_CARRIED, *_DESCRIPTIVE) and len(components.static):
            notes.append(
                f"{components.list_name} are not modelled, so left out: {listing(components.static.index)}"
            )
    attrs = {"htuc_format": FORMAT_VERSION, "base_mva": BASE_MVA, "name": str(network.name)}
    if len(hours) == 1 and step != 1:
        attrs["step_hours"] = step
    return case.assign_coords(hour=hours.rename("hour")).assign_attrs(attrs)


@contextmanager
def _quiet() -> Iterator[None]:
    """PyPSA logs its progress, and warns of changes to its own interface."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            yield
    finally:
        logger.setLevel(level)


def _load(path: Path) -> Any:
    pypsa = import_extra("pypsa", "pypsa")
    try:
        # Otherwise PyPSA asks the internet whether it has a newer release.
        with pypsa.option_context("general.allow_network_requests", False):
            return pypsa.Network(path.resolve())
    except Exception as error:  # PyPSA raises whatever a damaged file happens to trip
        raise CaseError(f"{path} cannot be read by PyPSA: {error}") from error


def _with_per_unit_values(network: Any) -> dict[str, pd.DataFrame]:
    """The static tables. PyPSA works out standard types and per-unit values in place, so on a copy."""
    grid = import_extra("pypsa", "pypsa").Network()
    for name in _GRID:
        grid.components[name].static = network.components[name].static.copy()
    try:
        grid.calculate_dependent_values()
    except (KeyError, ValueError) as error:
        raise CaseError(f"PyPSA cannot work out the network's impedances: {error}") from error
    return {name: (grid if name in _GRID else network).components[name].static for name in _CARRIED}


def _hours(network: Any, snapshots: pd.Index, notes: list[str]) -> tuple[pd.Index, float]:
    hours, step, every = snapshots, 1.0, network.snapshots
    if isinstance(every, pd.DatetimeIndex):
        step = (every[1] - every[0]) / pd.Timedelta(hours=1) if len(every) > 1 else 1.0
    elif every.dtype.kind not in "iu":
        hours = pd.Index(np.arange(1, len(snapshots) + 1))
        if len(every) > 1:
            notes.append("the snapshots are neither times nor integers, and become hours 1, 2, …")
    if not np.allclose(network.snapshot_weightings.loc[snapshots], step):
        notes.append(f"snapshot weightings are left out: each snapshot counts as {step:g} h")
    return hours, step


def _ac_buses(static: dict[str, pd.DataFrame], notes: list[str]) -> pd.Index:
    """Those of the carrier AC, or of whatever the carrier of the buses on lines is called, if not DC."""
    carrier = static["buses"]["carrier"]
    wired = pd.concat([static[name][end] for name in ("lines", "transformers") for end in ("bus0", "bus1")])
    electric = {"AC", "", "electricity", *carrier[carrier.index.isin(wired)]} - {"DC"}
    if not (kept := carrier.isin(electric)).all():
        notes.append(
            f"buses that are not AC are left out, with all that is on them: {listing(carrier.index[~kept])}"
        )
    return carrier.index[kept]


def _branches(part: Components) -> xr.Dataset:
    """PyPSA's per-unit values are on 1 MVA. A tap at the far end is the same branch turned round."""
    part.read |= {"r", "x", "g", "b", "length", "num_parallel", "model", "tap_position"}
    tap, shift, turned = np.ones(len(part.names)), np.zeros(len(part.names)), np.zeros(len(part.names), bool)
    if part.list_name == "transformers":
        tap, shift, turned = part.fixed("tap_ratio"), part.fixed("phase_shift"), part.fixed("tap_side") == 1
        tap = np.where(tap == 0, 1.0, tap)
    rating = part.fixed("s_nom") * part.series("s_max_pu").min(axis=1)
    part.note(
        np.ptp(part.series("s_max_pu"), axis=1) > 0, "s_max_pu changes with time, and its least is taken"
    )
    part.note(rating == 0, "a rating of 0 is taken as unlimited")
    conductance, angle = part.fixed("g_pu") / 2, part.fixed("v_ang_max")
    columns = {
        "from_bus": np.where(turned, part.texts("bus1"), part.texts("bus0")),
        "to_bus": np.where(turned, part.texts("bus0"), part.texts("bus1")),
        "r": part.fixed("r_pu") * BASE_MVA,
        "x": part.fixed("x_pu") * BASE_MVA,
        "b": part.fixed("b_pu") / BASE_MVA,
        "tap": tap,
        "shift": np.where(turned, -shift, shift),
        "rating": np.where(rating == 0, np.inf, rating),
        "angle_min": -angle,
        "angle_max": angle,
        "g_from": conductance / tap**2,
        "g_to": conductance,
    }
    return part.dataset("branch", columns)


def _buses(parts: dict[str, Components], branches: xr.Dataset) -> xr.Dataset:
    """The conductance of a branch to earth becomes a shunt at each of its ends, which is exact."""
    bus, loads, shunts = parts["buses"], parts["loads"], parts["shunt_impedances"]

    def by_bus(at: Any, values: Any) -> Any:
        totals, places = np.zeros((len(bus.names), *np.shape(values)[1:])), bus.names.get_indexer(at)
        np.add.at(totals, places, values)
        return totals

    low, high = bus.fixed("v_mag_pu_min"), bus.fixed("v_mag_pu_max")
    bus.note(
        (low <= 0) | np.isinf(high), f"voltage limits that are not set are taken as {V_MIN} and {V_MAX} pu"
    )
    shunts.read |= {"g", "b"}
    drawn, shunt_sign = -loads.fixed("sign")[:, None], -shunts.fixed("sign")
    conductance = by_bus(shunts.texts("bus"), shunt_sign * shunts.fixed("g_pu"))
    for end in ("from", "to") if branches.sizes else ():
        conductance += by_bus(branches[f"{end}_bus"].values, branches[f"g_{end}"].values)
    columns = {
        "p_load": by_bus(loads.texts("bus"), drawn * loads.series("p_set")),
        "q_load": by_bus(loads.texts("bus"), drawn * loads.series("q_set")),
        "v_min": np.where(low > 0, low, V_MIN),
        "v_max": np.where(np.isinf(high), V_MAX, high),
        "shunt_g": conductance,
        "shunt_b": by_bus(shunts.texts("bus"), shunt_sign * shunts.fixed("b_pu")),
        "user_base_kv": bus.fixed("v_nom"),
    }
    return bus.dataset("bus", columns)
