"""The chart of the search."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from htuc.report import axes

SERIES: dict[str, dict[str, Any]] = {
    "trial_cost": {"label": "trial cost", "color": axes.GREY, "linestyle": "none", "marker": "x"},
    "cost": {"label": "best valid cost", "color": axes.KIND_COLOURS["thermal"], "marker": "o"},
    "estimate": {"label": "estimate (no proof)", "color": axes.GREY, "linestyle": ":", "marker": "."},
    "lower_bound": {"label": "proven bound", "color": axes.BLUE, "marker": "o"},
}
# Early figures can be wrong by orders of magnitude, and would flatten the part that matters.
VIEW = 0.03


def known_series(iterations: xr.Dataset) -> list[str]:
    """The figures that at least one iteration has."""
    return [name for name in SERIES if name in iterations and np.isfinite(iterations[name].values).any()]


def convergence(ax: Axes, iterations: xr.Dataset) -> None:
    """Costs and bounds by iteration, in a view around their last values."""
    axes.dress(ax, "Convergence", "cost")
    known = {name: iterations[name].values for name in known_series(iterations)}
    for name, values in known.items():
        ax.plot(iterations.iteration.values, values, markersize=3.5, linewidth=1.4, **SERIES[name])
    last = np.array([values[np.isfinite(values)][-1] for values in known.values()])
    reach = VIEW * np.abs(last).max()
    values = np.concatenate(list(known.values()))
    near = values[(values >= last.min() - reach) & (values <= last.max() + reach)]
    margin = max(0.06 * np.ptp(near), reach / 1000) or 1
    ax.set_ylim(near.min() - margin, near.max() + margin)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel("iteration", fontsize=9)
    axes.legend(ax)
