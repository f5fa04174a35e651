"""Random values, one row for each element."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from htuc.arrays import Flags, Floats, Indices


@dataclass(frozen=True)
class Dice:
    rng: np.random.Generator
    room: float
    """The widest margin between the planted point and a tight limit, as a share of the quantity's size."""
    rows: Indices | int = 0
    """The draw that each element gets, so equal entries get equal values. A lone 0 gives scalars."""

    def each(self, elements: int) -> Self:
        """Dice that draw for this many elements, independently."""
        return replace(self, rows=np.arange(elements))

    def uniform(self, low: float, high: float, *columns: int) -> Floats:
        return self.rng.uniform(low, high, (np.size(self.rows), *columns))[self.rows]

    def chance(self, probability: ArrayLike, *columns: int) -> Flags:
        return np.less(self.uniform(0, 1, *columns), probability)

    def pick(self, *values: Any) -> NDArray[Any]:
        """A repeated value is likelier."""
        return self.rng.choice(values, np.size(self.rows))[self.rows]

    def sometimes(self, probability: ArrayLike, values: ArrayLike, otherwise: ArrayLike = 0.0) -> Floats:
        return np.where(self.chance(probability), values, otherwise)

    def margin(self, size: ArrayLike, absent: ArrayLike = 0.0) -> Floats:
        """How far a limit lies from the planted point: mostly near, and infinite with the chance `absent`."""
        share = self.sometimes(0.85, self.room * self.uniform(0.05, 1), 1.0)
        return self.sometimes(absent, np.inf, share * np.asarray(size))

    def count(self, least: int, most: int) -> int:
        """One whole number. `most` prevails where it is below `least`."""
        return int(self.rng.integers(min(least, most), most + 1))
