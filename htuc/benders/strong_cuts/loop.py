"""The seven steps of section 3.4."""

from itertools import takewhile
from math import inf

import numpy as np

from htuc.benders.diagnosis import least_violation
from htuc.benders.run import Run
from htuc.benders.strong_cuts.cuts import Cuts
from htuc.benders.strong_cuts.master import MasterProblem, Proposal
from htuc.benders.strong_cuts.slopes import Fleet
from htuc.benders.strong_cuts.split import Split
from htuc.benders.strong_cuts.subproblems import ZERO_PENALTY, Subproblems, Trial
from htuc.case.labels import label_texts
from htuc.deadline import Stop
from htuc.nlp.dispatch import Dispatch
from htuc.nlp.solve import joined
from htuc.result import Result, has_schedule

GAP_SHARE = 0.25
"""The master need be no more exact than this share of the gap that is left."""
PLAIN_ITERATIONS = 3
"""After this many infeasible iterations in a row the master gets help. The paper's runs had one and two."""
MOST_WEIGHT = 1e5
"""w rises tenfold while the master would rather pay it than remove a penalty, up to here."""
PATIENCE = 25
"""The search has stalled after this many iterations that better neither a bound nor the least penalty."""
PROGRESS = 1e-5
"""The share by which one of those must move to count as bettered."""
SAME_POINT = 1e-4
"""In MW. Proposals that differ by less are one."""


def search(run: Run, warm_start: Result | None) -> str:
    """Improve the run's schedule until the paper's gap closes or nothing moves. Returns why it stopped."""
    method = Method(run)
    try:
        reason = method.iterate(warm_start)
    except Stop as stop:
        reason = str(stop)
    if run.best is None:
        run.diagnosis = least_violation(run, None if method.closest is None else method.closest.x)
        if run.best is not None:
            run.log("repair", run.cost)
    return reason


class Method:
    def __init__(self, run: Run) -> None:
        self.run, self.split = run, Split.of(run.problem, run.options.hourly)
        fleet, self.cuts = Fleet(self.split), Cuts(self.split)
        self.master = MasterProblem(run, self.split, fleet, self.cuts)
        self.subproblems = Subproblems(run, self.split, fleet)
        self.closest: Trial | None = None
        """The trial with the least penalty."""
        run.store = self.cuts.store
        self._tried: list[Trial] = []
        self._records, self._idle = np.full(3, inf), 0
        self._helped = False

    def iterate(self, warm_start: Result | None) -> str:
        run = self.run
        if warm_start is not None and (proposal := self._resume(warm_start)):
            self._examine(proposal, "warm")
        while proposal := self._propose():
            run.estimate = proposal.estimate
            self._examine(proposal, "benders")
            if self._streak() >= PLAIN_ITERATIONS:
                self._help()
            if self._gap() <= run.options.gap:
                return "estimated gap reached"
            if self._stalled():
                return "stalled"
        if self.master.infeasible:
            run.prove(inf)
            run.log("benders")
            return "infeasible"
        return "estimated gap reached" if self._gap() <= run.options.gap else "stalled"

    def _propose(self) -> Proposal | None:
        """Steps 2, 3 and 7. None if the master has no point left that is new."""
        run, master = self.run, self.master
        gap = tightest = inf
        if self.closest is not None and np.isfinite(run.estimate):
            cost = run.cost if run.best else run.iterations[-1].trial_cost
            tightest = GAP_SHARE * run.options.gap * self._size()
            gap = max(GAP_SHARE * (cost - run.estimate), tightest)
        start = run.best.dispatch.x if run.best else self._tried[-1].x if self._tried else None
        while proposal := master.solve(gap, start):
            if not self._is_old(proposal):
                return proposal
            run.estimate = proposal.estimate
            if gap > tightest:
                gap = tightest
            elif proposal.penalty > ZERO_PENALTY and master.weight < MOST_WEIGHT:
                master.weight *= 10
            else:
                break
        return None

    def _streak(self) -> int:
        """How many iterations in a row have been the paper's own, and infeasible."""
        rows = reversed(self.run.iterations)
        return len(list(takewhile(lambda row: row.stage == "benders" and row.infeasible_hours, rows)))

    def _help(self) -> None:
        """First tell the master what fuel costs. From then on, let it only add units until all hours hold."""
        if not self._helped:
            self._helped = True
            self.master.add_merit_order()
            return
        while self._tried[-1].infeasible_hours and not self._stalled():
            proposal = self.master.grow(self._tried[-1])
            if proposal is None or self._is_old(proposal):
                return
            self._examine(proposal, "grow")

    def _is_old(self, proposal: Proposal) -> bool:
        terms = self.cuts.terms[self.cuts.terms >= 0]
        return any(abs(proposal.x - trial.x)[terms].max() < SAME_POINT for trial in self._tried)

    def _examine(self, proposal: Proposal, stage: str) -> None:
        """Steps 4-6, and the choice of cuts for step 7."""
        run, cuts = self.run, self.cuts
        trial = self.subproblems.solve(proposal.x, doubtful=stage == "grow")
        self._tried.append(trial)
        if self.closest is None or trial.penalty < self.closest.penalty:
            self.closest = trial
        if not trial.infeasible_hours:
            run.offer(Dispatch(trial.x, proposal.duals, joined([it.ac for it in trial.outcomes if it])))
        strong = cuts.strong(proposal.x)
        cuts.add(run.iteration, trial)
        if run.options.cuts == "strong":
            self.master.hold(strong, cuts.newest())
        else:
            self.master.hold(cuts.newest(), alone=True)
        run.log(stage, run.problem.master.value(trial.x), trial.infeasible_hours)

    def _gap(self) -> float:
        """Step 6: (UB − LB) / |LB|, with the best valid cost so far as UB."""
        run = self.run
        if run.best is None or not np.isfinite(run.estimate):
            return inf
        return max(run.cost - run.estimate - run.noise, 0) / max(self._size(), run.noise)

    def _size(self) -> float:
        """|LB|, in which the change of a future cost and the rest must not cancel."""
        x = self.run.best.dispatch.x if self.run.best else self._tried[-1].x
        change = self.run.problem.master.future_cost_change(x)
        return abs(self.run.estimate - change) + abs(change)

    def _stalled(self) -> bool:
        assert self.closest is not None
        figures = np.array([self.run.cost, -self.run.estimate, self.closest.penalty])
        bettered = figures + PROGRESS * abs(figures) < self._records
        self._records[bettered] = figures[bettered]
        self._idle = 0 if bettered.any() else self._idle + 1
        return self._idle >= PATIENCE

    def _resume(self, earlier: Result) -> Proposal | None:
        """An earlier commitment and, if the water allows, its hydro output. Its cuts rest on its own load."""
        problem, master = self.run.problem, self.run.problem.master
        if not has_schedule(earlier):
            return None
        schedule = earlier.schedule.assign_coords(unit=label_texts(earlier.schedule["unit"]))
        units = label_texts(problem.case["unit"])
        if schedule.sizes["hour"] != problem.hours or not np.isin(units, schedule["unit"]).all():
            return None
        x = np.zeros(master.program.width)
        for name in ("on", "p"):
            x[master[name]] = schedule[name].sel(unit=units).transpose("unit", "hour").values
        x = x.clip(master.program.lower, master.program.upper)
        on, hydro = master["on"].ravel(), master["p"][self.split.hydro].ravel()
        return self.master.solve(inf, x, np.r_[on, hydro]) or self.master.solve(inf, x, on)
