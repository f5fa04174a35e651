"""Price cuts as labelled data, in the case's units, and back."""

import copy
import hashlib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.benders.store import Fields
from htuc.case.features import control_range, has
from htuc.case.labels import label_texts, places_among
from htuc.case.schema import CONTROLS, VARIABLES
from htuc.case.wording import MOST_LISTED
from htuc.nlp.certificate import Certificate, Cut
from htuc.nlp.grids import Grids
from htuc.nlp.limits import CONTROL_LIMITS

FIELDS: Fields = {
    "intercept": ((), "least priced injection per hour, by a local solution: not proven"),
    "proven_intercept": ((), "least priced injection per hour, proven by the certificate"),
    "price": (("bus",), "active price λ, per MWh"),
    "price_q": (("bus",), "reactive price μ, per Mvarh"),
    "voltage_price": (("bus",), "certificate: d, the price of the squared voltage magnitude"),
    "flow_price": (("end", "branch"), "certificate: real part of ν, the price of the flow into an end"),
    "flow_price_q": (("end", "branch"), "certificate: imaginary part of ν"),
    "angle_price": (("end", "branch"), "certificate: the price of the limit on an end's angle lead"),
    "current_price": (("end", "branch"), "certificate: κ, the price of the limit on an end's current"),
}
KEY = "grid_key"
_CONTROL_FIELDS: Fields = {
    "inner_voltage_price": (("branch",), "certificate: d behind a tap or shifter that is chosen"),
    "control_price": (
        ("control_limit", "branch"),
        "certificate: the price of a limit on that tap or shifter",
    ),
}
_CORRIDOR_FIELDS: Fields = {"corridor_price": (("corridor",), "certificate: positive on the upper limit")}
_TIGHT_FIELDS: Fields = {
    "bus_current_price": (("bus",), "certificate: α, the price of a bus's squared current")
}
FINGERPRINT = "network_fingerprint"
"""The attribute of the cuts that names the network of the first hour."""
_ENDS = ["from", "to"]
_NETWORK = {
    "bus": ("v_min", "v_max", "shunt_g", "shunt_b"),
    "branch": ("r", "x", "b", "tap", "shift", "rating", "angle_min", "angle_max"),
}
_CORRIDOR = ("corridor_weight", "corridor_min", "corridor_max")


def network_fingerprint(case: xr.Dataset, grids: Grids, hour: int = 0) -> str:
    """A digest of a completed case's grid and limits. Load, units and the order of labels do not count."""
    dims = [*_NETWORK, *["corridor"] * has(case, "corridor")]
    used = [name for name, variable in VARIABLES.items() if variable.on in dims]
    now = case[used].isel({dim: np.argsort(label_texts(case[dim])) for dim in dims} | {"hour": hour})
    digest = hashlib.sha256(repr(float(case.attrs["base_mva"])).encode())
    for dim, names in _NETWORK.items():
        for name in (dim, "from_bus", "to_bus") if dim == "branch" else (dim,):
            digest.update(repr(label_texts(now[name]).tolist()).encode())
        for name in names:
            digest.update((now[name].values.astype("<f8") + 0.0).tobytes())
    # These add nothing where a case does without them.
    further = {
        "out": ~now["in_service"].values,
        "mortal": grids[hour].mortal[np.argsort(label_texts(case["bus"]))],
    }
    further |= {name: control_range(now, name)[:2] - now[name].values for name in CONTROLS}
    further |= {name: now[name].values for name in _CORRIDOR if has(case, "corridor")}
    for name, values in further.items():
        digest.update((name.encode() + (values.astype("<f8") + 0.0).tobytes()) * bool(values.any()))
    return digest.hexdigest()


def grid_key(fingerprint: str) -> float:
    """As much of it as a number holds exactly."""
    return float(int(fingerprint[:12], 16))


def foreign_labels(cuts: xr.Dataset, case: xr.Dataset) -> str:
    """Buses or branches that only one of the two has, in words; empty if there are none."""
    for dim in _NETWORK:
        theirs, ours = label_texts(cuts[dim]).tolist(), label_texts(case[dim]).tolist()
        if sorted(theirs) != sorted(ours):
            return f"{dim} {', '.join(sorted(set(theirs) ^ set(ours))[:MOST_LISTED]) or 'a repeated label'}"
    return ""


