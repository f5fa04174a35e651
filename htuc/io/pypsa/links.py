"""PyPSA's links: as DC links where those can carry them, and else as a unit at each of their buses."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from htuc.arrays import Flags
from htuc.io.pypsa.components import Components, labels_of
from htuc.io.pypsa.units import generators, nonzero, times

_OF_UNITS = ("marginal_cost", "marginal_cost_quadratic", "committable", "ramp_limit_up", "ramp_limit_down")


class Links(NamedTuple):
    plain: xr.Dataset
    outputs: xr.Dataset
    """The unit at bus1, with the link's name, costs and rules."""
    ports: xr.Dataset
    """A unit at each other bus, with the label of the output that it follows and its `ratio` to it."""


def ends(links: pd.DataFrame) -> list[str]:
    return [name for name in map(str, links) if re.fullmatch(r"bus\d+", name)]


def links(part: Components, step: float) -> Links:
    plain = _is_plain(part)
    simple, rest = part.only(plain), part.only(~plain)
    simple.note_if_extendable()
    size, given = simple.fixed("p_nom"), simple.series("p_set")
    columns = {"link_from": simple.texts("bus0"), "link_to": simple.texts("bus1"), "link_p_nom": size}
    columns |= {
        "link_p_min": np.fmax(times(size, simple.series("p_min_pu")), given),
        "link_p_max": np.fmin(times(size, simple.series("p_max_pu")), given),
        "link_loss": 1 - simple.fixed("efficiency"),
    }
    outputs = generators(rest, step, "bus1", "efficiency")
    ports = [_ports(rest, outputs, end) for end in ends(part.static) if end != "bus1"]
    return Links(simple.dataset("link", columns), outputs, xr.concat(ports, "unit"))


def with_ties(case: xr.Dataset, follows: xr.DataArray, ratio: xr.DataArray) -> xr.Dataset:
    """A group for each port, which holds its output at `ratio` times that of the unit that it follows."""
    if not (ports := np.flatnonzero(ratio.notnull().values)).size:
        return case
    units, rows = case.indexes["unit"], np.arange(len(ports))
    weight = np.zeros((len(ports), len(units)))
    followed = pd.Index(labels_of("link", follows.values[ports], units))
    weight[rows, ports], weight[rows, units.get_indexer(followed)] = 1, -ratio.values[ports]
    limits = dict.fromkeys(("group_p_min", "group_p_max"), ("group", np.zeros(len(ports))))
    case = case.assign_coords(group=units[ports].to_numpy(dtype=object))
    return case.assign(limits).assign(group_weight=(("group", "unit"), weight))


def _is_plain(part: Components) -> Flags:
    """A DC link loses power both ways, where PyPSA's gains it on a backward flow."""
    efficiency, backward = part.series("efficiency")[:, 0], (part.series("p_min_pu") < 0).any(axis=1)
    plain = (efficiency == 1) | ((efficiency > 0) & (efficiency < 1) & ~backward)
    for name in _OF_UNITS:
        plain &= ~(abs(part.series(name)) >= 0 if "ramp" in name else part.series(name) != 0).any(axis=1)
    for end in set(ends(part.static)) - {"bus0", "bus1"}:
        plain &= part.texts(end) == ""
    # These bear only on a link that is committable.
    part.read |= {"up_time_before", "down_time_before", "min_up_time", "min_down_time", "length"}
    return np.asarray(plain & (part.texts("bus0") != part.texts("bus1")))


def _ports(part: Components, outputs: xr.Dataset, end: str) -> xr.Dataset:
    share = -np.ones(len(part.names)) if end == "bus0" else part.fixed(f"efficiency{end[3:]}")
    ratio = share / nonzero(part, "efficiency")
    reach = np.array([times(ratio, outputs[name].values) for name in ("p_min", "p_max")])
    columns = {
        "kind": np.full(len(ratio), "renewable", dtype=object),
        "unit_bus": part.texts(end),
        **{"p_min": reach.min(axis=0, initial=0), "p_max": reach.max(axis=0, initial=0)},
        "p_nom": np.zeros(len(ratio)),
        **{"follows": part.names.to_numpy(dtype=object), "ratio": ratio},
    }
    names = np.array([f"{name} {end}" for name in part.names], dtype=object)
    used = (part.texts(end) != "") & (ratio != 0)
    return part.dataset("unit", columns).assign_coords(unit=names).isel(unit=used)
