"""What it is worth to plan for many futures, and what it would be worth to know which one comes."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from htuc.case.schema import PROBABILITY, VARIABLES
from htuc.pipelines.stochastic.futures import Futures


def mean_case(futures: Futures) -> xr.Dataset:
    """Numbers are averaged. A flag is as in the likelier half, and anything else as in the likeliest."""
    case, dim = futures.case.drop_vars(PROBABILITY, errors="ignore"), futures.dim
    chances, means = xr.Variable(dim, futures.chances), dict[Hashable, xr.Variable]()
    for name, values in case.data_vars.items():
        variable = VARIABLES.get(str(name))
        if dim in values.dims and (variable is not None or values.dtype.kind == "f"):
            default = np.nan if variable is None or variable.default is None else float(variable.default)
            mean = (values.astype(float).fillna(default).variable * chances).sum(dim, skipna=False)
            means[name] = mean >= 0.5 if variable is not None and variable.type == "flag" else mean
    return case.isel({dim: int(futures.chances.argmax())}, drop=True).assign(means).compute()
