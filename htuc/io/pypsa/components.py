"""One type of PyPSA component. It records which attributes were read, so that the rest can be announced."""

from collections.abc import Container, Iterable
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from htuc.case.names import bare
from htuc.errors import CaseError
from htuc.io.text import listing

_BESIDE_THE_POINT = {
    *("name", "type", "carrier", "x", "y", "unit", "location", "control", "weight", "efficiency"),
    *("v_mag_pu_set", "q_set", "terrain_factor", "build_year", "lifetime", "discount_rate"),
    *("capital_cost", "overnight_cost", "fom_cost", "p_nom_min", "p_nom_max", "s_nom_min", "s_nom_max"),
    *("e_nom_min", "e_nom_max"),
}
"""Descriptions, set points that an optimal power flow chooses itself, and what concerns only investment."""


class Components:
    """The active components of one type at the buses that are carried, over the chosen snapshots."""

    def __init__(
        self, components: Any, static: pd.DataFrame, snapshots: pd.Index, buses: pd.Index, notes: list[str]
    ) -> None:
        self.list_name: str = components.list_name
        self.source, self.snapshots, self.notes = components, snapshots, notes
        self.read = {"active"}
        _check_names(components)
        self.static = static.loc[buses] if self.list_name == "buses" else static
        for end in static.filter(regex=r"^bus\d*$"):
            unused = [] if end in ("bus", "bus0", "bus1") else [""]
            known = components.n.components["buses"].static.index
            if len(dangling := static.index[~static[end].isin([*known, *unused])]):
                raise CaseError(f"{self.list_name} {listing(dangling)}: {end} is not a bus of the network")
            self.static = self.static[self.static[end].isin([*buses, *unused])]
        if "active" in static:
            self.leave_out(
                ~self.static["active"].to_numpy(dtype=bool), "those that are not active are left out"
            )

    @property
    def names(self) -> pd.Index:
        return self.static.index

    def note(self, affected: ArrayLike, what: str) -> None:
        """Announce something about these components, if there are any."""
        if len(names := self.names[np.asarray(affected)]):
            self.notes.append(f"{self.list_name}: {what}: {listing(names)}")

    def note_if_extendable(self) -> None:
        for size in ("p_nom", "e_nom", "s_nom"):
            self.note(self.fixed(f"{size}_extendable") == 1, f"capacity is not extended, and stays at {size}")

    def only(self, chosen: NDArray[np.bool_]) -> "Components":
        """Some of them. What is read of those counts as read of all."""
        some = copy(self)
        some.static = self.static[chosen]
        return some

    def leave_out(self, affected: NDArray[np.bool_], why: str) -> None:
        """Drop these components, and say so."""
        self.note(affected, why)
        self.static = self.static[~affected]

    def texts(self, name: str) -> NDArray[Any]:
        """An attribute that is text."""
        self.read.add(name)
        return self.static[name].to_numpy(dtype=object)

    def series(self, name: str) -> NDArray[np.float64]:
        """By component and snapshot. An attribute that this version of PyPSA lacks is NaN."""
        self.read.add(name)
        static = (
            self.static[name].to_numpy(dtype=float)
            if name in self.static
            else np.full(len(self.names), np.nan)
        )
        values = np.repeat(static[:, None], len(self.snapshots), axis=1)
        dynamic = self.source.dynamic.get(name, pd.DataFrame())
        if (varying := self.names.isin(dynamic.columns)).any():
            values[varying] = dynamic.reindex(self.snapshots)[self.names[varying]].to_numpy(dtype=float).T
        return values

    def fixed(self, name: str) -> NDArray[np.float64]:
        """By component, for what cannot change with time in a case."""
        values = self.series(name)
        self.note(_varies(values), f"{name} changes with time, and its first value is taken")
        return values[:, 0]

    def dataset(self, dim: str, columns: dict[str, Any]) -> xr.Dataset:
        """Arrays by component, or by component and snapshot, as variables."""
        variables = {name: ((dim, "hour")[: np.ndim(values)], values) for name, values in columns.items()}
        return xr.Dataset(variables, {dim: self.names.to_numpy(dtype=object)})

    def note_unread(self) -> None:
        """Announce each input that is set and was not read."""
        inputs = self.source.defaults[self.source.defaults["status"].str.startswith("Input")]
        for name, default in inputs["default"].items():
            if name in self.read | _BESIDE_THE_POINT or isinstance(default, str):
                continue
            values = self.series(name)
            unset = np.isnan(values) | (values == default)
            self.note(~unset.all(axis=1), f"{name} is not modelled and is left out")
        for name, points in getattr(self.source, "piecewise", {}).items():
            affected = self.names.isin(points.columns.get_level_values(0))
            self.note(affected, f"the piecewise curve of {name} is left out")


def _check_names(components: Any) -> None:
    """PyPSA passes over a misspelt column, and a series of a component that it lacks."""
    attributes, kind = {bare(name): name for name in components.defaults.index}, components.list_name
    for column in components.static.columns.difference(components.defaults.index):
        if meant := attributes.get(bare(column)):
            raise CaseError(f"{kind}: PyPSA does not read the column {column!r}; did you mean {meant}?")
    for name in components.defaults.index[components.defaults["status"].str.startswith("Input")]:
        series = components.dynamic.get(name, pd.DataFrame())
        if len(strays := series.columns.difference(components.static.index)):
            raise CaseError(
                f"{kind}: {name} has series for {listing(map(repr, strays))}, which are no {kind}"
            )


def joined(dim: str, groups: dict[str, xr.Dataset]) -> xr.Dataset:
    """Several types of component along one dimension. A name that two types share gets its type in front."""
    groups = {kind: group for kind, group in groups.items() if group.sizes[dim]}
    if not groups:
        return xr.Dataset()
    names = pd.Index([name for group in groups.values() for name in group[dim].values])
    shared = set(names[names.duplicated()])
    labels = [
        f"{kind} {name}" if name in shared else name for kind, it in groups.items() for name in it[dim].values
    ]
    blanks = {"unit_reservoir": "", "follows": "", "must_run": False, "available": True, "in_service": True}
    whole = xr.concat(list(groups.values()), dim, data_vars="all", join="exact", fill_value=blanks)
    for name, array in whole.data_vars.items():
        if "hour" in array.dims and not _varies(array.transpose(dim, "hour").values).any():
            whole[name] = array.isel(hour=0)
    return whole.assign_coords({dim: np.array(labels, dtype=object)})


def labels_of(kind: str, names: Iterable[str], labels: Container[str]) -> NDArray[Any]:
    """Those that `joined` gave to some components of one type."""
    return np.array(
        [f"{kind} {name}" if f"{kind} {name}" in labels else name for name in names], dtype=object
    )


def _varies(values: NDArray[Any]) -> NDArray[np.bool_]:
    first = values[:, :1]
    return np.asarray(((values != first) & ~(np.isnan(values) & np.isnan(first))).any(axis=1))
