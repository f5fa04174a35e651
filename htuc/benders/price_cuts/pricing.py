"""Sub-problems in, cuts out: everything that asks the network a question."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, count

import numpy as np

from htuc.arrays import Indices
from htuc.benders.price_cuts.cuts import PriceCuts
from htuc.benders.price_cuts.offers import Reference, with_currents
from htuc.benders.problem import Problem
from htuc.benders.run import Run
from htuc.lp import work
from htuc.nlp.certificate import Certificate, Cut, proven_cut
from htuc.nlp.hourly import Hour, PricedHour, cuts_at, price_hour
from htuc.nlp.program import Watched
from htuc.nlp.relaxation import relax_hour
from htuc.nlp.solve import AcSolution, joined

MISMATCH = 1e-5
"""An hour that needs more per-unit power than this from nowhere is infeasible."""
RELAXED_MISMATCH = 1e-3
"""The same in a relaxation, which is solved less finely."""
TIGHT_WORK = 3
"""Limits on the currents of buses make a relaxation take so many times as long."""
SAMPLE = 4
"""The most hours of one grid in a `sample`."""
FIRST_ISLANDS = 8
"""Up to this many islands get a first cut each. Any further ones share the first."""


class Pricing:
    """Every cut found here is stored, and ends a row of the iteration table."""

    def __init__(self, run: Run, problem: Problem) -> None:
        self.run, self.problem = run, problem
        self.cuts = PriceCuts(problem)
        self.watched = Watched.none()
        self.loose = np.zeros(problem.hours, dtype=bool)
        """The hours whose relaxations need limits on the currents of buses."""
        self._turns = count()
        run.store = self.cuts.store

    def seed(self) -> None:
        """Flat prices: generation covers load, less any losses that the proof allows to be negative.

        On an island without resistance, it does not exceed the load either.
        """
        grids, hours, cuts = self.problem.grids, [], []
        for number, network in enumerate(grids.networks):
            groups = np.where(network.island < FIRST_ISLANDS, network.island, 0)
            lossy = groups[network.near_bus[network.y_self.real != 0]]
            prices = [(groups == group) + 0j for group in np.unique(groups)]
            prices += [-1 * (groups == group) + 0j for group in np.setdiff1d(groups, lossy)]
            for price in prices:
                flat = Certificate.plain(network, price)
                flat.voltage_price[: network.buses] = price.real * network.y_shunt.real
                cuts.append(proven_cut(network, flat))
            hours += list(np.resize(np.flatnonzero(grids.of_hour == number), len(prices)))
        self.keep("start", np.array(hours), cuts)
        self.cuts.seeds = len(cuts)

    def sample(self, hours: Indices) -> Indices:
        """These hours, or on a wide grid a few for each grid that span its loads, and others each time.

        Their cuts serve the rest.
        """
        if not self.problem.wide or not len(hours):
            return hours
        grid, load = self.problem.grids.of_hour, self.problem.load[hours].real.sum(axis=1)
        turn, by_load = next(self._turns), hours[np.argsort(-load)]
        alike = (by_load[grid[by_load] == it] for it in np.unique(grid[hours]))
        strides = ((hours, -(-len(hours) // SAMPLE)) for hours in alike)
        return np.sort(np.concatenate([hours[turn % stride :: stride] for hours, stride in strides]))

    def price(
        self, stage: str, hours: Indices, tasks: Sequence[Hour], clique: int | None = None
    ) -> list[PricedHour | None]:
        """Solve these hours' AC problems, or their relaxations over cliques of at most this size."""
        run = self.run
        if clique is None:
            found = self._local(tasks)
        else:
            found = run.workers.map(relax_hour, [(task, clique, run.deadline) for task in tasks])
        size = sum(1 if task.currents is None else TIGHT_WORK for task in tasks)
        run.work += work.ac_hours(size, self.problem.grids.buses) * (clique / 4 if clique else 1)
        solved = [priced for priced in found if priced is not None]
        kept = hours[[priced is not None for priced in found]]
        for priced in solved:
            self.watched |= priced.watched
        if points := [priced.ac for priced in solved if priced.ac is not None]:
            self.cuts.witness(joined(points), kept)
        noise = MISMATCH if clique is None else RELAXED_MISMATCH
        infeasible = len(set(kept[[priced.mismatch > noise for priced in solved]]))
        self.keep(stage, kept, [priced.cut for priced in solved], infeasible)
        return found

    def _local(self, tasks: Sequence[Hour]) -> list[PricedHour | None]:
        """On a vast grid, further tries at one hour take longer than all the others, whose cuts serve it."""
        run, settings = self.run, replace(self.run.nlp, once=self.problem.vast)
        found: list[PricedHour | None] = run.workers.map(price_hour, [(task, settings) for task in tasks])
        if settings.once and not any(found):
            return run.workers.map(price_hour, [(task, run.nlp) for task in tasks])
        return found

    def tightened(self, reference: Reference, tasks: Sequence[Hour]) -> list[Hour]:
        """These `offers` of the reference, with those limits in the loose hours."""
        loose = [task for task in tasks if self.loose[task.place]]
        limited = iter(with_currents(self.cuts.tight.devices, reference, loose) if loose else ())
        return [next(limited) if self.loose[task.place] else task for task in tasks]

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
        hours = np.arange(self.problem.hours)
        self.cuts.witness(ac, hours)
        self.keep("dispatch", hours, cuts_at(self.problem.grids, ac, hours), infeasible, trial_cost)

    def keep(
        self, stage: str, hours: Indices, cuts: Sequence[Cut], infeasible: int = 0, trial_cost: float = np.nan
    ) -> None:
        """The store holds one cut for each iteration and hour, so repeats of an hour take further rows."""
        tight = np.array([cut.certificate.is_tight for cut in cuts], dtype=bool)
        self.cuts.tight.add(self.run.iteration, hours[tight], list(compress(cuts, tight)))
        waiting = np.flatnonzero(~tight)
        while True:
            first = waiting[np.unique(hours[waiting], return_index=True)[1]]
            self.cuts.add(self.run.iteration, hours[first], [cuts[index] for index in first])
            self.run.log(stage, trial_cost, infeasible)
            waiting = np.setdiff1d(waiting, first)
            if not len(waiting):
                return
