"""A JSON file, plain or gzipped, by what it holds."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from htuc.case.schema import FORMAT_VERSION
from htuc.errors import CaseError
from htuc.io.text import read_text
from htuc.io.uc.entries import Entry
from htuc.io.uc.julia import from_julia
from htuc.io.uc.pglib import from_pglib

MAX_JSON_VALUES = 20_000_000
"""Each takes up to 80 bytes once it is parsed."""


def read_json(path: Path, notes: list[str], encoding: str | None = None) -> xr.Dataset:
    text = read_text(path, encoding, notes)
    if (count := sum(map(text.count, ",{["))) > MAX_JSON_VALUES:
        raise CaseError(f"{path} holds {count:,} values; the limit for JSON is {MAX_JSON_VALUES:,}")
    try:
        content, end = json.JSONDecoder(object_pairs_hook=_without_repeats).raw_decode(text := text.strip())
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{path} is not valid JSON, or is cut short: {error}") from error
    if rest := text[end:].strip():
        notes.append(f"{path.name} goes on after its last brace, and that is left out: {rest[:40]!r}")
    file = Entry(path.name, str(path), content)
    if {"baseMVA", "per_unit", "bus"} <= set(content):
        from htuc.io.powerio.read import read_grid

        return read_grid(path, notes, "powermodels-json", encoding)
    if not {"thermal_generators", "Generators"} & set(content):
        raise CaseError(f"{path} is not a file of PGLib-UC, UnitCommitment.jl or PowerModels")
    case = (from_julia if "Generators" in content else from_pglib)(file, notes)
    notes += file.unread()
    return case.assign_attrs(htuc_format=FORMAT_VERSION, name=path.name.partition(".json")[0])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f'the key "{key}" stands twice in one object')
        fields[key] = value
    return fields
