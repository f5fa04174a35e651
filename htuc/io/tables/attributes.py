"""The table of attributes, which also says what the other tables cannot show."""

import json
import re
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from htuc.case.names import NEAR_NAME
from htuc.errors import CaseError
from htuc.io.netcdf import TIME_ZONE
from htuc.io.tables import cells
from htuc.io.tables.table import Table

TEXT_LABELS, DIMENSIONS, OTHER_VARIABLES, COORDINATES = LISTS = (
    "text_labels",
    "other_dimensions",
    "other_variables",
    "coordinates",
)
"""The rows that list names."""
LABELS = "{}:labels"
"""The row for the labels of a degree, where they are not the powers that its tables show."""
_SETTINGS = {
    cells.heading(name): name for name in ("name", "base_mva", "htuc_format", "step_hours", TIME_ZONE, *LISTS)
}


def read_attributes(table: Table) -> dict[str, Any]:
    """The table of attributes, each with the type that it spells."""
    key, value = table.find("attribute"), table.find("value")
    if key is None or value is None:
        raise CaseError(f"{table.where}, row {table.top}: the headings must be `attribute` and `value`")
    table.refuse_repeats([table.labels(key)], key)
    attrs: dict[str, Any] = {}
    for row, (text, cell) in enumerate(zip(table.labels(key), table.column(value), strict=True)):
        name = _SETTINGS.get(cells.heading(text), str(text))
        if name not in _SETTINGS.values() and (near := _near_setting(name)):
            raise table.fault([row], key, f"is not known; did you mean {near}?")
        if isinstance(cell, cells.Verbatim) or name == "name":
            attrs[name] = str(cells.label(cell))
        elif isinstance(cell, str) and cells.readings(cell):
            number = table.number(row, value)
            attrs[name] = int(number) if re.fullmatch(r"-?\d+", cell) else number
        elif isinstance(cell, str):
            attrs[name] = cell
            if cell.startswith("[") or cell in ("true", "false"):
                with suppress(ValueError):
                    attrs[name] = json.loads(cell)
        else:
            attrs[name] = cell if isinstance(cell, int | float) else str(cell)
    return attrs


def _near_setting(name: str) -> str | None:
    """A slip in one of these names would change the numbers in silence."""
    near = get_close_matches(name.casefold(), ("base_mva", "step_hours"), n=1, cutoff=NEAR_NAME)
    return near[0] if near else None
