"""Random units and rivers, with a rough plan of output from which the load is made."""

from math import inf, nan

import numpy as np

from htuc.arrays import Complexes
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.testing.assembly import Variables
from htuc.testing.picker import Picker

PLANNED_DISCHARGE = 10.0
"""m³/s: a typical inflow, so that the plan neither drains nor floods a reservoir."""


def draw_steady_units(pick: Picker, units: int) -> tuple[Variables, Complexes]:
    """Must-run thermal units, and an output in MVA by (unit, hour) well within their limits."""
    variables = {
        "kind": np.full(units, "thermal"),
        "must_run": np.full(units, True),
        "p_min": pick(units, 0.0, 10.0, -10.0),
        "p_max": pick(units, 100.0, 60.0, 200.0),
        "q_min": pick(units, -50.0, -10.0, -inf),
        "q_max": pick(units, 50.0, 20.0, inf),
        "cost_linear": pick(units, 10.0, 25.0, 40.0),
        "cost_quadratic": pick(units, 0.0, 0.02, 0.1),
    }
    return variables, pick((units, 1), 30.0, 50.0) + 1j * pick((units, 1), 0.0, 10.0)


def draw_fleet(
    pick: Picker, others: int, turbines: int, hours: int, step: float
) -> tuple[Variables, Complexes]:
    """Other kinds, then hydro units, and a planned output in MVA by (unit, hour) that may break a rule."""
    units = others + turbines
    kind = np.array(["thermal", *pick(others - 1, *["thermal"] * 5, "renewable"), *["hydro"] * turbines])
    hydro, switchable = kind == "hydro", kind != "renewable"
    p_min = pick((units, 1), 10.0, 0.0, 20.0, -10.0) + _wobble(pick, units, hours, 5.0)
    p_max = pick((units, 1), 100.0, 60.0) - _wobble(pick, units, hours, 20.0)
    initial_hours = step * np.where(switchable, pick(units, inf, 1.0, -1.0, -2.5, -inf), inf)
    initial_p = np.where(initial_hours > 0, pick(units, nan, 30.0, 45.0), nan)
    variables = {
        "kind": kind,
        "p_min": p_min,
        "p_max": p_max,
        "q_min": pick(units, -50.0, -10.0, 0.0, -inf),
        "q_max": pick(units, 50.0, 20.0, inf),
        "min_up": step * pick(units, 1.0, 2.0, 2.5, 0.0),
        "min_down": step * pick(units, 1.0, 2.0, 3.0, 0.0),
        "ramp_up": pick(units, inf, 30.0, 15.0) / step,
        "ramp_down": pick(units, inf, 30.0, 15.0) / step,
        "startup_ramp": pick(units, inf, 50.0, 30.0),
        "shutdown_ramp": pick(units, inf, 50.0, 30.0),
        "initial_hours": initial_hours,
        "initial_p": initial_p,
        "must_run": pick(units, *[False] * 5, True) & (initial_hours > 0),
        "reserve_max": pick(units, inf, 10.0),
        "reserve": pick.one(0.0, 0.0, 8.0, 15.0) * pick(hours, 1.0, 0.0),
        **_costs(pick, units, hours, step),
    }
    planned = pick((units, hours), 30.0, 25.0, 40.0) + 1j * pick((units, 1), 0.0, 10.0)
    if turbines:
        productivity, p_offset = pick(units, 3.0, 4.0), pick(units, 0.0, -2.0, 1.0)
        variables |= {
            "productivity": np.where(hydro, productivity, nan),
            "p_offset": np.where(hydro, p_offset, nan),
            "discharge_min": np.where(hydro, pick(units, 0.0, 5.0), nan),
            "discharge_max": np.where(hydro, pick(units, inf, 14.0), nan),
        }
        planned.real[hydro] = (PLANNED_DISCHARGE * productivity + p_offset)[hydro, None]
    # A unit waits out its minimum down time, and may sit out one more stretch.
    step_number = np.arange(hours)
    waits = np.where(initial_hours < 0, variables["min_down"] + initial_hours, 0)[:, None]
    rests = (
        step_number
        >= np.where(switchable & ~variables["must_run"], pick(units, inf, inf, 1, 2), inf)[:, None]
    )
    return variables, planned * ((step * step_number >= waits) & ~rests)


def _wobble(pick: Picker, units: int, hours: int, size: float) -> np.ndarray:
    """By (unit, hour): zero throughout on some units, and zero or `size` by the hour on the others."""
    return np.asarray(pick((units, 1), 0.0, size) * pick((units, hours), 0.0, 1.0))


def _costs(pick: Picker, units: int, hours: int, step: float) -> Variables:
    """Later start-up tiers may be dearer or cheaper."""
    costs = {
        "cost_no_load": pick(units, 100.0, 0.0, 400.0),
        "cost_linear": pick((units, 1), 10.0, 25.0, 40.0, 0.0) + _wobble(pick, units, hours, 8.0),
        "cost_quadratic": pick(units, 0.0, 0.02, 0.1),
        "startup_cost": pick(units, 0.0, 150.0),
        "shutdown_cost": pick(units, 0.0, 40.0),
    }
    if pick.one(False, True):
        used = np.arange(3) < pick((units, 1), 3, 2, 1)
        costs["startup_lag"] = np.where(used, step * pick((units, 3), 1.0, 0.5, 2.0).cumsum(axis=1), nan)
        costs["startup_cost"] = np.where(used, pick((units, 3), 50.0, 300.0, 0.0), nan)
    if pick.one(False, True):
        used = np.arange(3) < pick((units, 1), 3, 2, 0)
        width, slopes = 30.0, pick((units, 3), 5.0, 0.0, 15.0).cumsum(axis=1)
        costs["cost_curve_p"] = np.where(used, width * np.arange(3), nan)
        costs["cost_curve"] = np.where(used, width * slopes.cumsum(axis=1), nan)
    return costs


def draw_rivers(pick: Picker, reservoirs: int, hours: int, step: float) -> Variables:
    """Each reservoir feeds a later one, or none. Delays may split a step or outlast the horizon."""
    one_step = PLANNED_DISCHARGE * step * HM3_PER_M3S_HOUR
    initial = one_step * pick(reservoirs, 3.0, 1.0)
    ending = pick(reservoirs, "exact", "at least", "free")
    downstream = [pick.one(*range(lake + 1, reservoirs), nan) for lake in range(reservoirs)]
    return {
        "volume_initial": initial,
        "volume_min": one_step * pick(reservoirs, 0.0, 0.5),
        "volume_max": initial + one_step * pick(reservoirs, 5.0, 0.5, inf),
        "volume_final": np.where(ending == "exact", initial, nan),
        "volume_final_min": np.where(ending == "at least", initial, nan),
        "inflow": PLANNED_DISCHARGE * pick((reservoirs, hours), 1.2, 1.0, 1.6),
        "spill_max": pick(reservoirs, inf, inf, 25.0),
        "outflow_min": pick(reservoirs, 0.0, 4.0),
        "downstream": np.array(downstream, dtype=float),
        "delay": step * pick(reservoirs, 0.0, 1.0, 0.25, 1.5, hours + 2.5),
        "initial_outflow": pick((reservoirs, 2), 0.0, 6.0, 12.0),
    }
