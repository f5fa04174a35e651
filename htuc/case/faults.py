"""Every fault of a case. The validator reads these without the warnings, which use the solver's algebra."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from htuc.case import structure, values
from htuc.case.features import elements
from htuc.case.names import reworded
from htuc.case.relations import relation_faults
from htuc.case.river_faults import river_faults
from htuc.case.schema import FIRST_NAMES, LATER_ELEMENTS, USER_PREFIX, VARIABLES, Variable


def ensemble_dim(case: xr.Dataset) -> str | None:
    """The extra dimension, such as `scenario`, along which the series of a checked case differ."""
    return next(map(str, structure.extra_dims(case)), None)


def case_faults(case: xr.Dataset) -> list[str]:
    """Every fault of a case, as sentences."""
    if not isinstance(case, xr.Dataset):
        return [f"a case is an xarray.Dataset, not a {type(case).__name__}"]
    faults = list(structure.attribute_faults(case.attrs))
    if too_large := list(structure.size_faults(case.sizes)):
        return faults + too_large
    with np.errstate(all="ignore"):
        return [*faults, *structure.dimension_faults(case), *_variable_faults(case)]


def _variable_faults(case: xr.Dataset) -> Iterator[str]:
    misspelt = {
        name: near
        for name, near in structure.unknown_names(case).items()
        if near in FIRST_NAMES and not reworded(name)
    }
    for name, near in misspelt.items():
        yield f"unknown variable {name}: did you mean {near}? If it is your own, call it {USER_PREFIX}{name}"
    arrays: values.Arrays = {}
    unused = set(LATER_ELEMENTS) - set(elements(case))
    for name, variable in VARIABLES.items():
        given = case.variables.get(name)
        if variable.on in unused:
            continue
        if given is None:
            if name in misspelt.values():
                continue
            if _is_required(case, variable, arrays):
                meant = [f"; did you mean {name} by {it}?" for it in case if reworded(str(it)) == name]
                yield f"variable {name} is missing: {variable.meaning}, by {variable.on}{''.join(meant)}"
            else:
                yield from values.read(case, variable, arrays)
        elif fault := values.form_fault(variable, given):
            yield fault
        elif set(given.dims) <= set(variable.dims):
            yield from values.read(case, variable, arrays)
            if name in arrays:
                is_text = variable.type in ("text", "label")
                yield from (values.text_faults if is_text else values.number_faults)(case, variable, arrays)
    yield from relation_faults(case, arrays)
    yield from river_faults(case, arrays)


def _is_required(case: xr.Dataset, variable: Variable, arrays: values.Arrays) -> bool:
    if variable.default is not None:
        return False
    if variable.kinds:
        return bool(np.isin(arrays.get("kind", []), variable.kinds).any())
    return variable.on in structure.REQUIRED_DIMS or bool(case.sizes.get(variable.on))
