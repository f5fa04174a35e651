"""Quick proofs, before any solve, that a case has no valid schedule.

Each bound holds for every schedule that the validator would pass, its tolerances included. So a finding is
a proof, while no finding proves nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from htuc.case.findings import describe
from htuc.case.labels import positions, step_hours
from htuc.case.reach import Floats, Reach, unit_reach
from htuc.case.schema import (
    ALWAYS_ON_KINDS,
    HM3_PER_M3S_HOUR,
    POWER_TOLERANCE,
    VOLTAGE_TOLERANCE,
    VOLUME_TOLERANCE,
)

PROOF_MARGIN = 1.01
"""The validator's tolerances are granted this many times over, which covers rounding."""

_STUCK = {
    "must_run": "it was off before hour one, and its min_down has not passed",
    "hydro_output": "it has to be on, and its discharge limits do not meet p_min and p_max",
    "startup_ramp": "it must run, and its startup_ramp is below its least output",
    "ramp_up": "it cannot stop, and cannot rise to its least output in time",
    "ramp_down": "it cannot stop, and cannot fall to its most output in time",
}


@dataclass(frozen=True)
class _Shortfall:
    """The least by which a constraint is missed, by element and step, where positive."""

    constraint: str
    elements: pd.Index
    sizes: Floats
    side: str
    reason: str


def screen(case: xr.Dataset) -> pd.DataFrame:
    """What makes a completed case infeasible, in the columns of `describe`; empty if nothing plainly does."""
    proven = list(_shortfalls(case, PROOF_MARGIN))
    # Sizes are quoted with no tolerance taken off, so that they add up with the user's own numbers.
    exact = _shortfalls(case, 0.0) if any((found.sizes > 0).any() for found in proven) else proven
    hours = case.indexes["hour"]
    rows = [
        (found.constraint, found.elements[at[0]], hours[at[1]], size, found.side, found.reason)
        for found, quoted in zip(proven, exact, strict=True)
        for at in zip(*np.nonzero(found.sizes > 0), strict=True)
        for size in [max(found.sizes[at], quoted.sizes[at])]
    ]
    table = pd.DataFrame(rows, columns=["constraint", "element", "hour", "size", "side", "reason"])
    table.attrs["step_hours"] = step_hours(case)
    return describe(table)


def _shortfalls(case: xr.Dataset, margin: float) -> Iterator[_Shortfall]:
    reach = unit_reach(case, margin * POWER_TOLERANCE)
    for name, sizes in reach.stuck.items():
        yield _Shortfall(name, case.indexes["unit"], sizes, "", _STUCK[name])
    yield from _power(case, reach, margin)
    yield from _water(case, reach, margin)


def _sums(groups: NDArray[np.intp], count: int, values: Floats) -> Floats:
    """Rows added up by group; group −1 is left out."""
    sums = np.zeros((count, values.shape[1]))
    np.add.at(sums, groups[groups >= 0], values[groups >= 0])
    return sums


def _highest(reach: Reach, while_on: Floats, while_off: float) -> Floats:
    """The larger of two values, over the states that each unit can be in."""
    on, off = np.where(reach.can_be_on, while_on, -np.inf), np.where(reach.can_be_off, while_off, -np.inf)
    return np.maximum(on, off)


def _power(case: xr.Dataset, reach: Reach, margin: float) -> Iterator[_Shortfall]:
    """Capacity against load on each island, and what is left against the reserve.

    Generation covers load only where no resistance is negative, and a surplus has nowhere to go only where
    none is positive.
    """
    slack, buses = margin * POWER_TOLERANCE, case.indexes["bus"]
    start, end = positions(case, "from_bus"), positions(case, "to_bus")
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(len(buses), len(buses)))
    count, island = connected_components(graph, directed=False)
    first_buses = buses[np.unique(island, return_index=True)[1]]
    names = pd.Index([f"island of bus {bus}" for bus in first_buses] if count > 1 else ["system"])
    can_gain, can_lose = (
        np.isin(np.arange(count), island[start[sign * case["r"].values > 0]])[:, None] for sign in (-1, 1)
    )
    lowest = np.maximum(case["v_min"].values - margin * VOLTAGE_TOLERANCE, 0)
    shunts = case["shunt_g"].values * np.square([lowest, case["v_max"].values + margin * VOLTAGE_TOLERANCE])
    load = case["p_load"].values
    least_use = np.where(can_gain, -np.inf, _sums(island, count, load + shunts.min(axis=0)[:, None] - slack))
    most_use = np.where(can_lose, np.inf, _sums(island, count, load + shunts.max(axis=0)[:, None] + slack))

    home = island[positions(case, "unit_bus")]
    most = _sums(home, count, _highest(reach, reach.most, slack))
    least = -_sums(home, count, _highest(reach, -reach.least, slack))
    yield _Shortfall("capacity", names, least_use - most, "under", "its units cannot cover its load")
    yield _Shortfall("capacity", names, least - most_use, "over", "units that cannot stop exceed its load")

    offering = ~np.isin(case["kind"].values, ALWAYS_ON_KINDS)[:, None]
    room = np.clip(reach.ceiling - reach.least, 0, case["reserve_max"].values[:, None])
    offers = _sums(home, count, np.where(offering & reach.can_be_on, room, 0))
    spare = _sums(home, count, _highest(reach, reach.ceiling, slack)) - least_use
    lacking = case["reserve"].values - slack - np.clip(spare, 0, offers).sum(axis=0, keepdims=True)
    yield _Shortfall("reserve", pd.Index(["system"]), lacking, "under", "the units cannot offer more")


