"""Sub-problems in, cuts out: everything that asks the network a question."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from htuc.arrays import Indices
from htuc.benders.price_cuts.cuts import PriceCuts
from htuc.benders.problem import Problem
from htuc.benders.run import Run
from htuc.lp import work
from htuc.nlp.certificate import Certificate, Cut, local_cut, proven_cut
from htuc.nlp.hourly import Hour, PricedHour, price_hour
from htuc.nlp.program import Watched
from htuc.nlp.relaxation import relax_hour
from htuc.nlp.solve import AcSolution

MISMATCH = 1e-5
"""An hour that needs more per-unit power than this from nowhere is infeasible."""
RELAXED_MISMATCH = 1e-3
"""The same in a relaxation, which is solved less finely."""
FIRST_ISLANDS = 8
"""Up to this many islands get a first cut each. Any further ones share the first."""


class Pricing:
    """Every cut found here is stored, and ends a row of the iteration table."""

    def __init__(self, run: Run, problem: Problem) -> None:
        self.run, self.problem = run, problem
        self.cuts = PriceCuts(problem)
        self.watched = Watched.none()
        run.store = self.cuts.store

    def seed(self) -> None:
        """Flat prices: generation covers load, less any losses that the proof allows to be negative."""
        network = self.problem.network
        groups = np.where(network.island < FIRST_ISLANDS, network.island, 0)
        prices = [(groups == group) + 0j for group in np.unique(groups)]
        nothing = np.zeros(network.ends)
        flat = (
            Certificate(price, nothing + 0j, nothing, price.real * network.y_shunt.real, nothing)
            for price in prices
        )
        cuts = [proven_cut(network, certificate) for certificate in flat]
        self.keep("start", np.arange(len(cuts)) % self.problem.hours, cuts)

    def price(
        self, stage: str, hours: Indices, tasks: Sequence[Hour], clique: int | None = None
    ) -> list[PricedHour | None]:
        """Solve these hours' AC problems, or their relaxations over cliques of at most this size."""
        run = self.run
        if clique is None:
            found = run.workers.map(price_hour, [(task, run.nlp) for task in tasks])
        else:
            found = run.workers.map(relax_hour, [(task, clique, run.deadline) for task in tasks])
        run.work += work.ac_hours(len(tasks), self.problem.network.buses) * (clique / 4 if clique else 1)
        solved = [priced for priced in found if priced is not None]
        for priced in solved:
            self.watched |= priced.watched
        if points := [priced.polar for priced in solved if priced.polar is not None]:
            angle, magnitude = np.stack(points, axis=1)
            self.cuts.witness(magnitude * np.exp(1j * angle))
        kept = hours[[priced is not None for priced in found]]
        noise = MISMATCH if clique is None else RELAXED_MISMATCH
        infeasible = len(set(kept[[priced.mismatch > noise for priced in solved]]))
        self.keep(stage, kept, [priced.cut for priced in solved], infeasible)
        return found

    def refute(self, stage: str, hours: Indices, tasks: Sequence[Hour], clique: int | None = None) -> None:
        """Feasibility cuts: the same hours with no cost but that of their mismatch."""
        free = [
            replace(task, cost=0 * task.cost, quadratic=0 * task.quadratic, penalty=1.0, watched=self.watched)
            for task in tasks
        ]
        self.price(stage, hours, free, clique)

    def learn(self, ac: AcSolution, infeasible: int, trial_cost: float) -> None:
        """The cuts of a dispatch of the whole horizon."""
        self.watched |= ac.watched
        self.cuts.witness(ac.voltage)
        by_hour = zip(ac.voltage, ac.price, ac.flow_price, ac.angle_price, strict=True)
        cuts = [local_cut(self.problem.network, *hour) for hour in by_hour]
        self.keep("dispatch", np.arange(self.problem.hours), cuts, infeasible, trial_cost)

    def keep(
        self, stage: str, hours: Indices, cuts: Sequence[Cut], infeasible: int = 0, trial_cost: float = np.nan
    ) -> None:
        """The store holds one cut for each iteration and hour, so repeats of an hour take further rows."""
        waiting = np.arange(len(hours))
        while True:
            first = waiting[np.unique(hours[waiting], return_index=True)[1]]
            self.cuts.add(self.run.iteration, hours[first], [cuts[index] for index in first])
            self.run.log(stage, trial_cost, infeasible)
            waiting = np.setdiff1d(waiting, first)
            if not len(waiting):
                return
