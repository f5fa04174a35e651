"""A grid file as one hour in which every unit runs, by way of MATPOWER's matrices."""

import json
import re
from pathlib import Path
from typing import Any

import xarray as xr

from htuc.case.checks import check_sizes
from htuc.errors import CaseError, import_extra
from htuc.io.matpower.read import from_matpower
from htuc.io.powerio.controls import with_emergency_voltages, with_shunt_ranges, with_tap_ranges
from htuc.io.powerio.matrices import as_matpower
from htuc.io.powerio.network import Network, with_plain_branches
from htuc.io.psse.raw import read_raw
from htuc.io.text import check_lines, listing, read_bytes, read_text

_INFINITIES = {"Infinity": float("inf"), "-Infinity": -float("inf")}
_MOST_REMARKS = 20
_AUX_BUSES = re.compile(r"(?im)^(?:DATA *\( *Bus *,|Bus *\()[^{]*+\{([^}]*)")
_SUBDATA = re.compile(r"<SUBDATA[^<]*+</SUBDATA>\s*")
"""The buses of a .aux file are counted first, since powerio ends the process when its memory runs out."""


def read_grid(path: Path, notes: list[str], token: str, encoding: str | None = None) -> xr.Dataset:
    """`token` is powerio's name of the format."""
    links: list[dict[str, Any]] = []
    if token == "psse":
        text, links = read_raw(path, encoding, notes)
    else:
        text = check_lines(path, read_text(path, encoding, notes))
        for rows in _AUX_BUSES.findall(text):
            check_sizes({"bus": _SUBDATA.sub("", rows).count("\n") - 1})
    network = with_plain_branches(_parsed(path, text.encode(), token, notes), notes)
    network["hvdc"] += links
    case = from_matpower(as_matpower(network, notes), path.stem, notes)
    case = with_emergency_voltages(case, network["buses"])
    return with_shunt_ranges(with_tap_ranges(case, network["branches"]), network["shunts"], notes)


def _parsed(path: Path, content: bytes, token: str, notes: list[str]) -> Network:
    """Through powerio's own JSON, since its Python objects lack the controls."""
    powerio = import_extra("powerio", "formats")
    try:
        module = powerio.parse(content, format=token, name=f"case{path.suffix}")
    except powerio.PowerIOError as error:
        raise CaseError(f"{path}{_place(str(error), path)}: {str(error).partition(': ')[2]}") from error
    if not isinstance(grid := module.value, powerio.BalancedNetwork):
        raise CaseError(f"{path} holds a {type(grid).__name__}, and not one state of a balanced grid")
    check_sizes({"bus": grid.n_buses, "branch": grid.n_branches, "unit": grid.n_generators})
    remarks = [it.message for it in module.diagnostics if it.severity in ("warning", "error")]
    notes += [f"powerio: {remark}" for remark in remarks[:_MOST_REMARKS]]
    if rest := remarks[_MOST_REMARKS:]:
        notes.append(f"powerio has {len(rest):,} more remarks: {listing(rest)}")
    text = powerio.serialize(module).text
    network: Network = json.loads(text, object_hook=_without_blanks)["value"]["data"]
    return network


def _without_blanks(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _INFINITIES.get(value, value) if isinstance(value, str) and name != "name" else value
        for name, value in fields.items()
        if value is not None
    }


def _place(message: str, path: Path) -> str:
    """powerio quotes a field that it cannot read, without its line."""
    if not (quoted := re.search(r'"([^"]+)"', message)):
        return ""
    content = read_bytes(path)
    found = re.search(rb"(?<![^\s,])%s(?![^\s,/])" % re.escape(quoted[1].encode()), content)
    return f", line {len(content[: found.end()].splitlines())}" if found else ""
