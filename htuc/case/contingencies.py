"""What each contingency of a case takes away, and the limits that hold after it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.case.features import has
from htuc.case.labels import label_texts, places_among
from htuc.case.schema import LOSSES

SKIPPED = "skipped_contingencies"
"""The attribute of a result's case that names those that the run went on without, one to a line."""
MINUTES_TO_MOVE = 10
"""Without a `redispatch_max`, a unit moves as far as it ramps in this time."""


class Loss(NamedTuple):
    """A contingency by its label, with the labels of what fails."""

    name: str
    branch: str = ""
    unit: str = ""
    link: str = ""


def is_secured(case: xr.Dataset) -> bool:
    return has(case, "contingency")


def lost(case: xr.Dataset, dim: str) -> Indices:
    """By contingency of a completed case: the place of the branch, unit or link that fails; −1 for none."""
    if dim not in case.indexes:
        return np.full(case.sizes["contingency"], -1)
    return places_among(case[f"lost_{dim}"], case[dim])


def emergency_limits(case: xr.Dataset) -> dict[str, Floats]:
    """Of a completed case, under the names of the limits whose place they take."""
    return {
        name: case[name].where(case[f"{name}_emergency"].isnull(), case[f"{name}_emergency"]).values
        for name in ("rating", "v_min", "v_max")
    }


def move_limits(case: xr.Dataset) -> xr.DataArray:
    """MW by unit."""
    return case["redispatch_max"].fillna(case["ramp_up"] * MINUTES_TO_MOVE / 60)


def without_contingencies(case: xr.Dataset) -> xr.Dataset:
    return case.drop_dims("contingency") if is_secured(case) else case


def losses_of(case: xr.Dataset) -> list[Loss]:
    """Of a checked case."""
    if not is_secured(case):
        return []
    blank = xr.Variable("contingency", np.full(case.sizes["contingency"], ""))
    columns = (label_texts(case.variables.get(name, blank)).tolist() for name in ("contingency", *LOSSES))
    return [Loss(*row) for row in zip(*columns, strict=True)]


def with_losses(case: xr.Dataset, losses: Iterable[Loss]) -> xr.Dataset:
    """With those of these that it lacks, after its own. A name that is taken gets a number."""
    own = losses_of(case)
    known, names, new = {loss[1:] for loss in own}, {loss.name for loss in own}, []
    for loss in losses:
        if loss[1:] not in known:
            spare = (f"{loss.name} ({number})" for number in range(2, len(names) + 3))
            name = (
                next(it for it in (loss.name, *spare) if it not in names) if loss.name in names else loss.name
            )
            new.append(loss._replace(name=name))
            known.add(loss[1:])
            names.add(name)
    if not new:
        return case
    labels, *columns = (np.array(column, dtype=object) for column in zip(*own, *new, strict=True))
    if own:
        case = case.assign_coords(contingency=labels[: len(own)]).reindex(contingency=labels)
    else:
        case = case.drop_dims("contingency", errors="ignore").assign_coords(contingency=labels)
    given = zip(LOSSES, columns, strict=True)
    return case.assign({name: ("contingency", column) for name, column in given if any(column)})
