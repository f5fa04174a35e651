"""The costs in a .rop file, which holds the data of PSS/E's optimal power flow."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import xarray as xr

from htuc.arrays import Floats
from htuc.case.schema import POWER_TOLERANCE
from htuc.errors import CaseError
from htuc.io.curves import with_curves
from htuc.io.psse.records import Record, records, unquoted
from htuc.io.text import listing, read_text

_SECTIONS = (
    *("bus voltage", "adjustable shunt", "bus load", "adjustable load", "generator dispatch"),
    *("active power dispatch", "reserve", "reactive capability", "adjustable reactance"),
    *("piecewise-linear cost", "piecewise-quadratic cost", "polynomial cost", "further constraint"),
)
_READ = ("generator dispatch", "active power dispatch", "piecewise-linear cost", "polynomial cost")
_POLYNOMIAL, _PIECEWISE_LINEAR = 1, 2
_TERMS = ("cost_no_load", "cost_linear", "cost_quadratic")


def with_rop_costs(case: xr.Dataset, path: Path, encoding: str | None, notes: list[str]) -> xr.Dataset:
    """They take the place of the case's costs of output. Its units are G<bus>_<id>, as from a .raw file."""
    sections = _sections(path, encoding, notes)
    tables = {it.numbers(it.fields, None)[0]: it for it in sections["active power dispatch"]}
    costs = {
        _PIECEWISE_LINEAR: dict(_curves(sections["piecewise-linear cost"])),
        _POLYNOMIAL: dict(map(_polynomial, sections["polynomial cost"])),
    }
    units = case.indexes["unit"]
    users: dict[float, str] = {}
    held = []
    curves, terms, priced, other_limits = {}, np.zeros((len(units), len(_TERMS))), set(), []
    for record in sections["generator dispatch"]:
        bus, number = record.numbers(record.fields[::3], None, None)
        if (unit := f"G{bus:.0f}_{unquoted(record.fields[1]) or 1}") not in units:
            continue
        if number not in tables:
            raise record.fault(f"names the active power dispatch table {number:g}, which is missing")
        if users.setdefault(number, unit) != unit:
            raise record.fault(f"shares its table with {users[number]}; htuc needs one for each unit")
        table = tables[number]
        _, most, least, fuel, kind, status, cost = table.numbers(table.fields, None, 9999, -9999, 1, 1, 1, 0)
        held += [unit] * (not status)
        if kind not in costs:
            raise table.fault("has a cost that is neither polynomial (1) nor piecewise linear (2)")
        if (found := costs[int(kind)].get(cost)) is None:
            raise table.fault(f"names the cost table {cost:g}, which is missing")
        if kind == _POLYNOMIAL:
            terms[units.get_loc(unit)] = fuel * found
        else:
            curves[unit] = found * [1, fuel]
        priced.add(unit)
        own = [case[name].sel(unit=unit).max().item() for name in ("p_min", "p_max")]
        other_limits += [unit] * (least > own[0] + POWER_TOLERANCE or most < own[1] - POWER_TOLERANCE)
    if not priced:
        raise CaseError(f"{path} has a cost for no unit of the case, which has {listing(units)}")
    for labels, what in (
        ([unit for unit in units if unit not in priced], "has no cost for the units"),
        (held, "has a STATUS of 0, but every unit is dispatched at its cost; so are"),
        (other_limits, "has a narrower PMIN or PMAX, which is not read, for the units"),
    ):
        notes += [f"{path.name} {what} {listing(labels)}"] * bool(labels)
    case = case.drop_vars(["cost_curve", "cost_curve_p"], errors="ignore")
    case = case.assign({name: ("unit", values) for name, values in zip(_TERMS, terms.T, strict=True)})
    return with_curves(case, curves, notes)


def _sections(path: Path, encoding: str | None, notes: list[str]) -> dict[str, list[Record]]:
    """The first line only says whether the file adds to another."""
    sections: dict[str, list[Record]] = {name: [] for name in _SECTIONS}
    at, text = 0, read_text(path, encoding, notes)
    for record in islice((it for it in records(text, str(path)) if it.data), 1, None):
        if record.data.upper() == "Q":
            break
        if record.ends_section:
            at = min(at + 1, len(_SECTIONS) - 1)
        else:
            sections[_SECTIONS[at]].append(record)
    else:
        if at <= _SECTIONS.index("piecewise-linear cost"):
            raise CaseError(f"{path} ends in its {_SECTIONS[at]} data: it is cut short, or no .rop file")
    if unread := [name for name, found in sections.items() if found and name not in _READ]:
        notes.append(f"{path.name} is read for its costs, so without its data on: {', '.join(unread)}")
    return sections


def _after_label(record: Record) -> tuple[float, list[str]]:
    """The number of a table, and the fields after its label, which may hold spaces without quotes."""
    fields = record.fields
    if "," in record.data and not "".join(fields[1:2]).startswith(("'", '"')):
        fields = [field.strip() for field in record.data.split(",")]
    return record.numbers(fields, None)[0], fields[2:]


def _curves(lines: list[Record]) -> Iterator[tuple[float, Floats]]:
    rest = iter(lines)
    for record in rest:
        number, fields = _after_label(record)
        (count,) = record.numbers(fields, None)
        points = list(islice(rest, int(min(max(count, 0), len(lines)))))
        if not 0 < len(points) == count or any(len(it.fields) != 2 for it in points):
            raise record.fault(f"is not followed by its {count:g} pairs of MW and cost")
        yield number, np.array([it.numbers(it.fields, None, None) for it in points])


def _polynomial(record: Record) -> tuple[float, Floats]:
    number, fields = _after_label(record)
    *terms, exponential = record.numbers(fields, 0, 0, 0, 0)
    if exponential:
        raise record.fault("has an exponential term; only quadratic and piecewise-linear costs are modelled")
    return number, np.array(terms)
