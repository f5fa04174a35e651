"""Charts of the reservoirs and the heads. Each takes a completed case and its schedule."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from htuc.case.curves import evaluate, has_forebay
from htuc.report import axes
from htuc.report.axes import Floats

LIMIT_STYLE: dict[str, Any] = {"linestyle": "--", "linewidth": 1}


def reservoirs(ax: Axes, case: xr.Dataset, schedule: xr.Dataset) -> None:
    """One reservoir in hm³; several as the share of their widest usable range, since sizes differ widely."""
    edges, volume = axes.time_axis(ax, case), _volumes(case, schedule)
    names, limits = case.reservoir.values, np.array([case.volume_min.values, case.volume_max.values])
    limits[np.isinf(limits)] = np.nan
    if len(names) == 1:
        axes.dress(ax, "Reservoir level", "hm³")
        ax.plot(edges, volume[0], color=axes.BLUE, linewidth=1.8, label=axes.plain(names[0]))
        # A limit holds at the end of its step, where the volume is drawn.
        for limit, label in zip(limits[:, 0], ("limits", None), strict=True):
            ax.plot(edges, np.r_[limit[0], limit], color=axes.INK, label=label, **LIMIT_STYLE)
        axes.legend(ax)
        return
    least = limits[0].min(axis=1, keepdims=True)
    most = np.where(np.isnan(limits[1]), volume.max(axis=1, keepdims=True), limits[1])
    usable = most.max(axis=1, keepdims=True) - least
    filled, limits = (100 * (hm3 - least) / np.where(usable > 0, usable, np.inf) for hm3 in (volume, limits))
    if len(names) > axes.MOST_LINES:
        _moving_most(ax, edges, names, filled, "Reservoir levels", "% of usable volume", "GnBu", 0, 100)
        return
    axes.dress(ax, "Reservoir levels", "% of usable volume")
    varying = False
    for name, shares, own in zip(names, filled, limits.swapaxes(0, 1), strict=True):
        (line,) = ax.plot(edges, shares, linewidth=1.4, label=axes.plain(name))
        for limit in own[~np.isclose(own, own[:, :1], equal_nan=True).all(axis=1)]:
            ax.plot(edges, np.r_[limit[0], limit], color=line.get_color(), **LIMIT_STYLE)
            varying = True
    if varying:
        ax.plot([], [], color=axes.GREY, label="limits that vary", **LIMIT_STYLE)
    axes.legend(ax)


def levels(ax: Axes, case: xr.Dataset, schedule: xr.Dataset) -> None:
    """One forebay in m; several as their rise since the start, since they lie at different heights."""
    edges, known = axes.time_axis(ax, case), has_forebay(case)
    names, level = (
        case.reservoir.values[known],
        evaluate(case.forebay.values, _volumes(case, schedule))[known],
    )
    if len(names) == 1:
        axes.dress(ax, "Water level", "m")
        ax.plot(edges, level[0], color=axes.BLUE, linewidth=1.8, label=axes.plain(names[0]))
        axes.legend(ax)
        return
    rise = level - level[:, :1]
    if len(names) > axes.MOST_LINES:
        reach = abs(rise).max() or 1
        _moving_most(ax, edges, names, rise, "Water levels", "m above the start", "RdBu", -reach, reach)
        return
    axes.dress(ax, "Water levels", "m above the start")
    for name, first, values in zip(names, level[:, 0], rise, strict=True):
        ax.plot(edges, values, linewidth=1.4, label=f"{axes.plain(name)}, from {first:,.1f} m")
    axes.legend(ax)


def heads(ax: Axes, case: xr.Dataset, schedule: xr.Dataset) -> None:
    """The net head of each unit while it runs. Of many, those whose head moves most."""
    edges, head = axes.time_axis(ax, case), running_heads(schedule).dropna("unit", how="all")
    spread = (head.max("hour") - head.min("hour")).values
    rows = np.sort(np.argsort(-spread, kind="stable")[: axes.MOST_LINES])
    part = f": the {len(rows)} of {len(spread):,} that move most" * (len(rows) < len(spread))
    axes.dress(ax, f"Net head while running{part}", "m")
    for place, row in enumerate(rows):
        name, values = axes.plain(head.unit.values[row]), head.values[row]
        ax.stairs(values, edges, baseline=None, color=f"C{place}", linewidth=1.6, label=name)
    axes.legend(ax)


def running_heads(schedule: xr.Dataset) -> xr.DataArray:
    return schedule["head"].where(schedule["on"].astype(bool))


def _volumes(case: xr.Dataset, schedule: xr.Dataset) -> Floats:
    """At the edges of the steps."""
    return np.column_stack([case.volume_initial.values, schedule.volume.values])


def _moving_most(
    ax: Axes, edges: Floats, names: Any, values: Floats, title: str, units: str, cmap: str, *ends: float
) -> None:
    rows = np.sort(np.argsort(-np.ptp(values, axis=1), kind="stable")[: axes.rows_that_fit(ax)])
    axes.dress(ax, title + f": the {len(rows)} of {len(names):,} that move most" * (len(rows) < len(names)))
    axes.grid(ax, edges, names[rows], values[rows, 1:], units, cmap=cmap, vmin=ends[0], vmax=ends[1])
