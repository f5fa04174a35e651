"""What the steps of the search share."""

from collections.abc import Callable
from functools import cached_property, partial
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.counts import Counts
from htuc.benders.price_cuts.by_hours import dispatch_by_hours
from htuc.benders.price_cuts.cutting import CuttingLp, Kind
from htuc.benders.price_cuts.duals import Duals
from htuc.benders.price_cuts.offers import Reference
from htuc.benders.price_cuts.outer import Outer
from htuc.benders.price_cuts.pricing import Pricing
from htuc.benders.run import Run
from htuc.benders.security.certificates import to_dataset
from htuc.benders.security.diagnosis import unsurvivable
from htuc.benders.security.guard import Guard
from htuc.case.contingencies import is_secured
from htuc.lp.warm import LpSolution
from htuc.nlp.cliques import affordable_clique
from htuc.nlp.dispatch import Dispatch, Horizon

PATIENCE, LEAST_PATIENCE = 0.1, 1.5
"""What a step may spend without progress: this share of the work until the last, and at least this."""
WITHOUT_SCHEDULE = 10
"""Its multiple while there is no schedule."""
LAST_PASSES = 8
SLOW_PASS = 0.02
"""The share of the gap that a dear pass of the proven LP must close."""


class Trial(NamedTuple):
    """A commitment that was dispatched."""

    choice: Floats
    """The values of `State.choices`."""
    short: Flags
    """By hour."""
    settled: bool
    """Another dispatch would show nothing new."""
    promise: float
    """Its cost as proposed, or as dispatched with a mismatch, whichever is less."""


class State:
    """Its problem and its points are those of the counts. The run's are those of the units."""

    def __init__(self, run: Run, suffices: Callable[[Run], bool] = lambda run: False) -> None:
        """`suffices` says whether the best schedule will do, though its gap is open."""
        self.run, self.counts, self._suffices = run, Counts.of(run.problem), suffices
        self.problem = self.counts.problem
        self.pricing = Pricing(run, self.problem)
        self.guard = Guard(run, self.problem) if is_secured(self.problem.case) else None
        if self.guard is not None:
            own = self.problem.case, self.pricing.cuts.certificates, self.guard.cuts.found
            self.pricing.cuts.store.extras.append(partial(to_dataset, *own))
        self.outer = Outer(self.problem, self.pricing.cuts, self.guard)
        self.hours = np.arange(self.problem.hours)
        self.relaxed: Reference | None = None
        """The optimum of the master without integrality."""
        self.incumbent: Reference | None = None
        """The best schedule with its prices."""
        self.tried: dict[bytes, Trial] = {}
        self.closest: Dispatch | None = None
        """While there is no schedule: the dispatch with the least mismatch."""
        self.least_mismatch = inf
        self.hopeless: pd.DataFrame | None = None
        """The findings on contingencies that no schedule survives."""
        self._ruled_out, self._best_lp = False, -inf
        self.well_spent = 0.0
        """The run's work when its cost or its bound last made progress."""
        self.explored = False
        """By the local cuts, no commitment that has not been tried is cheaper than the best."""
        self.stalled = False
        """There was a time when no step had anything to do within its allowance."""

    @cached_property
    def local(self) -> CuttingLp:
        """The master that searches, with every cut."""
        return CuttingLp(self.run, self.outer, proven=False)

    @cached_property
    def proven(self) -> CuttingLp:
        """The master that bounds, with proven intercepts only."""
        return CuttingLp(self.run, self.outer, proven=True, like=vars(self).get("local"))

    @cached_property
    def choices(self) -> Indices:
        """The columns of the integers that are open."""
        program = self.problem.master.program
        return np.flatnonzero(program.integer & (program.lower < program.upper))

    @cached_property
    def clique(self) -> int:
        """The largest clique of the SDP relaxation."""
        return affordable_clique(self.problem.grids[0])

    @property
    def done(self) -> bool:
        """Whether the gap is closed, or the case is proven infeasible, or a contingency hopeless."""
        run = self.run
        if run.best is not None and self._suffices(run):
            return True
        return run.closed or run.proven == inf or self.hopeless is not None

    @property
    def allowance(self) -> float:
        return self.allowance_after(self.well_spent)

    def allowance_after(self, work: float) -> float:
        return max(PATIENCE * work, LEAST_PATIENCE) * (1 if self.run.best else WITHOUT_SCHEDULE)

    @property
    def accuracy(self) -> float:
        """How closely cuts and tangents must follow a point, as a share of an hour's load."""
        return float(np.clip(self.run.options.gap / 20, 1e-7, 1e-4))

    def prove(self, passes: int) -> LpSolution | None:
        """Solve the proven master. Each pass gives a bound."""

        def least_gain(solution: LpSolution) -> float:
            self._take(solution)
            return SLOW_PASS * (self.run.cost - solution.value) if self.run.best else -inf

        return self.proven.solve(self.accuracy, passes, least_gain=least_gain)

    def _take(self, solution: LpSolution) -> None:
        """Take the latest solution of the proven master as a bound, and keep its duals if they prove it."""
        run, priced = self.run, self.proven.priced(solution)
        checkable = not (
            self.problem.members or run.problem.master.customized.any() or Kind.LIFT in priced.kind
        )
        if checkable and solution.value > self._best_lp:
            self._best_lp, run.duals = solution.value, Duals(self.counts, self.outer, priced)
        run.prove(solution.value)

    def settle_duals(self) -> None:
        """At the end: let them draw on the cuts that were found for the trees, and count what they prove."""
        run = self.run
        if run.duals is not None and self._best_lp + run.noise < run.proven < inf:
            self.proven.drop_lifts()
            self.prove(LAST_PASSES)
        if run.duals is not None:  # a sum of certificates can prove more than they do apart
            run.prove(run.duals.bound)

    def liken(self, x: Floats | None) -> None:
        """Let the search take each block as it behaves near a point of the master, or else by its planes."""
        width = self.outer.program.width
        self.outer.likeness = (
            None if x is None else self.problem.block_rows(lambda it: it.likeness(x[it.columns]), width)
        )
        vars(self).pop("local", None)

    def dispatch(
        self, horizon: Horizon, cost: float | None = None, ceiling: float = inf
    ) -> tuple[Dispatch | None, Floats]:
        """A secure one, as `Guard.dispatch` gives it, if the case has contingencies."""
        if self.guard is not None:
            return self.guard.dispatch(horizon, cost, ceiling)
        if self.problem.vast:
            return dispatch_by_hours(self.pricing, self.outer, horizon), np.zeros(len(self.hours))
        return self.run.dispatch(horizon), np.zeros(len(self.hours))

    def rule_out(self, x: Floats) -> None:
        """Once, when something falls short before any schedule: look for contingencies that none survives."""
        if self.guard is None or self.guard.near is None or self._ruled_out or self.run.best:
            return
        self._ruled_out, self.hopeless = True, unsurvivable(self.guard, x, self.clique)
        self.run.diagnosis = self.run.diagnosis if self.hopeless is None else self.hopeless

    def shortage(self, x: Floats) -> float:
        """The MW by which a point of the master misses its cuts."""
        return float(x[self.outer.shortage].sum())