def _outflow_range(case: xr.Dataset, reach: Reach, slack: float) -> tuple[Floats, Floats]:
    """The least and most that turbines and spillway can pass, whatever the volume."""
    productivity = np.where(case["kind"].values == "hydro", case["productivity"].values, np.nan)[:, None]
    offset, lowest, highest = (
        case[name].values[:, None] for name in ("p_offset", "discharge_min", "discharge_max")
    )
    least = np.maximum(lowest - slack, (reach.least - slack - offset) / productivity)
    most = np.minimum(highest + slack, (reach.most + slack - offset) / productivity)
    source, count = positions(case, "unit_reservoir"), case.sizes["reservoir"]
    return (
        -_sums(source, count, _highest(reach, -least, slack)) - slack,
        _sums(source, count, _highest(reach, most, slack)) + case["spill_max"].values + slack,
    )


def _water(case: xr.Dataset, reach: Reach, margin: float) -> Iterator[_Shortfall]:
    """Bound each reservoir's release so far, from the source down, and compare what that leaves."""
    slack, names, step = margin * POWER_TOLERANCE, case.indexes["reservoir"], step_hours(case)
    least, most = _outflow_range(case, reach, slack)
    required = case["outflow_min"].values - slack
    yield _Shortfall("outflow_min", names, required - most, "under", "turbines and spillway pass no more")

    least = np.maximum(least, required)
    must_release, can_release, inflow = (
        np.cumsum(flow, axis=1) * step * HM3_PER_M3S_HOUR
        for flow in (least, np.maximum(least, most), case["inflow"].values)
    )
    # A stated volume may be a tolerance beyond its limit, and the true one a tolerance beyond that.
    give = 2 * margin * VOLUME_TOLERANCE
    volume_min, volume_max = case["volume_min"].values - give, case["volume_max"].values + give
    final_min = np.fmax(case["volume_final"].values, case["volume_final_min"].values) - give
    final_max = case["volume_final"].values + give
    floor, top = (np.repeat(limit[:, None], inflow.shape[1], axis=1) for limit in (volume_min, volume_max))
    floor[:, -1], top[:, -1] = np.fmax(volume_min, final_min), np.fmin(volume_max, final_max)

    least_water = case["volume_initial"].values[:, None] + inflow
    most_water, fullest, emptiest = least_water.copy(), np.empty_like(inflow), np.empty_like(inflow)
    downstream, delay = positions(case, "downstream"), case["delay"].values / step
    earlier = case["initial_outflow"].values * step * HM3_PER_M3S_HOUR
    upward = TopologicalSorter({here: [to] if to >= 0 else [] for here, to in enumerate(downstream)})
    for here in reversed(list(upward.static_order())):
        must, can = must_release[here], can_release[here]
        at_least = _forced(must, least_water[here] - top[here])
        at_most = -_forced(-can, floor[here] - most_water[here])
        fullest[here], emptiest[here] = most_water[here] - at_least, least_water[here] - at_most
        if (to := downstream[here]) >= 0:
            # What must be released later is not there to be released now.
            at_most = must + np.minimum.accumulate((at_most - must)[::-1])[::-1]
            least_water[to] += _arrived(np.minimum(at_least, can), earlier[here], delay[here])
            most_water[to] += _arrived(np.maximum(at_most, must), earlier[here], delay[here])

    last = np.arange(inflow.shape[1]) == inflow.shape[1] - 1
    dry, wet = "too little water reaches it for what it must release", "it cannot release enough"
    for constraint, sizes, side, reason in (
        ("volume_limits", volume_min[:, None] - fullest, "under", dry),
        ("volume_limits", emptiest - volume_max[:, None], "over", wet),
        ("final_volume", np.where(last, final_min[:, None] - fullest, 0), "under", dry),
        ("final_volume", np.where(last, emptiest - final_max[:, None], 0), "over", wet),
    ):
        yield _Shortfall(constraint, names, sizes, side, reason)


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
