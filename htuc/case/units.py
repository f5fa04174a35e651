"""Units of measurement as people write them, and the factor to those of the schema."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import Any

import xarray as xr

from htuc.case.outputs import OUTPUTS, Output
from htuc.case.schema import DEGREES, VARIABLES, Variable
from htuc.errors import CaseError

_PREFIXES = {"": 1, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9, "giga": 1e9, "t": 1e12}
"""Case is ignored, so m is mega: nobody schedules milliwatts, and Mm³ is a million m³ in hydrology."""
_CURRENCIES = "$ € £ ¥ ₹ r$ us$ usd eur gbp brl nok sek dkk chf cad aud nzd jpy cny rmb inr clp cop mxn zar"
_PREFIXED = {
    "W": "w we",
    "Wh": "wh whr",
    "W * apparent": "va",
    "W * reactive": "var vars",
    "money": _CURRENCIES,
    "liter": "l",
    "m ** 3": "m3 cm",
    "acre_foot": "af",
    "ft ** 3 / s": "cfs",
}
_PLAIN = {
    "1": "pu ratio fraction dimensionless none event start startup stop shutdown",
    "0.01": "% pct percent",
    "1e3": "thousand",
    "1e6": "million mio mill",
    "money": "money currency dollar euro kr mu",
    "0.01 * money": "¢ ct cent",
    "angle": "° deg degree",
    "180 / pi * angle": "rad radian",
    "s": "s sec",
    "minute": "min",
    "h": "h hr",
    "day": "d",
    "m": "m masl",
    "ft": "ft",
    "hm": "hm",
    "km": "km",
    "dam": "dam",
    "cm": "cm",
    "m ** 3 / s": "cms cumec",
    "ft ** 3 / s": "cusec",
    "1e6 * liter / day": "mld",
    "1e6 * gallon / day": "mgd",
    "1e9 * m ** 3": "bcm",
    "ohm": "ω",
    "V": "v",
    "kV": "kv",
    "kA": "ka",
}
_WORDS = {
    prefix + word: f"{size} * {meaning}"
    for meaning, words in _PREFIXED.items()
    for word in words.split()
    for prefix, size in _PREFIXES.items()
} | {word: meaning for meaning, words in _PLAIN.items() for word in words.split()}
_REWRITTEN = (
    (r"\bp\. ?u\b\.?|\bper[ -]unit\b", "pu"),
    (r"\b(?:acre|ac)[ _.·-]?(?:feet|foot|ft)\b", "af"),
    (r"\bcu(?:bic)?[ _.]+([a-z]+)", r"\g<1>3"),
    (r"\b10 ?(?:\^|\*\*)? ?([369])\b", r"1e\1"),
    (r"(?<=\d)[, ]000\b", "000"),
    (r"\bper\b", "/"),
    (r"\^|\*\*|[()\[\]]|\bof\b|^-$", ""),
    (r"\b(m3|ft3|l) ?/ ?s(?:ec)?(?![a-z])", r"\1_s"),
)
"""A flow becomes one word, since MW/m³/s means MW per (m³/s)."""
_FACTOR = re.compile(
    r"(\d+(?:\.\d+)?(?:e\d\d?)?)|((?:m3|ft3|l)_s|[km]?m3|[^\d\s*·./-]+)(-?\d(?!\d))?|[\s*·.-]"
)
_LONGEST = 60
_SPELT_OUT = 3
"""Shorter words are not looked up in pint, to which mcm is a micrometre and `in` an inch."""


class UnknownUnits(ValueError):
    """The text names no units."""


def factor(given: str, variable: Variable) -> float:
    """What values in the given units are multiplied by. Raises `ValueError` with the cause if none."""
    if _spelling(given) == _spelling(variable.units):
        return 1.0
    ratio = _quantity(given) / _quantity(variable.units)
    if not ratio.dimensionless or not ratio.magnitude:
        raise ValueError(f"is in {given}, which cannot be converted to {variable.units or 'a plain number'}")
    found = float(f"{ratio.to('').magnitude:.14g}")
    if found != 1 and variable.units != "ratio" and set(variable.along) & set(DEGREES):
        raise ValueError(
            f"is in {given}, but the coefficients of a polynomial are not converted: "
            f"give them for {variable.units}, with volumes in hm³, flows in m³/s and heads in m"
        )
    return found


def are_units(text: str) -> bool:
    """Whether a text names units, and is more than a number."""
    try:
        return bool(re.search(r"[^\d\s.,()\[\]-]", text)) and _quantity(text) is not None
    except UnknownUnits:
        return False


def is_symbol(word: str) -> bool:
    """Whether a word is a unit of power, flow or volume, such as kW, that ordinary text would not hold."""
    return bool(re.fullmatch(r"[kg](wh?|var?|l)|k?cfs|[km]?af|m?m3|mcm|l/s|acre-f\w+", _folded(word)))


def in_schema_units(case: xr.Dataset, notes: list[str]) -> xr.Dataset:
    """Convert each variable whose attribute `units` names others than the schema's."""
    faults = []
    for name, variable in VARIABLES.items():
        values = case.variables.get(name)
        if values is None or variable.type != "number" or values.dtype.kind not in "iufO":
            continue
        given = str(values.attrs.get("units", "")).strip()
        if not given or _is_inherited(given, values.attrs.get("long_name")):
            continue
        try:
            if (found := factor(given, variable)) != 1:
                converted = (values.astype(float) * found).values
                attrs = values.attrs | {"units": variable.units}
                case = case.assign({name: xr.Variable(values.dims, converted, attrs)})
                notes.append(f"{name} is converted from {given} to {variable.units}")
        except ValueError as error:
            # Arithmetic in xarray keeps attributes: ramp_up = p_max / 2 says MW.
            if given in {it.units for it in VARIABLES.values()}:
                notes.append(f"{name} has the attribute units {given!r}, and is taken as {variable.units}")
            else:
                faults.append(f"{name} {error}. Correct the values, or their attribute `units`")
    if faults:
        raise CaseError(faults)
    return case


