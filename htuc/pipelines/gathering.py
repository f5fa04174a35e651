"""The members' results, gathered into one Dataset as they arrive."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.features import elements
from htuc.case.labels import label_text
from htuc.case.members import figures_of
from htuc.case.outputs import OUTPUTS
from htuc.case.schema import VALID
from htuc.errors import CaseError, UsageError
from htuc.result import DIAGNOSIS_COLUMNS


def require_free_name(case: xr.Dataset, dim: str) -> None:
    outputs = [name for name, it in OUTPUTS.items() if not it.needs or set(it.needs) & set(case.variables)]
    if dim in (*figures_of(case), *outputs, "iteration", "finding", "end"):
        raise CaseError(f"dimension {dim} has a name that the result needs; rename it")


class Gathered:
    def __init__(self, case: xr.Dataset, dim: str) -> None:
        require_free_name(case, dim)
        self.dim, self.count = dim, case.sizes[dim]
        self.labels = [label_text(label) for label in case.indexes[dim]]
        self._blanks = figures_of(case)
        self.figures = {
            name: np.full(self.count, blank, dtype=object if isinstance(blank, str) else float)
            for name, blank in self._blanks.items()
        }
        self._coords = {name: case.variables[name] for name in case.coords if case[name].dims == (dim,)}
        self._coords |= {
            name: case.variables[name] for name in (*elements(case), "hour") if name in case.indexes
        }
        self._variables: dict[Hashable, xr.Variable] = {}
        self._findings: dict[int, pd.DataFrame] = {}

    def has_schedule(self, position: int) -> bool:
        return self.figures["status"][position] in VALID

    def put(self, position: int, schedule: xr.Dataset, diagnosis: pd.DataFrame | None = None) -> None:
        """Take a member's schedule, whose attributes hold its figures."""
        attrs = schedule.attrs | {"reason": schedule.attrs["stop_reason"]}
        valid = attrs["status"] in VALID
        if valid:
            self._require_fit(schedule)
            self._coords = {name: schedule.variables[name] for name in schedule.xindexes} | self._coords
            for name, values in schedule.items():
                if name not in self._variables:
                    empty = np.full((self.count, *values.shape), False if values.dtype == bool else np.nan)
                    self._variables[name] = xr.Variable((self.dim, *values.dims), empty)
                self._variables[name].values[position] = values.values
        for name, blank in self._blanks.items():
            self.figures[name][position] = attrs.get(name, blank)
        self._findings.pop(position, None)
        if diagnosis is not None and len(diagnosis):
            self._findings[position] = diagnosis.assign(member=self.labels[position])

    @property
    def status(self) -> str:
        """What holds for all members."""
        found = set(self.figures["status"])
        return found.pop() if len(found) == 1 else "feasible" if found <= set(VALID) else "no_schedule"

    @property
    def dataset(self) -> xr.Dataset:
        figures = {name: xr.Variable(self.dim, values) for name, values in self.figures.items()}
        return xr.Dataset({**self._variables, **figures}, self._coords, {"ensemble": self.dim})

    @property
    def diagnosis(self) -> pd.DataFrame:
        tables = [self._findings[position] for position in sorted(self._findings)]
        if not tables:
            return pd.DataFrame(columns=list(DIAGNOSIS_COLUMNS))
        return pd.concat(tables, ignore_index=True)

    def _require_fit(self, schedule: xr.Dataset) -> None:
        """Only variables from `customize` can fail to."""
        for name, values in schedule.items():
            if name in self.figures or name == self.dim or self.dim in values.dims:
                raise UsageError(f"customize adds the variable {name}, whose names the ensemble needs")
            known = self._variables.get(name)
            labelled = (dim for dim in values.indexes if dim in self._coords)
            if (known is not None and known[0].sizes != values.sizes) or not all(
                values.indexes[dim].equals(self._coords[dim].to_index()) for dim in labelled
            ):
                raise UsageError(f"customize gives the variable {name} other labels than in other members")
