"""Charts of the buses and branches. Each takes a completed case and its schedule."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from htuc.report import axes
from htuc.report.limits import apparent_flow

# Prices that differ by less than this share are one price, and the axis does not magnify the noise.
LEAST_PRICE_SPAN = 0.01


def voltages(ax: Axes, case: xr.Dataset, schedule: xr.Dataset) -> None:
    """Voltage magnitudes of the live buses, between the widest limits."""
    axes.dress(ax, "Voltages", "pu")
    edges = axes.time_axis(ax, case)
    axes.across_buses(ax, edges, schedule.vm.where(schedule.vm > 0))
    alike = np.ptp(case.v_min.values) == np.ptp(case.v_max.values) == 0
    limits = [float(case.v_min.min()), float(case.v_max.max())]
    label = "limits" if alike else "widest limits"
    ax.hlines(limits, edges[0], edges[-1], color=axes.INK, linestyle="--", linewidth=1, label=label)
    axes.legend(ax)


def loading(ax: Axes, case: xr.Dataset, schedule: xr.Dataset) -> None:
    """The most loaded branches against their ratings, or in MVA where no branch has one."""
    flow, rated = apparent_flow(schedule), np.isfinite(case.rating.values).any(axis=1)
    if rated.any():
        flow = (100 * flow / case.rating).isel(branch=rated)
    # Many branches peak at exactly their rating; of those, the ones that stay there come first.
    rows = np.lexsort((-flow.mean("hour").values, -flow.max("hour").values.round(1)))[
        : axes.rows_that_fit(ax)
    ]
    total = flow.sizes["branch"]
    axes.dress(ax, "Branch loading" + f": the highest {len(rows)} of {total:,}" * (len(rows) < total))
    units, full = ("% of rating", 100) if rated.any() else ("MVA", None)
    edges = axes.time_axis(ax, case)
    axes.grid(ax, edges, flow.branch.values[rows], flow.values[rows], units, cmap="YlOrRd", vmin=0, vmax=full)


def prices(ax: Axes, case: xr.Dataset, schedule: xr.Dataset) -> None:
    """The price of active power at the buses."""
    axes.dress(ax, "Bus prices", "per MWh")
    axes.across_buses(ax, axes.time_axis(ax, case), schedule.price)
    low, high = ax.get_ylim()
    margin = max(0, LEAST_PRICE_SPAN * abs(high) - (high - low)) / 2
    ax.set_ylim(low - margin, high + margin)
    axes.legend(ax)
