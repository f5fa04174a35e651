"""The counterparts of Tables 1-6 and Figs. 1-2 of Amjady and Ansari (2013), on the sample cases.

    python examples/paper_tables.py --cases wscc9 --time-limit 120 --figures out

Tables are printed in Markdown. Times are processor seconds of one process, so read them as ratios.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import htuc

SMALL, LARGE = "wscc9", "ieee118"
RAMPS = [(150, 135, 125), (90, 80, 80), (80, 70, 70), (15, 15, 15)]
"""MW/h of the three thermal units: those of the paper's Table 6, and a tight set of our own."""
FORMATS = {"cost": ",.0f", "UB": ",.0f", "LB": ",.0f", "gap (%)": ".3f", "volume (1000 m³)": ".0f"}


@dataclass(frozen=True)
class Timed:
    result: htuc.Result
    seconds: float

    def row(self) -> dict[str, Any]:
        result, table = self.result, self.result.iterations
        stages = table["stage"].values if "stage" in table else []
        bound = result.estimate if result.method == "strong-cuts" else result.lower_bound
        return {
            "cost": result.cost,
            "CPU (s)": self.seconds,
            "iterations": len(stages),
            "of them grow": sum(stage == "grow" for stage in stages),
            "gap (%)": gap(result.cost, bound),
            "stop": result.schedule.attrs["stop_reason"],
        }


def timed(case: xr.Dataset, limit: float, method: str = "strong-cuts", **options: Any) -> Timed:
    started = time.process_time()
    result = htuc.solve(case, method=method, time_limit=limit, workers=1, **options)
    return Timed(result, time.process_time() - started)


def gap(upper: Any, lower: Any) -> Any:
    """Step 6 of section 3.4, in percent."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 100 * np.subtract(upper, lower) / np.abs(lower)


def show(title: str, rows: Any) -> None:
    def cell(column: str, value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        return format(value, FORMATS.get(column, ".1f")) if np.isfinite(value) else "-"

    table = pd.DataFrame(rows)
    body = [[cell(*pair) for pair in row.items()] for row in table.to_dict("records")]
    lines = ["| " + " | ".join(line) + " |" for line in (table, ["---"] * table.shape[1], *body)]
    print(f"\n## {title}\n", *lines, sep="\n", flush=True)


def dispatch(result: htuc.Result) -> pd.DataFrame:
    if "p" not in result.schedule:
        return pd.DataFrame({"status": [result.status]})
    table = result.schedule["p"].transpose("hour", "unit").to_pandas().add_suffix(" (MW)")
    table["volume (1000 m³)"] = 1000 * result.schedule["volume"].sum("reservoir").values
    return table.reset_index()


def evolution(result: htuc.Result, title: str, figure_title: str, path: Path) -> None:
    """The paper's UB is the cost of each iteration's own point, feasible or not."""
    if not result.iterations.sizes.get("iteration"):
        print(f"\n## {title}\n\nNo iteration ended within the time limit.")
        return
    names = {"stage": "stage", "infeasible_hours": "infeasible hours", "trial_cost": "UB", "estimate": "LB"}
    table = result.iterations.to_dataframe()[list(names)].rename(columns=names)
    show(title, table.assign(**{"gap (%)": gap(table["UB"], table["LB"])}).reset_index())
    rises, falls = (table["UB"].diff().round() > 0).sum(), (table["LB"].diff().round() < 0).sum()
    print(f"\nUB rose in {rises} of {len(table) - 1} steps, and LB fell in {falls}.")

    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.subplots()
    table[["UB", "LB"]].plot(ax=ax, marker=".", title=figure_title, ylabel="cost")
    infeasible = table["UB"][table["infeasible hours"] > 0]
    ax.plot(infeasible, "kx", label="with infeasible hours")
    ax.legend()
    figure.savefig(path, dpi=120)


def variants(case: xr.Dataset, limit: float, proposed: Timed) -> Iterator[dict[str, Any]]:
    yield {"method": "two sets, strong cuts"} | proposed.row()
    yield {"method": "one penalised set"} | timed(case, limit, subproblems="penalised").row()
    yield {"method": "normal cuts"} | timed(case, limit, cuts="normal").row()


def with_ramps(case: xr.Dataset, limits: tuple[int, ...]) -> xr.Dataset:
    """As in eqs. 13-15, a start is limited by the ramp too; but never to less than p_min."""
    ramp = xr.full_like(case["unit"], np.inf, dtype=float)
    ramp[case["kind"] == "thermal"] = list(limits)
    return case.assign(ramp_up=ramp, ramp_down=ramp, startup_ramp=np.maximum(ramp, case["p_min"]))


def ramp_experiments(case: xr.Dataset, limit: float, proposed: Timed) -> Iterator[dict[str, Any]]:
    for limits in (None, *RAMPS):
        ramped = with_ramps(case, limits) if limits else case
        label = {"ramps (MW/h)": ", ".join(map(str, limits)) if limits else "none"}
        yield label | {"sub-problem": "whole"} | timed(ramped, limit, hourly=False).row()
        yield label | {"sub-problem": "hourly"} | (timed(ramped, limit) if limits else proposed).row()


def small_case(limit: float, figures: Path) -> None:
    case = htuc.read_case(SMALL)
    timed(case.isel(hour=[0]), limit)  # the first solve of a process pays for the imports
    proposed, default = timed(case, limit), timed(case, limit, "price-cuts")
    show(f"Table 1: {SMALL}", [{"method": run.result.method} | run.row() for run in (proposed, default)])
    show(f"Table 2: the schedule of {SMALL}", dispatch(proposed.result))
    evolution(proposed.result, f"Table 3: {SMALL} by iteration", f"Fig. 1: {SMALL}", figures / "fig1.png")
    show(f"Table 4, on {SMALL}", variants(case, limit, proposed))
    show(f"Table 6: {SMALL} with ramps", ramp_experiments(case, limit, proposed))


def large_case(limit: float, figures: Path) -> None:
    case = htuc.read_case(LARGE)
    proposed = timed(case, limit)
    evolution(proposed.result, f"Table 5: {LARGE} by iteration", f"Fig. 2: {LARGE}", figures / "fig2.png")
    show(f"Table 4: {LARGE}", variants(case, limit, proposed))


def main(arguments: list[str] | None = None) -> None:
    parts = {SMALL: small_case, LARGE: large_case}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", nargs="+", choices=parts, default=list(parts), help="default: both")
    parser.add_argument("--time-limit", type=float, default=600, help="seconds for each solve (600)")
    parser.add_argument("--figures", type=Path, default=Path(), help="the folder for fig1.png and fig2.png")
    options = parser.parse_args(arguments)
    if not options.time_limit > 0:
        parser.error("--time-limit must be a positive number of seconds")
    options.figures.mkdir(parents=True, exist_ok=True)
    for name in options.cases:
        parts[name](options.time_limit, options.figures)


if __name__ == "__main__":
    main()
