"""What each unit can do in each step of any valid schedule, from its own limits and its initial state.

The sets here may be too wide, and are never too narrow.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from htuc.case.curves import line_range
from htuc.case.features import forced_on
from htuc.case.labels import step_hours
from htuc.case.schema import VARIABLES

Floats = NDArray[np.float64]

DURATION_MARGIN = 1e-6
"""Hours by which a duration must fall short to count: well above the rounding in a sum of steps."""
OUTPUT_MARGIN = 1e-9
"""MW by which a range must be empty to count, so that rounding alone never rules out a state."""


@dataclass(frozen=True)
class Reach:
    """Arrays by unit and step."""

    can_be_on: NDArray[np.bool_]
    can_be_off: NDArray[np.bool_]
    least: Floats
    """Output while on."""
    most: Floats
    ceiling: Floats
    """Output plus reserve while on."""
    stuck: dict[str, Floats]
    """For a unit that can be neither on nor off: by how much it misses each constraint."""


def highest(reach: Reach, while_on: Floats, while_off: float) -> Floats:
    """The larger of two values, over the states that each unit can be in."""
    on, off = np.where(reach.can_be_on, while_on, -np.inf), np.where(reach.can_be_off, while_off, -np.inf)
    return np.maximum(on, off)


def sums(groups: NDArray[np.intp], count: int, values: Floats) -> Floats:
    """Rows added up by group; group −1 is left out."""
    totals = np.zeros((count, values.shape[1]))
    np.add.at(totals, groups[groups >= 0], values[groups >= 0])
    return totals


def unit_reach(case: xr.Dataset, slack: float) -> Reach:
    """Follow the possible states forward, with every limit on power or water widened by `slack`.

    A unit that is stuck is given all its freedom back, so that one cause makes one finding.
    """
    data = {name: case[name].values for name, variable in VARIABLES.items() if variable.on == "unit"}
    step, shape = step_hours(case), data["p_max"].shape
    must_run, out, resting = forced_on(case).values, ~data["available"], data["held_off"]
    was_on = data["initial_hours"] > 0
    wait = np.where(was_on, data["min_up"], data["min_down"]) - abs(data["initial_hours"])
    held = wait[:, None] - step * np.arange(shape[1]) > DURATION_MARGIN
    held &= ~(was_on[:, None] & np.logical_or.accumulate(out, axis=1))
    floor, top = _output_range(case, slack)

    names = ("held_off", "must_run", "hydro_output", "startup_ramp", "ramp_up", "ramp_down")
    stuck = {name: np.zeros(shape) for name in names}
    reach = Reach(np.empty(shape, bool), np.empty(shape, bool), floor, top, np.empty(shape), stuck)
    on, off = was_on, ~was_on
    least, most = (np.where(np.isnan(data["initial_p"]), far, data["initial_p"]) for far in (-np.inf, np.inf))
    for now in range(shape[1]):
        starts = off & (was_on | ~held[:, now])
        stops = on & ~(was_on & held[:, now]) & (least <= data["shutdown_ramp"] + slack + OUTPUT_MARGIN)
        running_on = np.where(on, most + data["ramp_up"] * step, -np.inf)
        up = np.maximum(running_on, np.where(starts, data["startup_ramp"], -np.inf)) + slack
        down = np.where(starts, -np.inf, least - data["ramp_down"] * step - slack)
        least, most = np.maximum(floor[:, now], down), np.minimum(top[:, now], up)
        was_running, barred = on, ~on & ~starts | out[:, now] | resting[:, now]
        on, off = ~barred & (least <= most + OUTPUT_MARGIN), (off | stops | out[:, now]) & ~must_run[:, now]

        trapped = ~on & ~off
        causes = [resting[:, now], barred, floor[:, now] > top[:, now], ~was_running, up < floor[:, now]]
        cause = np.select(causes, names[:-1], names[-1])
        for name in set(cause[trapped]):
            units = trapped & (cause == name)
            stuck[name][units, now] = step if name in names[:2] else (least - most)[units]
        least = np.where(on, least, data["p_min"][:, now] - slack)
        most = np.where(on, most, data["p_max"][:, now] + slack)
        on, off = on | (trapped & ~barred), off | trapped

        reach.can_be_on[:, now], reach.can_be_off[:, now] = on, off
        reach.least[:, now], reach.most[:, now] = least, most
        reach.ceiling[:, now] = np.maximum(np.minimum(data["p_max"][:, now], up), most)
    return reach


def _output_range(case: xr.Dataset, slack: float) -> tuple[Floats, Floats]:
    """p_min and p_max, narrowed to what the discharge limits give where output is linear in discharge."""
    least, most = (end[:, None] for end in line_range(case, slack))
    return np.fmax(case["p_min"].values, least) - slack, np.fmin(case["p_max"].values, most) + slack
