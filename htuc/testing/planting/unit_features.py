"""Storage, maintenance, valve points, services, and the rules of groups and releases."""

from math import inf, nan

import numpy as np

from htuc.case.schema import ALWAYS_ON_KINDS, RESERVE_KINDS
from htuc.testing.planting.draft import Draft, band


def storage(draft: Draft) -> None:
    """One battery, whose planted operation ignores the prices. Now and then it is lossless."""
    dice, size = draft.dice, float(draft.dice.uniform(10, 50))
    p = size * dice.uniform(-1, 1, draft.steps) * dice.chance(0.8, draft.steps)
    gained, kept = dice.sometimes(0.85, dice.uniform(0.8, 0.98, 2), 1.0)
    change = draft.step * np.where(p < 0, -gained * p, -p / kept).cumsum()
    least = dice.sometimes(0.5, dice.uniform(0, size))
    initial = least + dice.margin(size) - change.min(initial=0)
    own = {
        "kind": "storage",
        "unit_bus": dice.count(0, len(draft.case["v_min"]) - 1),
        "p_min": -size,
        "p_max": size,
        "q_min": -0.3 * size,
        "q_max": 0.3 * size,
        "cost_linear": dice.sometimes(0.2, dice.uniform(0, 3)),
        "energy_initial": initial,
        "energy_min": least,
        "energy_max": initial + change.max(initial=0) + dice.margin(size),
        "energy_final_min": dice.sometimes(0.7, initial + change[-1] - dice.margin(size / 5), nan),
        "efficiency_in": gained,
        "efficiency_out": kept,
    }
    blanks = {"initial_hours": inf, "ramp_up": inf, "startup_ramp": inf, "reserve_max": inf}
    draft.add_unit(own | blanks, {"on": True, "p": p})
    draft.schedule["energy"] = np.outer(draft.case["kind"] == "storage", initial + change)


def maintenance(draft: Draft) -> None:
    """Units are out in steps in which they are off. One that always stops so could not stop otherwise."""
    case, schedule, dice, steps = draft.case, draft.schedule, draft.each("unit"), draft.steps
    steady = np.isin(case["kind"], ALWAYS_ON_KINDS)[:, None]
    dropped = steady & (case["kind"] != "storage")[:, None] & dice.chance(0.5, 1) & dice.chance(0.3, steps)
    schedule |= {name: schedule[name] * ~dropped for name in ("on", "p", "q")}
    on, tripping = schedule["on"], dice.chance(0.4, 1)
    stops = np.column_stack([case["initial_hours"] > 0, on[:, :-1]]) & ~on
    available = ~(dropped | tripping & stops | ~on & dice.chance(0.6, 1) & dice.chance(0.6, steps))
    free_stop = (stops & available).any(axis=1) | ~stops.any(axis=1)
    near = np.where(on & dice.chance(0.4, 1), dice.margin(20)[:, None], inf)
    case |= {
        "available": available,
        "must_run": case["must_run"][:, None]
        | (on | ~available) & dice.chance(0.4, 1) & dice.chance(0.3, steps),
        "min_up": np.where(free_stop, case["min_up"], draft.step * steps),
        "min_down": np.where(steady[:, 0], 0, case["min_down"]),
        "shutdown_ramp": np.where(free_stop, case["shutdown_ramp"], case["p_min"].max(axis=1).clip(min=0)),
        "q_min": np.maximum(case["q_min"][:, None], schedule["q"] - near),
        "q_max": np.minimum(case["q_max"][:, None], schedule["q"] + near),
    }


def commitment(draft: Draft) -> None:
    """Some of the planted commitment is given, and some units are fast."""
    case, on, dice = draft.case, draft.schedule["on"], draft.each("unit")
    given = dice.chance(0.6, 1) & dice.chance(0.6, draft.steps)
    must_run = case["must_run"].reshape(len(on), -1) | (given & on)
    case |= {"must_run": must_run, "held_off": given & ~on, "fast_start": dice.chance(0.4)}


def valves(draft: Draft) -> None:
    """The first unit has them, and so do some other thermal ones: from a part of one arch to several."""
    case, dice = draft.case, draft.each("unit")
    valved = (case["kind"] == "thermal") & (dice.chance(0.5) | (dice.rows == 0))
    span = (case["p_max"] - case["p_min"]).max(axis=1).clip(min=1)
    case["valve_amplitude"] = valved * span * dice.uniform(0.3, 2)
    case["valve_frequency"] = valved * np.pi / span * dice.uniform(0.4, 5)


def services(draft: Draft) -> None:
    """Each takes a share of its providers' room, and the spinning reserve makes do with what is left."""
    case, on, p = draft.case, draft.schedule["on"], draft.schedule["p"]
    count, units = draft.dice.count(1, 3), len(p)
    dice, was_on = draft.dice.each(count), np.column_stack([case["initial_hours"] > 0, on[:, :-1]])
    before = np.column_stack([case["initial_p"], p[:, :-1]])
    reach = np.where(was_on, before + draft.step * case["ramp_up"][:, None], case["startup_ramp"][:, None])
    above, below = (on * room.clip(min=0) for room in (np.fmin(case["p_max"], reach) - p, p - case["p_min"]))
    up, provides = dice.chance(0.6), dice.chance(0.6, units) | (np.arange(units) == 0)
    most = np.where(provides, np.where(dice.chance(0.7, units), dice.uniform(3, 30, units), inf), 0)
    room = np.where(up[:, None, None], above, below) * dice.uniform(0.3, 1, 1, 1) / count
    offers = np.minimum(most[..., None], room)
    left = np.minimum(above - offers[up].sum(axis=0), case["reserve_max"][:, None])
    draft.schedule["service_offer"] = offers.swapaxes(0, 1)
    case |= {
        "service_direction": np.where(up, "up", "down"),
        "service_requirement": offers.sum(axis=1) * dice.uniform(0.7, 1, draft.steps),
        "service_max": most,
        "service_cost": provides * dice.chance(0.7, 1) * dice.uniform(0, 8, units),
        "reserve": np.minimum(case["reserve"], 0.98 * left[np.isin(case["kind"], RESERVE_KINDS)].sum(axis=0)),
    }


def rules(draft: Draft) -> None:
    """Limits on groups of units, least spills, and ramps of outflow that differ by their direction."""
    case, schedule, units = draft.case, draft.schedule, len(draft.case["kind"])
    dice, hydro = draft.dice.each(draft.dice.count(1, 2)), case["kind"] == "hydro"
    members = dice.chance(0.4, units) | (np.arange(units) == hydro.argmax())
    weight = members * np.where(dice.chance(0.8, units), 1, dice.uniform(-1, 1, units))
    case["group_weight"] = weight
    for name in ("p", "discharge"):
        case |= band(dice, weight @ schedule[name], 40, f"group_{name}")

    spill, dice = schedule["spill"], draft.dice.each(len(schedule["spill"]))
    outflow = (
        spill + (hydro & (case["unit_reservoir"] == np.arange(len(spill))[:, None])) @ schedule["discharge"]
    )
    before = case.get("outflow_before", np.full(len(spill), nan))
    rise = np.nan_to_num(np.diff(outflow, prepend=before[:, None])) / draft.step
    case["spill_min"] = spill * dice.sometimes(0.8, dice.uniform(0.3, 1))[:, None]
    for way, change in (("up", rise), ("down", -rise)):
        case[f"outflow_ramp_{way}"] = band(dice, change.clip(min=0), 40, "ramp")["ramp_max"]
