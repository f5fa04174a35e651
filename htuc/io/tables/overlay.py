"""Laying parts over a case. Reading a case from tables alone is laying them over an empty one."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from htuc.case.checks import check_sizes
from htuc.case.labels import label_texts
from htuc.case.schema import ELEMENTS, LATER_ELEMENTS, SEQUENCES, VARIABLES
from htuc.errors import CaseError
from htuc.io.tables import cells, sequences
from htuc.io.tables.headings import PROFILES
from htuc.io.tables.labels import find, is_total, one_spelling, typed
from htuc.io.tables.parts import CUT, Part
from htuc.io.tables.superseded import without_old_cuts, without_old_laws
from htuc.io.tables.table import check_cells
from htuc.io.text import LISTED, listing


def lay(case: xr.Dataset, parts: list[Part], text_labels: Collection[str], notes: list[str]) -> xr.Dataset:
    """Each cell that is not empty replaces the case's value: first constants, then profiles, then series."""
    parts = sorted(parts, key=lambda part: (len(part.labels), bool(part.name)))
    case, overlaid = case.copy(), bool(case.data_vars)
    # The slopes and the constant of a cut may come in two tables, and meet by its label.
    by_position = sequences.sequences_with(case, parts) - {CUT}
    case = without_old_laws(without_old_cuts(case, parts, notes), parts, notes)
    for dim in dict.fromkeys(dim for part in parts for dim in part.labels):
        having = [part for part in parts if dim in part.labels]
        if dim == "hour":
            case = _with_hours(case, having)
        elif dim in by_position:
            case = sequences.with_positions(case, dim, having, dim in text_labels)
        else:
            case = _with_labels(case, dim, having, dim in text_labels, notes)
    check_sizes({str(dim): size for dim, size in case.sizes.items()})

    parts = [part for part in parts if part.name]
    places = _all_places(case, parts, by_position)
    for position in sorted(
        range(len(parts)), key=lambda at: (len(parts[at].labels), parts[at].name in PROFILES)
    ):
        part = parts[position]
        if part.name in PROFILES:
            case = _scaled(case, part, places[position])
        else:
            case[part.name] = _merged(case, part, places[position], by_position)
    notes += (note for part in parts for note in sequences.missing_constants(case, part))
    _settle_loads(case, {part.name for part in parts}, overlaid, notes)
    return case.drop_vars([sequences.SPACER + dim for dim in SEQUENCES], errors="ignore")


def _with_hours(case: xr.Dataset, parts: list[Part]) -> xr.Dataset:
    if any("hour" in variable.dims for variable in case.data_vars.values()):
        return case
    return case.drop_vars("hour", errors="ignore").assign_coords(hour=parts[0].labels["hour"].sort_values())


def _with_labels(
    case: xr.Dataset, dim: str, parts: list[Part], as_text: bool, notes: list[str]
) -> xr.Dataset:
    """A table about one kind of element adds those that are new. A series never does.

    Links, services, corridors and groups that have no such table are those of the table of their members.
    """
    old = label_texts(case[dim]).tolist() if dim in case.coords else []
    labels = list(old)
    is_element = dim in ELEMENTS or any(
        VARIABLES[it.name].on == dim for it in parts if it.name in VARIABLES and dim in LATER_ELEMENTS
    )
    unlisted = not old and dim in LATER_ELEMENTS and all(part.name for part in parts)
    for part in parts:
        if not part.name or not is_element or (unlisted and "hour" not in part.labels):
            new = [
                text
                for text, at in zip(part.labels[dim], find(labels, part.labels[dim]), strict=True)
                if at < 0
            ]
            if old and new and is_element:
                _require_whole_rows(dim, new, old, [other for other in parts if other.where == part.where])
            if is_element:
                notes += (
                    f"{part.where}: the row {text} is read as a {dim}; delete it if it sums the others"
                    for text in new
                    if is_total(text)
                )
            labels += new
    if old and labels == old:
        return case
    check_sizes({dim: len(labels)})
    if old:
        as_text = as_text or case[dim].dtype.kind not in "iuf"
        fill = {name: _blank(name, variable.dtype) for name, variable in case.variables.items()}
        case = case.assign_coords({dim: old}).reindex({dim: [str(text) for text in labels]}, fill_value=fill)
    return case.assign_coords({dim: typed(labels, as_text)})


