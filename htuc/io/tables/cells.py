"""What one cell means: a heading, a label, a number or a flag, however it is spelt."""

import re
import unicodedata
from datetime import datetime
from math import nan

Cell = str | int | float | bool | datetime
"""An empty cell is the empty text."""
Grid = list[list[Cell]]


class Verbatim(str):
    """Text that is marked as text, with the apostrophe of spreadsheets: nothing trims or interprets it."""


class Percentage(float):
    """A number that a spreadsheet shows in per cent."""


class AmbiguousNumber(ValueError):
    """A number such as 1,234, whose `mark` may set off decimals or thousands."""

    def __init__(self, mark: str) -> None:
        self.mark = mark


_WHOLE = re.compile(r"([+-]?(?:0|[1-9]\d{0,17}))(?:[.,]00?)?", re.ASCII)
_FORMULA_OR_PADDED = re.compile(r"^[=+\-@\s]|\s$")
_MISSING = ("", "nan", "na", "n/a", "null", "none")
_INFINITE = {sign + word: float(f"{sign}inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
_FLAGS = dict.fromkeys(
    ("true", "yes", "y", "t", "on", "wahr", "vrai", "verdadero", "verdadeiro", "vero"), True
)
_FLAGS |= dict.fromkeys(("false", "no", "n", "f", "off", "falsch", "faux", "falso"), False)
_PLAIN = re.compile(r"-?(?:\d+(?:\.(?:\d\d?|\d{4,}))?|0\.\d+)", re.ASCII)
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_SYMBOL = r"(?:(?:[A-Z]{1,2})?\$|[€£¥₹])"
_MONEY = re.compile(rf"([-+−]?)\s*{_SYMBOL}\s*(.*)|(.*?)\s*{_SYMBOL}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def heading(cell: Cell) -> str:
    """The letters and digits by which a heading is known: `P max [MW]` and `p_max` are both `pmax`."""
    return "".join(filter(str.isalnum, split_units(cell)[0].casefold()))


def split_units(cell: Cell) -> tuple[str, str]:
    """A heading without the units in brackets at its end, and those units."""
    text = str(cell).strip()
    match = re.fullmatch(r"([^(\[]+)[(\[](.*)[)\]]", text)
    return (match[1].strip(), match[2]) if match else (text, "")


def label(cell: Cell) -> str:
    """A cell as a label. A spreadsheet's number 1 is "1"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell if isinstance(cell, str) else str(cell)


def whole(text: str) -> int | None:
    """The integer that `1` or `1.0` spells. `01` is a name."""
    match = None if isinstance(text, Verbatim) else _WHOLE.fullmatch(text)
    return int(match[1]) if match else None


def label_key(text: str) -> str:
    """What two spellings of a label share: `1` and `1.0`, or an accent as one character and as two."""
    integer = whole(str(text))
    return unicodedata.normalize("NFC", text) if integer is None else str(integer)


def is_missing(cell: Cell) -> bool:
    """Whether a cell that should hold a number says that it has none."""
    return isinstance(cell, str) and cell.casefold() in _MISSING


def readings(cell: str) -> dict[str, float]:
    """The value of a text under each decimal mark that makes it a number."""
    text = _SPACED.sub("", cell.strip().casefold().replace("−", "-"))
    if text in _INFINITE:
        return dict.fromkeys(".,", _INFINITE[text])
    return {
        mark: float(text.replace(group, "").replace(mark, "."))
        for mark, group in (".,", ",.")
        if _NUMBER[mark].fullmatch(text)
    }


def unadorned(cell: Cell) -> Cell:
    """A number as accountants write it, without its currency: (100) is −100, and a dash for money is 0."""
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return cell
    if money := _MONEY.fullmatch(cell):
        cell = "".join(money.groups(""))
        return "0" if cell in ("-", "–") else unadorned(cell) if cell.startswith("(") else cell or money[0]
    if cell.startswith("(") and cell.endswith(")"):
        return f"-{_MONEY.sub(lambda it: ''.join(it.groups('')), cell[1:-1].strip())}"
    return cell


def number(cell: Cell) -> float:
    """NaN for an empty cell. Raises `AmbiguousNumber`, or `ValueError` for what is no number."""
    if isinstance(cell, str) and _PLAIN.fullmatch(cell):  # nearly every cell, so it comes first
        return float(cell)
    if is_missing(cell):
        return nan
    if isinstance(cell, bool | datetime):
        raise ValueError(cell)
    if not isinstance(cell, str):
        return float(cell)
    values = set(readings(cell.removeprefix("'")).values())
    if len(values) == 2:
        raise AmbiguousNumber("," if "," in cell else ".")
    if not values:
        raise ValueError(cell)
    return values.pop()


def flag(cell: Cell) -> float:
    """1, 0, or NaN for an empty cell. Raises `ValueError` for anything else."""
    if isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, str) and cell.casefold() in _FLAGS:
        return float(_FLAGS[cell.casefold()])
    if (value := number(cell)) not in (0, 1) and not is_missing(cell):
        raise ValueError(cell)
    return value


def looks_like_value(text: str) -> bool:
    """Whether text, in a place that takes any type, would be read as something other than text."""
    return bool(text) and (
        text.casefold() in (*_MISSING, "true", "false") or text[0] == "[" or bool(readings(text))
    )


def as_label(text: str) -> str:
    """A label for writing: marked as text if it could pass for a formula or would not read back as it is."""
    bare = text.lstrip("'")
    respelt = whole(text) is not None and str(whole(text)) != text
    risky = _FORMULA_OR_PADDED.search(bare) or respelt or (bare != text and looks_like_value(bare))
    return Verbatim(text) if risky else text


def from_csv(field: str) -> str:
    """Trim a field. A leading apostrophe is a mark only where one is needed: not in 's-Gravenhage."""
    if "'" in field and (text := field.lstrip()).startswith("'"):
        bare = text.lstrip("'")
        if _FORMULA_OR_PADDED.search(bare) or looks_like_value(bare):
            return Verbatim(text[1:])
    return field.strip()


def to_csv(cell: Cell) -> str:
    """A field that reads back as the same value."""
    if isinstance(cell, Verbatim):
        return f"'{cell}"
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return str(cell).lower() if isinstance(cell, bool) else str(cell)
