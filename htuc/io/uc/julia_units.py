"""The generators, price-sensitive loads and storage of a UnitCommitment.jl file, as units."""

from collections import defaultdict
from dataclasses import dataclass, field
from math import inf, nan
from typing import Any

import numpy as np

from htuc.arrays import Floats
from htuc.io.text import listing
from htuc.io.uc.entries import REQUIRED, Entry
from htuc.io.uc.fleet import Unit, start_limits

_MW, _COST = "Production cost curve (MW)", "Production cost curve ($)"
_RAMPS = ("Ramp up", "Ramp down", "Startup", "Shutdown")
_NOT_CARRIED = ("Loss factor", "Minimum charge rate (MW)", "Minimum discharge rate (MW)")


@dataclass
class Steps:
    """The file's time steps, and what the units could not keep over them."""

    count: int
    hours: float
    changes: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def note(self, unit: Entry, affected: Any, what: str) -> None:
        if np.any(affected):
            self.changes[what].append(unit.name)

    def steady(self, unit: Entry, key: str, default: Any = REQUIRED) -> float:
        values = unit.series(key, self.count, default)
        self.note(unit, values != values[0], f'"{key}" changes with time, and its first value is taken')
        return float(values[0])

    def notices(self) -> list[str]:
        return [f"{what}, on units {listing(names)}" for what, names in self.changes.items()]


def generator(unit: Entry, steps: Steps) -> Unit:
    kind = str(unit.get("Type", "thermal")).lower()
    if kind == "thermal":
        return _placed(unit, "thermal") | _thermal(unit, steps)
    if kind != "profiled":
        raise unit.fault("Type", f"is {kind}, which is neither Thermal nor Profiled")
    return _placed(unit, "renewable") | {
        "p_min": unit.series("Minimum power (MW)", steps.count, 0),
        "p_max": unit.series("Maximum power (MW)", steps.count),
        "cost_linear": unit.series("Cost ($/MW)", steps.count) / steps.hours,
    }


def flexible_load(unit: Entry, steps: Steps) -> Unit:
    """A negative output, whose revenue is a negative cost."""
    demand, revenue = (unit.series(key, steps.count) for key in ("Demand (MW)", "Revenue ($/MW)"))
    return _placed(unit, "renewable") | {"p_min": -demand, "p_max": 0, "cost_linear": revenue / steps.hours}


def storage(unit: Entry, steps: Steps) -> Unit:
    """Its two costs make a curve with a corner at 0."""
    ways = ("Charge", "Discharge")
    charge, discharge = (steps.steady(unit, f"{way} cost ($/MW)") / steps.hours for way in ways)
    taken, given = (unit.series(f"Maximum {way.lower()} rate (MW)", steps.count) for way in ways)
    most, last = steps.steady(unit, "Maximum level (MWh)"), "Last period maximum level (MWh)"
    for key in _NOT_CARRIED:
        steps.note(unit, unit.series(key, steps.count, 0), f'"{key}" is left out')
    steps.note(unit, unit.number(last, most) < most, f'"{last}" is left out')
    at_once = unit.series("Allow simultaneous charging and discharging", steps.count, True)
    steps.note(unit, at_once, "storage never charges and discharges in one step")
    reach = max(taken.max(), given.max(), 1)
    return _placed(unit, "storage") | {
        **{"p_min": -taken, "p_max": given, "energy_max": most},
        "energy_min": steps.steady(unit, "Minimum level (MWh)", 0),
        "energy_initial": unit.number("Initial level (MWh)", 0),
        "energy_final_min": unit.number("Last period minimum level (MWh)", nan),
        "efficiency_in": steps.steady(unit, "Charge efficiency", 1),
        "efficiency_out": steps.steady(unit, "Discharge efficiency", 1),
        "curve": reach * np.array([[-1, charge], [0, 0], [1, discharge]]),
    }


def _placed(unit: Entry, kind: str) -> Unit:
    return {"name": unit.name, "kind": kind, "unit_bus": str(unit.get("Bus"))}


def _thermal(unit: Entry, steps: Steps) -> Unit:
    output, cost = _points(unit, _MW, steps), _points(unit, _COST, steps)
    if len(output) != len(cost):
        raise unit.fault(_COST, f"has {len(cost)} points, for {len(output)} outputs")
    output, cost = np.broadcast_arrays(output, cost)
    up, down, start, stop = (unit.number(f"{name} limit (MW)", inf) for name in _RAMPS)
    status, power = unit.number("Initial status (h)", nan), unit.number("Initial power (MW)", nan)
    steps.note(unit, np.isnan(status), 'without an "Initial status (h)" a unit has been on for long')
    steps.note(unit, start < output[0], "a startup limit below the least output is raised to that")
    fixed = unit.items("Commitment status", [None] * steps.count)
    fixed = [nan if it is None else it for it in fixed]
    commitment = unit.numbers("Commitment status", fixed, steps.count)
    steps.note(unit, commitment == 0, 'a false "Commitment status" is an outage, which cuts a run short')
    delays = unit.series("Startup delays (h)", None, 1)
    return {
        **{"p_min": output[0], "p_max": output[-1], "curve": _curve(unit, output, cost / steps.hours)},
        **start_limits(output[0].max(), up, down, max(start, output[0].max()), stop, steps.hours),
        "must_run": (unit.series("Must run?", steps.count, False) != 0) | (commitment == 1),
        "available": commitment != 0,
        "min_up": unit.number("Minimum uptime (h)", 1),
        "min_down": unit.number("Minimum downtime (h)", 1),
        "initial_hours": status,
        "initial_p": power if status > 0 else nan,
        "startup_lag": delays,
        "startup_cost": unit.series("Startup costs ($)", len(delays), 0),
    }


def _points(unit: Entry, key: str, steps: Steps) -> Floats:
    """By point and step, or by point alone in one column."""
    if not (points := unit.items(key)):
        raise unit.fault(key, "has no point")
    size = steps.count if any(isinstance(point, list) for point in points) else 1
    return np.array([unit.numbers(key, point, size) for point in points])


def _curve(unit: Entry, output: Floats, cost: Floats) -> Floats:
    """Points may move with time along one curve, as when a unit is derated."""
    points = np.unique(np.stack([output.ravel(), cost.ravel()], axis=1), axis=0)
    if not np.ptp(output, axis=1).any() and not np.ptp(cost, axis=1).any():
        return np.stack([output[:, 0], cost[:, 0]], axis=1)
    for at, value in zip(output.T, cost.T, strict=True):
        inside = points[(at[0] <= points[:, 0]) & (points[:, 0] <= at[-1])]
        if not np.allclose(np.interp(inside[:, 0], at, value), inside[:, 1]):
            raise unit.fault(_COST, "changes with time, and a unit has one curve for all hours")
    return points