def _require_whole_rows(dim: str, new: list[str], old: list[str], parts: list[Part]) -> None:
    required = [v.name for v in VARIABLES.values() if v.on == dim and v.default is None and not v.kinds]
    if lacking := [name for name in required if name not in {part.name for part in parts} | {"p_load"}]:
        raise CaseError(
            f"{parts[0].where}: the case has no {dim} {listing(new)} (it has {listing(old)}). "
            f"To add one, the table needs the columns {', '.join(lacking)}"
        )


def _all_places(
    case: xr.Dataset, parts: list[Part], by_position: set[str]
) -> list[dict[str, NDArray[np.intp]]]:
    """Where each part's labels stand in the case. No two parts may give the same value."""
    places, faults = [], []
    for part in parts:
        try:
            places.append(
                {
                    dim: (sequences.positions if dim in by_position else _places)(case, part, dim)
                    for dim in part.labels
                }
            )
        except CaseError as error:
            faults += error.faults
    if faults:
        raise CaseError(dict.fromkeys(faults))
    given: dict[Any, list[tuple[Part, Any]]] = {}
    for part, place in zip(parts, places, strict=True):
        # A polynomial or a list of zones is replaced whole, so two tables cannot share one out.
        whole = set(place) & by_position & set(sequences.UNREPEATED)
        dims = frozenset(place) - whole
        rivals = given.setdefault(("profile" if part.name in PROFILES else part.name, dims, bool(whole)), [])
        for other, taken in rivals:
            if all(np.isin(place[dim], taken[dim]).any() for dim in dims):
                faults.append(
                    f"{other.where} gives {other.name} and {part.where} gives {part.name}: keep one"
                )
        rivals.append((part, place))
    if faults:
        raise CaseError(faults[:LISTED])
    return places


def _places(case: xr.Dataset, part: Part, dim: str) -> NDArray[np.intp]:
    labels = part.labels[dim]
    if dim == "hour":
        hours = case.indexes["hour"]
        places = np.asarray(hours.astype(object).get_indexer(labels.astype(object)))
        if (places < 0).any() or len(labels) != len(hours):
            extra, absent = labels[places < 0], hours.delete(places[places >= 0])
            what = f"has hour {listing(extra)}" if len(extra) else f"lacks hour {listing(absent)}"
            span = f"runs from {hours[0]} to {hours[-1]}" if len(hours) else "has no hours"
            raise CaseError(f"{part.where} {what}, but the case {span}")
        return places
    known = label_texts(case[dim]).tolist()
    places = np.array(find(known, labels), dtype=np.intp)
    if (places < 0).any():
        unknown = [text for text, place in zip(labels, places, strict=True) if place < 0]
        raise CaseError(
            f"{part.where}: the case has no {dim} {listing(unknown)} (it has {listing(known) or 'none'})"
        )
    if (twice := pd.Index(places).duplicated()).any():
        raise CaseError(f"{part.where}: duplicate {dim} {listing(np.array(labels)[twice])}")
    return places


def _blank(name: Hashable, dtype: Any) -> Any:
    return {"O": "", "U": "", "b": _flag_default(name)}.get(dtype.kind, np.nan)


def _flag_default(name: Hashable) -> bool:
    return name in VARIABLES and VARIABLES[str(name)].default is True


