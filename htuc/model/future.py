"""The value of the water that is left: F(v after) − F(v before).

F and v are large and nearly constant, so the master holds only their changes, in the units of a flow.
"""

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model, Variable

from htuc.case.labels import step_hours
from htuc.case.routes import routes
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.model.sums import gathered, members
from htuc.model.water import PARTS, still_travelling


def future_cost(model: Model, case: xr.Dataset) -> LinearExpression:
    """change ≥ future_cost − Σ future_water_value · v − F(v before), for each cut."""
    hm3 = HM3_PER_M3S_HOUR * step_hours(case)
    stored, before = _stored(model, case, hm3)
    slopes = case.future_water_value.assign_coords(future_cut=np.arange(case.sizes["future_cut"]))
    cuts = np.nan_to_num(case.future_cost.values) - (slopes * before).sum("reservoir")
    size = hm3 * float(abs(slopes).max())
    change = model.add_variables(name="future_cost")
    saved = (hm3 / size * slopes * stored).sum("reservoir")
    model.add_constraints(saved + change, ">=", (cuts - cuts.max()) / size, name="future_cost")
    return size * change


def _stored(model: Model, case: xr.Dataset, hm3: float) -> tuple[Variable, xr.DataArray]:
    """What each reservoir gains, with the water on its way to it; and the hm³ that it began with."""
    stored = model.add_variables(coords=[case.indexes["reservoir"]], name="stored")
    after, before = model["volume"].isel(hour=-1, drop=True) / hm3, case.volume_initial
    known = before / hm3
    for route in routes(case):
        upstream = members(case, route.to, "source")
        (_, at_first), (share, at_last) = (
            still_travelling(route, hours) for hours in (0, case.sizes["hour"])
        )
        for name, sign in PARTS[route.flow].items():
            after += gathered(case["inflow"].copy(data=share) * model[name], sign * upstream).sum("hour")
        before, known = (
            before + hm3 * upstream.values @ at_first,
            known + upstream.values @ (at_first - at_last),
        )
    model.add_constraints(after - stored, "=", known, name="stored")
    return stored, before
