"""Valve points. The ripple of the cost rises, and is concave, in the distance from the nearest cusp.

So its chords bound it from below, and `nlp.valves` holds the sine itself.
"""

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model

from htuc.case.features import has_valves

CORNERS = np.array([0, 0.38, 0.61, 0.81, 1])
"""Shares of the way from a cusp to a crest. Each chord misses by about 1.1% of the amplitude."""


def valve_cost(model: Model, case: xr.Dataset) -> LinearExpression:
    """Per hour: amplitude · frequency · ripple, where ripple = sin(frequency · distance) / frequency."""
    valved = case.kind.copy(data=has_valves(case))
    frequency = abs(case.valve_frequency).where(valved, 1)
    spacing, span = np.pi / frequency, (case.p_max - case.p_min).where(valved, 0)
    _distance(model, case, valved, spacing, span)
    _chords(model, valved, frequency, span.clip(max=spacing / 2))
    total: LinearExpression = (abs(case.valve_amplitude) * frequency * model["valve_ripple"]).sum()
    return total


def _distance(
    model: Model, case: xr.Dataset, valved: xr.DataArray, spacing: xr.DataArray, span: xr.DataArray
) -> None:
    """distance ≥ |p − p_min − spacing · cusp| for an integer `cusp`, and is at most half the spacing."""
    on, farthest = model["on"], span.clip(max=spacing / 2)
    cusp = model.add_variables(0, np.ceil(span / spacing - 0.5) + 0.0, name="valve_cusp", integer=True)
    distance = model.add_variables(0, farthest, name="valve_distance")
    beyond = model["p"] - case.p_min * on - spacing * cusp
    model.add_constraints(distance - beyond, ">=", 0, name="valve_above", mask=valved)
    model.add_constraints(distance + beyond, ">=", 0, name="valve_below", mask=valved)
    model.add_constraints(distance - farthest * on, "<=", 0, name="valve_idle", mask=valved)


def _chords(model: Model, valved: xr.DataArray, frequency: xr.DataArray, farthest: xr.DataArray) -> None:
    """The distance fills the pieces in turn: an integer `passed` marks a full one, and opens the next."""
    corners = farthest * xr.DataArray(CORNERS, {"piece": np.arange(len(CORNERS))})
    corners = corners.transpose("unit", "piece", "hour")
    heights = corners.copy(data=np.sin(corners * frequency)) / frequency
    width, rise = corners.diff("piece"), heights.diff("piece")
    part = model.add_variables(0, width, name="valve_part")
    ripple = model.add_variables(0, farthest, name="valve_ripple")
    inner = (width > 0) & (width.piece < width.piece.max())
    passed = model.add_variables(0, inner.astype(float), name="valve_passed", integer=True)
    model.add_constraints(part - width * passed, ">=", 0, name="valve_full", mask=inner)
    opened = passed.roll(piece=1).assign_coords(piece=width.piece)
    model.add_constraints(part - width * opened, "<=", 0, name="valve_open", mask=inner.roll(piece=1))
    model.add_constraints(
        model["valve_distance"] - part.sum("piece"), "=", 0, name="valve_parts", mask=valved
    )
    chords = (rise / width.where(width > 0, 1) * part).sum("piece")
    model.add_constraints(ripple - chords, ">=", 0, name="valve_chords", mask=valved)
