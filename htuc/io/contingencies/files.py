"""The contingencies in other programs' files. A case holds the loss of one branch, one unit and one link."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from htuc.case.contingencies import Loss
from htuc.case.labels import label_texts
from htuc.errors import CaseError
from htuc.io.matlab.script import read_table
from htuc.io.matpower.columns import INDEX_FUNCTIONS
from htuc.io.psse.records import Record, records, unquoted
from htuc.io.text import read_text

Step = tuple[str, str]
"""The kind and label of what fails. An empty kind marks what htuc cannot carry, in words."""
_OFF = r"(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_ID = r"""('[^']*'|"[^"]*"|\S+)"""
_BRANCH = re.compile(rf"{_OFF} (?:BRANCH|LINE) FROM BUS (\d+) TO BUS (\d+)(?: (?:CIRCUIT|CKT) {_ID})?", re.I)
_UNIT = re.compile(rf"{_OFF} (?:UNIT|MACHINE) {_ID} FROM BUS (\d+)", re.I)
_CHANGES, _GEN, _LINE = (INDEX_FUNCTIONS[name] for name in ("idx_ct", "idx_gen", "idx_brch"))
_STATUS = {
    (_CHANGES["CT_TGEN"], _GEN["GEN_STATUS"]): ("unit", "G"),
    (_CHANGES["CT_TBRCH"], _LINE["BR_STATUS"]): ("branch", "L"),
}


def read_con(path: Path, case: xr.Dataset, notes: list[str]) -> list[Loss]:
    """PSS/E's, for a case that was read from a .raw file."""
    branches = set(label_texts(case["branch"]).tolist() if "branch" in case.indexes else ())
    listed: list[tuple[str, list[Step]]] = []
    inside = False
    for record in records(read_text(path, None, notes), str(path)):
        word, _, rest = (text := " ".join(record.data.split())).partition(" ")
        if word.upper() in ("", "COM"):
            continue
        if word.upper() == "CONTINGENCY" and not inside:
            listed.append((unquoted(rest) or f"line {record.line}", []))
            inside = True
        elif word.upper() == "END":
            inside = False
        elif inside and word.upper() != "CONTINGENCY":
            listed[-1][1].append(_con_step(text, branches))
        else:
            raise _misplaced(record, inside)
    if inside:
        raise CaseError(f"{path} ends inside the contingency {listed[-1][0]}: it is cut short")
    return carried(listed, case, path.name, notes)


def _misplaced(record: Record, inside: bool) -> CaseError:
    if inside:
        return record.fault("begins before the END of the last contingency")
    return record.fault("is not read: name each contingency, or ask for branches, units or all")


def _con_step(text: str, branches: set[str]) -> Step:
    if found := _BRANCH.fullmatch(text):
        circuit = unquoted(found[3] or "1")
        ways = [f"L{start}_{end}_{circuit}" for start, end in (found.group(1, 2), found.group(2, 1))]
        return "branch", next((label for label in ways if label in branches), ways[0])
    if found := _UNIT.fullmatch(text):
        return "unit", f"G{found[2]}_{unquoted(found[1])}"
    return "", f"`{text}`"


def read_contab(path: Path, case: xr.Dataset, notes: list[str]) -> list[Loss]:
    """MATPOWER's, for a case whose labels are G and L with the row number."""
    table = read_table(path, notes)
    if table.shape[1] != _CHANGES["CT_NEWVAL"] or not np.isfinite(table).all():
        raise CaseError(
            f"{path} is no change table: that has {_CHANGES['CT_NEWVAL']} finite numbers in a row"
        )
    listed: defaultdict[str, list[Step]] = defaultdict(list)
    for label, _, kind, row, column, change, value in table.tolist():
        dim, letter = _STATUS.get((kind, column), ("", ""))
        is_loss = dim and row > 0 and value == 0 and change != _CHANGES["CT_ADD"]
        listed[f"{label:.0f}"].append(
            (dim, f"{letter}{row:.0f}") if is_loss else ("", "a change that is no loss")
        )
    return carried(listed.items(), case, path.name, notes)


def carried(
    listed: Iterable[tuple[str, list[Step]]], case: xr.Dataset, file: str, notes: list[str]
) -> list[Loss]:
    """Those that the case can hold. The rest are all named, by cause."""
    known = {dim: set(label_texts(case[dim]).tolist()) for dim in ("branch", "unit") if dim in case.indexes}
    losses, left_out = [], defaultdict(list)
    for name, steps in listed:
        absent = [label for dim, label in steps if dim and label not in known.get(dim, ())]
        present = {(dim, label) for dim, label in steps if dim and label not in absent}
        if others := [what for dim, what in steps if not dim]:
            left_out["do more than lose a branch or a unit"].append(f"{name} ({others[0]})")
        elif absent or not present:
            left_out["name what is out of service or not in the case"].append(f"{name} ({', '.join(absent)})")
        elif len(dict(present)) < len(present):
            left_out["lose several branches or several units at once"].append(name)
        else:
            losses.append(Loss(name, **dict(present)))
    for cause, names in left_out.items():
        notes.append(f"{file}: contingencies that {cause} are left out: {', '.join(names)}")
    return losses


READERS: dict[str, Callable[[Path, xr.Dataset, list[str]], list[Loss]]] = {
    ".con": read_con,
    ".m": read_contab,
}
