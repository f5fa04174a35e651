"""A fitted polynomial, and its way into a case."""

import warnings
from dataclasses import dataclass

import xarray as xr

from htuc.case.labels import label_text
from htuc.case.schema import VARIABLES
from htuc.errors import CaseWarning, UsageError
from htuc.io.tables.overlay import lay
from htuc.io.tables.parts import Part


@dataclass(frozen=True, eq=False)
class Fit:
    """A polynomial, and how well it meets its points."""

    coefficients: xr.DataArray
    """With the name and the degrees of the case's variable, from the constant upward."""
    worst_error: float
    """The largest distance of a point from the polynomial with these very coefficients."""
    worst_at: dict[str, float]
    """The arguments of that point."""
    range: dict[str, tuple[float, float]]
    """The least and most of each argument. Beyond them the polynomial means nothing."""

    def __str__(self) -> str:
        name = str(self.coefficients.name)
        units = VARIABLES[name].units.replace("ratio", "")
        where = ", ".join(f"{axis} {value:g}" for axis, value in self.worst_at.items())
        span = ", ".join(f"{axis} {low:g} to {high:g}" for axis, (low, high) in self.range.items())
        return f"{name} for {span}: worst error {f'{self.worst_error:.3g} {units}'.strip()} at {where}"

    def into(self, case: xr.Dataset, *labels: str | int) -> xr.Dataset:
        """A copy of the case in which these reservoirs or units have this polynomial, and no term of another.

        As with a table, an `efficiency` or `production` replaces a unit's other law of output, with a notice.
        """
        variable = VARIABLES[str(self.coefficients.name)]
        if not isinstance(case, xr.Dataset) or variable.on not in case.coords or not labels:
            raise UsageError(f"`into` takes a case, and the label of at least one {variable.on} of it")
        values = self.coefficients.expand_dims({variable.on: len(labels)})
        axes = {str(dim): list(map(str, range(size))) for dim, size in values.sizes.items()}
        axes[variable.on] = list(map(label_text, labels))
        notes: list[str] = []
        case = lay(case, [Part(variable.name, f"the fit of {variable.name}", axes, values.values)], (), notes)
        for note in notes:
            warnings.warn(note, CaseWarning, stacklevel=2)
        return case
