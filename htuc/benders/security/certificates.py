"""Security cuts as labelled data, along the dimension `security_cut`, and back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from htuc.benders.certificates import FIELDS, KEY, Certificates
from htuc.case.contingencies import is_secured
from htuc.case.labels import label_texts, places_among
from htuc.errors import UsageError
from htuc.nlp.certificate import Cut

DIM, PREFIX = "security_cut", "security_"
_OWN = {
    "iteration": "the row of the iteration table in which the cut was found",
    "contingency": "the contingency for whose grid it holds",
    "step": "the place of the hour in which it was found, from 0",
}
_UNUSED = (KEY, "corridor_price")


class SecurityCut(NamedTuple):
    iteration: int
    pair: int
    """Negative if the case lacks its contingency or its hour."""
    cut: Cut


def to_dataset(case: xr.Dataset, certificates: Certificates, cuts: Sequence[SecurityCut]) -> xr.Dataset:
    if not cuts:
        return xr.Dataset()
    contingency, steps = np.divmod([it.pair for it in cuts], case.sizes["hour"])
    own = {"iteration": [it.iteration for it in cuts], "step": steps}
    own["contingency"] = label_texts(case["contingency"]).astype(object)[contingency]
    variables: dict[str, tuple[Any, ...]] = {
        name: ((DIM,), own[name], {"long_name": meaning}) for name, meaning in _OWN.items()
    }
    for name, values in certificates.to_arrays([it.cut for it in cuts], steps).items():
        dims, meaning = certificates.fields[name]
        variables |= {} if name in _UNUSED else {name: ((DIM, *dims), values, {"long_name": meaning})}
    used = {dim for dims, *_ in variables.values() for dim in dims}
    coords = {dim: labels.variable for dim, labels in certificates.coords.items() if dim in used}
    return xr.Dataset({PREFIX + name: variable for name, variable in variables.items()}, coords)


def from_dataset(case: xr.Dataset, certificates: Certificates, cuts: xr.Dataset) -> list[SecurityCut]:
    """Of a grid with the same buses and branches. The intercepts are the ones that the dataset claims."""
    if not cuts.sizes.get(DIM):
        return []
    for name in (*_OWN, *FIELDS):
        dims, values = (DIM, *FIELDS.get(name, ((),))[0]), cuts.variables.get(PREFIX + name)
        if (
            values is None
            or set(values.dims) != set(dims)
            or (name != "contingency" and values.dtype.kind not in "fiu")
        ):
            raise UsageError(f"the cuts lack {PREFIX}{name}, by {', '.join(dims)}: they cannot be verified")
    names = {name: name.removeprefix(PREFIX) for name in map(str, cuts.data_vars) if name.startswith(PREFIX)}
    plain = cuts[[name for name, own in names.items() if own not in _OWN]]
    plain = plain.rename({name: names[name] for name in map(str, plain.data_vars)} | {DIM: "iteration"})
    steps, hours = cuts[PREFIX + "step"].values, case.sizes["hour"]
    pairs = np.full(len(steps), -1)
    if is_secured(case):
        contingency = places_among(cuts[PREFIX + "contingency"], case["contingency"])
        known = (contingency >= 0) & np.isin(steps, np.arange(hours))
        pairs[known] = (contingency * hours + steps)[known]
    iterations = np.nan_to_num(cuts[PREFIX + "iteration"].values)
    stored = certificates.from_dataset(plain.expand_dims("hour"))
    return [SecurityCut(int(iterations[it.row]), int(pairs[it.row]), it.cut) for it in stored]
