"""Quick proofs, before any solve, that a case has no valid schedule.

Each bound holds for every schedule that the validator would pass, its tolerances included. So a finding is
a proof, while no finding proves nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.features import has, sheddable
from htuc.case.findings import describe
from htuc.case.labels import positions, step_hours
from htuc.case.reach import Floats, Reach, highest, sums, unit_reach
from htuc.case.schema import (
    POWER_TOLERANCE,
    RESERVE_KINDS,
    VOLTAGE_TOLERANCE,
    VOLUME_TOLERANCE,
)
from htuc.case.topology import Topology, may_be_dead, topologies
from htuc.case.water_reach import water_reach

PROOF_MARGIN = 1.01
"""The validator's tolerances are granted this many times over, which covers rounding."""

_STUCK = {
    "held_off": "it must run, or cannot stop in time",
    "must_run": "it was off before, and its min_down has not passed",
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
    for topology in topologies(case):
        yield from _power(case, reach, topology, margin)
    if has(case, "service"):
        yield _services(case, reach, margin)
    yield from _water(case, reach, margin)


def _power(case: xr.Dataset, reach: Reach, topology: Topology, margin: float) -> Iterator[_Shortfall]:
    """Capacity against load on each island, and what is left against the reserve.

    Generation covers load only where no resistance is negative, and a surplus has nowhere to go only where
    none is positive.
    """
    slack, island, count = margin * POWER_TOLERANCE, topology.island, topology.count
    own = np.isin(np.arange(case.sizes["hour"]), topology.steps)
    r = case["r"].values * case["in_service"].values[:, topology.steps[0]]
    can_gain, can_lose = (
        np.isin(np.arange(count), topology.sides[0, sign * r > 0])[:, None] for sign in (-1, 1)
    )
    least_use, most_use = (sums(island, count, side) for side in _use(case, margin))
    least_use, most_use = np.where(can_gain, -np.inf, least_use), np.where(can_lose, np.inf, most_use)

    home, names = island[positions(case, "unit_bus")], _island_names(case, topology)
    most = sums(home, count, highest(reach, reach.most, slack))
    least = -sums(home, count, highest(reach, -reach.least, slack))
    short, surplus = np.where(own, [least_use - most, least - most_use], 0)
    yield _Shortfall("capacity", names, short, "under", "its units cannot cover its load")
    yield _Shortfall("capacity", names, surplus, "over", "units that cannot stop exceed its load")

    offering = np.isin(case["kind"].values, RESERVE_KINDS)[:, None]
    room = np.clip(reach.ceiling - reach.least, 0, case["reserve_max"].values[:, None])
    offers = sums(home, count, np.where(offering & reach.can_be_on, room, 0))
    spare = sums(home, count, highest(reach, reach.ceiling, slack)) - least_use
    lacking = own * (case["reserve"].values - slack - np.clip(spare, 0, offers).sum(axis=0, keepdims=True))
    yield _Shortfall("reserve", pd.Index(["system"]), lacking, "under", "the units cannot offer more")


def _use(case: xr.Dataset, margin: float) -> Floats:
    """The least and most MW that all but units and branches take, by (side, bus, step)."""
    slack, widening = margin * POWER_TOLERANCE, np.array([-1, 1])[:, None, None]
    lowest = np.maximum(case["v_min"].values - margin * VOLTAGE_TOLERANCE, 0)[:, None] * ~may_be_dead(case)
    voltages = np.broadcast_arrays(lowest, case["v_max"].values[:, None] + margin * VOLTAGE_TOLERANCE)
    shunts = np.sort(case["shunt_g"].values[:, None] * np.square(voltages), axis=0)
    use = (
        case["p_load"].values + shunts + slack * widening * (1 + np.isfinite(case["shed_cost"]).any().item())
    )
    use[0] -= sheddable(case)
    if has(case, "link"):
        flow = np.array([case["link_p_min"].values, case["link_p_max"].values]) + slack * widening
        for end, sent in (("link_from", flow), ("link_to", -flow[::-1])):
            taken = sent - case["link_loss"].values[:, None] * sent.clip(max=0)
            use += [sums(positions(case, end), case.sizes["bus"], side) for side in taken]
    return np.asarray(use)


def _island_names(case: xr.Dataset, topology: Topology) -> pd.Index:
    first_buses = case.indexes["bus"][np.unique(topology.island, return_index=True)[1]]
    names = [f"island of bus {bus}" for bus in first_buses] if topology.count > 1 else ["system"]
    for island in np.flatnonzero(topology.split_off).tolist():
        names[island] = f"island of {topology.outage_text(case, island)},"
    return pd.Index(names)


def _services(case: xr.Dataset, reach: Reach, margin: float) -> _Shortfall:
    """Each by itself, with every unit that can be on."""
    slack = margin * POWER_TOLERANCE
    room = np.where(reach.can_be_on, reach.ceiling - case["p_min"].values + slack, 0)
    offers = np.minimum(case["service_max"].values[..., None], room) + slack
    lacking = case["service_requirement"].values - slack - offers.sum(axis=1)
    return _Shortfall("service", case.indexes["service"], lacking, "under", "its providers cannot offer more")


def _water(case: xr.Dataset, reach: Reach, margin: float) -> Iterator[_Shortfall]:
    """Compare the limits on outflow and volume with what the water can do."""
    slack, names, water = (
        margin * POWER_TOLERANCE,
        case.indexes["reservoir"],
        water_reach(case, reach, margin),
    )
    least, most = water.passable
    lacking, excess = case["outflow_min"].values - slack - most, least - slack - case["outflow_max"].values
    yield _Shortfall("outflow_min", names, lacking, "under", "turbines and spillway pass no more")
    yield _Shortfall("outflow_max", names, excess, "over", "turbines that cannot stop pass no less")

    give, (emptiest, fullest) = 2 * margin * VOLUME_TOLERANCE, water.unchecked
    final_min = np.fmax(case["volume_final"].values, case["volume_final_min"].values)[:, None] - give
    final_max = case["volume_final"].values[:, None] + give
    last = np.arange(fullest.shape[1]) == fullest.shape[1] - 1
    dry, wet = "too little water reaches it for what it must release", "it cannot release enough"
    for constraint, sizes, side, reason in (
        ("volume_limits", case["volume_min"].values - give - fullest, "under", dry),
        ("volume_limits", emptiest - give - case["volume_max"].values, "over", wet),
        ("final_volume", np.where(last, final_min - fullest, 0), "under", dry),
        ("final_volume", np.where(last, emptiest - final_max, 0), "over", wet),
    ):
        yield _Shortfall(constraint, names, sizes, side, reason)
