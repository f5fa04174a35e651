"""What both methods share in one solve: the best schedule, the proven bound and the record."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, isfinite, nan

import pandas as pd
import xarray as xr

from htuc.benders.options import Options
from htuc.benders.problem import Problem
from htuc.benders.schedule import build_schedule
from htuc.benders.store import CutStore
from htuc.benders.workers import Workers
from htuc.case.schema import POWER_TOLERANCE
from htuc.deadline import Deadline
from htuc.nlp.dispatch import Dispatch
from htuc.nlp.problem import Settings
from htuc.progress import Iteration
from htuc.validator import check

logger = logging.getLogger("htuc")

COST_NOISE = 1e-6
"""The share of a cost, or the amount below a cost of one, that is within the solvers' tolerances."""


@dataclass(frozen=True)
class Incumbent:
    """A schedule that the validator has passed."""

    cost: float
    schedule: xr.Dataset
    dispatch: Dispatch


@dataclass
class Run:
    problem: Problem
    options: Options
    deadline: Deadline
    workers: Workers
    started: float
    """On the clock of `time.time`."""
    callback: Callable[[Iteration], object] | None = None
    on_improvement: Callable[["Run"], None] | None = None

    best: Incumbent | None = None
    proven: float = -inf
    """No schedule costs less; +inf once infeasibility is proven."""
    estimate: float = nan
    store: CutStore | None = None
    diagnosis: pd.DataFrame | None = None
    iterations: list[Iteration] = field(default_factory=list)

    @property
    def nlp(self) -> Settings:
        return Settings(str(self.options.nlp), self.deadline)

    @property
    def iteration(self) -> int:
        """The number of the step under way: the next row of the table."""
        return len(self.iterations) + 1

    @property
    def cost(self) -> float:
        return inf if self.best is None else self.best.cost

    @property
    def noise(self) -> float:
        return COST_NOISE * max(abs(self.cost), 1) if self.best else 0.0

    @property
    def lower_bound(self) -> float:
        """The proven bound, or NaN. One that a valid schedule refutes is withdrawn, not trimmed."""
        return (
            min(self.proven, self.cost)
            if isfinite(self.proven) and self.proven <= self.cost + self.noise
            else nan
        )

    @property
    def gap(self) -> float:
        if self.best is None:
            return nan
        missing = self.cost - self.lower_bound
        return (
            missing / abs(self.cost) if abs(self.cost) > COST_NOISE else 0.0 if missing <= COST_NOISE else nan
        )

    @property
    def closed(self) -> bool:
        """Whether the proven gap is within the one asked for."""
        return self.gap <= self.options.gap

    def prove(self, bound: float) -> None:
        """Take note of a bound that holds over all commitments of the non-convex problem."""
        self.proven = max(self.proven, bound)

    def offer(self, found: Dispatch) -> bool:
        """Keep this point if it is the cheapest so far and valid. The solver's word does not count."""
        master = self.problem.master
        cost = master.value(found.x)
        if not cost < self.cost - self.noise:
            return False
        schedule = build_schedule(self.problem, found).assign_attrs(cost=cost)
        violations = check(self.problem.case, schedule)
        custom = master.program.rows[master.rows_of(*master.custom_rows)].violation(found.x)
        if len(violations) or not (custom <= POWER_TOLERANCE).all():
            logger.debug("a solver's schedule was refused:\n%s", violations)
            return False
        self.best = Incumbent(cost, schedule, found)
        if self.on_improvement is not None:
            self.on_improvement(self)
        return True

    def log(self, stage: str, trial_cost: float = nan, infeasible_hours: int = 0) -> None:
        """End the step under way with a row of the table."""
        row = Iteration(
            self.iteration,
            time.time() - self.started,
            stage,
            nan if self.best is None else self.cost,
            self.lower_bound,
            self.gap,
            self.estimate,
            trial_cost,
            infeasible_hours,
            0 if self.store is None else self.store.count,
        )
        self.iterations.append(row)
        logger.info("%s", row)
        if self.callback is not None:
            self.callback(row)
