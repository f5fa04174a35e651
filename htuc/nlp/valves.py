"""The block of valve points: the true ripple of the cost, above the chords that the master holds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.case.features import has_valves
from htuc.lp.program import Rows
from htuc.nlp.surface import Planes, Surface


class Valves:
    """ripple ≥ sin(frequency · distance) / frequency. The cost keeps it tight, and it needs no cuts."""

    name = "valve points"
    surfaces: tuple[Surface, ...] = ()

    def __init__(self, case: xr.Dataset, columns: Mapping[str, Any]) -> None:
        units = has_valves(case)
        self.columns: Indices = np.ravel(
            [columns[f"valve_{name}"].values[units] for name in ("ripple", "distance")]
        )
        self._frequency = np.repeat(abs(case["valve_frequency"].values[units]), case.sizes["hour"])
        rows = np.arange(len(self._frequency))
        self.lower: Floats = np.zeros(len(rows))
        self.upper: Floats = np.full(len(rows), np.inf)
        self.jacobian_pattern = np.tile(rows, 2), np.arange(2 * len(rows))
        self.hessian_pattern = len(rows) + rows, len(rows) + rows

    @classmethod
    def of(cls, case: xr.Dataset, columns: Mapping[str, Any]) -> "Valves | None":
        return cls(case, columns) if has_valves(case).any() else None

    @property
    def apart(self) -> Indices:
        return self.columns

    def residuals(self, v: Floats) -> Floats:
        return np.asarray(v[: len(self.lower)] - np.sin(self._phase(v)) / self._frequency)

    def jacobian(self, v: Floats) -> Floats:
        return np.concatenate([np.ones(len(self.lower)), -np.cos(self._phase(v))])

    def hessian(self, v: Floats, multipliers: Floats) -> Floats:
        return np.asarray(multipliers * self._frequency * np.sin(self._phase(v)))

    def seeds(self) -> Rows:
        return Rows.none(len(self.columns))

    def cuts(self, v: Floats, tolerance: float) -> Rows:
        return self.seeds()

    def as_rows(self, planes: Sequence[Planes]) -> Rows:
        return self.seeds()

    def likeness(self, v: Floats) -> Rows:
        return self.seeds()

    def running(self, v: Floats) -> "Valves":
        return self

    def _phase(self, v: Floats) -> Floats:
        return np.asarray(self._frequency * v[len(self.lower) :])
