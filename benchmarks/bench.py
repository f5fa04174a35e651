"""What the sections of one benchmark run share."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmarks.machine import measure_r
from benchmarks.table import say

PROJECT = Path(__file__).resolve().parent.parent


@dataclass
class Bench:
    options: Namespace
    folder: Path
    """For cases, results and logs."""
    seen: set[str] = field(default_factory=set)
    """The names that the sections have offered so far."""
    runs: dict[str, Any] = field(default_factory=dict)
    """Those that several tables compare with."""

    @cached_property
    def r(self) -> float:
        """The unit of time, measured when it is first needed."""
        if self.options.r:
            say(f"\nR = {self.options.r:.1f} s: given on the command line, not measured in this run.")
            return self.options.r
        seconds = measure_r()
        say(f"\nR = {seconds:.1f} s: 24 solves of PGLib's case118_ieee by PYPOWER's runopf.")
        return seconds

    def chosen(self, names: Iterable[str]) -> list[str]:
        """Those of these cases that `--only` lets through."""
        offered = list(names)
        self.seen.update(offered)
        return [name for name in offered if any(fnmatch(name, pattern) for pattern in self.options.only)]

    def unmatched(self) -> list[str]:
        return [wanted for wanted in self.options.only if not any(fnmatch(n, wanted) for n in self.seen)]

    def outside(self, relative: str) -> Path | None:
        """Third-party data that does not ship with htuc. None, with a notice, where it is absent."""
        path = (self.options.shared / relative).resolve()
        if path.exists():
            return path
        say(f"\nSkipped: {path} is absent. It is third-party data; --shared names its folder.")
        return None

    def cases(self, names: Iterable[str]) -> dict[str, Path]:
        """The files of the chosen benchmark cases that are present."""
        return {name: path for name in self.chosen(names) if (path := self.outside(f"cases/{name}.nc"))}
