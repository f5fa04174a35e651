"""`result.plot`: which charts a result has, how tall each is, and the overview."""

from collections.abc import Callable
from math import ceil

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from htuc.errors import UsageError
from htuc.report import axes, convergence, network, operation, water
from htuc.result import Result, has_schedule
from htuc.result.summary import lined_up
from htuc.result.wording import HEADLINES

SCHEDULE_CHARTS: dict[str, Callable[[Axes, xr.Dataset, xr.Dataset], None]] = {
    "dispatch": operation.dispatch,
    "commitment": operation.commitment,
    "reservoirs": water.reservoirs,
    "levels": water.levels,
    "heads": water.heads,
    "voltages": network.voltages,
    "loading": network.loading,
    "prices": network.prices,
}
WIDTH, HEIGHT = 10.0, 3.2
"""Of one chart, in inches."""
MARGIN_INCHES = 0.8
"""What the title and the time axis take of a chart's height."""
# A page's height of units; of branches and reservoirs, only the first few matter.
MOST_ROWS = {
    "commitment": ("unit", 80),
    "loading": ("branch", 20),
    "reservoirs": ("reservoir", 30),
    "levels": ("reservoir", 30),
}


class Plots:
    """Charts of one result. Each method draws on `ax`, or on a new figure, and returns the axes."""

    def __init__(self, result: Result) -> None:
        self._result = result

    def __call__(self) -> Figure:
        """Every chart that the result has, in one figure."""
        import matplotlib.pyplot as plt

        names = available(self._result)
        if not names:
            raise UsageError("there is nothing to plot: the result has no schedule and no iterations")
        columns = min(2, len(names))
        rows = ceil(len(names) / columns)
        figure = plt.figure(figsize=(7.5 * columns, HEIGHT * rows), layout="constrained")
        title = [axes.plain(self._result.case.attrs.get("name", "")), HEADLINES[self._result.status].lower()]
        figure.suptitle(": ".join(filter(None, title)), fontweight="bold", color=axes.INK)
        for place, name in enumerate(names, start=1):
            self._draw(name, figure.add_subplot(rows, columns, place))
        return figure

    def dispatch(self, ax: Axes | None = None) -> Axes:
        """Output stacked by unit and coloured by kind, with the load."""
        return self._draw("dispatch", ax)

    def commitment(self, ax: Axes | None = None) -> Axes:
        """When each unit runs, and how hard."""
        return self._draw("commitment", ax)

    def reservoirs(self, ax: Axes | None = None) -> Axes:
        """Reservoir levels."""
        return self._draw("reservoirs", ax)

    def levels(self, ax: Axes | None = None) -> Axes:
        """Water levels in metres, of the reservoirs that have a forebay."""
        return self._draw("levels", ax)

    def heads(self, ax: Axes | None = None) -> Axes:
        """Net heads of the running units."""
        return self._draw("heads", ax)

    def voltages(self, ax: Axes | None = None) -> Axes:
        """Voltage magnitudes and their limits."""
        return self._draw("voltages", ax)

    def loading(self, ax: Axes | None = None) -> Axes:
        """The most loaded branches."""
        return self._draw("loading", ax)

    def prices(self, ax: Axes | None = None) -> Axes:
        """Bus prices of active power."""
        return self._draw("prices", ax)

    def convergence(self, ax: Axes | None = None) -> Axes:
        """Best cost, proven bound and estimate by iteration."""
        return self._draw("convergence", ax)

    def _draw(self, name: str, ax: Axes | None) -> Axes:
        if lack := _lacks(self._result)[name]:
            raise UsageError(f"cannot plot {name}: the result has no {lack}")
        if ax is None:
            import matplotlib.pyplot as plt

            ax = sized_axes(plt.figure(), name, self._result)
        if name == "convergence":
            convergence.convergence(ax, self._result.iterations)
        else:
            SCHEDULE_CHARTS[name](ax, *lined_up(self._result.case, self._result.schedule))
        return ax


def available(result: Result) -> list[str]:
    """The names of the charts that can be drawn."""
    return [name for name, lack in _lacks(result).items() if not lack]


def _lacks(result: Result) -> dict[str, str]:
    """For each chart, what the result lacks for it; empty where it lacks nothing."""

    def unless(variable: str, needed: str) -> str:
        if not has_schedule(result):
            return "schedule"
        return "" if variable in result.schedule and np.isfinite(result.schedule[variable]).any() else needed

    # Without a forebay, `level` and `head` are names that `customize` may use.
    no_level = unless("level", "forebay") or ("" if "forebay" in result.case else "forebay")
    no_head = no_level or unless("head", "unit with a head")
    if not no_head and water.running_heads(result.schedule).isnull().all():
        no_head = "running unit with a head"
    return {
        "dispatch": unless("p", "units"),
        "commitment": unless("on", "units"),
        "reservoirs": unless("volume", "reservoirs"),
        "levels": no_level,
        "heads": no_head,
        "voltages": unless("vm", "voltages"),
        "loading": unless("p_from", "branch flows"),
        "prices": unless("price", "prices"),
        "convergence": "" if convergence.known_series(result.iterations) else "iterations with a cost",
    }


def sized_axes(figure: Figure, name: str, result: Result) -> Axes:
    """Axes that fill an empty figure, made as tall as this chart's rows need."""
    height = HEIGHT
    if name in MOST_ROWS:
        dim, most = MOST_ROWS[name]
        rows = min(result.schedule.sizes[dim], most)
        if dim != "reservoir" or rows > axes.MOST_LINES:
            height = max(rows + 0.5, axes.MOST_LINES) * axes.ROW_INCHES + MARGIN_INCHES
    figure.set_size_inches(WIDTH, height)
    figure.set_layout_engine("constrained")
    margin = MARGIN_INCHES / height / 2
    return figure.add_subplot(figure.add_gridspec(top=1 - margin, bottom=margin)[0])
