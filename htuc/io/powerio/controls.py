"""The ranges that a grid file gives to taps, phase shifters, switched shunts and voltages."""

from collections import defaultdict
from itertools import accumulate, combinations, count

import pandas as pd
import xarray as xr

from htuc.errors import CaseError
from htuc.io.powerio.network import Element
from htuc.io.text import listing

Range = tuple[float, float, float]
"""The least, the most, and the step; 0 is continuous."""
MOST_STEPS = 200
"""Of a switched shunt. PSS/E allows 72."""
_DIGITS = 6


def with_tap_ranges(case: xr.Dataset, branches: list[Element]) -> xr.Dataset:
    """A phase shifter moves continuously, as in PSS/E."""
    ranges: dict[str, dict[str, float]] = {}
    for branch in branches:
        control = branch.get("control", {})
        if not control.get("enabled") or control["tap_min"] >= control["tap_max"]:
            continue
        least, most = control["tap_min"], control["tap_max"]
        if control["mode"] in ("voltage", "reactive_flow"):
            step = (most - least) / (control["ntp"] - 1) if control["ntp"] > 1 else 0
            ranges[branch["label"]] = {"tap_min": least, "tap_max": most, "tap_step": step}
        elif control["mode"].endswith("active_flow"):
            ranges[branch["label"]] = {"shift_min": least, "shift_max": most}
    return _with_columns(case, "branch", pd.DataFrame.from_dict(ranges, orient="index"))


def with_shunt_ranges(case: xr.Dataset, shunts: list[Element], notes: list[str]) -> xr.Dataset:
    """A bus has one evenly stepped range, so it may get only some of the positions that it has."""
    switched = defaultdict(list)
    for shunt in shunts:
        if shunt["in_service"] and shunt.get("control", {}).get("mode") in ("discrete", "continuous"):
            switched[shunt["bus"]].append(shunt)
    ranges, narrowed = {}, []
    for bus in case.indexes["bus"].intersection(list(switched)):
        widest = max(switched[bus], key=lambda it: _positions(it)[-1] - _positions(it)[0])
        positions = _positions(widest)
        stepped = widest["control"]["mode"] == "discrete" and len(positions) > 1
        least, most, step = _evenly_spaced(positions) if stepped else (positions[0], positions[-1], 0)
        rest = case["shunt_b"].sel(bus=bus).item() - widest["b"]
        ranges[bus] = {"shunt_b_min": rest + least, "shunt_b_max": rest + most, "shunt_b_step": step}
        if len(switched[bus]) > 1 or (stepped and round((most - least) / step) + 1 < len(positions)):
            narrowed.append(bus)
    if narrowed:
        notes.append(
            "switched shunts of unequal steps, or several at a bus, keep only the evenly spaced positions "
            f"of the widest, at buses {listing(narrowed)}"
        )
    return _with_columns(case, "bus", pd.DataFrame.from_dict(ranges, orient="index"))


def with_emergency_voltages(case: xr.Dataset, buses: list[Element]) -> xr.Dataset:
    keys = {"v_min_emergency": "evlo", "v_max_emergency": "evhi"}
    limits = {bus["id"]: {name: bus[key] for name, key in keys.items() if key in bus} for bus in buses}
    return _with_columns(case, "bus", pd.DataFrame.from_dict(limits, orient="index"))


def _positions(shunt: Element) -> list[float]:
    """Reactors are switched on in their order, and so are capacitors."""
    blocks = shunt["control"]["blocks"]
    if sum(block["steps"] for block in blocks) > MOST_STEPS:
        raise CaseError(f"the switched shunt at bus {shunt['bus']} has more than {MOST_STEPS} steps")
    steps = [block["b"] for block in blocks for _ in range(block["steps"])]
    sums = [*accumulate(it for it in steps if it < 0), 0, *accumulate(it for it in steps if it > 0)]
    return sorted({round(it, _DIGITS) for it in sums})


def _evenly_spaced(positions: list[float]) -> Range:
    """The most that are, and of those the widest."""
    known, runs = set(positions), []
    for first, second in combinations(positions, 2):
        step = second - first
        steps = next(n for n in count(1) if round(second + n * step, _DIGITS) not in known)
        runs.append((steps, step, first))
    steps, step, first = max(runs)
    return first, first + steps * step, step


def _with_columns(case: xr.Dataset, dim: str, table: pd.DataFrame) -> xr.Dataset:
    filled = table.reindex(case.indexes[dim]).dropna(axis="columns", how="all")
    return case.assign({name: (dim, column.to_numpy(dtype=float)) for name, column in filled.items()})
