"""Levels and turbine curves round the planted water, and the output that they give.

Each polynomial is drawn in a scaled argument, and then multiplied out.
"""

from math import nan

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy.special import comb

from htuc.arrays import Flags, Floats
from htuc.case.schema import MW_PER_M3S_METRE
from htuc.testing.assembly import Variables
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.fleet import Fleet

AWKWARD = 0.2
"""The chance of each shape that real plants seldom have."""
USUAL_EFFICIENCY = 0.88
"""Turns a plant's productivity into its head."""
LEAST_SPAN = 0.05
"""hm³ over which a level rises."""


def plant_head(dice: Dice, fleet: Fleet, case: Variables, schedule: Variables) -> tuple[Variables, Floats]:
    """The variables of the case, and the new `p`. The discharge stays, and the first turbine has a curve."""
    own, hydro, on = fleet.dice, fleet.kind == "hydro", schedule["on"]
    discharge, each = schedule["discharge"], dice.each(len(schedule["volume"]))
    plants = (fleet.reservoir == np.arange(len(schedule["volume"]))[:, None]) & hydro
    height = plants @ np.nan_to_num(case["productivity"]) / plants.sum(axis=1)
    height /= MW_PER_M3S_METRE * USUAL_EFFICIENCY
    by_output = np.maximum(case["p_max"].max(axis=1) / case["productivity"].clip(min=0.1), 1)
    top = np.where(np.isfinite(case["discharge_max"]), case["discharge_max"], 1.3 * by_output)
    top = np.where(hydro, top, 1)

    first = fleet.design == fleet.design[hydro.argmax()]
    surveyed = each.chance(0.85) | (plants @ first)
    levels, gross = _levels(each, case, schedule, height, plants @ discharge, plants @ top)
    headed, height = hydro & fleet.of_reservoir(surveyed), fleet.of_reservoir(height)
    loss = own.sometimes(0.7, height * own.uniform(0.005, 0.04) / top**2)
    head = fleet.of_reservoir(gross) - loss[:, None] * discharge**2

    curved, by_efficiency = headed & (own.chance(0.75) | first), own.chance(0.55)
    efficiency, production = (
        _expansion(0, top, 4).mT @ shape @ _expansion(height, height, 3)
        for shape in (_hill(own), (case["productivity"] * top)[:, None, None] * _surface(own))
    )
    p = np.where(
        by_efficiency[:, None],
        MW_PER_M3S_METRE * _at_both(efficiency, discharge, head) * head * discharge,
        on * _at_both(production, discharge, head),
    )
    turbines = {
        "head_loss": _only(headed, loss),
        "efficiency": _only(curved & by_efficiency, efficiency),
        "production": _only(curved & ~by_efficiency, production),
        "productivity": _only(~curved, case["productivity"]),
        "p_offset": _only(~curved, case["p_offset"]),
        "discharge_max": np.where(curved, top, case["discharge_max"]),
        "discharge_min": np.where(curved & own.chance(AWKWARD), 0, case["discharge_min"]),
    }
    limits = {name: _only(headed, limit) for name, limit in _head_limits(fleet, head, on, height).items()}
    levels |= {name: _only(surveyed, levels[name]) for name in ("forebay", "tailrace")}
    return levels | turbines | limits, np.where(curved[:, None], p, schedule["p"])


def _levels(
    dice: Dice, case: Variables, schedule: Variables, height: Floats, turbined: Floats, capacity: Floats
) -> tuple[Variables, Floats]:
    """The variables of each reservoir, and its gross head by step, which is about `height`."""
    volume, with_spill = schedule["volume"], dice.chance(0.75)
    passing = turbined + with_spill[:, None] * schedule["spill"]
    tailrace = _tailrace(dice, height, np.maximum(capacity, passing.max(axis=1)))
    forebay = _forebay(dice, height, case["volume_min"].reshape(len(volume), -1).min(axis=1), volume)
    gross = _at(forebay, volume) - _at(tailrace, passing)
    lift = height - gross.mean(axis=1)
    forebay[:, 0] += lift
    return {"forebay": forebay, "tailrace": tailrace, "tailrace_spill": with_spill}, gross + lift[:, None]


