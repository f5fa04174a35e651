"""Taps, phase shifters and switched shunts, in per unit and radians.

A branch whose tap or shift is chosen gets an inner node behind an ideal transformer, so that
V_from = tap · exp(j · shift) · V_inner.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from htuc.arrays import Floats, Indices

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Controls:
    """Arrays by control list the tap of each of `branches`, then their shifts, then the shunts of `buses`."""

    branches: Indices
    buses: Indices
    low: Floats
    high: Floats
    step: Floats
    """0 where any value will do."""
    nominal: Floats
    """The case's own values, which need not be positions."""

    @classmethod
    def of(cls, case: "xr.Dataset") -> "Controls":
        from htuc.case.features import control_range  # late: worker processes need no xarray

        ranges = {name: np.vstack([control_range(case, name), case[name].values]) for name in scales(1)}
        tap, shift, shunt = (table[0] < table[1] for table in ranges.values())
        chosen = np.flatnonzero(tap | shift), np.flatnonzero(tap | shift), np.flatnonzero(shunt)
        tables = zip(ranges.values(), chosen, scales(case.attrs["base_mva"]).values(), strict=True)
        return cls(*chosen[1:], *np.hstack([table[:, at] / scale for table, at, scale in tables]))

    def __len__(self) -> int:
        return len(self.low)

    def parts(self, values: Floats) -> list[Floats]:
        """The taps, shifts and shunts, along the last axis."""
        return np.split(values, [len(self.branches), 2 * len(self.branches)], axis=-1)

    def nearest(self, values: Floats) -> Floats:
        """The closest positions."""
        within, stepped = values.clip(self.low, self.high), self.step > 0
        steps = np.round((within - self.low) / np.where(stepped, self.step, np.inf))
        return np.where(stepped, self.low + self.step * steps, within)

    @property
    def usual(self) -> Floats:
        return self.nearest(self.nominal)


def scales(base_mva: float) -> dict[str, float]:
    """The case's units in one of these, for each kind of control."""
    return {"tap": 1.0, "shift": float(np.degrees(1)), "shunt_b": base_mva}
