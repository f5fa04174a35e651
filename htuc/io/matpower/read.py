"""A MATPOWER or PYPOWER case as one hour in which every unit runs: an AC optimal power flow."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from htuc.case.checks import check_sizes
from htuc.case.labels import label_text
from htuc.case.schema import FORMAT_VERSION
from htuc.errors import CaseError
from htuc.io.curves import with_curves
from htuc.io.matlab import read_m, read_mat
from htuc.io.matpower.columns import COLUMNS, FULL_TURN, ISOLATED, PIECEWISE, POLYNOMIAL, PQ, PV, REFERENCE
from htuc.io.matpower.devices import with_corridors, with_links
from htuc.io.text import listing

Columns = dict[str, NDArray[np.float64]]

_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
_UNUSED = "BUS_AREA VM VA BASE_KV ZONE PG QG VG MBASE RATE_B RATE_C RAMP_Q APF"
"""Columns that do not bear on the problem, so they may hold NaN."""
_DESCRIPTIONS = {"bus_name": "bus", "gentype": "unit", "genfuel": "unit"}
_READ = {"version", "baseMVA", "gencost", "gen_name", "branch_name", *COLUMNS, *_DESCRIPTIONS}
_READ |= {"dcline", "if.map", "if.lims"}
_NO_DATA = {"areas", "order", "et", "success", "iterations", "f", "x", "mu", "var", "lin", "nln", "om", "raw"}
"""An obsolete field, and what a solver adds to a case."""


def from_m(path: Path, notes: list[str], encoding: str | None = None) -> xr.Dataset:
    return from_matpower(read_m(path, encoding, notes), path.stem, notes)


def from_mat(path: Path, notes: list[str]) -> xr.Dataset:
    return from_matpower(read_mat(path), path.stem, notes)


def from_pypower(fields: Mapping[str, Any], notes: list[str]) -> xr.Dataset:
    return from_matpower(fields, "", notes)


def from_matpower(fields: Mapping[str, Any], name: str, notes: list[str]) -> xr.Dataset:
    """Buses keep their numbers. Units and branches are G and L with their row number, or have their names."""
    if unreadable := [it for key, it in fields.items() if isinstance(it, CaseError) and key in _READ]:
        raise unreadable[0]
    if missing := [key for key in ("baseMVA", *COLUMNS) if key not in fields]:
        raise CaseError(f"{name or 'the dictionary'} is not a MATPOWER case: it lacks {', '.join(missing)}")
    if isinstance(interfaces := fields.get("if"), Mapping):
        fields = {key: it for key, it in fields.items() if key != "if"} | {
            f"if.{key}": it for key, it in interfaces.items()
        }
    bus, gen, branch = (_columns(fields, key) for key in COLUMNS)
    buses = _bus_numbers(bus)
    units = _labels(fields, "gen_name", "G", len(gen["GEN_BUS"]), notes)
    branches = _labels(fields, "branch_name", "L", len(branch["F_BUS"]), notes)

    isolated = buses[bus["BUS_TYPE"] == ISOLATED]
    kept = {
        "bus": bus["BUS_TYPE"] != ISOLATED,
        "unit": (gen["GEN_STATUS"] > 0) & ~np.isin(gen["GEN_BUS"], isolated),
        "branch": (branch["BR_STATUS"] != 0)
        & ~np.isin(branch["F_BUS"], isolated)
        & ~np.isin(branch["T_BUS"], isolated),
    }
    coords = {"bus": buses, "branch": branches, "unit": units}
    for dim, what in (("bus", "isolated buses"), ("branch", "branches"), ("unit", "units")):
        if not kept[dim].all():
            why = "" if dim == "bus" else " that are out of service or at an isolated bus"
            notes.append(f"{what}{why} are left out: {listing(coords[dim][~kept[dim]])}")

    variables = _bus_variables(bus) | _branch_variables(branch) | _unit_variables(gen)
    costs, curves = _costs(_matrix(fields, "gencost"), units, kept["unit"], notes)
    variables |= costs
    for key, dim in _DESCRIPTIONS.items():
        if (texts := _names(fields, key, len(coords[dim]), notes)) is not None:
            variables[f"user_{key}"] = (dim, texts)
    _note_unmodelled(fields, gen, units, kept["unit"], notes)
    if (base := _matrix(fields, "baseMVA")).size != 1:
        raise CaseError("baseMVA must be one number")
    attrs = {"htuc_format": FORMAT_VERSION, "base_mva": base.item(), "name": name}
    case = with_curves(xr.Dataset(variables, coords | {"hour": [1]}, attrs), curves, notes)
    case = with_corridors(case, _matrix(fields, "if.map"), _matrix(fields, "if.lims"), notes)
    return with_links(case.isel(kept), _matrix(fields, "dcline"), isolated, notes)


def _matrix(fields: Mapping[str, Any], key: str) -> NDArray[np.float64]:
    try:
        matrix = np.array(fields.get(key, []), dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise CaseError(f"{key} is not a matrix of numbers") from error
    if matrix.ndim > 2:
        raise CaseError(f"{key} has {matrix.ndim} dimensions, not two")
    return matrix if matrix.size else np.empty((0, 0))


def _columns(fields: Mapping[str, Any], key: str) -> Columns:
    matrix, names = _matrix(fields, key), COLUMNS[key].split()
    check_sizes({"unit" if key == "gen" else key: len(matrix)})
    if len(matrix) and matrix.shape[1] < _LEAST_COLUMNS[key]:
        raise CaseError(f"{key} has {matrix.shape[1]} columns, and needs at least {_LEAST_COLUMNS[key]}")
    if _is_version_one(fields):  # it keeps results in the columns that version 2 added
        matrix = matrix[:, : _LEAST_COLUMNS[key]]
    columns = {name: np.zeros(len(matrix)) for name in names} | dict(zip(names, matrix.T, strict=False))
    if faults := [
        f"{key}: {name} is NaN in row {listing(np.flatnonzero(np.isnan(values)) + 1)}"
        for name, values in columns.items()
        if name not in _UNUSED.split() and np.isnan(values).any()
    ]:
        raise CaseError(faults)
    return columns


def _is_version_one(fields: Mapping[str, Any]) -> bool:
    """Where the case does not say, MATPOWER goes by a narrow `gen`. No branch of version 1 has 13 columns."""
    if "version" in fields:
        return [label_text(it) for it in np.ravel(fields["version"])] == ["1"]
    gen, branch = (_matrix(fields, key).shape[1] - len(COLUMNS[key].split()) for key in ("gen", "branch"))
    return bool(gen < 0 and branch != 0)


def _whole(columns: Columns, name: str) -> NDArray[np.int64]:
    values = columns[name]
    if (wrong := (values != np.round(values)) | (np.abs(values) > 2**53)).any():
        raise CaseError(f"{name} is not a bus number in row {listing(np.flatnonzero(wrong) + 1)}")
    return values.astype(np.int64)


def _bus_numbers(bus: Columns) -> NDArray[np.int64]:
    numbers = _whole(bus, "BUS_I")
    if (wrong := ~np.isin(bus["BUS_TYPE"], (PQ, PV, REFERENCE, ISOLATED))).any():
        raise CaseError(f"BUS_TYPE is not 1, 2, 3 or 4 at bus {listing(numbers[wrong])}")
    return numbers


def _names(fields: Mapping[str, Any], key: str, count: int, notes: list[str]) -> NDArray[Any] | None:
    """The first column of a brace array, which may also be written as one row."""
    if key not in fields:
        return None
    given = [fields[key]] if np.isscalar(fields[key]) else fields[key]
    rows = [list(np.ravel(row)) or [""] for row in given]
    texts = rows[0] if len(rows) == 1 and count > 1 else [row[0] for row in rows]
    if len(texts) != count:
        notes.append(f"{key} is left out: it has {len(texts)} entries for {count} rows")
        return None
    return np.array([label_text(text) for text in texts], dtype=object)


def _labels(fields: Mapping[str, Any], key: str, letter: str, count: int, notes: list[str]) -> NDArray[Any]:
    names = _names(fields, key, count, notes)
    if names is not None:
        if len(set(names) - {""}) == count:
            return names
        notes.append(f"{key} has blank or repeated names, so the labels are {letter} and the row number")
    return np.array([f"{letter}{row + 1}" for row in range(count)], dtype=object if count else str)


def _bus_variables(bus: Columns) -> dict[str, Any]:
    sources = {"p_load": "PD", "q_load": "QD", "v_min": "VMIN", "v_max": "VMAX"}
    sources |= {"shunt_g": "GS", "shunt_b": "BS", "user_base_kv": "BASE_KV"}
    return {name: ("bus", bus[column]) for name, column in sources.items()}


def _branch_variables(branch: Columns) -> dict[str, Any]:
    low, high = branch["ANGMIN"], branch["ANGMAX"]
    free = (low == 0) & (high == 0)
    values = {
        "from_bus": _whole(branch, "F_BUS"),
        "to_bus": _whole(branch, "T_BUS"),
        "r": branch["BR_R"],
        "x": branch["BR_X"],
        "b": branch["BR_B"],
        "tap": np.where(branch["TAP"] == 0, 1.0, branch["TAP"]),
        "shift": branch["SHIFT"],
        "rating": np.where(branch["RATE_A"] == 0, np.inf, branch["RATE_A"]),
        "angle_min": np.where(free | (low <= -FULL_TURN), -np.inf, low),
        "angle_max": np.where(free | (high >= FULL_TURN), np.inf, high),
    }
    emergency = np.where(branch["RATE_C"] > 0, branch["RATE_C"], branch["RATE_B"])
    if (own := (emergency > 0) & (emergency != branch["RATE_A"]) & (branch["RATE_A"] > 0)).any():
        values["rating_emergency"] = np.where(own, emergency, np.nan)
    return {name: ("branch", column) for name, column in values.items()}


def _unit_variables(gen: Columns) -> dict[str, Any]:
    condenser = (gen["PMIN"] == 0) & (gen["PMAX"] == 0)
    values = {
        "kind": np.where(condenser, "condenser", "thermal").astype(object),
        "unit_bus": _whole(gen, "GEN_BUS"),
        "p_min": gen["PMIN"],
        "p_max": gen["PMAX"],
        "q_min": gen["QMIN"],
        "q_max": gen["QMAX"],
        "must_run": np.ones(len(condenser), dtype=bool),
    }
    return {name: ("unit", column) for name, column in values.items()}


def _costs(
    gencost: NDArray[np.float64], units: NDArray[Any], kept: NDArray[np.bool_], notes: list[str]
) -> tuple[dict[str, Any], dict[str, NDArray[np.float64]]]:
    """The variables of polynomial costs, and the points of piecewise-linear ones."""
    if not gencost.size:
        return {}, {}
    if len(gencost) not in (len(units), 2 * len(units)) or gencost.shape[1] < 4:
        raise CaseError(
            f"gencost has {len(gencost)} rows of {gencost.shape[1]} columns; it needs one row for each of "
            f"the {len(units)} units, or two, and at least 4 columns"
        )
    if len(gencost) > len(units):
        notes.append("reactive power costs (the second half of gencost) are not modelled and are left out")
    polynomial, curves, faults = np.zeros((len(units), 3)), {}, []
    for row in np.flatnonzero(kept):
        model, count = gencost[row, 0], gencost[row, 3]
        if fault := _cost_fault(gencost[row]):
            faults.append(f"gencost of unit {units[row]} (row {row + 1}) {fault}")
        elif model == PIECEWISE:
            curves[units[row]] = gencost[row, 4 : 4 + 2 * int(count)].reshape(-1, 2)
        else:
            polynomial[row] = np.pad(gencost[row, 4 : 4 + int(count)], (3, 0))[-3:]
    if faults:
        raise CaseError(faults)
    names = ("startup_cost", "shutdown_cost", "cost_quadratic", "cost_linear", "cost_no_load")
    columns = np.hstack([gencost[: len(units), 1:3], polynomial]).T
    return {name: ("unit", column) for name, column in zip(names, columns, strict=True)}, curves


def _cost_fault(row: NDArray[np.float64]) -> str | None:
    model, count = row[0], row[3]
    if model not in (PIECEWISE, POLYNOMIAL):
        return f"has model {model:g}, which is neither 1 (piecewise linear) nor 2 (polynomial)"
    if not count.is_integer() or count < (model == PIECEWISE):
        return f"has NCOST {count:g}, which is not a possible number of points or coefficients"
    needed = int(count) * (2 if model == PIECEWISE else 1)
    if np.isfinite(row[1 : 4 + needed]).sum() < 3 + needed:
        return f"does not hold the {needed} finite numbers that NCOST {count:g} calls for"
    if model == POLYNOMIAL and row[4 : 4 + needed][:-3].any():
        return "is cubic or higher; only quadratic and piecewise-linear costs are modelled"
    return None


def _note_unmodelled(
    fields: Mapping[str, Any], gen: Columns, units: NDArray[Any], kept: NDArray[np.bool_], notes: list[str]
) -> None:
    dispatchable_load = (gen["PMIN"] < 0) & (gen["PMAX"] == 0) & ((gen["QMIN"] != 0) | (gen["QMAX"] != 0))
    ramps = (gen["RAMP_AGC"] != 0) | (gen["RAMP_10"] != 0) | (gen["RAMP_30"] != 0)
    for affected, what in (
        (gen["PC1"] != gen["PC2"], "capability curves (PC1 to QC2MAX) are left out"),
        (dispatchable_load, "the constant power factor of dispatchable loads is left out"),
        (ramps, "RAMP_AGC, RAMP_10 and RAMP_30 are left out (ramp_up and ramp_down can come from a table)"),
    ):
        if (affected & kept).any():
            notes.append(f"{what}, on units {listing(units[affected & kept])}")
    if others := sorted(map(str, set(fields) - _READ - _NO_DATA)):
        notes.append(f"fields that are not modelled are left out: {', '.join(others)}")
