"""Drawing arrays from short lists of values."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from hypothesis import strategies as st
from numpy.typing import NDArray


@dataclass(frozen=True)
class Picker:
    draw: st.DrawFn

    def __call__(self, shape: int | tuple[int, ...], *values: Any) -> NDArray[Any]:
        """An array of these values. It shrinks toward the first, and a repeated value is likelier."""
        choice = st.integers(0, len(values) - 1)
        size = shape if isinstance(shape, int) else prod(shape)
        return np.array(values)[[self.draw(choice) for _ in range(size)]].reshape(shape)

    def one(self, *values: Any) -> Any:
        return self.draw(st.sampled_from(values))

    def count(self, least: int, most: int) -> int:
        """The larger of two draws, since the smallest cases show the least."""
        sizes = st.integers(least, most)
        return max(self.draw(sizes), self.draw(sizes))
