"""What both methods share in one solve: the best schedule, the proven bound and the record."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf, isfinite, nan
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from htuc.arrays import Floats
from htuc.benders.options import Options
from htuc.benders.problem import Problem
from htuc.benders.schedule import build_schedule, exact
from htuc.benders.stack import parts, weights_of
from htuc.benders.store import CutStore
from htuc.benders.thrift import least_spill, water_use
from htuc.benders.workers import Workers, without_network
from htuc.case.contingencies import is_secured
from htuc.case.schema import POWER_TOLERANCE
from htuc.deadline import Deadline
from htuc.lp import work
from htuc.lp.interior import InteriorLp
from htuc.lp.milp import MilpSettings, MilpSolution, solve_milp
from htuc.lp.program import LinearProgram
from htuc.lp.warm import LpSolution, WarmLp
from htuc.model.stack import SHARED
from htuc.nlp.dispatch import Dispatch, Horizon, dispatch
from htuc.nlp.problem import Settings
from htuc.nlp.solve import AcSolution, solve_ac
from htuc.progress import Iteration
from htuc.validator import check

logger = logging.getLogger("htuc")

COST_NOISE = 1e-6
"""The share of a cost, or the amount below a cost of one, that is within the solvers' tolerances."""
HANDOVER = 0.03
"""The share of the time left that a MILP leaves unused, so that its bound arrives before the limit."""
BUSES_PER_ITERATION = 16
"""An hour of 8,000 buses with 2,000 free taps takes 100 to 300 iterations."""
T = TypeVar("T")


def size_of(cost: float, future_change: float) -> float:
    """What the gap is a share of. The two parts of a cost must not cancel in it."""
    return abs(cost - future_change) + abs(future_change)


def judged(cost: float, proven: float, future_change: float, undercut: float) -> tuple[float, float]:
    """The bound and the gap, or NaN. A bound that a valid schedule refutes is withdrawn, not trimmed."""
    bound = min(proven, cost) if isfinite(proven) and proven <= cost + undercut else nan
    missing, size = cost - bound, size_of(cost, future_change)
    if not isfinite(cost):
        return bound, nan
    return bound, missing / size if size > COST_NOISE else 0.0 if missing <= COST_NOISE else nan


@dataclass(frozen=True)
class Incumbent:
    """A schedule that the validator has passed, or one for each member of a stack."""

    cost: float
    schedules: tuple[xr.Dataset, ...]
    dispatch: Dispatch

    @property
    def schedule(self) -> xr.Dataset:
        (only,) = self.schedules
        return only


