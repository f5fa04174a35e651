"""What is known of a stochastic solve so far, and its result."""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from math import nan

import numpy as np
import pandas as pd
import xarray as xr

from htuc.arrays import Floats
from htuc.benders.ending import iteration_table
from htuc.benders.run import judged
from htuc.benders.solve import Solve
from htuc.case.members import COST_PARTS
from htuc.pipelines.ensemble import has_one_grid
from htuc.pipelines.gathering import Gathered, require_free_name
from htuc.pipelines.stitching import latest_cuts
from htuc.pipelines.stochastic.futures import Futures, share_of_bound
from htuc.progress import Iteration
from htuc.result import DIAGNOSIS_COLUMNS, Result


class Standing:
    def __init__(
        self, futures: Futures, started: float, callback: Callable[[Iteration], object] | None
    ) -> None:
        require_free_name(futures.case, futures.dim)
        self._futures, self._started, self._callback = futures, started, callback
        self._rows: list[Iteration] = []
        self.schedules: list[xr.Dataset] = []
        """One for each member under one commitment, or none."""
        self.proven, self.undercut = nan, 0.0
        self.infeasible = False
        self.cuts, self.diagnosis = xr.Dataset(), pd.DataFrame(columns=list(DIAGNOSIS_COLUMNS))
        self.worth: dict[str, float | str] = {}

    def objective(self, schedules: list[xr.Dataset]) -> float:
        return self._futures.risk.of(figures(schedules), self._futures.chances) if schedules else nan

    @property
    def verdict(self) -> dict[str, float]:
        cost = self.objective(self.schedules)
        change = self._mean("future_cost_change") if self.schedules else 0.0
        bound, gap = judged(np.inf if np.isnan(cost) else cost, self.proven, change, self.undercut)
        return {"cost": cost, "lower_bound": bound, "gap": gap}

    @property
    def closed(self) -> bool:
        return self.verdict["gap"] <= self._futures.job.options.gap

    def prove(self, bound: float, solve: Solve) -> None:
        """`solve` is one of those that the bound comes from."""
        self.proven = float(np.fmax(self.proven, bound))
        self.undercut = solve.run.undercut / len(solve.cases) if solve.run else 0.0

    def follow(self, solve: Solve, stage: str | None, row: Iteration) -> None:
        """A step of a group. If that is all members, its bound is that of the whole."""
        if len(solve.cases) == len(self._futures.chances):
            self.prove(share_of_bound(solve), solve)
        self.log(stage or row.stage, replace(row, cost=row.cost * solve.chances.max() / solve.chances.sum()))

    def log(self, stage: str, part: Iteration | None = None) -> None:
        """The best cost of a part is a trial cost of the whole. The cuts that it is handed are no news."""
        if part is not None and part.stage == "warm":
            return
        row = Iteration(len(self._rows) + 1, time.time() - self._started, stage)
        row = replace(row, **self.verdict)  # type: ignore[arg-type]
        if part is not None:
            row = replace(row, trial_cost=part.cost, infeasible_hours=part.infeasible_hours, cuts=part.cuts)
        self._rows.append(row)
        if self._callback is not None:
            self._callback(row)

    def result(self, reason: str) -> Result:
        futures, gathered = self._futures, Gathered(self._futures.case, self._futures.dim)
        for member, schedule in enumerate(self.schedules):
            own = {
                name: schedule.attrs[name]
                for name in ("cost", "custom_cost", *COST_PARTS)
                if name in schedule.attrs
            }
            gathered.put(
                member, schedule.drop_attrs().assign_attrs(own, status="feasible", stop_reason=reason)
            )
        status = "optimal" if self.closed else "feasible" if self.schedules else "no_schedule"
        attrs = futures.job.record(self._started, "infeasible" if self.infeasible else status, reason)
        asked = {"risk": futures.risk.weight, "risk_level": futures.risk.level}
        attrs["options"] = json.dumps(
            json.loads(str(attrs["options"])) | {"stochastic": True} | asked, default=float
        )
        attrs |= self.verdict | asked | self._parts() | self.worth
        shares_cuts = has_one_grid(futures.case, futures.dim)
        cuts = latest_cuts(self.cuts, 0, futures.case["hour"]) if shares_cuts else xr.Dataset()
        table = iteration_table(self._rows)
        return Result(gathered.dataset.assign_attrs(attrs), futures.case, table, cuts, self.diagnosis)

    def _parts(self) -> dict[str, float]:
        if not self.schedules:
            return {}
        costs, futures = figures(self.schedules), self._futures
        parts = {
            "expected_cost": self._mean("cost"),
            "cvar": float(futures.risk.tail(costs, futures.chances) @ costs),
        }
        if "future_cost_change" in self.schedules[0].attrs:
            change = self._mean("future_cost_change")
            parts |= {"operating_cost": self.objective(self.schedules) - change, "future_cost_change": change}
        return parts

    def _mean(self, name: str) -> float:
        return float(self._futures.chances @ figures(self.schedules, name))


def figures(schedules: list[xr.Dataset], name: str = "cost") -> Floats:
    return np.array([schedule.attrs.get(name, 0.0) for schedule in schedules], dtype=float)