def _is_inherited(units: str, meaning: object) -> bool:
    """Whether htuc wrote both attributes, for this variable or for one that it was computed from."""
    known: list[Variable | Output] = [*VARIABLES.values(), *OUTPUTS.values()]
    return any((it.units, it.meaning) == (units, meaning) for it in known)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("−", "-").strip()


def _spelling(units: str) -> str:
    """The same for most spellings of the schema's units, which spares the import of pint."""
    return re.sub(r"[\s.^$€£]|usd|eur|^-$", "", _folded(units)).replace("per", "/")


@lru_cache(maxsize=1000)
def _quantity(units: str) -> Any:
    """Everything after the first stroke divides. With nothing before it, it is money that is divided."""
    unknown = UnknownUnits(f"is in {units[:_LONGEST]}, which htuc does not know as units")
    if len(text := _folded(units)) > _LONGEST:
        raise unknown
    for pattern, replacement in _REWRITTEN:
        text = re.sub(pattern, replacement, text)
    quantity = _registry()("money" if text.lstrip().startswith("/") else "1 * dimensionless")
    for position, part in enumerate(text.split("/")):
        for number, word, power in _FACTOR.findall(part):
            if (word and _word(word) is None) or (number and not float(number)):
                raise unknown
            size = _word(word) ** int(power or 1) if word else float(number or 1)
            quantity = quantity / size if position else quantity * size
    return quantity


def _word(word: str) -> Any:
    registry, singular = _registry(), word.removesuffix("s")
    if word.endswith("_s"):
        return _quantity(f"{word.removesuffix('_s')} s-1")
    if word == "km3":
        return registry("km ** 3")
    if meaning := _WORDS.get(word) or (_WORDS.get(singular) if len(singular) > 1 else None):
        return registry(f"dimensionless * {meaning}")
    if len(word) >= _SPELT_OUT and word.isascii() and word.isidentifier():
        for prefix, unit, _ in registry.parse_unit_name(word):
            if len(word) > _SPELT_OUT or word == unit:
                quantity = registry.Quantity(1.0, prefix + unit)
                return quantity if quantity._is_multiplicative and not quantity.dimensionless else None
    return None


@cache
def _registry() -> Any:
    """Money and angles are dimensions here, and so are the kinds of power."""
    import pint

    registry: Any = pint.UnitRegistry()
    for name in ("money", "angle", "apparent", "reactive"):
        registry.define(f"{name} = [{name}]")
    return registry
