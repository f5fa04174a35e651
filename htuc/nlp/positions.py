"""Whole positions for the stepped controls of one hour, by a short branch and bound."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from htuc.arrays import Floats
from htuc.nlp.controls import Controls
from htuc.nlp.grids import Grids, Switching
from htuc.nlp.hourly import Hour, solve_hour
from htuc.nlp.problem import Settings

NODES = 60
ON_STEP = 1e-5
"""A setting within this share of a step is at its position."""
FEW = 6
"""With more controls than this between positions, the nearer half is rounded at once."""


def best_positions(
    grids: Grids, hour: Hour, settings: Settings, tolerance: float
) -> tuple[Floats | None, int]:
    """The cheapest settings that it finds, to this much of the objective, and how many NLPs that took."""
    controls = grids.controls
    held = hour.switching.pinned(controls.usual, controls.step > 0)
    waiting = [(hour.switching, hour.polar, -np.inf), (held, hour.polar, -np.inf)]
    best, least, solved = None, np.inf, 0
    while waiting and solved < NODES and not settings.deadline.passed:
        switching, polar, bound = waiting.pop()
        if bound > least - tolerance:
            continue
        found, solved = (
            solve_hour(grids, replace(hour, switching=switching, polar=polar), settings),
            solved + 1,
        )
        if found is None:
            continue
        outputs, mismatch = hour.read(found.z)
        value = float((hour.cost + hour.quadratic * outputs) @ outputs + hour.penalty * mismatch)
        if children := list(_children(controls, switching, found.settings[0])):
            waiting += [(child, found.polar, value) for child in children]
        elif value < least:
            best, least = controls.nearest(found.settings[0]), value
    return best, solved


def _children(controls: Controls, switching: Switching, settings: Floats) -> Iterator[Switching]:
    """None if every control is at a position. The last is tried first: it rounds them all."""
    nearest, stepped = controls.nearest(settings), controls.step > 0
    off = (settings - nearest) / np.where(stepped, controls.step, np.inf)
    if not (between := abs(off) > ON_STEP).any():
        return
    if between.sum() > FEW:
        yield switching.pinned(nearest, between & (abs(off) <= np.median(abs(off[between]))))
    else:
        at = int(abs(off).argmax())
        other, beyond = controls.nearest(nearest + np.sign(off) * controls.step), int(off[at] > 0)
        for side, end in ((1 - beyond, other[at]), (beyond, nearest[at])):
            ranges = switching.ranges.copy()
            ranges[side, :, at] = end
            yield replace(switching, ranges=np.sort(ranges, axis=0))
    if between.sum() > 1:
        yield switching.pinned(nearest, stepped)
