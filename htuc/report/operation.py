"""Charts of the units. Each takes a completed case and its schedule."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from numpy.typing import NDArray

from htuc.case.features import outputs_of
from htuc.case.schema import KINDS, POWER_TOLERANCE
from htuc.report import axes
from htuc.report.axes import KIND_COLOURS, Floats

Rows = NDArray[np.intp]

STACKING = ("thermal", "renewable", "condenser", "hydro", "storage", "pump")
"""From the bottom up: what follows the load lies on top."""
# In a large fleet, a unit with less of the energy is too thin to see, and joins the rest of its kind.
THINNEST_LAYER = 0.01
# Neighbours differ plainly, and no two layers that a legend names are alike.
LAYER_STRENGTHS = (1.0, 0.68, 0.36, 0.84, 0.52, 0.2, 0.92, 0.6, 0.28, 0.76)
# Strong enough that a unit at zero output is still plainly on.
IDLE_STRENGTH = 0.3
OFF_COLOUR = "#f1f3f5"


def dispatch(ax: Axes, case: xr.Dataset, schedule: xr.Dataset) -> None:
    """Output stacked by unit, with the load. What a unit consumes is stacked below zero."""
    axes.dress(ax, "Dispatch", "MW")
    edges = axes.time_axis(ax, case)
    energy = np.abs(schedule.p.values).sum(axis=1)
    producing = np.argsort(-energy, kind="stable")[: np.count_nonzero(energy > POWER_TOLERANCE)]
    by_unit = len(producing) <= axes.MOST_LINES
    thick = by_unit | (energy[producing] >= THINNEST_LAYER * energy.sum())
    layers = _layers(case, schedule.p.values, producing[thick], producing[~thick])
    above, below = np.zeros((2, case.sizes["hour"]))
    handles: dict[object, Patch] = {}
    for place, (kind, name, output) in enumerate(layers):
        place -= [layer[0] for layer in layers].index(kind)
        colour = _tint(to_rgb(KIND_COLOURS[kind]), LAYER_STRENGTHS[place % len(LAYER_STRENGTHS)]).tolist()
        for level, part in ((above, output.clip(min=0)), (below, output.clip(max=0))):
            if part.any():
                axes.band(ax, edges, level, level + part, color=colour)
                level += part
        key = len(handles) if by_unit else kind
        handles.setdefault(key, Patch(color=colour, label=axes.plain(name) if by_unit else kind))
    load, pumping = case.p_load.values.sum(axis=0), -schedule.p.values[case.kind.values == "pump"].sum(axis=0)
    lines = [axes.steps(ax, edges, load, color=axes.INK, linewidth=1.5, label="load")]
    if (pumping > POWER_TOLERANCE).any():
        style = {"color": axes.INK, "linewidth": 1, "linestyle": "--"}
        lines.append(axes.steps(ax, edges, load + pumping, label="load and pumps", **style))
    if "shed" in outputs_of(case) and (shed := schedule.shed.values.sum(axis=0)).any():
        style = {"color": "#b00020", "linewidth": 1.5, "linestyle": ":"}
        lines.append(axes.steps(ax, edges, load - shed, label="load less what is shed", **style))
    ax.set_ylim(bottom=min(below.min(), load.min()) * 1.05)
    axes.legend(ax, [*lines, *reversed(handles.values())])


def _layers(case: xr.Dataset, output: Floats, apart: Rows, merged: Rows) -> list[tuple[str, object, Floats]]:
    """Kind, name and output of each layer, from the bottom up."""
    kinds, names = case.kind.values, case.unit.values
    layers = []
    for kind in STACKING:
        layers += [(kind, names[unit], output[unit]) for unit in apart[kinds[apart] == kind]]
        rest = output[merged[kinds[merged] == kind]]
        layers += [
            (kind, kind, part.sum(axis=0)) for part in (rest.clip(min=0), rest.clip(max=0)) if part.any()
        ]
    return layers


def _tint(colour: object, strength: float | Floats) -> Floats:
    return np.asarray(1 - np.asarray(strength)[..., None] * (1 - np.asarray(colour)))


def commitment(ax: Axes, case: xr.Dataset, schedule: xr.Dataset) -> None:
    """When each unit runs. Where not all fit, those that switch most, and then the largest."""
    on = schedule.on.values.astype(bool)
    units = pd.DataFrame(
        {
            "kind": pd.Categorical(case.kind.values, KINDS),
            "idle": ~on.any(axis=1),
            "switches": np.count_nonzero(np.diff(on, axis=1), axis=1),
            "hours": on.sum(axis=1),
            "energy": abs(schedule.p.values).sum(axis=1),
        }
    )
    chosen = units.sort_values(["switches", "energy"], ascending=False).head(axes.rows_that_fit(ax))
    rows = chosen.sort_values(["idle", "kind", "hours"], ascending=[True, True, False]).index.to_numpy()
    kinds = case.kind.values[rows]
    full = case.p_max.where(case.p_max > 0, case.p_min.where(case.p_min < 0))
    share = (schedule.p / full).fillna(0).clip(0, 1).values[rows]
    colours = np.array([to_rgb(KIND_COLOURS[kind]) for kind in kinds])[:, None]
    running = _tint(colours, IDLE_STRENGTH + (1 - IDLE_STRENGTH) * share)
    cells = np.where(on[rows, :, None], running, to_rgb(OFF_COLOUR))

    part = f": {len(rows)} of {len(units):,} units" * (len(rows) < len(units))
    axes.dress(ax, f"Commitment{part}")
    axes.grid(ax, axes.time_axis(ax, case), case.unit.values[rows], cells)
    handles = [Patch(color=KIND_COLOURS[kind], label=kind) for kind in KINDS if kind in kinds]
    pale = Patch(color=_tint(colours[0, 0], IDLE_STRENGTH).tolist(), label="paler: less output")
    axes.legend(ax, [*handles, pale, Patch(color=OFF_COLOUR, label="off")])
