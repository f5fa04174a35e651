"""The master as one hour sees it: a range for each injection, and a price for every other rule."""

import numpy as np
import xarray as xr

from htuc.arrays import Floats
from htuc.case.labels import step_hours
from htuc.lp.program import Rows
from htuc.model.master import Master
from htuc.model.security import MOVES

RANGE_ROWS = (
    "p_limits",
    "ceiling",
    "q_limits_min",
    "q_limits_max",
    "shutdown_ramp",
    "discharge_limits",
    "discharge_min",
    "discharge_max",
)
"""Rows that give one injection, or its water, a range once the commitment is known."""
COMMITMENT = ("on", "start", "stop")


def injection_range(master: Master, x: Floats, further: Rows | None = None) -> tuple[Floats, Floats]:
    """The least and most of each (injection, hour) at the commitment of x, which may be fractional.

    Of `further` rows, those count that hold one column beside the commitment.
    """
    program, columns = master.program, master.injections.columns
    unknown = np.ones(program.width)
    unknown[[master[name] for name in COMMITMENT]] = 0
    known, rows = np.where(unknown, 0, x[: program.width]), program.rows[master.rows_of(*RANGE_ROWS)]
    if further is not None:
        rows += further[(further.matrix != 0) @ unknown == 1]
    entries = rows.matrix[:, columns.ravel()].tocoo()
    ends = (np.array([rows.lower, rows.upper]) - rows.matrix @ known)[:, entries.row] / entries.data
    least, most = program.lower[columns.ravel()], program.upper[columns.ravel()]
    np.maximum.at(least, entries.col, ends.min(axis=0))
    np.minimum.at(most, entries.col, ends.max(axis=0))
    return least.reshape(columns.shape), np.maximum(least, most).reshape(columns.shape)


def marginal_costs(master: Master, duals: Floats, charges: Floats | float = 0.0) -> Floats:
    """The linear cost of each column once ramps, reserve, water and the user's rows are priced in.

    `charges` are what the blocks add.
    """
    program, cost = master.program, master.program.cost + charges
    duals = duals[: len(program.rows)].copy()
    ceiling, reserve = master.rows["ceiling"].values, duals[master.rows["reserve"].values]
    forgone_reserve = np.maximum(duals[ceiling], -reserve) * (program.upper[master["reserve"]] > 0)
    shared = duals[ceiling]
    duals[master.rows_of(*RANGE_ROWS)] = 0
    if "service_offer" in master.columns:  # an upward service that earns more makes the room dearer
        offers = master["service_offer"]
        upward = program.rows.matrix[ceiling.ravel()].sum(axis=0)[offers] * (program.upper[offers] > 0)
        earned = ((duals @ program.rows.matrix - cost)[offers] * upward).max(axis=1).clip(min=0)
        forgone_reserve = np.minimum(forgone_reserve, np.maximum(shared, -earned))
    duals[ceiling] = forgone_reserve
    for name in filter(master.owns, MOVES):  # the room under a limit is worth what the move in it earns
        room = master.rows[f"{name}_room"].values
        shared, duals[room] = duals[room], 0
        earned = (duals @ program.rows.matrix - cost)[master[name]].clip(min=0)
        duals[room] = np.maximum(shared, -earned)
    # An idle turbine's rows have any duals, so what they leave on its water is passed on to its output.
    left = cost - duals @ program.rows.matrix
    return np.asarray(left + master.followers @ left)


def curve_rise(case: xr.Dataset) -> Floats:
    """By how much each unit's piecewise-linear cost steepens over its range, per MW and step."""
    slopes = np.diff(case["cost_curve"].values, axis=1) / np.diff(case["cost_curve_p"].values, axis=1)
    return np.asarray(step_hours(case) * np.nansum(np.diff(slopes, axis=1), axis=1).clip(min=0))
