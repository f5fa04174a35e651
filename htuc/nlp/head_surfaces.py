"""The surfaces on which every true operating point of a plant lies.

The water's power, 0.00981 · gross head · discharge, parts the reservoir from its turbines. The reservoir
gives its sum, whichever units run, and a turbine's output is nearly linear in its own. Those two surfaces
are loose where the head moves much, so two more go by way of the gross head itself.
"""

from typing import Any

import numpy as np
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.case.curves import evaluate, head_matters, of_plant, output_polynomials
from htuc.case.features import forced_on
from htuc.case.labels import positions
from htuc.case.reach import sums
from htuc.case.schema import MW_PER_M3S_METRE
from htuc.nlp.surface import Surface
from htuc.patch import Patch, between
from htuc.polynomial import horner

STEEP = 4.0
"""A plane may be this many times steeper than the surface typically is."""
EVEN = np.linspace(0, 1, 7)
CROWDED = np.array([0, 1 / 256, 1 / 32, 1 / 8, 1 / 3, 2 / 3, 1])
"""For spill, which may reach thousands of times what is usual."""
NEAR = np.array([0.97, 1.0, 1.03])
"""Of the nominal head."""
Mapped = tuple[list[Any], list[Any]]


def surfaces(case: xr.Dataset) -> list[Surface]:
    """For a case with its `head_reach`."""
    return [*_turbines(case), *_plants(case)]


def _turbine(curve: Floats, limits: Floats, loss: Floats, flow: Any, head: Any) -> tuple[Any, Any, list[Any]]:
    output = horner(curve, flow, head)
    return output, head + loss * flow * flow, between(output, limits)


def _by_power(*arguments: Any) -> Mapped:
    (output, gross, limits), flow = _turbine(*arguments), arguments[3]
    return [output, 1.0, flow, MW_PER_M3S_METRE * flow * gross], limits


def _by_head(*arguments: Any) -> Mapped:
    output, gross, limits = _turbine(*arguments)
    return [output, 1.0, arguments[3], gross], limits


def _resting(last: Any) -> Mapped:
    return [0.0, 0.0, 0.0, last], []


def _plant(
    forebay: Floats, tailrace: Floats, spills: Floats, heads: Floats, flow: Any, spill: Any, volume: Any
) -> Mapped:
    gross = horner(forebay, volume) - horner(tailrace, flow + spills * spill)
    return [MW_PER_M3S_METRE * flow * gross, flow, spill, volume], between(gross, heads)


def _standing(spill: Any, volume: Any) -> Mapped:
    return [0.0, 0.0, spill, volume], []


def _gross(forebay: Floats, tailrace: Floats, passing: Any, volume: Any) -> Mapped:
    return [horner(forebay, volume) - horner(tailrace, passing), passing, volume], []


def _turbines(case: xr.Dataset) -> list[Surface]:
    unit, hour = _by_hour(case, of_plant(case, head_matters(case)))
    plant = positions(case, "unit_reservoir")[unit]
    flow, head = (case[f"{name}_reach"].values[:, unit, hour].T for name in ("flow", "net_head"))
    gross, nominal = (
        case["gross_head_reach"].values[:, plant, hour].T,
        case["nominal_head"].values[plant, hour],
    )
    limits = np.column_stack([case[name].values[unit, hour] for name in ("p_min", "p_max")])
    data = output_polynomials(case)[unit], limits, case["head_loss"].values[unit, None]
    can_run, can_rest, head = ~np.isnan(head[:, 0]), ~forced_on(case).values[unit, hour], np.nan_to_num(head)
    nodes = (
        _spread(flow, EVEN),
        np.sort(np.hstack([_spread(head, EVEN[::2]), np.outer(nominal, NEAR).clip(*head.T[..., None])])),
    )

    size, count, one = (
        STEEP * _sizes(case)[unit, hour],
        case["units_counted"].values[unit],
        np.ones(len(unit)),
    )
    per_flow, per_metre = size / flow[:, 1].clip(min=1e-3), size / abs(nominal).clip(min=1)
    per_power = per_flow / (MW_PER_M3S_METRE * abs(nominal).clip(min=1))
    return [
        Surface(
            name,
            ("p", "on", "discharge", last),
            "unit",
            unit,
            plant,
            hour,
            [Patch(shape, data, nodes, can_run), Patch(_resting, (), [at_rest], can_rest)],
            np.column_stack([one, 2 * size, per_flow, weight]),
            np.column_stack([count, count, count, share]),
        )
        for name, last, shape, at_rest, weight, share in (
            ("turbine_power", "water_power", _by_power, np.zeros((len(unit), 1)), per_power, count),
            ("turbine_head", "gross_head", _by_head, gross, per_metre, one),
        )
    ]


