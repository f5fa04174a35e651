"""A PyPSA network as a case: its snapshots, AC grid and loads."""

from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.checks import check_sizes
from htuc.case.schema import BASE_MVA, FORMAT_VERSION
from htuc.errors import CaseError, UsageError, import_extra
from htuc.io.period import counted, within
from htuc.io.pypsa.components import Components, joined, labels_of
from htuc.io.pypsa.files import load, quiet
from htuc.io.pypsa.links import ends, links, with_ties
from htuc.io.pypsa.storage import storage_units, stores
from htuc.io.pypsa.units import generators
from htuc.io.text import listing

POWER_FACTOR = 0.9
"""A usual rating of a synchronous generator."""
V_MIN, V_MAX = 0.9, 1.1
"""For buses that have PyPSA's defaults, 0 and infinity."""

_GRID = ("buses", "lines", "transformers", "shunt_impedances", "line_types", "transformer_types")
_CARRIED = (*_GRID[:4], "loads", "generators", "storage_units", "stores", "links")
_DESCRIPTIVE = ("carriers", "shapes", "sub_networks", "line_types", "transformer_types")


def from_pypsa(
    source: Any, notes: list[str], start: Any = None, end: Any = None, power_factor: float | None = None
) -> xr.Dataset:
    """The case for a network, or for an export of one."""
    if power_factor is not None and not (isinstance(power_factor, Real) and 0 < power_factor <= 1):
        raise UsageError(f"power_factor must be above 0 and at most 1, not {power_factor!r}")
    with quiet():
        network = load(source) if isinstance(source, Path) else source
        if network.has_scenarios or isinstance(network.snapshots, pd.MultiIndex):
            raise CaseError("a PyPSA network with scenarios or investment periods cannot be read: select one")
        static = _with_per_unit_values(network)
    snapshots = network.snapshots[within(network.snapshots, start, end)]
    hours, step = _hours(network, snapshots, notes)
    buses = _carried_buses(static, notes)
    check_sizes({"bus": len(buses), "unit": len(static["generators"]), "hour": len(hours)})
    parts = {
        name: Components(network.components[name], static[name], snapshots, buses, notes) for name in _CARRIED
    }
    branches = _branches(parts["lines"], parts["transformers"])
    grid = [_buses(parts, branches), branches.drop_vars(["g_from", "g_to"], errors="ignore")]
    case = xr.merge([*grid, _equipment(parts, step, power_factor or POWER_FACTOR)])
    if power_factor is None:
        notes.append(f"PyPSA has no reactive limits: they come from a `power_factor` of {POWER_FACTOR}")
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


def _equipment(parts: dict[str, Components], step: float, power_factor: float) -> xr.Dataset:
    """The units, reservoirs, links and groups."""
    plants = {"storage": storage_units(parts["storage_units"]), "store": stores(parts["stores"], step)}
    linked = links(parts["links"], step)
    reservoirs = joined("reservoir", {kind: plant.reservoirs for kind, plant in plants.items()})
    groups = {"generator": generators(parts["generators"], step)}
    for kind, (turbines, pumps, _) in plants.items():
        for name, some in ((kind, turbines), (f"{kind} pump", pumps)):
            lakes = labels_of(kind, some["unit_reservoir"].values, reservoirs.indexes.get("reservoir", ()))
            groups[name] = some.assign(unit_reservoir=("unit", lakes))
    units = joined("unit", groups | {"link": linked.outputs, "port": linked.ports})
    if not units.sizes.get("unit"):
        raise CaseError("the PyPSA network has no active generator or storage unit at an AC bus")
    case = xr.merge([units, reservoirs, joined("link", {"link": linked.plain})])
    if "ratio" in case:
        case = with_ties(case, case["follows"], case["ratio"])
    share = np.tan(np.arccos(power_factor))
    for prefix in (prefix for prefix in ("", "link_") if f"{prefix}p_nom" in case):
        reactive = share * case[f"{prefix}p_nom"].where(share > 0, 0)
        case = case.assign({f"{prefix}q_min": -reactive, f"{prefix}q_max": reactive})
    return case.drop_vars(["p_nom", "link_p_nom", "follows", "ratio"], errors="ignore")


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
    """Snapshots that are not times last as long as their weighting, if they all have the same."""
    hours, every, weights = (
        snapshots,
        network.snapshots,
        network.snapshot_weightings.loc[snapshots].to_numpy(),
    )
    step = float(weights.min()) if weights.min() == weights.max() > 0 else 1.0
    if isinstance(every, pd.DatetimeIndex):
        step = (every[1] - every[0]) / pd.Timedelta(hours=1) if len(every) > 1 else step
    elif step != 1 or every.dtype.kind not in "iu":
        hours = counted(len(snapshots), step, notes)
        if step == 1 and len(every) > 1:
            notes.append("the snapshots are neither times nor integers, and become hours 1, 2, …")
    if not np.allclose(weights, step):
        notes.append(f"snapshot weightings are left out: each snapshot counts as {step:g} h")
    return hours, step


