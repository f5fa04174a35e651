"""Results made without a solver: one worked by hand, and others of any size to draw."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.outputs import HEIGHTS, OUTPUTS
from htuc.progress import Iteration
from htuc.result import Result
from tests.cases import build, cascade
from tests.pipelines.rivers import pumped_storage

HOSTILE = "<img src=x onerror=alert(1)>"
FORMULA = r"$\nosuch{a}$ [red]&"


def _schedule(case, attrs, **values):
    """Every output of units and rivers, zero where it is not given."""
    coords = {dim: case.indexes.get(dim, []) for dim in ("unit", "bus", "branch", "reservoir", "hour")}
    variables = {}
    for name, output in OUTPUTS.items():
        if output.needs and name not in HEIGHTS:
            continue
        shape = [len(coords[dim]) for dim in output.dims]
        given = np.broadcast_to(values.get(name, 0.0), shape)
        variables[name] = (output.dims, given.astype(bool if name == "on" else float))
    return xr.Dataset(variables, coords, {"htuc_format": 1, "method": "price-cuts", **attrs})


def _iterations(*steps):
    return xr.Dataset.from_dataframe(pd.DataFrame(map(asdict, steps)).set_index("iteration"))


def by_hand(hours=None, **changes):
    """A valid schedule of the one-bus cascade, for a load of 60, 150, 240 and 80 MW.

    `steam` starts in step 1 and gives 50, 150, 180 and 50 MW: 430 MWh at 10, plus 0.05 × 59,900 and
    a start of 100, is 7,395 with steps of an hour. `high` runs in steps 3 and 4, `low` in all but step 2.
    """
    settings = {"startup_cost": [100.0, 0, 0], "initial_hours": [-5.0, 5, 5], "volume_final": None}
    case = cascade(load=(60.0, 150.0, 240.0, 80.0), hours=hours, **settings | changes)
    step = (hours[1] - hours[0]) / pd.Timedelta(hours=1) if hours is not None else 1
    on = np.array([[1, 1, 1, 1], [0, 0, 1, 1], [1, 0, 1, 1]])
    p = np.array([[50, 150, 180, 50], [0, 0, 30, 20], [10, 0, 30, 10]])
    stored = np.cumsum([[10, 10, -5, 0], [0, 0, -30, 5]], axis=1)
    cost = 7295.0 * step + 100
    attrs = {"status": "feasible", "cost": cost, "lower_bound": 0.98 * cost, "gap": 0.02, "estimate": np.nan}
    attrs |= {"seconds": 1.5, "stop_reason": "stalled", "options": json.dumps({"gap": 0.001})}
    schedule = _schedule(
        case,
        attrs,
        on=on,
        p=p,
        reserve=on * np.array([[200], [60], [30]]) - p,
        discharge=p * np.array([[0], [0.5], [1]]),
        vm=[1.0, 1.0, 1.05, 1.0],
        price=10 + 0.1 * p[0],
        volume=0.5 + 0.0036 * step * stored,
        in_transit=[0.036 * step, 0],
    )
    iterations = _iterations(
        Iteration(1, 0.5, "relax", lower_bound=100.0),
        Iteration(2, 1.0, "commit", cost=1.02 * cost, lower_bound=0.97 * cost),
        Iteration(3, 1.5, "commit", cost=cost, lower_bound=0.98 * cost, gap=0.02),
    )
    return Result(schedule, case, iterations)


def pumping():
    """A valid schedule of `pumped_storage`, whose water is worth 100,000 per hm³ in Top.

    It pumps 0.036 hm³ in each of hours 1 and 2, and gives 10 MW with 0.018 hm³ in hour 3. `steam` gives
    65, 65 and 50 MW, for 1,800 + 0.05 × 10,950. The 0.054 hm³ that are left are worth 5,400.
    """
    heights = {"forebay": [[300.0, 100.0], [np.nan, np.nan]], "tailrace": [50.0, 0.0]}
    case = pumped_storage(load=(40.0, 40.0, 60.0), future_water_value=[1e5, 0.0], **heights)
    attrs = {"status": "feasible", "cost": -3052.5, "operating_cost": 2347.5, "future_cost_change": -5400.0}
    p, top = np.array([[65, 65, 50], [0, 0, 10], [-25, -25, 0]]), np.array([0.036, 0.072, 0.054])
    schedule = _schedule(
        case,
        attrs | {"lower_bound": -3129.975, "gap": 0.01},
        on=p != 0,
        p=p,
        reserve=[[135, 135, 150], [0, 0, 50], [0, 0, 0]],
        discharge=[[0, 0, 0], [0, 0, 5], [10, 10, 0]],
        vm=1.0,
        volume=[top, 0.2 - top],
        level=[300 + 100 * top, np.nan * top],
        head=[np.nan * top, 250 + 100 * top, np.nan * top],
    )
    return Result(schedule, case)


def unsolved(status="infeasible"):
    """No schedule, and two reasons."""
    case = cascade()
    schedule = xr.Dataset(coords=case.coords, attrs={"htuc_format": 1, "status": status, "cost": np.nan})
    diagnosis = pd.DataFrame(
        {
            "constraint": ["volume_final", "voltage"],
            "element": ["Upper", HOSTILE],
            "hours": ["4", "2-3"],
            "size": [0.4, 0.012],
            "message": ["reservoir Upper ends 0.4 hm³ short", f"bus {HOSTILE} is under its limit {FORMULA}"],
        }
    )
    return Result(schedule, case, diagnosis=diagnosis)


def drawn(buses, units, hours, reservoirs=0, names=()):
    """Random figures of a given size, which obey no physics. `names` leads the labels of every element."""
    rng = np.random.default_rng(0)

    def labels(prefix, size):
        return [*names, *(f"{prefix}{number}" for number in range(size))][:size]

    bus, lakes = labels("B", buses), labels("Lake", reservoirs)
    steps = hours if isinstance(hours, int) else len(hours)
    wave = 0.7 - 0.3 * np.cos(np.arange(steps) * np.pi / 12)
    p_max = rng.uniform(20, 400, units)
    on = wave > rng.uniform(0, 0.95, (units, 1))
    p = on * p_max[:, None] * wave
    water = {"unit_reservoir": lakes + [""] * (units - reservoirs), "volume_initial": 5.0, "volume_max": 10.0}
    water["productivity"] = [1.0] * reservoirs + [np.nan] * (units - reservoirs)
    case = build(
        hours=hours,
        bus=bus,
        unit=labels("G", units),
        branch=labels("L", buses),
        reservoir=lakes,
        p_load=np.tile(0.98 * p.sum(axis=0) / buses, (buses, 1)),
        from_bus=bus,
        to_bus=bus[1:] + bus[:1],
        r=0.01,
        x=0.1,
        rating=100.0,
        kind=["hydro"] * reservoirs + ["thermal"] * (units - reservoirs),
        unit_bus=bus[0],
        p_max=p_max,
        cost_linear=20.0,
        **(water if reservoirs else {}),
    ).assign_attrs(name=" ".join(names) or "drawn")
    cost = 20 * p.sum()
    flow = np.minimum(100, rng.uniform(0, 115, (buses, 1)) * wave)
    schedule = _schedule(
        case,
        {"status": "feasible", "cost": cost},
        on=on,
        p=p,
        vm=np.clip(rng.normal(1.05, 0.015, (buses, 1)) - 0.05 * wave, 0.95, 1.05),
        price=rng.normal(30, 3, (buses, 1)) * wave,
        p_from=flow,
        p_to=-flow,
        volume=np.clip(5 + rng.normal(0, 0.3, (reservoirs, steps)).cumsum(axis=1), 0, 10),
    )
    return Result(schedule, case, _iterations(Iteration(1, 1.0, "commit", cost=cost)))
