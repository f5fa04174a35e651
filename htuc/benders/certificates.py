"""Price cuts as labelled data, in the case's units, and back."""

import hashlib
from collections.abc import Sequence

import numpy as np
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.benders.store import Fields
from htuc.case.labels import label_texts
from htuc.nlp.certificate import Certificate, Cut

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
FINGERPRINT = "network_fingerprint"
"""The attribute of the cuts that names the network which they hold for."""
_ENDS = ["from", "to"]
_NETWORK = {
    "bus": ("v_min", "v_max", "shunt_g", "shunt_b"),
    "branch": ("r", "x", "b", "tap", "shift", "rating", "angle_min", "angle_max"),
}


def network_fingerprint(case: xr.Dataset) -> str:
    """A digest of a completed case's grid and limits. Load, units and the order of labels do not count."""
    digest = hashlib.sha256(repr(float(case.attrs["base_mva"])).encode())
    for dim, names in _NETWORK.items():
        order = np.argsort(label_texts(case[dim]))
        for name in (dim, "from_bus", "to_bus") if dim == "branch" else (dim,):
            digest.update(repr(label_texts(case[name])[order].tolist()).encode())
        for name in names:
            digest.update((case[name].values[order].astype("<f8") + 0.0).tobytes())
    return digest.hexdigest()


def cut_coords(case: xr.Dataset) -> xr.Coordinates:
    return xr.Dataset(
        coords={dim: case[dim].variable for dim in ("hour", "bus", "branch")} | {"end": _ENDS}
    ).coords


def to_arrays(cuts: Sequence[Cut], price_level: float, base_mva: float) -> dict[str, Floats]:
    """`FIELDS`, each with the cuts along its first axis."""

    def stacked(name: str) -> Floats:
        return np.array([price_level * getattr(cut.certificate, name) for cut in cuts])

    price, by_end = stacked("price"), (len(cuts), 2, len(cuts[0].certificate.flow_price) // 2)
    flow_price = stacked("flow_price").reshape(by_end)
    return {
        "intercept": price_level * base_mva * np.array([cut.intercept for cut in cuts]),
        "proven_intercept": price_level * base_mva * np.array([cut.proven_intercept for cut in cuts]),
        "price": price.real,
        "price_q": price.imag,
        "voltage_price": stacked("voltage_price"),
        "flow_price": flow_price.real,
        "flow_price_q": flow_price.imag,
        "angle_price": stacked("angle_price").reshape(by_end),
        "current_price": stacked("current_price").reshape(by_end),
    }


def from_dataset(
    cuts: xr.Dataset, case: xr.Dataset, price_level: float = 1.0
) -> tuple[Indices, Indices, list[Cut]]:
    """The stored cuts in the order of a completed case, with the iteration and hour position of each.

    The intercepts are the ones that the dataset claims.
    """
    cuts = cuts.sel(bus=case["bus"].values, end=_ENDS)
    cuts = cuts.sel(branch=case["branch"].values) if case.sizes["branch"] else cuts
    arrays = {
        name: cuts[name].transpose("iteration", "hour", *dims).values for name, (dims, _) in FIELDS.items()
    }
    iterations, hours = np.nonzero(~np.isnan(arrays["intercept"]) | ~np.isnan(arrays["proven_intercept"]))

    def cut(at: tuple[np.intp, np.intp]) -> Cut:
        value = {name: array[at].ravel() / price_level for name, array in arrays.items()}
        certificate = Certificate(
            value["price"] + 1j * value["price_q"],
            value["flow_price"] + 1j * value["flow_price_q"],
            value["angle_price"],
            value["voltage_price"],
            value["current_price"],
        )
        local, proven = (
            value[name].item() / case.attrs["base_mva"] for name in ("intercept", "proven_intercept")
        )
        return Cut(certificate, local, proven)

    return iterations, hours, [cut(at) for at in zip(iterations, hours, strict=True)]
