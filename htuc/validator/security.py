"""The state after each contingency: the rules of the network again, on what is left of it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from htuc.case.contingencies import emergency_limits, lost, move_limits
from htuc.case.labels import places_among
from htuc.case.schema import SECURE_STATE
from htuc.errors import UsageError
from htuc.validator import network
from htuc.validator.inputs import Inputs, line_up
from htuc.validator.misses import Miss, outside
from htuc.validator.units import States, within_limits

_OF_LINKS = ("link_p", "link_q_from", "link_q_to")


def secure_states(inputs: Inputs, states: States, schedule: xr.Dataset) -> Iterator[tuple[Any, Miss]]:
    """With the label of the contingency. One for which the schedule stores no state is missed whole."""
    case = inputs.case
    stored = np.full(case.sizes["contingency"], -1)
    if set(SECURE_STATE.values()) <= set(schedule.variables):
        if "contingency" not in schedule.indexes or not schedule.indexes["contingency"].is_unique:
            raise UsageError("the schedule needs one label for each contingency")
        stored = places_among(case["contingency"], schedule["contingency"])
    have = np.flatnonzero(stored >= 0)
    given: dict[str, Any] = {}
    if len(have):
        some = case.isel(contingency=have), schedule.isel(contingency=stored[have])
        given = line_up(*some, SECURE_STATE.values()).schedule
    data = {name: values for name, values in inputs.data.items() if not name.startswith("corridor")}
    data |= {
        name: limit.reshape(len(limit), -1) if len(limit) else data[name]
        for name, limit in emergency_limits(case).items()
    }
    gone = {
        dim: np.arange(case.sizes.get(dim, 0))[:, None] == lost(case, dim)
        for dim in ("branch", "unit", "link")
    }
    moves = move_limits(case).values[:, None]
    for at, label in enumerate(case.indexes["contingency"]):
        if stored[at] < 0:
            yield label, Miss("secure_state", None, "", np.full((1, case.sizes["hour"]), np.nan))
            continue
        state = {name: given[own][:, np.searchsorted(have, at)] for name, own in SECURE_STATE.items()}
        state |= {
            name: inputs.schedule[name] * ~gone["link"][:, [at]]
            for name in _OF_LINKS
            if name in inputs.schedule
        }
        left = data | {"in_service": data["in_service"] & ~gone["branch"][:, [at]]}
        after = replace(inputs, data=left, schedule=inputs.schedule | state)
        running = replace(states, on=states.on & ~gone["unit"][:, [at]])
        moved = np.where(running.on, outside(state["p"] - inputs.schedule["p"], -moves, moves), 0)
        flows = network.branch_flows(after)
        for miss in (
            *within_limits(after, running),
            Miss("redispatch_max", "unit", "MW", moved),
            *network.balance(after, flows),
            *network.limits(after, running, flows),
        ):
            yield label, miss
