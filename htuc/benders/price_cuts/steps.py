"""The steps that the search loop is made of."""

from math import inf

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.cutting import CuttingLp
from htuc.benders.price_cuts.offers import Reference, offers
from htuc.benders.price_cuts.outer import Outer
from htuc.benders.price_cuts.patterns.dive import dive
from htuc.benders.price_cuts.pricing import Pricing
from htuc.benders.run import Run
from htuc.milp import MilpSettings, solve_milp
from htuc.result import Result


class Steps:
    def __init__(self, run: Run) -> None:
        self.run, self.problem = run, run.problem
        self.pricing = Pricing(run)
        self.outer = Outer(run.problem, self.pricing.cuts)
        self.local = CuttingLp(run.problem, self.outer, run.deadline, proven=False)
        self.proven = CuttingLp(run.problem, self.outer, run.deadline, proven=True)
        self.hours = np.arange(run.problem.hours)
        self.reference: Reference | None = None
        self.relaxed: Reference | None = None
        self.dives = 0

    def start(self, warm_start: Result | None) -> None:
        self.pricing.seed()

    def relax(self) -> None:
        for _ in range(4):
            s = self.local.solve(1e-3, 4)
            if s is None:
                if self.local.infeasible:
                    self.run.prove(inf)
                return
            self.run.estimate = s.value
            ref = self.local.reference(s)
            self.pricing.price(
                "relax", self.hours, offers(self.problem, ref, self.hours, self.pricing.watched)
            )
        s = self.local.solve(1e-3, 4)
        self.relaxed = self.reference = self.local.reference(s)

    def improve(self) -> bool:
        before = self.run.cost
        x = dive(self.pricing, self.reference, 8 if self.dives else 3)
        self.dives += 1
        if x is not None:
            self.examine(x)
        return self.run.cost < before

    def examine(self, x: Floats) -> None:
        before = self.run.cost
        ref = self.pricing.dispatch(x)
        if ref is not None and self.run.cost < before:
            self.reference = ref

    def improve_while_it_pays(self) -> None:
        while not self.run.closed and self.improve():
            pass

    def bound(self, clique: int, rounds: int) -> None:
        ref = self.relaxed
        for _ in range(rounds):
            stage = "soc" if clique == 2 else "sdp"
            self.pricing.price(
                stage, self.hours, offers(self.problem, ref, self.hours, self.pricing.watched), clique
            )
            s = self.proven.solve(3e-5, 6)
            self.run.prove(s.value)
            ref = self.relaxed = self.proven.reference(s)
            self.proven.drop_stale_cuts(s, 1e-4)
            if self.run.closed:
                return

    def prove_cheaply(self) -> None:
        self.bound(2, 2)

    def prove(self) -> None:
        self.bound(12, 8)

    def branch(self) -> bool:
        run = self.run
        if run.best is None:
            return False
        before = run.cost - run.proven
        x = self.outer.extend(run.best.dispatch.x)
        self.proven.surround(x, 3)
        found = solve_milp(
            self.proven.program, MilpSettings(run.options.milp, run.deadline, run.options.gap / 2, 50), x
        )
        run.prove(found.bound)
        run.log("branch")
        if found.x is not None and not run.closed:
            self.examine(found.x)
            self.proven.solve(1e-6, 10, found.x)
        return run.cost - run.proven < 0.9 * before

    def explain(self) -> None:
        pass
