"""Schedules worked out by hand."""

import numpy as np
import pandas as pd
import xarray as xr

from htuc.validator import check
from tests.cases import cascade, edit, one_bus, two_bus

ROWS = {"vm": "bus", "va": "bus", "volume": "reservoir", "spill": "reservoir"}
HALF_HOURS = pd.date_range("2026-01-01", periods=3, freq="30min")
PEAK = [[60, 100, 80], [0, 50, 0]]
OFF_BEFORE = one_bus(initial_hours=[5, -5])


def schedule_of(case, p, **given):
    """Units are on where they have output; voltages are flat; all else is zero."""
    values = {"on": np.asarray(p) != 0, "p": p, "q": 0, "vm": 1, "va": 0, **given}
    schedule = xr.Dataset(coords=case.coords)
    for name, value in values.items():
        dims = (ROWS.get(name, "unit"), "hour")
        schedule[name] = dims, np.broadcast_to(value, [case.sizes[dim] for dim in dims]).astype(float)
    return schedule


def found(case, schedule):
    """Rows as (constraint, element, hour, size), the size negative where it is under the limit."""
    return [
        (row.constraint, row.element, row.hour, round(row.size * (-1 if row.side == "under" else 1), 6))
        for row in check(case, schedule).itertuples()
    ]


def line():
    """A lossless line of 0.1 pu at 3°, with a charging of 0.1 pu: the textbook's two formulas."""
    angle = np.radians(3)
    p, q = 1000 * np.sin(angle), 1000 * (1 - np.cos(angle)) - 5
    case = two_bus((p,), r=0, b=0.1, q_load=[0, -q])
    return case, schedule_of(case, [[p], [0]], q=[[q], [0]], va=[[0], [-3]]), np.hypot(p, q)


def river(**changes):
    """Upper lets go 0, 20, 20, 0 m³/s, and Lower 10 throughout."""
    case = cascade()
    schedule = schedule_of(
        case,
        [[50, 100, 130, 70], [0, 40, 40, 0], [10, 10, 10, 10]],
        discharge=[[0, 0, 0, 0], [0, 20, 20, 0], [10, 10, 10, 10]],
        spill=0,
        volume=[[0.536, 0.5, 0.464, 0.5], [0.5, 0.464, 0.5, 0.536]],
    )
    return edit(case, **{"volume_final": [0.5, 0.536], **changes}), schedule


def during(constraint, element, sizes):
    return [(constraint, element, hour, size) for hour, size in enumerate(sizes, 1) if size]


def pumped(**changes):
    """`river`, where `high` is a pump that lifts 0, 20, 20, 0 m³/s from Lower at 2 MW each."""
    case = cascade(
        kind=["thermal", "pump", "hydro"],
        pump_source=["", "Lower", ""],
        p_min=[0, -60, 0],
        p_max=[300, 0, 30],
        volume_final=None,
    )
    schedule = schedule_of(
        case,
        [[50, 180, 210, 70], [0, -40, -40, 0], [10, 10, 10, 10]],
        discharge=[[0, 0, 0, 0], [0, 20, 20, 0], [10, 10, 10, 10]],
        spill=0,
        volume=[[0.536, 0.644, 0.752, 0.788], [0.5, 0.392, 0.284, 0.248]],
    )
    return edit(case, **changes), schedule


def spilling(lower, **changes):
    """`river`, where Upper also spills 10 m³/s in hours 1 and 4. `lower` is Lower's volumes."""
    case, schedule = river(**{"volume_final": None, **changes})
    schedule["spill"].values[0] = [10, 0, 0, 10]
    schedule["volume"].values[:] = [[0.5, 0.464, 0.428, 0.428], lower]
    return case, schedule
