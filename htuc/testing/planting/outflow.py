"""Spillways that lead elsewhere, and limits on outflow and volume that follow the planted water."""

from math import nan

import numpy as np

from htuc.arrays import Floats
from htuc.testing.assembly import Variables
from htuc.testing.planting.dice import Dice


def draw_spillways(dice: Dice, courses: Variables, steps: int, step: float) -> Variables:
    """The spill may reach any later reservoir, or take another time to the same one. Dice by reservoir."""
    count = len(courses["downstream"])
    later = np.arange(1, count + 1)
    target = np.maximum(*later + np.floor(dice.uniform(0, 1, 2).T * (count - later)))
    spill_to = dice.sometimes(0.6 * (target < count), target, nan)
    flows_on = ~np.isnan(spill_to) | ~np.isnan(courses["downstream"])
    delay = step * dice.pick(0, 0, 1, 2, 0.5, 1.25, 3.7, steps + 1.5)
    earlier = courses["initial_outflow"]
    share = dice.chance(0.6, 1) * dice.uniform(0, 1.2, earlier.size // count).clip(max=1)
    return {
        "spill_to": spill_to,
        "spill_delay": dice.sometimes(0.6 * flows_on, delay, nan),
        "initial_spill": earlier * share.reshape(earlier.shape),
    }


def outflow_limits(dice: Dice, outflow: Floats, typical: Floats, step: float) -> Variables:
    """The first reservoir has a ramp or a ceiling at least. Dice by reservoir."""
    before = dice.sometimes(0.6, abs(outflow[:, 0] + typical * dice.uniform(-0.3, 0.3)), nan)
    change = np.fmax.reduce(abs(np.diff(outflow, prepend=before[:, None])), axis=1, initial=0)
    most = np.where(dice.chance(0.4, 1), outflow, outflow.max(axis=1, keepdims=True))
    ramp = (change + dice.margin(typical, 0.35)) / step
    absent = np.where(np.isinf(ramp) & (np.arange(len(ramp)) == 0), 0, 0.4)
    return {
        "outflow_max": most + dice.margin(typical, absent)[:, None],
        "outflow_ramp": ramp,
        "outflow_before": before,
    }


def seasonal_volumes(dice: Dice, limits: Variables, volume: Floats) -> Variables:
    """In some steps after the first, a limit draws in toward the planted volume. Dice by reservoir."""
    steps, size = volume.shape[1], np.ptp(np.column_stack([limits["volume_initial"], volume]), axis=1)
    below, above = (
        np.where(
            dice.chance(0.6, 1) & dice.chance(0.5, steps) & (np.arange(steps) > 0),
            dice.margin(size)[:, None],
            np.inf,
        )
        for _ in range(2)
    )
    return {
        "volume_min": np.maximum(limits["volume_min"][:, None], volume - below),
        "volume_max": np.minimum(limits["volume_max"][:, None], volume + above),
    }
