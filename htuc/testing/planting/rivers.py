"""The water that the planted output takes, with inflows and limits round it."""

from collections.abc import Collection
from math import inf, nan

import numpy as np

from htuc.arrays import Flags, Floats
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.testing.assembly import Variables
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.fleet import Fleet
from htuc.testing.planting.outflow import draw_spillways, outflow_limits, seasonal_volumes
from htuc.testing.planting.pumps import plant_pumps


def plant_rivers(
    dice: Dice, fleet: Fleet, units: Variables, output: Variables, step: float, features: Collection[str]
) -> tuple[Variables, Variables]:
    """The variables of the case, and `discharge`, `spill` and `volume` of the schedule."""
    if np.isnan(fleet.reservoir).all():
        return {}, {}
    reservoirs, steps = int(np.nanmax(fleet.reservoir)) + 1, output["p"].shape[1]
    each = dice.each(reservoirs)
    if features:  # The units of a plant share a head, which its pumps must overcome.
        productivity = fleet.of_reservoir(each.uniform(0.4, 1.6)) * fleet.dice.uniform(0.96, 1.02)
    else:
        productivity = fleet.dice.uniform(0.4, 1.6)
    turbines, discharge = _turbines(fleet, units, productivity, output["on"], output["p"])
    turbined = (fleet.reservoir == np.arange(reservoirs)[:, None]) @ discharge
    typical = np.maximum(turbined.mean(axis=1, keepdims=True), 10)
    spill = (
        typical
        * each.chance(0.7 if "outflow" in features else 0.3, 1)
        * each.uniform(-0.5, 0.5, steps).clip(min=0)
    )
    outflow = turbined + spill

    courses = _courses(dice, typical, steps, step)
    arrivals = _arrivals(courses, outflow, step)
    if "outflow" in features:
        courses |= draw_spillways(each, courses, steps, step)
        arrivals += _diverted(courses, spill, step)
    if "pumps" in features:
        pumps, pumped, gains = plant_pumps(fleet, units, turbines, productivity, output)
        turbines, discharge, arrivals = turbines | pumps, discharge + pumped, arrivals + gains
    shortfall = np.maximum((outflow - arrivals).mean(axis=1, keepdims=True), 0.05 * typical)
    inflow = shortfall * each.uniform(0.3, 1.4, 1) * each.uniform(0.8, 1.2, steps)
    volumes, volume = _volumes(each, step * HM3_PER_M3S_HOUR * (inflow + arrivals - outflow), typical * step)
    case = turbines | courses | volumes | _release_limits(each, spill, outflow, typical) | {"inflow": inflow}
    if "outflow" in features:
        case |= outflow_limits(each, outflow, typical[:, 0], step) | seasonal_volumes(each, volumes, volume)
    return case, {"discharge": discharge, "spill": spill, "volume": volume}


def _turbines(
    fleet: Fleet, units: Variables, productivity: Floats, on: Flags, p: Floats
) -> tuple[Variables, Floats]:
    """The limits on discharge may be tighter or looser than those on output."""
    dice, hydro = fleet.dice, fleet.kind == "hydro"
    bottom, top = units["p_min"].min(axis=1), units["p_max"].max(axis=1)
    p_offset = dice.sometimes(0.7, bottom * dice.uniform(-0.25, 0.05))
    discharge = (hydro[:, None] & on) * (p - p_offset[:, None]) / productivity[:, None]
    least = dice.sometimes(0.85, (bottom - p_offset) / productivity * dice.uniform(0.7, 1.2))
    most = dice.sometimes(0.85, (top - p_offset) / productivity * dice.uniform(0.85, 1.2), inf)
    variables = {
        "unit_reservoir": fleet.reservoir,
        "productivity": productivity,
        "p_offset": p_offset,
        "discharge_min": np.minimum(least, fleet.least(discharge, on)),
        "discharge_max": np.maximum(most, fleet.most(discharge, on)),
    }
    return {name: np.where(hydro, values, nan) for name, values in variables.items()}, discharge


def _courses(dice: Dice, typical: Floats, steps: int, step: float) -> Variables:
    """Each reservoir feeds a later one, or none. Delays may split a step or outlast the horizon."""
    reservoirs, each = len(typical), dice.each(len(typical))
    later = np.arange(1, reservoirs + 1)
    target = later + np.floor(each.uniform(0, 1) * (reservoirs - later))
    flows_on = (target < reservoirs) & each.chance(0.85)
    earlier = typical * each.chance(0.8, 1) * each.uniform(0.3, 1.5, 3)
    return {
        "downstream": np.where(flows_on, target, nan),
        "delay": flows_on * step * each.pick(0, 0, 1, 1, 2, 3, 0.25, 0.5, 1.5, 2.7, steps + 0.5),
        "initial_outflow": earlier if dice.chance(0.4) else earlier[:, 0],
    }


def _arrivals(courses: Variables, outflow: Floats, step: float) -> Floats:
    """What reaches each reservoir from upstream, in m³/s."""
    reservoirs, steps = outflow.shape
    history = np.hstack([courses["initial_outflow"].reshape(reservoirs, -1)[:, ::-1], outflow])
    times = np.arange(steps - history.shape[1], steps)
    left_at = np.arange(steps) - courses["delay"][:, None] / step
    delivered = [np.interp(when, times, released) for when, released in zip(left_at, history, strict=True)]
    return np.asarray((courses["downstream"] == np.arange(reservoirs)[:, None]) @ np.array(delivered))


def _diverted(courses: Variables, spill: Floats, step: float) -> Floats:
    """What each reservoir gains, since the spill takes its own way and not that of the outflow."""
    usual = courses | {"initial_outflow": courses["initial_spill"]}
    own = {
        name: np.where(np.isnan(courses[given]), courses[name], courses[given])
        for name, given in (("downstream", "spill_to"), ("delay", "spill_delay"))
    }
    return _arrivals(usual | own, spill, step) - _arrivals(usual, spill, step)


def _volumes(dice: Dice, gains: Floats, release: Floats) -> tuple[Variables, Floats]:
    """Limits and volumes, from each step's gain in hm³ and a typical step's release in m³/s times hours."""
    size = 5 * HM3_PER_M3S_HOUR * release[:, 0]
    change = gains.cumsum(axis=1)
    volume_min = dice.sometimes(0.8, dice.uniform(1, 20))
    initial = volume_min + dice.margin(size) - change.min(axis=1, initial=0)
    volume = initial[:, None] + change
    ending = dice.pick("exact", "exact", "at least", "at least", "free")
    return {
        "volume_initial": initial,
        "volume_min": volume_min,
        "volume_max": initial + change.max(axis=1, initial=0) + dice.margin(size, 0.1),
        "volume_final": np.where(ending == "exact", volume[:, -1], nan),
        "volume_final_min": np.where(ending == "at least", volume[:, -1] - dice.margin(size / 5), nan).clip(
            0
        ),
    }, volume


def _release_limits(dice: Dice, spill: Floats, outflow: Floats, typical: Floats) -> Variables:
    """Either may vary by the step. Some reservoirs that do not spill cannot."""
    most = np.where(dice.chance(0.3, 1), spill, spill.max(axis=1, keepdims=True))
    least = np.where(dice.chance(0.5, 1), outflow, outflow.min(axis=1, keepdims=True))
    return {
        "spill_max": most + dice.sometimes(0.7, dice.margin(typical[:, 0], 0.6))[:, None],
        "outflow_min": least * dice.sometimes(0.35, dice.uniform(0.3, 0.95))[:, None],
    }
