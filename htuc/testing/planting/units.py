"""What each unit gives, with limits, ramps and a reserve requirement round it."""

from math import inf, nan

import numpy as np

from htuc.arrays import Flags, Floats
from htuc.case.schema import RESERVE_KINDS
from htuc.testing.assembly import Variables
from htuc.testing.planting.commitment import plant_commitment
from htuc.testing.planting.costs import draw_costs
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.fleet import Fleet

PUMP_SIZE = 0.4
"""Of a generator's, so that the load seldom turns negative."""


def plant_units(dice: Dice, fleet: Fleet, steps: int, step: float) -> tuple[Variables, Variables]:
    """The variables of the case, and `on`, `p` and `q` of the schedule."""
    own = dice.each(len(fleet.design))
    demand, size = _demand(dice, steps), fleet.dice.uniform(40, 200)
    size = np.where(fleet.kind == "pump", PUMP_SIZE * size, size)
    case, on = plant_commitment(fleet, demand, step)
    case |= _active_limits(fleet, size, steps)
    loading = own.uniform(0.2, 1, 1) * (demand - 0.5) + own.uniform(0.2, 0.9, 1)
    loading = np.clip(loading + own.uniform(-0.08, 0.08, steps), 0, 1)
    wanted = case["p_min"] + loading * (case["p_max"] - case["p_min"])
    p = on * wanted

    was_on = _was_on(case, on)
    all_ran = ~np.isin(fleet.design, fleet.design[~was_on[:, 0]])
    known = fleet.dice.chance(0.6) & fleet.switchable & all_ran
    earlier = fleet.least(wanted[:, :1], was_on[:, :1]) + size * fleet.dice.uniform(-0.1, 0.1)
    case["initial_p"] = np.where(known, earlier.clip(case["p_min"][:, 0], case["p_max"][:, 0]), nan)
    case |= _ramps_and_reserve(dice, fleet, case, size, on, p, step)

    reactive_limits, q = _reactive(fleet, size, on, p)
    case |= reactive_limits | draw_costs(dice, fleet, size, steps, step)
    return case | {"kind": fleet.kind, "unit_bus": fleet.bus}, {"on": on, "p": p, "q": q}


def refit_units(dice: Dice, fleet: Fleet, units: Variables, on: Flags, p: Floats, step: float) -> Variables:
    """Limits, ramps and a reserve requirement round an output that has moved a little."""
    limits = {
        "p_min": units["p_min"] - fleet.most(units["p_min"] - p, on).clip(min=0)[:, None],
        "p_max": units["p_max"] + fleet.most(p - units["p_max"], on).clip(min=0)[:, None],
    }
    size = np.maximum(limits["p_max"], -limits["p_min"]).max(axis=1)
    return limits | _ramps_and_reserve(dice, fleet, units | limits, size, on, p, step)


def _was_on(units: Variables, on: Flags) -> Flags:
    return np.column_stack([units["initial_hours"] > 0, on[:, :-1]])


def _ramps_and_reserve(
    dice: Dice, fleet: Fleet, units: Variables, size: Floats, on: Flags, p: Floats, step: float
) -> Variables:
    was_on, before = _was_on(units, on), np.column_stack([units["initial_p"], p[:, :-1]])
    case = _ramps(fleet, size, units["p_min"], on, was_on, p, before, step)
    case["reserve_max"] = fleet.dice.sometimes(0.4, size * fleet.dice.uniform(0.05, 0.25), inf)
    reach = np.where(was_on, before + step * case["ramp_up"][:, None], case["startup_ramp"][:, None])
    offers = on * np.clip(np.fmin(units["p_max"], reach) - p, 0, case["reserve_max"][:, None])
    share = dice.pick(0, 0.5, 0.8, 0.98) * dice.uniform(0.7, 1, p.shape[1])
    return case | {"reserve": share * offers[np.isin(fleet.kind, RESERVE_KINDS)].sum(axis=0)}


def _demand(dice: Dice, steps: int) -> Floats:
    """A wave between 0 and 1, which the commitment and the outputs follow loosely."""
    turns = dice.uniform(0, 1) + dice.uniform(0.4, 1.5) * np.arange(steps) / steps
    return np.asarray(0.5 + 0.5 * np.sin(2 * np.pi * turns))


def _active_limits(fleet: Fleet, size: Floats, steps: int) -> Variables:
    """Renewables vary by the step, and some may hardly be curtailed. A few other units vary too."""
    dice, kind = fleet.dice, fleet.kind[:, None]
    derating, raising = (dice.chance(0.15, 1) * dice.uniform(0, most, steps) for most in (0.3, 0.1))
    top = np.select(
        [kind == "renewable", kind == "condenser"], [dice.uniform(0, 0.6, steps), 0], 1 - derating
    )
    least = dice.sometimes(0.9, dice.uniform(0.15, 0.55))[:, None] + raising
    bottom = np.where(fleet.switchable[:, None], least, top * dice.pick(0, 0, 0.9)[:, None])
    if (pump := kind == "pump").any():
        bottom = np.where(pump & dice.chance(0.3, 1), top, bottom)  # at a fixed speed
        bottom, top = np.where(fleet.canal[:, None], 0, np.where(pump, [-top, -bottom], [bottom, top]))
    return {"p_min": size[:, None] * bottom, "p_max": size[:, None] * top}


def _ramps(
    fleet: Fleet,
    size: Floats,
    p_min: Floats,
    on: Flags,
    was_on: Flags,
    p: Floats,
    before: Floats,
    step: float,
) -> Variables:
    """Each lies just above the most that the unit does. None forbids a start or a stop outright."""
    absent = np.select([fleet.plain | ~fleet.switchable, fleet.twin], [1, 0.2], 0.45)
    known, lowest = was_on & ~np.isnan(before), p_min.max(axis=1).clip(min=0)

    def above(values: Floats, where: Flags, floor: Floats) -> Floats:
        return np.maximum(fleet.most(values, where), floor) + fleet.dice.margin(0.4 * size, absent)

    return {
        "ramp_up": above(p - before, on & known, 0.05 * size) / step,
        "ramp_down": above(before - p, on & known, 0.05 * size) / step,
        "startup_ramp": above(p, on & ~was_on, lowest),
        "shutdown_ramp": above(before, ~on & known, lowest),
    }


def _reactive(fleet: Fleet, size: Floats, on: Flags, p: Floats) -> tuple[Variables, Floats]:
    """Reactive limits, which now and then exclude zero, and the output. Half the renewables give none."""
    dice, own = fleet.dice, fleet.dice.each(len(p))
    able = (fleet.kind != "renewable") | dice.chance(0.5)
    able &= ~fleet.canal
    drift = dice.uniform(-0.08, 0.12, 1) + own.uniform(-0.05, 0.05, p.shape[1])
    q = able[:, None] * on * (dice.uniform(0, 0.35, 1) * p + size[:, None] * drift)
    least, most = fleet.least(q, on), fleet.most(q, on)
    one_sided = dice.chance(0.15) & np.isfinite(least)
    limits = {
        "q_min": np.where(one_sided, least, least.clip(max=0)) - dice.margin(0.6 * size, 0.05),
        "q_max": np.where(one_sided, most, most.clip(min=0)) + dice.margin(0.6 * size, 0.05),
    }
    return {name: np.where(able, limit, 0) for name, limit in limits.items()}, q
