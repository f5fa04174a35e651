"""The rules of the generating units, checked by following each unit's state from step to step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from htuc.case.schema import ALWAYS_ON_KINDS
from htuc.validator.inputs import Floats, Inputs
from htuc.validator.misses import Miss, outside

BINARY_TOLERANCE = 1e-6
"""How far `on` may be from 0 or 1: the integrality tolerance of common MILP solvers."""


@dataclass(frozen=True)
class States:
    """Each unit's state in each step, and its past as the step begins."""

    on: NDArray[np.bool_]
    was_on: NDArray[np.bool_]
    spell: Floats
    """Hours for which it had been on, or off."""
    p_before: Floats
    """NaN where the case does not say."""

    @property
    def starts(self) -> NDArray[np.bool_]:
        return self.on & ~self.was_on

    @property
    def stops(self) -> NDArray[np.bool_]:
        return ~self.on & self.was_on


def off_binary(inputs: Inputs) -> Floats:
    """How far `on` is from 0 or 1, where that is more than rounding."""
    on = inputs.schedule["on"]
    distance = on - (on > 0.5)
    return np.where(abs(distance) <= BINARY_TOLERANCE, 0, distance)


def follow(inputs: Inputs) -> States:
    """Play the commitment forward from the initial state."""
    on, initial = inputs.schedule["on"] > 0.5, inputs.data["initial_hours"]
    was_on = np.hstack([initial > 0, on[:, :-1]])
    spell = np.empty(on.shape)
    hours = abs(initial[:, 0])
    for step in range(on.shape[1]):
        spell[:, step] = hours
        hours = np.where(on[:, step] == was_on[:, step], hours, 0) + inputs.step
    return States(on, was_on, spell, np.hstack([inputs.data["initial_p"], inputs.schedule["p"][:, :-1]]))


def commitment(inputs: Inputs, states: States) -> Iterator[Miss]:
    """Units that must run, and shortest runs and stops (eqs. 5, 6), missed in the step of the switch."""
    data = inputs.data
    must_run = (data["must_run"] | np.isin(data["kind"], ALWAYS_ON_KINDS)) & data["available"]
    yield Miss("available", "unit", "h", np.where(states.on & ~data["available"], inputs.step, 0))
    yield Miss("held_off", "unit", "h", np.where(states.on & data["held_off"], inputs.step, 0))
    yield Miss("must_run", "unit", "h", np.where(must_run & ~states.on, -inputs.step, 0))
    for name, switches in (("min_up", states.stops & data["available"]), ("min_down", states.starts)):
        yield Miss(name, "unit", "h", np.where(switches, np.minimum(states.spell - data[name], 0), 0))
    names, group = np.unique(data["exclusive_group"][:, 0], return_inverse=True)
    running = np.zeros((len(names), states.on.shape[1]))
    np.add.at(running, group, states.on & (data["exclusive_group"] != ""))
    yield Miss("exclusive_group", "unit", "h", np.where(states.on & (running[group] > 1), inputs.step, 0))


def output_limits(inputs: Inputs, states: States) -> Iterator[Miss]:
    yield from within_limits(inputs, states)
    yield Miss("forbidden_p", "unit", "MW", inside_zones(inputs, "p", states.on))


def within_limits(inputs: Inputs, states: States) -> Iterator[Miss]:
    """Active and reactive output within their limits while on, and zero while off."""
    for name, units in (("p", "MW"), ("q", "Mvar")):
        least, most = (np.where(states.on, inputs.data[f"{name}_{end}"], 0) for end in ("min", "max"))
        yield Miss(f"{name}_limits", "unit", units, outside(inputs.schedule[name], least, most))


def inside_zones(inputs: Inputs, quantity: str, running: NDArray[np.bool_]) -> Floats:
    """How far a quantity lies from the nearer end of a forbidden zone that holds it."""
    start, end = (inputs.data[f"forbidden_{quantity}_{side}"][:, None] for side in ("from", "to"))
    value = inputs.schedule[quantity][..., None]
    return np.where(running, np.fmax.reduce(np.minimum(value - start, end - value), axis=2, initial=0), 0)


def ramps(inputs: Inputs, states: States) -> Iterator[Miss]:
    """Changes of output between steps on, and the output on starting and before stopping (eqs. 13-15)."""
    data, p, before = inputs.data, inputs.schedule["p"], states.p_before
    known = ~np.isnan(before)
    running = states.on & states.was_on & known
    for name, holds, value, most in (
        ("ramp_up", running, p - before, data["ramp_up"] * inputs.step),
        ("ramp_down", running, before - p, data["ramp_down"] * inputs.step),
        ("startup_ramp", states.starts, p, data["startup_ramp"]),
        ("shutdown_ramp", states.stops & known & data["available"], before, data["shutdown_ramp"]),
    ):
        yield Miss(name, "unit", "MW", np.where(holds, outside(value, most=most), 0))


def groups(inputs: Inputs) -> Iterator[Miss]:
    """Weighted sums of output and of discharge."""
    data, schedule = inputs.data, inputs.schedule
    for name, units in (("p", "MW"), ("discharge", "m³/s")) if "group_weight" in data else ():
        total = data["group_weight"] @ schedule.get(name, np.zeros_like(schedule["p"]))
        limits = data[f"group_{name}_min"], data[f"group_{name}_max"]
        yield Miss(f"group_{name}", "group", units, outside(total, *limits))


def stored_energy(inputs: Inputs) -> Floats:
    """At the end of each step. It follows from p alone, so no unit both charges and discharges."""
    data, p = inputs.data, inputs.schedule["p"]
    gain = inputs.step * np.where(p < 0, -p * data["efficiency_in"], -p / data["efficiency_out"])
    return np.where(data["kind"] == "storage", data["energy_initial"] + gain.cumsum(axis=1), 0)


def storage(inputs: Inputs, energy: Floats) -> Iterator[Miss]:
    data, stores = inputs.data, inputs.data["kind"] == "storage"
    beyond = outside(energy, data["energy_min"], data["energy_max"])
    short = outside(energy[:, -1:], np.fmax(data["energy_final_min"], -np.inf))
    yield Miss("energy_limits", "unit", "MWh", np.where(stores, beyond, 0))
    yield Miss("final_energy", "unit", "MWh", np.where(stores, short, 0))