def _carried_buses(static: dict[str, pd.DataFrame], notes: list[str]) -> pd.Index:
    """The AC buses, and those of other carriers that links reach from them. A DC grid is not carried.

    AC is also whatever the carrier of the buses on lines is called, if not DC.
    """
    carrier, linking = static["buses"]["carrier"], static["links"]
    wired = pd.concat([static[name][end] for name in ("lines", "transformers") for end in ("bus0", "bus1")])
    on_lines = carrier.index.isin(wired)
    kept = carrier.isin({"AC", "", "electricity", *carrier[on_lines]} - {"DC"}).to_numpy()
    ports = linking.loc[linking["active"].to_numpy(dtype=bool), ends(linking)]
    while True:
        reached = ports[ports.isin(list(carrier.index[kept])).any(axis=1)].to_numpy().ravel()
        if not (new := carrier.index.isin(reached) & ~kept & ~on_lines).any():
            break
        kept = kept | new
    if not kept.all():
        notes.append(
            "buses that are not AC, and that no link reaches or that form a DC grid, are left out with all "
            f"that is on them: {listing(carrier.index[~kept])}"
        )
    return carrier.index[kept]


def _branches(lines: Components, transformers: Components) -> xr.Dataset:
    """A network with no rating at all was made for power flows alone."""
    parts = {"line": lines, "transformer": transformers}
    rated = any(part.fixed("s_nom").any() for part in parts.values())
    for part in parts.values():
        unrated = part.fixed("s_nom") == 0
        dead = (unrated & rated) | np.isinf(part.fixed("x_pu"))
        part.note(unrated & ~dead, "an s_nom of 0 is taken as unlimited, since no branch has a rating")
        part.leave_out(dead, "those with an s_nom or num_parallel of 0 carry nothing, and are left out")
    return joined("branch", {kind: _branch_variables(part) for kind, part in parts.items()})


def _branch_variables(part: Components) -> xr.Dataset:
    """PyPSA's per-unit values are on 1 MVA. A tap at the far end is the same branch turned round."""
    part.read |= {"r", "x", "g", "b", "length", "num_parallel", "model", "tap_position"}
    part.note_if_extendable()
    tap, shift, turned = np.ones(len(part.names)), np.zeros(len(part.names)), np.zeros(len(part.names), bool)
    if part.list_name == "transformers":
        tap, shift, turned = part.fixed("tap_ratio"), part.fixed("phase_shift"), part.fixed("tap_side") == 1
        tap = np.where(tap == 0, 1.0, tap)
    size, shares = part.fixed("s_nom"), part.series("s_max_pu")
    out = shares == 0
    conductance, angle = part.fixed("g_pu") / 2, part.fixed("v_ang_max")
    columns = {
        "from_bus": np.where(turned, part.texts("bus1"), part.texts("bus0")),
        "to_bus": np.where(turned, part.texts("bus0"), part.texts("bus1")),
        "r": part.fixed("r_pu") * BASE_MVA,
        "x": part.fixed("x_pu") * BASE_MVA,
        "b": part.fixed("b_pu") / BASE_MVA,
        "tap": tap,
        "shift": np.where(turned, -shift, shift),
        "rating": np.where(size == 0, np.inf, size)[:, None] * np.where(out, 1, shares),
        "angle_min": -angle,
        "angle_max": angle,
        "g_from": conductance / tap**2,
        "g_to": conductance,
    }
    return part.dataset("branch", columns | ({"in_service": ~out} if out.any() else {}))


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
