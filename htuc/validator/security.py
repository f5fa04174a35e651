"""The state after each contingency: the rules of the network again, on what is left of it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.contingencies import emergency_limits, lost, move_limits
from htuc.case.labels import places_among
from htuc.case.outputs import SECURE_STATE
from htuc.case.schema import CONTROLS, POWER_TOLERANCE, VOLTAGE_TOLERANCE
from htuc.errors import UsageError
from htuc.validator import network
from htuc.validator.inputs import Inputs, checked, line_up
from htuc.validator.misses import Miss, outside
from htuc.validator.units import States, follow, within_limits

_OF_LINKS = ("link_p", "link_q_from", "link_q_to")
_LIMITS = (
    "rating",
    "angle_min",
    "angle_max",
    "v_min",
    "v_max",
    "p_min",
    "p_max",
    "q_min",
    "q_max",
    "redispatch_max",
)


def secure_states(inputs: Inputs, states: States, schedule: xr.Dataset) -> Iterator[tuple[Any, Miss]]:
    """With the label of the contingency. One for which the schedule stores no state is missed whole."""
    for label, after, running in _aftermaths(inputs, states, schedule):
        if after is None:
            yield label, Miss("secure_state", None, "", np.full((1, inputs.case.sizes["hour"]), np.nan))
        else:
            yield from ((label, miss) for miss in _misses(inputs, after, running))


@np.errstate(all="ignore")
def limits_reached(case: xr.Dataset, schedule: xr.Dataset) -> pd.DataFrame:
    """Those that the stored states come within the tolerance of, by contingency and the step's position.

    A range of no width fixes a value, and says nothing of the contingency.
    """
    inputs = line_up(checked(case), schedule, ("on", "p"), ("shed", *_OF_LINKS, *CONTROLS))
    rows = []
    for label, after, running in _aftermaths(inputs, follow(inputs), schedule):
        if after is None:
            continue
        near = {name: after.data[name] + _inward(name, after.data) for name in _LIMITS}
        pairs = zip(
            *(_misses(inputs, it, running) for it in (after, replace(after, data=after.data | near))),
            strict=True,
        )
        for true, miss in pairs:
            elements, steps = np.nonzero(abs(miss.excess) > abs(true.excess))
            labels = inputs.case.indexes[miss.dim][elements] if len(elements) else ()
            rows += [(label, miss.constraint, *row) for row in zip(labels, steps, strict=True)]
    return pd.DataFrame(rows, columns=["contingency", "constraint", "element", "step"], dtype=object)


def _inward(name: str, data: dict[str, Any]) -> Any:
    tolerance, stem = VOLTAGE_TOLERANCE if name.startswith("v_") else POWER_TOLERANCE, name.rpartition("_")[0]
    wide = (
        data[f"{stem}_max"] - data[f"{stem}_min"] > 2 * tolerance
        if f"{stem}_min" in data
        else data[name] > tolerance
    )
    return wide * (tolerance if name.endswith("_min") else -tolerance)


def _misses(inputs: Inputs, after: Inputs, running: States) -> Iterator[Miss]:
    most, flows = after.data["redispatch_max"], network.branch_flows(after)
    moved = outside(after.schedule["p"] - inputs.schedule["p"], -most, most)
    yield from within_limits(after, running)
    yield Miss("redispatch_max", "unit", "MW", np.where(running.on, moved, 0))
    yield from network.balance(after, flows)
    yield from network.limits(after, running, flows)


def _aftermaths(
    inputs: Inputs, states: States, schedule: xr.Dataset
) -> Iterator[tuple[Any, Inputs | None, States]]:
    """Each contingency as a case and a schedule of their own, with the units that still run."""
    case, stored = inputs.case, _stored(inputs.case, schedule)
    if len(have := np.flatnonzero(stored >= 0)):
        some = case.isel(contingency=have), schedule.isel(contingency=stored[have])
        given = line_up(*some, SECURE_STATE.values()).schedule
    data = {name: values for name, values in inputs.data.items() if not name.startswith("corridor")}
    data |= {name: it[:, None] if it.ndim == 1 else it for name, it in emergency_limits(case).items()}
    data["redispatch_max"] = move_limits(case).values[:, None]
    places = {
        dim: (np.arange(case.sizes.get(dim, 0))[:, None], lost(case, dim))
        for dim in ("branch", "unit", "link")
    }
    for at, label in enumerate(case.indexes["contingency"]):
        if stored[at] < 0:
            yield label, None, states
            continue
        left = {dim: every != gone[at] for dim, (every, gone) in places.items()}
        state = {name: given[own][:, np.searchsorted(have, at)] for name, own in SECURE_STATE.items()}
        state |= {
            name: values * left["link"] for name, values in inputs.schedule.items() if name in _OF_LINKS
        }
        after = replace(
            inputs,
            data=data | {"in_service": data["in_service"] & left["branch"]},
            schedule=inputs.schedule | state,
        )
        yield label, after, replace(states, on=states.on & left["unit"])


def _stored(case: xr.Dataset, schedule: xr.Dataset) -> Any:
    """Where each contingency stands in the schedule; −1 if it is not there."""
    if not set(SECURE_STATE.values()) <= set(schedule.variables):
        return np.full(case.sizes["contingency"], -1)
    if "contingency" not in schedule.indexes or not schedule.indexes["contingency"].is_unique:
        raise UsageError("the schedule needs one label for each contingency")
    return places_among(case["contingency"], schedule["contingency"])
