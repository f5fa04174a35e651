"""The HTML report: one file with no script and nothing to fetch."""

import io
import warnings
from base64 import b64encode
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from htuc.plural import count
from htuc.report import plots
from htuc.report.limits import Binding, binding_limits
from htuc.result import Result, has_schedule, wording
from htuc.result.summary import lined_up

# Lists stop where no reader would go on; the result file has the rest.
MOST_ELEMENTS, MOST_SPANS, MOST_FINDINGS = 50, 3, 200
COST_TERMS = {
    "no_load": "No-load",
    "linear": "Energy, linear",
    "quadratic": "Energy, quadratic",
    "curve": "Cost curves",
    "startup": "Starts",
    "shutdown": "Stops",
    "valve": "Valve points",
    "services": "Reserve services",
    "shed": "Load that is shed",
    "custom": "Custom terms",
    "future": "Change of the future cost",
}
CAPTIONS = {
    "dispatch": "Each band is a unit, coloured by kind; in a large fleet the smaller units share a band. "
    "Output above the load line is lost in the network, or is taken by what lies below zero, such as pumps.",
    "commitment": "A row is a unit. It is coloured while the unit runs. Of a large fleet, the units that "
    "switch most are shown, and then the largest.",
    "reservoirs": "Stored water. The usable volume runs from the least volume allowed to the most.",
    "levels": "The level of each reservoir that has a forebay.",
    "heads": "Forebay less tailrace less the unit's own loss. A line is broken while its unit is off.",
    "voltages": "Voltage magnitudes at the buses.",
    "loading": "Apparent power at the more loaded end of each branch.",
    "prices": "The cost of one more MWh of load at a bus, with the commitment fixed.",
    "convergence": "The search, in a view around its last figures; early ones may lie outside it.",
}
# Text stays text, so the browser's fonts draw any script; the salt makes the file repeatable.
SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "htuc", "savefig.dpi": 200}


def render(result: Result) -> str:
    """The whole page."""
    summary = result.summary()
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(
        summary=summary,
        headline=wording.headline(summary),
        verdict=wording.verdict(summary),
        facts=wording.facts(summary),
        findings=summary["diagnosis"][:MOST_FINDINGS],
        costs=_costs(summary),
        limits=_limits(result) if has_schedule(result) else None,
        charts=[(name, CAPTIONS[name], _chart(result, name)) for name in plots.available(result)],
    )


def _costs(summary: wording.Summary) -> list[dict[str, Any]]:
    parts = summary["cost_breakdown"] or {}
    whole = sum(abs(amount) for amount in parts.values()) or 1
    return [
        {"name": COST_TERMS[name], "amount": amount, "share": 100 * abs(amount) / whole}
        for name, amount in parts.items()
        if amount
    ]


def _limits(result: Result) -> list[dict[str, Any]]:
    case, schedule = lined_up(result.case, result.schedule)
    hours = case.indexes["hour"]
    return [_limit(binding, hours) for binding in binding_limits(case, schedule)]


def _limit(binding: Binding, hours: pd.Index) -> dict[str, Any]:
    listed = list(binding.hours.items())[:MOST_ELEMENTS]
    among = f"{len(binding.hours):,} of {count(binding.total, binding.dim)}" if binding.dim else ""
    return {
        "name": binding.limit,
        "among": among,
        "runs": _runs(sorted(set().union(*binding.hours.values()))),
        "elements": [(label, _when(hours, places), _runs(places)) for label, places in listed],
        "count": len(binding.hours),
    }


def _runs(places: list[int]) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive positions."""
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs]


def _when(hours: pd.Index, places: list[int]) -> str:
    """The hours at these positions as ranges, or their number where that would be long."""
    if len(places) == len(hours):
        return "throughout"
    ends = [sorted(set(run)) for run in _runs(places)]
    if not isinstance(hours, pd.DatetimeIndex):
        spans = ", ".join("–".join(map(str, hours[pair])) for pair in ends[:MOST_SPANS])
        few = len(ends) <= MOST_SPANS
        return f"hour{'s' * (len(places) > 1)} {spans}" if few else f"{len(places)} of {len(hours)} hours"
    one_day = hours[0].date() == hours[-1].date()
    if len(ends) > (MOST_SPANS if one_day else 1):
        return f"{len(places)} of {len(hours)} steps"
    return ", ".join("–".join(hours[pair].strftime("%H:%M" if one_day else "%d %b %H:%M")) for pair in ends)


def _chart(result: Result, name: str) -> str:
    """One chart as a data address, untouched by the user's own Matplotlib settings."""
    drawing = io.BytesIO()
    with matplotlib.style.context(["default", SVG_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure()
        getattr(result.plot, name)(plots.sized_axes(figure, name, result))
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + b64encode(drawing.getvalue()).decode()
