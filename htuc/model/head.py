"""The columns of plants whose head matters. What ties them is not linear: see `nlp.head`."""

import numpy as np
import xarray as xr
from linopy import Model

from htuc.case.curves import head_matters, of_plant
from htuc.model.sums import gathered
from htuc.model.water import at_reservoir

HIGHEST = 1e5
"""A limit on head beyond so many metres says nothing, and would only upset the solvers."""


def plant_sums(model: Model, case: xr.Dataset) -> None:
    """turbined = Σ discharge and plant_power = Σ water_power, which is 0.00981 · gross_head · discharge."""
    plants = case.volume_initial.copy(data=head_matters(case))
    for name in ("gross_head", "turbined", "plant_power"):
        _add_free(model, name, plants, "spill")
    _add_free(model, "water_power", case.kind.copy(data=of_plant(case, plants.values)), "on")
    for name, part in (("turbined", "discharge"), ("plant_power", "water_power")):
        total = gathered(model[part], at_reservoir(case, "hydro"))
        model.add_constraints(model[name] - total, "=", 0, name=name, mask=plants)


def head_limits(model: Model, case: xr.Dataset) -> None:
    """head_min · on ≤ net_head ≤ head_max · on, narrowed to the heads in reach. It is 0 while off."""
    units = case.kind.copy(data=of_plant(case, head_matters(case)))
    _add_free(model, "net_head", units, "on")
    for name, sign, limit in zip(
        ("head_min", "head_max"), (">=", "<="), case.allowed_head_reach, strict=True
    ):
        if (binds := units & (abs(limit) < HIGHEST)).any():
            model.add_constraints(
                model["net_head"] - limit.where(binds, 0) * model["on"], sign, 0, name=name, mask=binds
            )


def _add_free(model: Model, name: str, used: xr.DataArray, like: str) -> None:
    room = used.copy(data=np.where(used, np.inf, 0.0))
    model.add_variables(-room, room, coords=model[like].coords, name=name)
