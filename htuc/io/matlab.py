"""The data in a MATLAB file. A .m file is parsed and never run, so it may hold only assignments of values."""

import io
import re
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from htuc.errors import CaseError
from htuc.io.text import MAX_FILE_BYTES, check_bytes, read_bytes, read_text

_CONTINUED = "\v"
"""Stands for a line end after `...`: white space that still counts as a line."""
_STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[Ii]nf|NaN|nan)"
_COMMENT = re.compile(rf"{_STRING}|[%#][^\n]*|\.\.\.[^\n]*\n?")
_HEADER = re.compile(r"\s*function\b(?:\s*(\w+)\s*=)?[^\n;]*")
_GAP = re.compile(r"(?:[\s;,]|(?:end|endfunction)\b(?=[\s;,]*\Z)|return\b(?=[\s;,]*(?:end[\s;]*)?\Z))*+")
_ASSIGNMENT = re.compile(
    rf"""(?P<name>[A-Za-z][\w.]*+)\s*=\s*
    (?: \[(?P<matrix>[^\[\]]*+)\] | \{{(?P<cells>(?:{_STRING}|[^{{}}'"])*+)\}}
      | (?P<text>{_STRING}) | (?P<number>{_NUMBER}) )
    [^\S\n]*+(?:[;,\n]|\Z)""",
    re.VERBOSE,
)
_CELL = re.compile(rf"{_STRING}|[;\n]|[^\s,;]+")
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15


def read_m(path: Path, encoding: str | None, notes: list[str]) -> dict[str, Any]:
    """The fields of the case in a .m file: matrices as arrays, brace arrays as lists of rows."""
    # The code page of a comment does not matter, so it is settled only if the data need it.
    if not (text := _code(read_text(path, "latin-1", []))).isascii():
        text = _code(read_text(path, encoding, notes))
    try:
        return _fields(text)
    except CaseError as error:
        raise CaseError(f"{path}, {error}") from None


def read_mat(path: Path) -> dict[str, Any]:
    """The fields of the one case struct in a .mat file, or its bare variables (MATPOWER's version 1)."""
    from scipy.io import loadmat

    data = read_bytes(path)
    try:
        _check_unpacked_size(path, data)
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except CaseError:
        raise
    except NotImplementedError as error:
        raise CaseError(f"{path} is in MATLAB's format 7.3: save it again with `save -v7`") from error
    except Exception as error:  # SciPy raises whatever a damaged file happens to trip
        raise CaseError(f"{path} is not a MATLAB file, or is cut short or damaged ({error})") from error
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1 and "mpc" not in cases:
        raise CaseError(f"{path} holds several cases ({', '.join(cases)}): name the one to read `mpc`")
    bare = {name: value for name, value in variables.items() if not name.startswith("__")}
    return cases.get("mpc") or next(iter(cases.values()), bare)


def _check_unpacked_size(path: Path, data: bytes) -> None:
    """A compressed variable begins with its own size."""
    order = {b"IM": "<II", b"MI": ">II"}.get(data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES])
    position, total = _MAT_HEADER_BYTES, 0
    while order and position + 8 <= len(data) and total <= MAX_FILE_BYTES:
        kind, size = struct.unpack_from(order, data, position)
        position += 8
        if kind == _MAT_COMPRESSED:
            tag = zlib.decompressobj().decompress(memoryview(data)[position : position + size], 8)
            total += struct.unpack(order, tag)[1]
        position += size
    check_bytes(f"{path}, unpacked,", total)


def _code(text: str) -> str:
    """The text without comments, with every line in its place."""
    return _COMMENT.sub(_without_comment, _without_blocks(text.replace("\r\n", "\n").replace("\r", "\n")))


def _without_blocks(text: str) -> str:
    """Blank the lines from `%{` to `%}`. Each mark stands alone in its line, and blocks nest."""
    if "%{" not in text:
        return text
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= bool(depth) and line.strip() == "%}"
    return "\n".join(lines)


def _without_comment(match: re.Match[str]) -> str:
    return {"%": "", "#": "", ".": _CONTINUED}.get(match[0][0], match[0])


def _fields(text: str) -> dict[str, Any]:
    header = _HEADER.match(text)
    prefix = f"{header[1]}." if header and header[1] else "mpc."
    fields, position = {}, header.end() if header else 0
    while (gap := _GAP.match(text, position)) and (position := gap.end()) < len(text):
        statement = _ASSIGNMENT.match(text, position)
        if not statement:
            raise CaseError(f"line {_line(text, position)}: {_refusal(text[position:])}")
        name = statement["name"]
        # Version 1 has bare variables. Beside a struct, one of the same name is not part of the case.
        if name.startswith(prefix) or not (header and header[1]):
            fields[name.removeprefix(prefix)] = _value(statement)
        position = statement.end()
    return fields


def _refusal(rest: str) -> str:
    start = " ".join(rest.partition("\n")[0].split())[:70]
    if re.match(r"[\w.]+\s*=\s*(\[[^\]=]*|\{[^}=]*)(=|\Z)", rest):
        return f"the bracket in `{start}` is never closed; is the file cut short?"
    return (
        f"`{start}` is not a plain assignment of data. htuc runs no MATLAB code, and skipping it could "
        "give wrong values. Load the case in MATLAB or Octave and write it out with `savecase`"
    )


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + text.count(_CONTINUED, 0, position) + 1


def _value(statement: re.Match[str]) -> Any:
    if statement["matrix"] is not None:
        return _matrix(statement)
    if statement["cells"] is not None:
        rows: list[list[str]] = [[]]
        for cell in _CELL.findall(statement["cells"]):
            if cell in ";\n":
                rows.append([])
            else:
                rows[-1].append(_unquoted(cell))
        return [row for row in rows if row]
    return _unquoted(statement["text"]) if statement["text"] else float(statement["number"])


def _unquoted(cell: str) -> str:
    quote = cell[0]
    return cell[1:-1].replace(2 * quote, quote) if quote in "'\"" else cell


def _matrix(statement: re.Match[str]) -> NDArray[np.float64]:
    """Rows of costs may differ in length, since each states its own; NaN pads them."""
    name, rows = statement["name"], list[list[float]]()
    ragged = name.endswith("cost")
    for match in re.finditer(r"[^;\n]+", statement["matrix"]):
        if not (cells := match[0].replace(",", " ").split()):
            continue
        try:
            rows.append([float(cell) for cell in cells])
            if ragged or len(cells) == len(rows[0]):
                continue
            cause = f"has {len(cells)} numbers, and the first row has {len(rows[0])}"
        except ValueError:
            cause = f"holds `{next(c for c in cells if not re.fullmatch(_NUMBER, c))}`, which is not a number"
        line = _line(statement.string, statement.start("matrix") + match.start())
        raise CaseError(f"line {line}: this row of {name} {cause}")
    width = max(map(len, rows), default=0)
    check_bytes(name, 8 * width * len(rows))
    return np.array([row + [np.nan] * (width - len(row)) for row in rows]).reshape(len(rows), width)
