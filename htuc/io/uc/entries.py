"""The objects of a JSON file, read with their place in any fault and a record of what was not read."""

from collections import defaultdict
from collections.abc import Iterator
from math import nan
from typing import Any

import numpy as np

from htuc.arrays import Floats
from htuc.errors import CaseError
from htuc.io.text import listing

REQUIRED: Any = object()


class Entry:
    def __init__(self, name: str, where: str, fields: Any, family: "list[Entry] | None" = None) -> None:
        if not isinstance(fields, dict):
            raise CaseError(f"{where} must be an object, in braces")
        self.name, self.where, self.fields = name, where, fields
        self._read: set[str] = set()
        self._family = [] if family is None else family
        self._family.append(self)

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        self._read.add(key)
        if (value := self.fields.get(key)) is None and default is REQUIRED:
            raise CaseError(f'{self.where} lacks "{key}"')
        return default if value is None else value

    def skip(self, *keys: str) -> None:
        """They do not bear on the problem."""
        self._read.update(keys)

    def fault(self, key: str, cause: str) -> CaseError:
        return CaseError(f'{self.where}: "{key}" {cause}')

    def numbers(self, key: str, value: Any, size: int | None = None) -> Floats:
        """A list of them, or one that stands for `size`."""
        items = value if isinstance(value, list) else [value]
        if not all(isinstance(it, int | float) for it in items):
            raise self.fault(key, f"must hold numbers, not {str(value)[:40]}")
        if isinstance(value, list) and size not in (None, len(value)):
            raise self.fault(key, f"has {len(value)} values, and needs {size}")
        return np.resize(np.array(items, dtype=float), len(items) if size is None else size)

    def series(self, key: str, steps: int | None, default: Any = REQUIRED) -> Floats:
        return self.numbers(key, self.get(key, default), steps)

    def number(self, key: str, default: Any = REQUIRED) -> float:
        return float(self.series(key, 1, default)[0])

    def count(self, key: str, default: Any = REQUIRED) -> int:
        if not ((value := self.number(key, default)) > 0 and value.is_integer()):
            raise self.fault(key, f"must be a positive whole number, not {value:g}")
        return int(value)

    def items(self, key: str, default: Any = REQUIRED) -> list[Any]:
        if not isinstance(value := self.get(key, default), list):
            raise self.fault(key, "must be a list, in brackets")
        return value

    def child(self, key: str, default: Any = REQUIRED) -> "Entry":
        return Entry(key, f'{self.where}, "{key}"', self.get(key, default), self._family)

    def children(self, key: str, default: Any = REQUIRED) -> list["Entry"]:
        """The objects in an object, by name."""
        section = self.child(key, default)
        return [section.child(name) for name in section.fields]

    def listed(self, key: str) -> list["Entry"]:
        """The objects in a list."""
        return [Entry(self.name, f'{self.where}, "{key}"', it, self._family) for it in self.items(key)]

    def unread(self) -> Iterator[str]:
        """A notice for each key of the whole file that holds something and was never asked for."""
        having = defaultdict(list)
        for entry in self._family:
            for key, value in entry.fields.items():
                if key not in entry._read and value not in (None, {}, []):
                    having[key].append(entry.name)
        for key, names in having.items():
            yield f'"{key}" is not modelled and is left out, in {listing(names)}'


def padded(rows: list[Floats]) -> Floats:
    """NaN fills the short ones."""
    table = np.full((len(rows), max([1, *map(len, rows)])), nan)
    for at, row in enumerate(rows):
        table[at, : len(row)] = row
    return table
