"""What a window aims at, so that the plan can take over where it ends.

The case's own future cost is no such aim: it values the water after the horizon, and knows nothing of the
peaks and floods before then. It reaches an inner window through the plan.
"""

import numpy as np
import xarray as xr

from htuc.arrays import Flags, Floats
from htuc.case.features import outflow_ramps
from htuc.case.labels import positions, step_hours
from htuc.case.routes import routes
from htuc.case.schema import HM3_PER_M3S_HOUR, WATER_KINDS
from htuc.model.turbines import flow_range
from htuc.model.water import still_travelling
from htuc.pipelines.plan import Plan

STRAYING = ((0.0, 0.03), (1.0, 0.2), (4.0, 1.0))
"""From so many hours of full flow away from the plan, each further hm³ costs this share of its worth.

The first is about the error of the plan's prices. The last keeps a small reservoir from being run dry or full
at a price that holds only near the plan.
"""


def aimed(window: xr.Dataset, plan: Plan, start: int, priced: bool) -> xr.Dataset:
    """The window that begins at this step, with firm or with priced targets. The last has the case's own."""
    end = start + window.sizes["hour"]
    if end == plan.case.sizes["hour"] or not plan.case.sizes["reservoir"]:
        return window
    aim = _priced(plan, end) if priced else _firm(plan, start, end)
    return _within_ramp(window.drop_dims("future_cut").assign(aim), plan, end)


def _firm(plan: Plan, start: int, end: int) -> dict[str, xr.Variable]:
    """At least the plan's volumes, and its outflows in the steps whose water is still travelling then.

    More water does no harm, except where it could not be spilled.
    """
    case = plan.case
    volume = plan.volume[:, end - 1].clip(
        *(case[f"volume_{side}"][:, end - 1].values for side in ("min", "max"))
    )
    least, most = (case[f"outflow_{side}"].values[:, start:end] for side in ("min", "max"))
    travelling = sum(still_travelling(route, end - start)[0] for route in routes(case)) > 0
    outflow = np.where(travelling, plan.outflow[:, start:end].clip(least, most), least)
    return {
        "volume_final": xr.Variable("reservoir", np.where(_cannot_spill(case), volume, np.nan)),
        "volume_final_min": xr.Variable("reservoir", volume),
        "outflow_min": xr.Variable(("reservoir", "hour"), outflow),
    }


def _cannot_spill(case: xr.Dataset) -> Flags:
    """The reservoirs whose surplus would meet a limit on spill or outflow, there or further down."""
    limits = np.hstack([case["spill_max"].values, case["outflow_max"].values, *outflow_ramps(case)])
    limited, ways = np.isfinite(limits).any(axis=1), [route.to for route in routes(case)]
    while ((wider := np.any([limited, *(limited[to] & (to >= 0) for to in ways)], axis=0)) != limited).any():
        limited = wider
    return np.asarray(limited)


def _priced(plan: Plan, end: int) -> dict[str, xr.Variable]:
    """A future cost: the plan's water values, plus a charge on the reservoir that strays furthest from it."""
    value, planned = plan.water_value[:, end], _stored(plan, end)
    flow, mwh_per_hm3 = _plants(plan)
    worth = np.maximum(abs(value), plan.price_level * mwh_per_hm3)
    # Water that can be spilled later is never worth less than nothing, or a window would spill it now.
    surplus = np.where(_cannot_spill(plan.case), np.inf, value.clip(min=0))
    slopes, heights = [], []  # of each cut, at the plan
    for sign, most in ((1, np.inf), (-1, surplus)):
        before, height = np.zeros((2, len(worth)))
        for hours, share in STRAYING:
            charge = np.minimum(share * worth, most)
            before, height = charge, height - (charge - before) * hours * HM3_PER_M3S_HOUR * flow
            slopes.append(value + sign * np.diag(charge))
            heights.append(height)
    cuts = np.vstack(slopes)
    return {
        "future_water_value": xr.Variable(("reservoir", "future_cut"), cuts.T),
        "future_cost": xr.Variable("future_cut", np.concatenate(heights) + cuts @ planned),
    }


def _stored(plan: Plan, end: int) -> Floats:
    """The hm³ in each reservoir and on their way to it, after so many steps."""
    stored, hm3 = plan.volume[:, end - 1].copy(), HM3_PER_M3S_HOUR * step_hours(plan.case)
    flows = {"outflow": plan.outflow, "spill": plan.spill, "turbined": plan.outflow - plan.spill}
    for route in routes(plan.case):
        (share, earlier), leads = still_travelling(route, end), route.to >= 0
        travelling = (share * flows[route.flow][:, :end]).sum(axis=1) + earlier
        np.add.at(stored, route.to[leads], hm3 * travelling[leads])
    return stored


def _plants(plan: Plan) -> tuple[Floats, Floats]:
    """By reservoir: its full flow in m³/s, and the MWh that a hm³ is to its units."""
    case = plan.case
    wet, most = np.isin(case["kind"].values, WATER_KINDS), flow_range(case)[1].values.max(axis=1).clip(min=0)
    size = np.maximum(case["p_max"].values, -case["p_min"].values).max(axis=1)
    size = np.fmin(size, case["productivity"].values * most)
    flow, power, source = (
        np.bincount(positions(case, name)[chosen], values[chosen], case.sizes["reservoir"])
        for name, chosen, values in (
            ("unit_reservoir", wet, most),
            ("unit_reservoir", wet, size),
            ("pump_source", wet & (positions(case, "pump_source") >= 0), most),
        )
    )
    mwh_per_hm3 = power / np.where(flow > 0, flow, np.inf) / HM3_PER_M3S_HOUR
    return np.max([flow, source, plan.outflow.mean(axis=1)], axis=0), mwh_per_hm3


def _within_ramp(window: xr.Dataset, plan: Plan, end: int) -> xr.Dataset:
    """With a last outflow from which the plan's next one is in reach."""
    following, (rise, fall) = plan.outflow[:, end], outflow_ramps(plan.case)[..., end] * step_hours(window)
    least, most = (window[f"outflow_{side}"].values.copy() for side in ("min", "max"))
    least[:, -1], most[:, -1] = np.clip([following - rise, following + fall], least[:, -1], most[:, -1])
    dims = ("reservoir", "hour")
    return window.assign(outflow_min=(dims, least), outflow_max=(dims, most))
