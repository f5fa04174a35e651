"""What the headings of a table name: its keys, its variables, and the columns that are the user's."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from difflib import get_close_matches

from htuc.case.names import NEAR_NAME, reworded
from htuc.case.schema import (
    ELEMENTS,
    FIRST_NAMES,
    FIRST_SEQUENCES,
    LATER_ELEMENTS,
    SEQUENCES,
    USER_PREFIX,
    VARIABLES,
    Variable,
)
from htuc.case.units import are_units, factor
from htuc.errors import CaseError
from htuc.io.tables import cells
from htuc.io.tables.table import Table

PROFILES = {
    "load_factor": Variable("load_factor", "hour", "ratio", None, "multiplies every bus's load"),
    "total_load": Variable("total_load", "hour", "MW", None, "shared among the buses as their loads are"),
}
INPUTS = VARIABLES | PROFILES
FIRST_INPUTS = FIRST_NAMES | set(PROFILES)
"""One of these in the wrong table is an error. Users' tables may be older than the other names."""
HOUR_HEADINGS = ("hour", "timestamp", "datetime", "time", "snapshot")
KEYS = ("unit", "branch", "reservoir", "bus", "hour", *FIRST_SEQUENCES, "scenario")
"""The dimensions that always head a key column. A table that has several elements is about the first."""
LATER_SEQUENCES = tuple(dim for dim in SEQUENCES if dim not in FIRST_SEQUENCES)
"""These are keys only where a variable needs them: the zone of a bus is the user's."""
NEED_FOREBAY = ("efficiency", "production", "head_min", "head_max")
"""Usual headings in any list of plants. In a case with no forebay they are remarks."""

_BY_HEADING = {cells.heading(name): name for name in INPUTS}
_UNIT_COLUMNS = {"bus": "unit_bus", "reservoir": "unit_reservoir"}
_TABLE_NAMES = {"load": "p_load", "loads": "p_load", "inflows": "inflow"}
_LONGEST_NAME = 40
_USER = re.compile(r"user[_ ]", re.IGNORECASE)


@dataclass(frozen=True)
class Context:
    """What the rest of the case says about a table."""

    zone: str | None = None
    dimensions: list[str] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    has_forebay: bool = False
    labels: Collection[str] = ()
    """Of elements. In `Lake (cfs)`, the brackets are units unless they are part of such a label."""


class Remarks(Exception):
    """A column that is left out. The text is its heading, with the cause if that is not plain."""


def variable_called(name: cells.Cell) -> Variable | None:
    """The variable that a heading names."""
    return INPUTS.get(_BY_HEADING.get(cells.heading(_split(name)[0]), ""))


def table_variable(name: str) -> Variable | None:
    """The variable after which a table is named."""
    return variable_called(_TABLE_NAMES.get(cells.heading(_split(name)[0]), name))


def units_in(name: cells.Cell) -> str:
    """The units in a heading, or in the name of a table."""
    return _split(name)[1]


def _split(text: cells.Cell) -> tuple[str, str]:
    """Units stand in brackets, or after the name of a variable, as in `p_max_kW` and `inflow in cfs`."""
    name, units = cells.split_units(text)
    if units or cells.heading(name) in _BY_HEADING:
        return name, units
    for gap in reversed(list(re.finditer(r"[\s_,/]+(?:in[\s_])?", name[:_LONGEST_NAME]))):
        start, rest = cells.heading(name[: gap.start()]), name[gap.end() :]
        rest = re.sub(r"(?<=3)_?s$", "/s", rest).replace("_", " ")
        variable = INPUTS.get(_BY_HEADING.get(start) or _TABLE_NAMES.get(start, ""))
        if variable and rest.casefold() != "min" and fits(rest, variable):  # that may be a minimum
            return name[: gap.start()], rest
    return name, ""


def fits(units: str, variable: Variable) -> bool:
    """Whether a text names units that the variable may be given in."""
    try:
        return variable.type == "number" and are_units(units) and bool(factor(units, variable))
    except ValueError:
        return False


def is_users(heading: cells.Cell) -> bool:
    return bool(_USER.match(str(heading)))


def key_columns(table: Table, context: Context) -> dict[str, int]:
    """The column of each dimension that the rows go by."""
    dims = (*KEYS, *_needed_dims(table), *context.dimensions)
    found = {dim: table.find(*(HOUR_HEADINGS if dim == "hour" else [dim])) for dim in dims}
    keys = {dim: column for dim, column in found.items() if column is not None}
    own = table.name.startswith(USER_PREFIX) or table.name in context.variables
    if "unit" in keys and not own:
        keys = {dim: column for dim, column in keys.items() if dim not in _UNIT_COLUMNS}
    if not keys:
        raise CaseError(f"{table.where}, row {table.top}: no column is headed {', '.join(KEYS[:5])}")
    return keys


def _needed_dims(table: Table) -> list[str]:
    """The later sequences that every variable of the table goes by, and the later elements that any does."""
    own = table_variable(table.name)
    variables = [variable for variable in map(variable_called, table.header) if variable]
    if own and not any(table.find(element) is not None for element in ELEMENTS):
        variables = []  # the headings are labels
    variables = variables or ([own] if own else [])
    sequences = [dim for dim in LATER_SEQUENCES if variables and all(dim in it.dims for it in variables)]
    return sequences + [dim for dim in LATER_ELEMENTS if any(dim == it.on for it in variables)]


def hint(name: object) -> str:
    """The question to ask if a name is near one of a variable."""
    return f"did you mean {near}?" if (near := _near(name)) else ""


def _near(name: object) -> str | None:
    """With or without a last word, if that names units."""
    text = cells.split_units(str(name))[0]
    alike = get_close_matches(cells.heading(text), _BY_HEADING, n=1, cutoff=NEAR_NAME)
    start, _, last = text.replace(" ", "_").rpartition("_")
    before = reworded(start) or _BY_HEADING.get(cells.heading(start))
    found = reworded(text) or (_BY_HEADING[alike[0]] if alike else None)
    return found or (before if before and len(last) > 1 and are_units(last) else None)


def variable_name(table: Table, column: int, keys: Collection[str], context: Context) -> str:
    """The variable that a column gives. Raises `Remarks` if it gives none."""
    text, own = cells.label(table.header[column]), table_variable(table.name)
    if text in context.variables:
        return text
    if is_users(text):
        return _USER.sub(USER_PREFIX, text, count=1)
    key, here = cells.heading(text), f"{table.where}, row {table.top}: column {text}"
    variable = own if own and key == "value" else variable_called(text)
    variable = variable or INPUTS.get(_UNIT_COLUMNS.get(key, "") if "unit" in keys else "")
    if variable is None:
        if (near := _near(text)) and INPUTS[near].on in keys:
            raise CaseError(
                f"{here} is no variable; did you mean {near}? If it is your own, begin it with {USER_PREFIX}"
            )
        raise Remarks(f"{text} ({hint(text)})" if near else text)
    name = variable.name
    if variable.on not in keys or not set(keys) & {*ELEMENTS, *SEQUENCES, "hour"} <= set(variable.dims):
        cause = f"goes by {' and '.join(variable.dims)}, but this table by {' and '.join(keys)}"
        raise CaseError(f"{here} {cause}") if name in FIRST_INPUTS else Remarks(f"{text} (it {cause})")
    if name in NEED_FOREBAY and len(keys) == 1 and not context.has_forebay:
        raise Remarks(f"{text} (no reservoir has a forebay)")
    return name