def _merged(
    case: xr.Dataset, part: Part, places: dict[str, NDArray[np.intp]], by_position: Collection[str] = ()
) -> xr.Variable:
    variable, old = VARIABLES.get(part.name), case.variables.get(part.name)
    new = xr.Variable(tuple(part.labels), part.values)
    if variable and variable.refers_to:
        new = new.copy(data=_references(case, variable.refers_to, part.values))
    for dim in set(places).intersection(by_position):
        new = sequences.arranged(new, dim, places[dim], case.sizes.get(dim, new.sizes[dim]))
        places = places | {dim: np.arange(new.sizes[dim])}
    found = [*(old.dims if old is not None else ()), *new.dims]
    dims = list(dict.fromkeys([dim for dim in (variable.dims if variable else ()) if dim in found] + found))
    sizes = {dim: case.sizes.get(dim, new.sizes.get(dim, 0)) for dim in dims}
    check_cells(part.where, int(np.prod(list(sizes.values()), dtype=float)))
    if variable:
        own = {dim: sizes[dim] for dim in variable.along if dim in sizes}
        new, old = (
            sequences.as_first_entry(new, own),
            old if old is None else sequences.as_first_entry(old, own),
        )

    textual = new.dtype == object or (old is not None and old.dtype.kind in "OU")
    values = np.full(list(sizes.values()), "" if textual else np.nan, dtype=object if textual else float)
    if old is not None:
        values[...] = _along(old, dims)
    given = new != "" if new.dtype == object else new.notnull()
    given = given.any([dim for dim in new.dims if dim in by_position])  # a sequence is replaced whole
    region = np.ix_(*(places.get(str(dim), np.arange(size)) for dim, size in sizes.items()))
    values[region] = np.where(_along(given, dims), _along(new, dims), values[region])
    if new.dtype == bool or (variable and variable.type == "flag"):
        values = values != 0 if _flag_default(part.name) else values == 1
    elif variable and variable.refers_to:
        values = _like_labels(case, variable.refers_to, values)
    elif variable and variable.type == "text":
        values = one_spelling(values)
    return xr.Variable(dims, values, old.attrs if old is not None else None)


def _along(variable: xr.Variable, dims: list[Hashable]) -> NDArray[Any]:
    """The values with an axis for each of these dimensions, of length one where the variable has none."""
    shape = [variable.sizes.get(dim, 1) for dim in dims]
    return variable.transpose(*dims, missing_dims="ignore").values.reshape(shape)


def _references(case: xr.Dataset, dim: str, texts: NDArray[Any]) -> NDArray[Any]:
    """Spelt as the labels that they refer to. One that dangles stays, for the checks to report."""
    known = label_texts(case[dim]).tolist() if dim in case.coords else []
    found = zip(texts.flat, find(known, texts.flat), strict=True)
    return np.array([known[at] if at >= 0 else str(text) for text, at in found], dtype=object).reshape(
        texts.shape
    )


def _like_labels(case: xr.Dataset, dim: str, values: NDArray[Any]) -> NDArray[Any]:
    texts = label_texts(xr.DataArray(values.ravel())).tolist()
    if (
        dim in case.coords
        and case[dim].dtype.kind in "iu"
        and all(str(cells.whole(text)) == text for text in texts)
    ):
        return np.array(texts, dtype=np.int64).reshape(values.shape)
    return np.array(texts, dtype=object).reshape(values.shape)


def _scaled(case: xr.Dataset, part: Part, places: dict[str, NDArray[np.intp]]) -> xr.Dataset:
    """Active and reactive load follow the profile together."""
    if "p_load" not in case:
        raise CaseError(f"{part.where}: {part.name} needs a p_load for each bus to scale")
    factor = xr.DataArray(_merged(case, part, places))
    if factor.isnull().any():
        raise CaseError(f"{part.where}: {part.name} needs a value in every hour")
    if part.name == "total_load":
        if ((total := case["p_load"].sum("bus")) <= 0).any():
            raise CaseError(
                f"{part.where}: total_load cannot be shared out, as the buses' loads add up to none"
            )
        factor = factor / total
    return case.assign({name: case[name] * factor for name in ("p_load", "q_load") if name in case})


def _settle_loads(case: xr.Dataset, given: set[str], overlaid: bool, notes: list[str]) -> None:
    """Tables of load tend to list only the buses that have one."""
    if "p_load" not in given or "hour" not in case["p_load"].dims:
        return
    load = case["p_load"]
    others = [dim for dim in load.dims if dim != "bus"]
    if (unlisted := load.isnull().all(others)).any() and not unlisted.all():
        case["p_load"] = load.where(~unlisted, 0)
        notes.append(f"buses with no p_load in any table have none: {listing(case['bus'][unlisted].values)}")
    if overlaid and "q_load" in case and "hour" not in case["q_load"].dims and case["q_load"].any():
        notes.append(
            "p_load changes by the hour but q_load stays as in the network; "
            "give a q_load table, or a load_factor column, which scales both"
        )
