"""A .raw file as powerio reads it rightly, and the DC lines that it would pass over.

powerio finds a section by the comment before it, takes a file without a revision for revision 33, sees
no harm in one that is cut short, and gives 0 for a limit that a generator leaves to its default.
"""

import re
from collections.abc import Iterator
from itertools import islice
from math import inf
from pathlib import Path
from typing import Any

from htuc.case.checks import check_sizes
from htuc.errors import CaseError
from htuc.io.psse.records import Record, records, unquoted
from htuc.io.text import listing, read_text

REVISIONS = range(32, 36)
_SECTIONS = (
    *("SYSTEM-WIDE", "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE"),
    *("TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC"),
    *("MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT"),
    *("GNE", "INDUCTION MACHINE", "SUBSTATION"),
)
_FROM_34 = ("SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE")
_PASSED_ON = (*_SECTIONS[1:8], "TWO-TERMINAL DC", "IMPEDANCE CORRECTION", "SWITCHED SHUNT")
_NOT_MODELLED = ("MULTI-TERMINAL DC", "FACTS DEVICE", "GNE", "INDUCTION MACHINE")
_DIMS = {"BUS": "bus", "GENERATOR": "unit", "BRANCH": "branch"}
_UNLIMITED = 9999
_POWER_FACTOR_MODES = (2, 3)

Sections = dict[str, list[Record]]


def read_raw(path: Path, encoding: str | None, notes: list[str]) -> tuple[str, list[dict[str, Any]]]:
    """The text for powerio, and the voltage-source DC lines in the form of its `hvdc`."""
    lines = records(read_text(path, encoding, notes), str(path))
    header, *titles = islice(lines, 3)
    if len(titles) < 2:
        raise CaseError(f"{path} is empty or cut short")
    revision = _revision(header)
    sections = _sections(lines, revision, path)
    for name in _NOT_MODELLED:
        if found := sections.get(name):
            notes.append(f"the {name} data from line {found[0].line} on are not modelled and are left out")
    texts = {name: [record.text for record in sections.get(name, ())] for name in _PASSED_ON}
    texts["GENERATOR"] = _generators(sections.get("GENERATOR", []), revision, notes)
    texts["BRANCH"] = [_without_metered_end(text) for text in texts["BRANCH"]]
    parts = [header.text, *(f"{title.text[:60]}." for title in titles)]
    for name in (name for name in _PASSED_ON if revision >= 34 or name not in _FROM_34):
        parts += [f"0 / BEGIN {name} DATA"] * (name != "BUS" or revision >= 34) + texts[name]
    return "\n".join([*parts, "0 / END", "Q", ""]), _converters(sections.get("VSC DC LINE", []), notes)


def _revision(header: Record) -> int:
    change, _, revision = header.numbers(header.fields, None, 100, 0)
    if change:
        raise header.fault("marks changes to another case (IC is not 0); save the whole case")
    if revision not in REVISIONS:
        stated = f"is of revision {revision:g}" if revision else "states no revision, as before revision 31"
        raise header.fault(
            f"{stated}; htuc reads {REVISIONS[0]} to {REVISIONS[-1]}. "
            "Save it as one of those, or convert it with MATPOWER's `psse2mpc`"
        )
    return int(revision)


def _sections(lines: Iterator[Record], revision: int, path: Path) -> Sections:
    """By their order, unless a comment names the next one."""
    order = [name for name in _SECTIONS if revision >= 34 or name not in _FROM_34]
    sections: Sections = {name: [] for name in order}
    at = 0
    for record in (it for it in lines if it.text and not it.text.startswith("/")):
        if order[at] == "SUBSTATION" or record.text.upper().partition("/")[0].strip() == "Q":
            return sections
        if record.ends_section:
            begun = record.text.upper().partition("BEGIN")[2].strip()
            named = (order.index(name) for name in order if begun.startswith(f"{name} "))
            at = next(named, min(at + 1, len(order) - 1))
            continue
        at += order[at] == "SYSTEM-WIDE" and record.text[0].isdigit()
        (found := sections[order[at]]).append(record)
        if order[at] in _DIMS and not len(found) % 1000:
            check_sizes({_DIMS[order[at]]: len(found)})
    if at <= order.index("SWITCHED SHUNT"):
        raise CaseError(f"{path} ends in its {order[at]} data, with no closing Q: it is cut short")
    return sections


def _generators(lines: list[Record], revision: int, notes: list[str]) -> list[str]:
    later = revision >= 35
    defaults = {4: _UNLIMITED, 5: -_UNLIMITED, 16 + later: _UNLIMITED, 17 + later: -_UNLIMITED}
    texts, by_power_factor = [], []
    for record in lines:
        fields = record.fields
        fields += [""] * (max(defaults) + 1 - len(fields))
        texts.append(",".join(text or str(defaults.get(at, "")) for at, text in enumerate(fields)))
        if record.numbers(fields[26 + 2 * later :], 0)[0] in _POWER_FACTOR_MODES:
            by_power_factor.append(f"G{fields[0]}_{unquoted(fields[1]) or 1}")
    if by_power_factor:
        notes.append(f"QT and QB limit reactive power, and not WPF, on units {listing(by_power_factor)}")
    return texts


def _without_metered_end(branch: str) -> str:
    """A minus before the second bus says only where the flow is measured."""
    return re.sub(r"^(\d+[\s,]+)-", r"\1", branch)


def _converters(lines: list[Record], notes: list[str]) -> list[dict[str, Any]]:
    """Each line takes three records: its own, and one for each end."""
    if len(lines) % 3:
        raise lines[-1].fault("ends the VSC DC LINE data, in which each line needs three records")
    found = []
    for line, *ends in zip(lines[::3], lines[1::3], lines[2::3], strict=True):
        first, second = (it.numbers(it.fields, None, None, *[0] * 9, _UNLIMITED, -_UNLIMITED) for it in ends)
        most = min(first[8] or inf, second[8] or inf)
        found.append(
            {"from": int(first[0]), "to": int(second[0]), "pmin": -most, "pmax": most}
            | {"qminf": first[12], "qmaxf": first[11], "qmint": second[12], "qmaxt": second[11]}
            | {"in_service": all([line.numbers(line.fields[1:], 1)[0], first[1], second[1]])}
        )
    if found:
        names = listing(unquoted(line.fields[0]) for line in lines[::3])
        notes.append(f"VSC DC lines have no losses, and SMAX limits their active power alone: {names}")
    return found