def _plants(case: xr.Dataset) -> list[Surface]:
    plant, hour = _by_hour(case, plants := head_matters(case))
    flow, spill, volume, passing, gross, heads = (
        case[f"{name}_reach"].values[:, plant, hour].T
        for name in ("turbined", "spill", "volume", "passing", "gross_head", "running_head")
    )
    data = [np.nan_to_num(case[name].values[plant]) for name in ("forebay", "tailrace")]
    data.append(case["tailrace_spill"].values[plant, None].astype(float))
    source = np.where(of_plant(case, plants), positions(case, "unit_reservoir"), -1)
    least = np.full(case["inflow"].shape, np.inf)
    np.minimum.at(least, source[source >= 0], case["flow_reach"].values[0, source >= 0])
    running = np.column_stack([np.maximum(flow[:, 0], least[plant, hour]), flow[:, 1]])
    can_run = (running[:, 0] <= running[:, 1]) & (heads[:, 0] <= heads[:, 1])
    volumes, spills = _spread(volume, EVEN[::3]), _spread(spill, CROWDED)

    nominal, one = abs(case["nominal_head"].values[plant, hour]).clip(min=1), np.ones(len(plant))
    size = sums(source, len(plants), case["units_counted"].values[:, None] * _sizes(case))[plant, hour]
    per_metre, per_flow = size / nominal, STEEP * MW_PER_M3S_METRE * nominal
    per_volume = STEEP * per_metre * np.ptp(evaluate(data[0], volumes), axis=1) / np.ptp(volume, axis=1)
    patches = [
        Patch(
            _plant,
            [*data, np.where(can_run[:, None], heads, gross)],
            [_spread(running, EVEN), spills, volumes],
            can_run,
        ),
        Patch(_standing, (), [spill, volume], flow[:, 0] <= 0),
    ]
    level = Patch(_gross, data[:2], [_spread(passing, np.union1d(CROWDED, EVEN)), volumes], one > 0)
    by_power = {"plant_power": one, "turbined": per_flow, "spill": per_flow, "volume": per_volume}
    by_head = {"gross_head": per_metre, "passing": per_flow, "volume": per_volume}
    return [
        Surface(name, tuple(weights), "reservoir", plant, plant, hour, parts, table, np.ones(table.shape))
        for name, weights, parts in (("plant_power", by_power, patches), ("gross_head", by_head, [level]))
        for table in [np.column_stack(list(weights.values()))]
    ]


def _sizes(case: xr.Dataset) -> Floats:
    """About each unit's largest output, by (unit, hour)."""
    return np.asarray(abs(np.fmin(case["p_max"].values, case["output_reach"].values[1])).clip(min=1))


def _by_hour(case: xr.Dataset, chosen: Any) -> tuple[Indices, Indices]:
    element, hour = np.nonzero(np.broadcast_to(chosen[:, None], (len(chosen), case.sizes["hour"])))
    return element, hour


def _spread(ends: Floats, shares: Floats) -> Floats:
    return np.asarray(ends[:, :1] * (1 - shares) + ends[:, 1:] * shares)
