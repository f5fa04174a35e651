"""What is asked of a case, in a form that can travel to a worker and be recognised again."""

import json
from dataclasses import asdict, dataclass, replace
from hashlib import sha256
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from htuc.benders.ending import record
from htuc.benders.options import Options
from htuc.benders.problem import Problem
from htuc.benders.solve import Search
from htuc.case.defaults import complete
from htuc.case.labels import label_text, step_hours
from htuc.case.schema import FIRST_NAMES, ONCE_FIXED, VARIABLES
from htuc.errors import UsageError
from htuc.model.master import Customize
from htuc.result import Result

STEP_ROUNDING = 1e-6
"""How far from a whole number of steps a duration may be, so that 1 h holds three steps of 20 minutes."""


@dataclass(frozen=True)
class Job:
    options: Options
    customize: Customize | None = None
    warm_start: Result | None = None
    window: float | None = None
    lookahead: float = 0
    search: Search | None = None
    """In place of the method's own."""

    def __post_init__(self) -> None:
        if self.window is not None and not (isinstance(self.window, Real) and 0 < self.window < np.inf):
            raise UsageError(f"window is {self.window!r}; it must be a positive number of hours")
        if not (isinstance(self.lookahead, Real) and 0 <= self.lookahead < np.inf):
            raise UsageError(f"lookahead is {self.lookahead!r}; it must be a number of hours from 0")
        if self.window is None and self.lookahead:
            raise UsageError("lookahead applies to a rolling horizon: give window too")

    def steps(self, case: xr.Dataset) -> tuple[int, int]:
        """The window and the lookahead, in this case's steps. With no window, the horizon is one."""
        if self.window is None:
            return case.sizes["hour"], 0
        step = step_hours(case)
        for name, hours in (("window", self.window), ("lookahead", self.lookahead)):
            if abs(hours / step - round(hours / step)) > STEP_ROUNDING * min(hours / step, 1):
                raise UsageError(f"{name} is {hours:g} h, which is no whole number of steps of {step:g} h")
        return round(self.window / step), round(self.lookahead / step)

    def rolls(self, case: xr.Dataset) -> bool:
        """Whether the horizon is longer than one window with its lookahead."""
        return sum(self.steps(case)) < case.sizes["hour"]

    def record(self, started: float, status: str, reason: str) -> dict[str, object]:
        """The attributes of a result that several solves made."""
        rolling = {} if self.window is None else {"window": self.window, "lookahead": self.lookahead}
        options = json.dumps(asdict(self.options) | rolling, default=float)
        return record(self.options, started, status, reason) | {"options": options}

    def fingerprint(self, case: xr.Dataset) -> str:
        """Equal only where the data, the options and the user's algebra are. The workers do not count."""
        case, digest = complete(case), sha256()

        def add(*parts: ArrayLike) -> None:
            for values in map(np.asarray, parts):
                numbers = values.dtype.kind in "biuf"
                digest.update(repr(values.shape).encode())
                digest.update(values.astype(float).tobytes() if numbers else repr(values.tolist()).encode())

        options = replace(self.options, workers=None, gap=0, time_limit=None)
        add(repr(options), self.options.gap, self.options.time_limit or np.inf, self.steps(case))
        add(case.attrs["base_mva"], step_hours(case))
        for name in sorted(case.variables, key=str):
            if name in case.xindexes:
                add(str(name), [label_text(label) for label in case.indexes[name]])
            elif (values := _stated(str(name), case.variables[name].values)) is not None:
                add(str(name), values)
        if self.customize is not None:
            # A function cannot be compared, since it may read anything. What it adds to the model can.
            program = Problem.of(case, self.customize).master.program
            rows, matrix = program.rows, program.rows.matrix
            add(program.cost, program.lower, program.upper, program.integer, rows.lower, rows.upper)
            add(matrix.data, matrix.indices, matrix.indptr)
        return digest.hexdigest()


def _stated(name: str, values: NDArray[Any]) -> NDArray[Any] | None:
    """A completed variable as the first release had it, unless the case uses more. Its files then resume."""
    if name == "fast_start":  # it bears on no single solve
        return None
    if name in ONCE_FIXED and (values == values[:, :1]).all():
        return values[:, 0]
    if name in VARIABLES and name not in FIRST_NAMES:
        default = VARIABLES[name].default
        if ((values == default) | pd.isna(values)).all():
            return None
    return values if values.ndim else None