class Certificates:
    """The cuts of one completed case, to and from labelled data."""

    def __init__(self, case: xr.Dataset, grids: Grids, price_level: float = 1.0) -> None:
        """`price_level` is what the prices of a `Cut` are multiples of."""
        self._case, self._grids, self._level = case, grids, price_level
        firsts = np.unique(grids.of_hour, return_index=True)[1]
        self.fingerprints = [network_fingerprint(case, grids, hour) for hour in firsts.tolist()]
        self.keys = np.array(list(map(grid_key, self.fingerprints)))[grids.of_hour]
        """By hour."""
        self.fields: Fields = {
            **FIELDS,
            KEY: ((), "names the grid that the cut is proven for: it holds in each hour that has that grid"),
            **(_CONTROL_FIELDS if len(grids.controls.branches) else {}),
            **(_CORRIDOR_FIELDS if has(case, "corridor") else {}),
        }
        own = {"end": _ENDS, "control_limit": list(CONTROL_LIMITS)}
        dims = dict.fromkeys(["hour", *(dim for dims, _ in self.fields.values() for dim in dims)])
        self.coords = xr.Dataset(coords={dim: own.get(dim) or case[dim].variable for dim in dims}).coords

    @property
    def tight(self) -> "Certificates":
        """For cuts that price the currents of buses too."""
        wider = copy.copy(self)
        wider.fields = {**self.fields, **_TIGHT_FIELDS}
        return wider

    def to_arrays(self, cuts: Sequence[Cut], hours: Indices) -> dict[str, Floats]:
        """The `fields`, each with the cuts along its first axis."""

        def stacked(name: str) -> Floats:
            return np.array([self._level * getattr(cut.certificate, name) for cut in cuts])

        grids, branches, chosen = self._grids, self._case.sizes["branch"], self._grids.controls.branches
        price, by_end, scale = stacked("price"), (len(cuts), 2, branches), self._level * grids.base_mva
        flow_price = stacked("flow_price").reshape(by_end)
        outer, inner = np.split(stacked("voltage_price"), [grids.buses], axis=1)
        held, corridors = np.split(stacked("limit_price"), [len(CONTROL_LIMITS) * len(chosen)], axis=1)
        by_branch = np.zeros((len(cuts), 1 + len(CONTROL_LIMITS), branches))
        by_branch[..., chosen] = np.hstack([inner, held]).reshape(*by_branch.shape[:2], -1)
        arrays = {
            "intercept": scale * np.array([cut.intercept for cut in cuts]),
            "proven_intercept": scale * np.array([cut.proven_intercept for cut in cuts]),
            KEY: self.keys[hours],
            "price": price.real,
            "price_q": price.imag,
            "voltage_price": outer,
            "flow_price": flow_price.real,
            "flow_price_q": flow_price.imag,
            "angle_price": stacked("angle_price").reshape(by_end),
            "current_price": stacked("current_price").reshape(by_end),
            "inner_voltage_price": by_branch[:, 0],
            "control_price": by_branch[:, 1:],
            "corridor_price": corridors,
            "bus_current_price": stacked("bus_current_price"),
        }
        return {name: arrays[name] for name in self.fields}

    def from_dataset(self, cuts: xr.Dataset) -> list["Stored"]:
        """Of a grid with the same buses and branches. The intercepts are the ones that the dataset claims."""
        arrays = {name: self._lined_up(cuts, name) for name in self.fields}
        if KEY not in cuts and re.fullmatch("[0-9a-f]{64}", fingerprint := str(cuts.attrs.get(FINGERPRINT))):
            arrays[KEY][:] = grid_key(fingerprint)
        stated = ~np.isnan(arrays["intercept"]) | ~np.isnan(arrays["proven_intercept"])
        return [
            Stored(row, column, self._hour(arrays[KEY][row, column], column), self._cut(arrays, row, column))
            for row, column in np.argwhere(stated).tolist()
        ]

    def _lined_up(self, cuts: xr.Dataset, name: str) -> Floats:
        """A price on a control or a corridor that the cuts do not know is zero."""
        dims = self.fields[name][0]
        if (
            name not in cuts
            or set(cuts[name].dims) != {"iteration", "hour", *dims}
            or cuts[name].dtype.kind not in "fiu"
        ):
            return np.zeros(
                [cuts.sizes["iteration"], cuts.sizes["hour"], *(self.coords.sizes[dim] for dim in dims)]
            )
        values = cuts[name].transpose("iteration", "hour", *dims).values.astype(float)
        for axis, dim in enumerate(dims, 2):
            places = places_among(self.coords[dim], cuts[dim])
            values = np.insert(values, 0, 0, axis).take(places + 1, axis)
        return values

    def _hour(self, key: float, column: int) -> int | None:
        alike = np.flatnonzero(self.keys == key)
        return int(column if column in alike else alike[column % len(alike)]) if len(alike) else None

    def _cut(self, arrays: Mapping[str, Floats], row: int, column: int) -> Cut:
        chosen, none = self._grids.controls.branches, np.empty((0, self._case.sizes["branch"]))
        value = {name: array[row, column] / self._level for name, array in arrays.items()}
        inner, held = (value.get(name, none)[..., chosen].ravel() for name in _CONTROL_FIELDS)
        certificate = Certificate(
            value["price"] + 1j * value["price_q"],
            (value["flow_price"] + 1j * value["flow_price_q"]).ravel(),
            value["angle_price"].ravel(),
            np.append(value["voltage_price"], inner),
            value["current_price"].ravel(),
            np.append(held, value.get("corridor_price", none)),
            value.get("bus_current_price", 0.0),
        )
        local, proven = (
            float(value[name]) / self._grids.base_mva for name in ("intercept", "proven_intercept")
        )
        return Cut(certificate, local, proven)


class Stored(NamedTuple):
    row: int
    column: int
    """Its places along the dataset's `iteration` and `hour`."""
    hour: int | None
    """One of the case that has the grid for which the cut was made."""
    cut: Cut
