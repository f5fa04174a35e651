"""What each reservoir can hold and release in each step. The ranges may be too wide, never too narrow."""

from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np
import xarray as xr

from htuc.arrays import Floats
from htuc.case.curves import line
from htuc.case.labels import positions, step_hours
from htuc.case.reach import Reach, highest, sums
from htuc.case.routes import routes
from htuc.case.schema import HM3_PER_M3S_HOUR, POWER_TOLERANCE, VOLUME_TOLERANCE, WATER_KINDS


@dataclass(frozen=True)
class WaterReach:
    """The least and the most, by (side, reservoir, step)."""

    passable: Floats
    """The outflow that turbines and spillway allow."""
    unchecked: Floats
    """The true volume, whose least knows only the limits above it, and whose most only those below."""
    volume: Floats
    """As a schedule may state it, which sets its head."""
    turbined: Floats
    spill: Floats
    outflow: Floats


def discharge_range(case: xr.Dataset, p_least: Floats, p_most: Floats, slack: float) -> Floats:
    """While on with such an output, by (side, unit, step). Zero for a kind that moves no water."""
    slope, offset = (values[:, None] for values in line(case))
    by_output = np.array([p_least - slack, p_most + slack]) - offset
    by_output = np.where(slope < 0, by_output[::-1], by_output) / np.where(slope == 0, np.nan, slope)
    least = np.fmax(case["discharge_min"].values[:, None] - slack, by_output[0])
    most = np.fmin(case["discharge_max"].values[:, None] + slack, by_output[1])
    return np.where(np.isin(case["kind"].values, WATER_KINDS)[:, None], [least, most], 0)


def water_reach(case: xr.Dataset, reach: Reach, margin: float) -> WaterReach:
    """Bound each reservoir's release so far, from the source down, with this multiple of every tolerance."""
    slack, hm3 = margin * POWER_TOLERANCE, step_hours(case) * HM3_PER_M3S_HOUR
    least, most = discharge_range(case, reach.least, reach.most, slack)
    flow = np.array([-highest(reach, -least, slack), highest(reach, most, slack)])

    def total(name: str, kind: str) -> Floats:
        place = np.where(case["kind"].values == kind, positions(case, name), -1)
        return np.array([sums(place, case.sizes["reservoir"], side) for side in flow])

    turbined = total("unit_reservoir", "hydro")
    pumped = total("unit_reservoir", "pump") - total("pump_source", "pump")[::-1]
    spill = np.array([case["spill_min"].values - slack, case["spill_max"].values + slack])
    passable = turbined + spill
    outflow = _within(passable, case["outflow_min"].values - slack, case["outflow_max"].values + slack)
    outflow[1] = outflow.max(axis=0)

    # A stated volume may be a tolerance beyond its limit, and the true one a tolerance beyond that.
    give = 2 * margin * VOLUME_TOLERANCE
    floor, top = case["volume_min"].values - give, case["volume_max"].values + give
    final, final_min = case["volume_final"].values, case["volume_final_min"].values
    floor[:, -1] = np.fmax(floor[:, -1], np.fmax(final, final_min) - give)
    top[:, -1] = np.fmin(top[:, -1], final + give)

    water = case["volume_initial"].values[:, None] + hm3 * np.cumsum(case["inflow"].values + pumped, axis=2)
    pace, by_turbines, by_spillway = (hm3 * np.cumsum(it, axis=2) for it in (outflow, turbined, spill))
    unchecked, released, ways = np.empty_like(water), np.empty_like(water), routes(case)
    below = {here: {way.to[here] for way in ways} - {-1} for here in range(len(floor))}
    for here in reversed(list(TopologicalSorter(below).static_order())):
        must, can = pace[:, here]
        at_least = _forced(must, water[0, here] - top[here])
        at_most = -_forced(-can, floor[here] - water[1, here])
        unchecked[:, here] = water[:, here] - [at_most, at_least]
        # What must be released later is not there now, and what cannot be released later must go now.
        at_most = must + np.minimum.accumulate((at_most - must)[::-1])[::-1]
        at_least = _forced_early(hm3 * outflow[1, here], at_least)
        released[:, here] = out = np.array([np.minimum(at_least, can), np.maximum(at_most, must)])
        own = by_turbines[:, here], by_spillway[:, here]
        parts = [_within(part, *(out - other[::-1])) for part, other in (own, own[::-1])]
        for way in ways:
            if way.to[here] >= 0:
                carried = out if way.flow == "outflow" else parts[way.flow == "spill"]
                earlier, delay = hm3 * way.history[here], way.delay[here]
                water[:, way.to[here]] += [_arrived(side, earlier, delay) for side in carried]

    before = np.pad(released[::-1, :, :-1], ((0, 0), (0, 0), (1, 0)))
    outflow = _within(outflow, *((released - before) / hm3))
    misstated = margin * VOLUME_TOLERANCE * np.array([-1, 1])[:, None, None]
    return WaterReach(
        passable,
        unchecked,
        _within(water - released[::-1] + misstated, floor, top),
        _within(turbined, *(outflow - spill[::-1])),
        _within(spill, *(outflow - turbined[::-1])),
        outflow,
    )


def _within(ends: Floats, least: Floats, most: Floats) -> Floats:
    return np.array([np.maximum(ends[0], least), np.minimum(ends[1], most)])


def _forced_early(most: Floats, bound: Floats) -> Floats:
    """The least that a running total can be, if it grows by at most so much a step and reaches `bound`."""
    least = bound.copy()
    for step in reversed(range(1, len(least))):
        least[step - 1] = max(least[step - 1], least[step] - most[step])
    return least


def _forced(pace: Floats, bound: Floats) -> Floats:
    """The least that a running total can be, if it grows at least as `pace` does and is at least `bound`."""
    lead = np.where(np.isfinite(pace), bound - pace, 0)
    return np.maximum(pace + np.maximum.accumulate(np.maximum(lead, 0)), bound)


def _arrived(released: Floats, earlier: Floats, delay: float) -> Floats:
    """The water that has arrived by the end of each step, from the running total that was released.

    `earlier` runs back from before the horizon, and `delay` is in steps.
    """
    count = len(released)
    earlier = np.pad(earlier, (0, count + 1), mode="edge")
    delay = min(delay, len(earlier))
    totals = np.concatenate([-np.cumsum(earlier)[::-1], [0], released])
    arrived = np.interp(np.arange(count + 1) - delay, np.arange(-len(earlier), count + 1), totals)
    return np.asarray(arrived[1:] - arrived[0])