class Proof(Protocol):
    @property
    def dataset(self) -> xr.Dataset:
        """Duals, as `htuc.benders.bound` takes them."""

    @property
    def bound(self) -> float:
        """What they prove."""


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
    duals: Proof | None = None
    estimate: float = nan
    store: CutStore | None = None
    diagnosis: pd.DataFrame | None = None
    iterations: list[Iteration] = field(default_factory=list)
    work: float = 0.0
    """What its solvers have done so far, by the measure of `htuc.lp.work`."""
    _cheapest: float = inf
    """Ties count from here, so that a row of them cannot drift upward."""

    @property
    def nlp(self) -> Settings:
        settings = Settings(str(self.options.nlp), self.deadline)
        iterations = max(settings.max_iterations, self.problem.grids.buses // BUSES_PER_ITERATION)
        return replace(settings, max_iterations=iterations)

    @property
    def iteration(self) -> int:
        """The number of the step under way: the next row of the table."""
        return len(self.iterations) + 1

    @property
    def cost(self) -> float:
        return inf if self.best is None else self.best.cost

    @property
    def _future_change(self) -> float:
        changes = (
            [it.attrs.get("future_cost_change", 0.0) for it in self.best.schedules] if self.best else 0.0
        )
        return float((weights_of(self.problem) * changes).sum())

    @property
    def size(self) -> float:
        return size_of(self.cost, self._future_change)

    @property
    def noise(self) -> float:
        return COST_NOISE * max(self.size, 1) if self.best else 0.0

    @property
    def undercut(self) -> float:
        """A valid schedule may miss each step's rules by the validator's tolerance, and cost so much less."""
        problem = self.problem
        return self.noise + POWER_TOLERANCE * problem.dearest_cost * problem.step * problem.hours

    @property
    def lower_bound(self) -> float:
        return judged(self.cost, self.proven, self._future_change, self.undercut)[0]

    @property
    def gap(self) -> float:
        return judged(self.cost, self.proven, self._future_change, self.undercut)[1]

    @property
    def closed(self) -> bool:
        """Whether the proven gap is within the one asked for."""
        return self.gap <= self.options.gap

    def prove(self, bound: float) -> None:
        """Take note of a bound that holds over all commitments of the non-convex problem."""
        if bound < inf or self.best is None:  # beside a schedule, a solver's "infeasible" is its rounding
            self.proven = max(self.proven, bound)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """On a worker, which can be ended in the middle of a solver's iteration."""
        results: list[T] = self.workers.map(without_network, [(function, *arguments)])
        return results[0]

    def dispatch(self, horizon: Horizon, solve: Callable[..., AcSolution] = solve_ac) -> Dispatch | None:
        self.work += work.ac_hours(len(horizon.load), self.problem.grids.buses)
        self.work += work.tied(sum(len(block.columns) for block in horizon.blocks))
        return self.workers.map(dispatch, [(horizon, self.nlp, solve)])[0]

    def milp(self, program: LinearProgram, start: Floats | None = None, **settings: Any) -> MilpSolution:
        """With any of `MilpSettings`."""
        spare = HANDOVER * self.deadline.remaining if self.deadline.at < inf else 0
        limits = MilpSettings(self.options.milp, Deadline(self.deadline.at - spare), **settings)
        found = self.call(solve_milp, program, limits, start)
        self.work += found.work
        return found

    def repeated_lp(
        self, program: LinearProgram, planes: bool = False, **options: Any
    ) -> WarmLp | InteriorLp:
        """The quicker way to solve a program many times over, with changes. The options are `WarmLp`'s."""
        if self.problem.long or self.problem.wide or (planes and self.problem.crowded):
            return InteriorLp(program, self.deadline, self.call)
        # Only with all its rows can presolve take the many turbines out of the LP.
        lazy = (program.rows.lower < program.rows.upper) & (not self.problem.crowded)
        return WarmLp(program, self.deadline, lazy, **options)

    def optimum(self, lp: WarmLp | InteriorLp) -> LpSolution | None:
        solution = lp.solve()
        self.work += lp.work
        return solution

    def offer(self, found: Dispatch) -> bool:
        """Keep this point if it is valid, and cheaper than the best or as cheap with less water.

        The solver's word does not count.
        """
        master = self.problem.master
        cost = master.value(found.x)
        self._cheapest = min(self._cheapest, self.cost)
        if not cost <= self._cheapest + self.noise or (is_secured(self.problem.case) and not found.secured):
            return False
        each = [
            (own, replace(it, x=exact(own, least_spill(own, it.x)))) for own, it in parts(self.problem, found)
        ]
        x = np.concatenate([it.x for _, it in each])
        found = replace(found, x=np.pad(x, (0, len(found.x) - len(x))))
        cost = master.value(found.x)
        saved = inf if self.best is None else water_use(master) @ (self.best.dispatch.x - found.x)
        if cost >= self.cost - self.noise and saved <= POWER_TOLERANCE * self.problem.hours:
            return False
        schedules = tuple(
            build_schedule(own, it).assign_attrs(cost=own.master.value(it.x)) for own, it in each
        )
        for (own, _), schedule in zip(each, schedules, strict=True):
            if len(violations := check(own.case, schedule)):
                logger.debug("a solver's schedule was refused:\n%s", violations)
                return False
        further = master.program.rows[master.rows_of(*master.custom_rows, SHARED)]
        if not (further.violation(found.x) <= POWER_TOLERANCE).all():
            return False
        self.best = Incumbent(cost, schedules, found)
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
