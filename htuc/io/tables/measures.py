"""The units of a table's numbers: in a heading, in a row of their own, or in the table's name."""

import re
from collections.abc import Sequence

import numpy as np

from htuc.arrays import Floats
from htuc.case.schema import Variable
from htuc.case.units import are_units, factor, is_symbol
from htuc.errors import CaseError
from htuc.io.tables import cells
from htuc.io.tables.headings import table_variable, units_in
from htuc.io.tables.table import Table


def take_units_row(table: Table, numeric: Sequence[int]) -> None:
    """Set aside a row next to the header that has units where numbers belong."""

    def has_units(row: Sequence[cells.Cell]) -> bool:
        texts = [str(row[column]) for column in numeric if column < len(row) and row[column] != ""]
        has_number = any(cells.readings(text.rstrip("% ")) for text in texts)
        return not has_number and any(map(are_units, texts))

    if table.rows and has_units(table.rows[0]):
        del table.row_numbers[0]
        table.units = table.rows.pop(0)
    elif table.titles and has_units(table.titles[-1]):
        table.units = table.titles[-1]


def converted(table: Table, column: int, variable: Variable, headed: str, notes: list[str]) -> Floats:
    """A column of numbers in the variable's own units. `headed` are those of its heading."""
    here = f"{table.where}, row {table.top}: column {cells.label(table.header[column])}"
    in_row = cells.label(table.units[column]) if column < len(table.units) else ""
    factors = {}
    for units in filter(None, (headed, re.sub(r"^[(\[](.*)[)\]]$", r"\1", in_row).strip("-–"))):
        try:
            factors[units] = factor(units, variable)
        except ValueError as error:
            raise CaseError(f"{here} {error}; it must be in {variable.units}") from None
    factors |= _by_name(table, variable, bool(factors), notes)
    if len(set(factors.values())) > 1:
        raise CaseError(f"{here} is said to be in {' and in '.join(factors)}")
    values = table.numbers(column)
    if not factors:
        _note_titles(table, variable, notes)
    units, found = next(iter(factors.items()), ("", 1))
    if found == 1:
        return values
    _note(notes, f"{table.where}: {variable.name} is converted from {units} to {variable.units}")
    # A spreadsheet shows 0.9 as 90%, whatever the heading says.
    shown = [isinstance(cell, cells.Percentage) for cell in table.column(column)]
    return np.where(shown, values, values * found)


def _by_name(table: Table, variable: Variable, has_own: bool, notes: list[str]) -> dict[str, float]:
    """Brackets in a name may hold anything, as in `p_load (2).csv`."""
    if not (units := units_in(table.name)):
        return {}
    named = table_variable(table.name) is variable
    try:
        found = factor(units, variable) if are_units(units) else None
    except ValueError as error:
        if named:
            raise CaseError(f"{table.where}: {variable.name} {error}") from None
        return {}
    if named and found is None and not has_own:
        _note(notes, f"{table.where}: ({units}) names no units, so {variable.name} is in {variable.units}")
    if not named and found not in (None, 1) and not has_own:
        raise CaseError(
            f"{table.where}: the name says {units}, but not of which columns. "
            f"Put the units in the headings, as in {variable.name} ({units})"
        )
    return {units: found} if named and found else {}


def _note_titles(table: Table, variable: Variable, notes: list[str]) -> None:
    for word in filter(is_symbol, table.title_words):
        try:
            if factor(word, variable) != 1:
                _note(
                    notes,
                    f"{table.where}: the title mentions {word}, but {variable.name} is read in "
                    f"{variable.units}. Units count in a heading, in a row of their own or in the name",
                )
        except ValueError:
            continue


def _note(notes: list[str], note: str) -> None:
    if note not in notes:
        notes.append(note)
