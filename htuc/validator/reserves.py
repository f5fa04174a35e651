"""Spinning reserve and the further services, which share the room that each unit has."""

from collections.abc import Iterator

import numpy as np

from htuc.case.schema import RESERVE_KINDS
from htuc.validator.inputs import Floats, Inputs
from htuc.validator.misses import Miss, outside, worst
from htuc.validator.units import States


def reserve_offers(inputs: Inputs, states: States) -> Floats:
    """What upward services leave under a thermal or hydro unit's ceiling, up to reserve_max (eq. 17)."""
    data = inputs.data
    offers = np.clip(_room(inputs, states, "up") - _held(inputs, "up"), 0, data["reserve_max"])
    return np.where(states.on & np.isin(data["kind"], RESERVE_KINDS), offers, 0)


def reserve(inputs: Inputs, offers: Floats) -> Miss:
    """The offers together cover the requirement (eq. 17)."""
    return Miss("reserve", None, "MW", outside(offers.sum(axis=0, keepdims=True), inputs.data["reserve"].T))


def services(inputs: Inputs, states: States) -> Iterator[Miss]:
    """Offers are within each unit's limits and its room, and cover each requirement."""
    if (offers := inputs.schedule.get("service_offer")) is None:
        return
    most = np.where(states.on[:, None], inputs.data["service_max"].T[..., None], 0)
    beyond = [outside(_held(inputs, way), most=_room(inputs, states, way)) for way in ("up", "down")]
    yield Miss("service_limits", "unit", "MW", worst(outside(offers, 0, most), axis=1))
    yield Miss("service_room", "unit", "MW", np.maximum(*beyond))
    yield Miss("service", "service", "MW", outside(offers.sum(axis=0), inputs.data["service_requirement"]))


def _room(inputs: Inputs, states: States, direction: str) -> Floats:
    """Under the ceiling, or above p_min."""
    data, p = inputs.data, inputs.schedule["p"]
    reach = np.where(states.was_on, states.p_before + data["ramp_up"] * inputs.step, data["startup_ramp"])
    room = np.fmin(data["p_max"], reach) - p if direction == "up" else p - data["p_min"]
    return np.where(states.on, room.clip(min=0), 0)


def _held(inputs: Inputs, direction: str) -> Floats:
    """A negative offer makes no room for another."""
    if (offers := inputs.schedule.get("service_offer")) is None:
        return np.zeros_like(inputs.schedule["p"])
    return np.asarray(offers[:, inputs.data["service_direction"][:, 0] == direction].clip(min=0).sum(axis=1))