def _forebay(dice: Dice, height: Floats, bottom: Floats, volume: Floats) -> Floats:
    """Rising and mostly concave, but for its constant. A small reservoir's level moves much in a day."""
    small, full = dice.chance(AWKWARD + 0.1), volume.max(axis=1)
    span = np.maximum(1.3 * (full - bottom), np.where(small, LEAST_SPAN, LEAST_SPAN + 0.3 * full))
    swing = height * np.where(small, dice.uniform(0.1, 0.35), dice.uniform(0.02, 0.15))
    bend = dice.sometimes(0.8, dice.uniform(0, 0.3) * dice.sometimes(AWKWARD, -1, 1))
    high = ~small * dice.chance(0.6)
    shape = [0 * bend, 1 + 0 * bend, -bend, high * bend**2 / 2, high * dice.sometimes(0.5, -(bend**3) / 20)]
    return np.asarray(np.einsum("kr,rkj->rj", swing * np.array(shape), _expansion(bottom, span, 5)))


def _tailrace(dice: Dice, height: Floats, flow: Floats) -> Floats:
    """It rises ever more slowly with the flow. An awkward one turns down a little beyond this `flow`."""
    turns = dice.chance(AWKWARD)
    bend = np.where(turns, dice.uniform(0.25, 0.45), dice.sometimes(0.7, dice.uniform(0, 0.2)))
    rise = height * dice.sometimes(0.85, dice.uniform(0.01, 0.08))
    shape = [dice.sometimes(0.7, dice.uniform(0, 600)), rise, -rise * bend, ~turns * rise * bend**2 / 2.5]
    return np.asarray(np.transpose([*shape, 0 * rise]) / flow[:, None] ** np.arange(5))


def _hill(dice: Dice) -> Floats:
    """An efficiency in discharge as a share of the most, and in head as a share above the usual."""
    best, fall, twist = dice.uniform(0.6, 0.9), dice.uniform(0.1, 0.6), dice.uniform(-0.15, 0.15)
    shape = np.zeros((len(best), 4, 3))
    shape[:, 0, 0], shape[:, 2, 0] = dice.uniform(0.86, 0.93), -fall
    shape[:, 3, 0] = dice.sometimes(AWKWARD, -fall * dice.uniform(0.5, 1.5))  # A dip at low discharge.
    shape[:, 0, 2], shape[:, 1, 1] = -dice.uniform(0, 0.6), twist
    shape[dice.chance(0.15), 1:] = 0
    return _expansion(best, np.ones(len(best)), 4).mT @ shape


def _surface(dice: Dice) -> Floats:
    """An output in the same terms, as a share of the usual most. An awkward one is convex, or S-shaped."""
    droop, wave = dice.uniform(0, 0.2), dice.sometimes(AWKWARD, dice.uniform(0.2, 0.6))
    droop = droop * dice.sometimes(AWKWARD, -1, 1)
    shape = np.zeros((len(droop), 4, 3))
    shape[:, 0, 0] = -dice.sometimes(0.5, dice.uniform(0, 0.04))
    shape[:, 1:, 0] = np.transpose([1 + 0.8 * droop - wave, 2 * wave - droop, -wave])
    shape[:, 1, 1], shape[:, 1, 2] = dice.uniform(0.8, 1.2), dice.sometimes(0.5, dice.uniform(-0.5, 0.2))
    return shape


def _head_limits(fleet: Fleet, head: Floats, on: Flags, height: Floats) -> Variables:
    """They hold while a unit is on, so the head of one that is off may lie beyond them."""
    counted = on | np.isinf(fleet.most(head, on))[:, None]
    absent = fleet.dice.sometimes(0.35, 1, 0.2)
    return {
        "head_min": fleet.least(head, counted) - fleet.dice.margin(0.2 * height, absent),
        "head_max": fleet.most(head, counted) + fleet.dice.margin(0.2 * height, absent),
    }


def _expansion(origin: ArrayLike, scale: Floats, terms: int) -> Floats:
    """By (element, k, j): the coefficient of xʲ in ((x − origin) / scale)ᵏ."""
    k, j = np.indices((terms, terms))
    shift = -np.reshape(origin, (-1, 1, 1)).astype(float)
    return np.asarray(comb(k, j) * shift ** (k - j).clip(min=0) / scale[:, None, None] ** k)


def _at(coefficients: Floats, argument: Floats) -> Floats:
    return np.asarray(polyval(argument, coefficients.T[..., None], tensor=False))


def _at_both(coefficients: Floats, discharge: Floats, head: Floats) -> Floats:
    by_power = [_at(row, head) for row in coefficients.swapaxes(0, 1)]
    return np.asarray(polyval(discharge, by_power, tensor=False))


def _only(elements: Flags, values: Floats) -> Floats:
    return np.where(elements, values.T, nan).T
