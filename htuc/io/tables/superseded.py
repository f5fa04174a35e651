"""Values of a case that tables supersede without naming them: a turbine's other law, and the old cuts."""

import numpy as np
import xarray as xr

from htuc.case.labels import label_texts
from htuc.case.river_faults import LAWS
from htuc.errors import CaseError
from htuc.io.tables import cells
from htuc.io.tables.labels import find
from htuc.io.tables.parts import CUT, Part
from htuc.io.text import listing


def without_old_cuts(case: xr.Dataset, parts: list[Part], notes: list[str]) -> xr.Dataset:
    """The cuts are one function, so slopes by cut replace all of them. Cuts that stay get labels."""
    having = [part for part in parts if CUT in part.labels and part.name.startswith("future_")]
    slopes = [part for part in having if part.name == "future_water_value"]
    if empty := [part.where for part in having if not part.labels[CUT]]:
        raise CaseError(f"{empty[0]} lists no cut")
    if slopes and CUT in case.dims:
        notes.append(f"{slopes[0].where} replaces every cut of the case, for all reservoirs")
        case = case.drop_dims(CUT)
    if having and CUT in case.dims and CUT not in case.coords:
        case = case.assign_coords({CUT: np.arange(1, case.sizes[CUT] + 1)})
    lists = [(part.where, part.labels[CUT]) for part in having]
    if having and CUT in case.dims:
        lists.insert(0, ("the case", label_texts(case[CUT]).tolist()))
    for where, labels in lists[1:]:
        if odd := set(map(cells.label_key, labels)) ^ set(map(cells.label_key, lists[0][1])):
            raise CaseError(
                f"{lists[0][0]} and {where} must list the same cuts, but only one has {listing(sorted(odd))}"
            )
    return case


def without_old_laws(case: xr.Dataset, parts: list[Part], notes: list[str]) -> xr.Dataset:
    """A hydro unit has one law for its output, and an empty cell could not take the old one away."""
    if not {"unit", "kind"} <= set(case.variables):
        return case
    units, hydro = label_texts(case["unit"]), label_texts(case["kind"]) == "hydro"
    given = {law: np.zeros(len(units), dtype=bool) for law in LAWS}
    for part in (part for part in parts if part.name in LAWS):
        at = np.array(find(units, part.labels["unit"]), dtype=int)
        given[part.name][at[_stated(xr.Variable(tuple(part.labels), part.values)).values & (at >= 0)]] = True
    for name, law in (*zip(LAWS, LAWS, strict=True), ("p_offset", "productivity")):
        if name in case:
            others = np.any([given[other] for other in LAWS if other != law], axis=0)
            if (gone := _stated(case.variables[name]) & (hydro & others & ~given[law])).any():
                notes.append(f"a new law of output replaces the {name} of {listing(units[gone.values])}")
                case = case.assign({name: case[name].where(~gone)})
    return case


def _stated(values: xr.Variable) -> xr.Variable:
    """By unit."""
    stated: xr.Variable = values.notnull().any([dim for dim in values.dims if dim != "unit"])
    return stated
