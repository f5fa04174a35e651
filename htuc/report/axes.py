"""What the charts share: colours, safe labels, the time axis, and ways to draw many series."""

from collections.abc import Iterable
from typing import Any

import matplotlib.dates
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from htuc.case.labels import label_text, step_hours

Floats = NDArray[np.float64]

# From Okabe and Ito's palette, which stays distinct under colour blindness. Its amber would pass for a tint
# of thermal, so pumps are a dark violet.
KIND_COLOURS = {
    "thermal": "#d55e00",
    "hydro": "#0072b2",
    "pump": "#5e3c99",
    "renewable": "#009e73",
    "condenser": "#cc79a7",
    "storage": "#8c6d31",
}
BLUE, INK, GREY = "#0072b2", "#1c2733", "#6b7785"
# Matplotlib has ten line colours; more series than that are drawn as a band or as a grid.
MOST_LINES = 10
LONGEST_LABEL = 28
ROW_INCHES = 0.15
"""The height that a row needs for its label to be legible."""


def plain(label: Any) -> str:
    """A label that Matplotlib draws as it is: not as a formula, and short enough to leave room."""
    text = "".join(letter if letter.isprintable() else " " for letter in label_text(label))
    if len(text) > LONGEST_LABEL:
        text = f"{text[: LONGEST_LABEL // 2]}…{text[1 - LONGEST_LABEL // 2 :]}"
    # A legend leaves out an entry that begins with an underscore.
    return " " * text.startswith("_") + text.replace("$", r"\$")


def dress(ax: Axes, title: str, units: str = "") -> None:
    """The common look, set on these axes alone so that the user's own settings stay."""
    ax.set_title(title, loc="left", fontsize=10, fontweight="bold", color=INK)
    ax.set_ylabel(units, fontsize=9)
    ax.tick_params(labelsize=8, color=GREY)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    if units:
        ax.set_axisbelow(True)
        ax.grid(axis="y", color="#e3e7ec", linewidth=0.7)
        ax.yaxis.set_major_formatter(lambda value, _: f"{round(value, 9):z,.10g}")


def legend(ax: Axes, handles: Iterable[Artist] | None = None) -> None:
    """Beside the chart, where it hides nothing."""
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)


def time_axis(ax: Axes, case: xr.Dataset) -> Floats:
    """Set up the hours along x, and give the edges of the steps."""
    hours = case.indexes["hour"]
    counted = np.arange(len(hours) + 1.0)
    if isinstance(hours, pd.DatetimeIndex):
        dates: Any = matplotlib.dates  # it has no type annotations
        edges = dates.date2num(hours[0]) + counted * step_hours(case) / 24
        locator = dates.AutoDateLocator(tz=hours.tz)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=hours.tz, show_offset=False))
        ax.set_xlabel(f"time from {hours[0]:%Y-%m-%d %H:%M} {hours.tz or ''}".strip(), fontsize=9)
    else:
        edges = hours[0] - 0.5 + counted
        ax.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1, steps=[1, 2, 2.4, 5, 6, 10]))
        ax.set_xlabel("hour", fontsize=9)
    ax.set_xlim(edges[0], edges[-1])
    return np.asarray(edges, dtype=float)


def steps(ax: Axes, edges: Floats, values: Any, **style: Any) -> Artist:
    """One value a step, held across the step."""
    return ax.plot(edges, _held(values), drawstyle="steps-post", **style)[0]


def band(ax: Axes, edges: Floats, low: Any, high: Any, **style: Any) -> Artist:
    """The area between two such series."""
    return ax.fill_between(edges, _held(low), _held(high), step="post", **{"linewidth": 0, **style})


def _held(values: Any) -> Floats:
    return np.pad(np.asarray(values, dtype=float), (0, 1), mode="edge")


def across_buses(ax: Axes, edges: Floats, series: xr.DataArray) -> None:
    """A line a bus where they are few, else their spread in each hour."""
    if series.sizes["bus"] <= MOST_LINES:
        for bus, values in zip(series.bus.values, series.values, strict=True):
            steps(ax, edges, values, linewidth=1.2, label=f"bus {plain(bus)}")
        return
    lowest, low, median, high, highest = np.nanpercentile(series.values, [0, 10, 50, 90, 100], axis=0)
    band(ax, edges, lowest, highest, color="#d3e6f3", label=f"all {series.sizes['bus']:,} buses")
    band(ax, edges, low, high, color="#86b9dc", label="middle 80%")
    steps(ax, edges, median, color=BLUE, linewidth=1.6, label="median")


def rows_that_fit(ax: Axes) -> int:
    """How many labelled rows these axes have room for."""
    return max(1, int(ax.bbox.height / ax.figure.dpi / ROW_INCHES))


def grid(ax: Axes, edges: Floats, labels: Any, cells: Any, scale: str = "", **style: Any) -> None:
    """A labelled row an element and a cell a step, with a colour bar if `scale` names its units."""
    rows = np.arange(len(labels))
    extent = (edges[0], edges[-1], len(labels) - 0.5, -0.5)
    image = ax.imshow(cells, extent=extent, aspect="auto", interpolation="nearest", **style)
    ax.hlines(rows[1:] - 0.5, edges[0], edges[-1], color="white", linewidth=0.8)
    ax.set_yticks(rows, [plain(label) for label in labels], fontsize=7.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    if scale:
        bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 0, 0.02, 1)))
        bar.set_label(scale, fontsize=9)
        bar.ax.tick_params(labelsize=8, color=GREY)
        bar.ax.spines[:].set_visible(False)
