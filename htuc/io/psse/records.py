"""PSS/E's free format: a record to a line, in sections that each end with a lone 0."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isfinite

from htuc.errors import CaseError
from htuc.io.text import check_lines

_DATA = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/])*+""")
_FIELD = re.compile(r"""\s*+('[^']*'|"[^"]*"|[^,\s]*+)\s*+(?:,|\Z|(?<=\s))""")
_END = re.compile(r"0\s*(?:,\s*)?(?:/|\Z)")


@dataclass(frozen=True, slots=True)
class Record:
    file: str
    line: int
    text: str

    @property
    def data(self) -> str:
        """Without its comment."""
        return self.text[: next(_DATA.finditer(self.text)).end()].strip()

    @property
    def fields(self) -> list[str]:
        """Commas or spaces part them. Two commas leave a field to its default."""
        data = self.data
        return [found[1] for found in _FIELD.finditer(data) if found.start() < len(data)]

    @property
    def ends_section(self) -> bool:
        return bool(_END.match(self.text))

    def numbers(self, fields: Sequence[str], *defaults: float | None) -> list[float]:
        """The first of some fields, one for each default. None stands for no default."""
        values = []
        for text, default in zip([*fields, *[""] * len(defaults)], defaults, strict=False):
            try:
                values.append(float(text) if text or default is None else default)
            except ValueError:
                raise self.fault(f"has {text!r} where a number belongs" if text else "is too short") from None
        if not all(map(isfinite, values)):
            raise self.fault("has a number that is not finite")
        return values

    def fault(self, cause: str) -> CaseError:
        return CaseError(f"{self.file}, line {self.line}: `{self.text[:60]}` {cause}")


def records(text: str, file: str) -> Iterator[Record]:
    """All lines but those that are comments."""
    for number, line in enumerate(re.finditer(r"([^\r\n]*)(?:\r\n?|\n|\Z)", check_lines(file, text)), 1):
        if not (content := line[1].strip()).startswith("@!"):
            yield Record(file, number, content)


def unquoted(field: str) -> str:
    return field.strip("'\"").strip()
