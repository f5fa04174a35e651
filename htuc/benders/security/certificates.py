"""Security cuts as labelled data, along the dimension `security_cut`, and back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from htuc.benders.certificates import KEY, Certificates
from htuc.benders.listing import Listed, Listing
from htuc.case.contingencies import is_secured
from htuc.case.labels import label_texts, places_among
from htuc.nlp.certificate import Cut

_LISTING = Listing(
    "security", {"contingency": "the contingency for whose grid it holds"}, (KEY, "corridor_price")
)
DIM = _LISTING.dim


class SecurityCut(NamedTuple):
    iteration: int
    pair: int
    """Negative if the case lacks its contingency or its hour."""
    cut: Cut


def to_dataset(case: xr.Dataset, certificates: Certificates, cuts: Sequence[SecurityCut]) -> xr.Dataset:
    hours = case.sizes["hour"]
    labels = label_texts(case["contingency"]).astype(object)[[it.pair // hours for it in cuts]]
    listed = [Listed(it.iteration, it.pair % hours, it.cut) for it in cuts]
    return _LISTING.to_dataset(certificates, listed, contingency=labels)


def from_dataset(case: xr.Dataset, certificates: Certificates, cuts: xr.Dataset) -> list[SecurityCut]:
    """Of a grid with the same buses and branches. The intercepts are the ones that the dataset claims."""
    found, places = _LISTING.from_dataset(certificates, cuts), np.full(cuts.sizes.get(DIM, 0), -1)
    if found and is_secured(case):
        places = places_among(cuts["security_contingency"], case["contingency"])
    pairs = ((places[stored.row], it) for stored, it in found)
    return [
        SecurityCut(
            it.iteration, -1 if min(at, it.step) < 0 else int(at * case.sizes["hour"] + it.step), it.cut
        )
        for at, it in pairs
    ]
