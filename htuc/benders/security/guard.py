"""Everything that asks the network about contingencies: screening, secure dispatches and proofs."""

import logging
from dataclasses import replace

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.problem import Problem
from htuc.benders.run import Run
from htuc.benders.security.cuts import SecurityCuts
from htuc.benders.security.joined import Joined, Parted
from htuc.benders.security.reach import Reach
from htuc.benders.security.states import States
from htuc.lp import work
from htuc.nlp.dispatch import Dispatch, Horizon
from htuc.nlp.hourly import cuts_at
from htuc.nlp.program import DIRECTIONS, Watched
from htuc.nlp.relaxation import relax_hour
from htuc.nlp.screening import SURVIVED, screen
from htuc.nlp.solve import AcSolution, solve_ac
from htuc.nlp.ties import solve_tied

logger = logging.getLogger("htuc")

JOINING = 3
"""So many of an hour's failed pairs join the dispatch at a time. Mending the worst mends most others."""
BINDING = 1e-4
"""A pair binds if one of its prices is above this share of the price level."""
SAMPLES = 3
"""A rough screening tries every contingency in so many hours."""


class Guard:
    def __init__(self, run: Run, problem: Problem) -> None:
        self.run, self.problem, self.reach = run, problem, Reach.of(problem)
        self.states, self.cuts = States(self.reach), SecurityCuts(self.reach)
        self.pairs = np.arange(len(self.states.known))
        self.missing = np.zeros((len(self.pairs), len(DIRECTIONS)))
        """In per unit, when each pair was last tried."""
        self.suspect = np.zeros(len(self.reach.kept), dtype=bool)
        """The contingencies that have failed in some hour."""
        self.binding = np.empty(0, dtype=np.intp)
        """The pairs with which the next dispatch begins."""
        self.near: AcSolution | None = None
        """The latest solution of all hours."""
        self.watched = Watched.none()
        self._sampled = np.zeros(problem.hours, dtype=bool)

    def screen(self, pairs: Indices, x: Floats, held: bool, ranges: Floats | None = None) -> Indices:
        """Returns those that fail, and keeps their cuts. Without `held`, the controls may move."""
        run, states, buses = self.run, self.states, self.problem.grids.buses
        if self.near is None or not len(pairs):
            return pairs
        ranges, batches = self.reach.at(x) if ranges is None else ranges, states.batches(pairs)
        tasks = [(states.task(batch, x, ranges, self.near, held), run.nlp) for batch in batches]
        solved = 0
        for batch, found in zip(batches, run.workers.map(screen, tasks), strict=True):
            states.keep(batch, x, self.problem.grids.base_mva * found.output, found)
            self.missing[batch], self.watched, solved = (
                found.missing,
                self.watched | found.watched,
                solved + found.solved,
            )
            self.cuts.add(run.iteration, batch[list(found.cuts)], list(found.cuts.values()))
        run.work += work.ac_hours(solved, buses) + work.power_flows(len(pairs), buses)
        failed: Indices = pairs[self.missing[pairs].sum(axis=1) > SURVIVED]
        self.suspect[failed // self.problem.hours] = True
        logger.debug("%d pairs took %d NLPs, and %d fail", len(pairs), solved, len(failed))
        run.log("secure", infeasible_hours=len(np.unique(failed % self.problem.hours)))
        return failed

    def probe(self, x: Floats) -> None:
        """Cuts at a point with fractions. They hold in all hours, so a few new hours are enough each time."""
        hours = self.problem.hours
        if self._sampled.all():
            self._sampled[:] = False
        waiting = np.flatnonzero(~self._sampled)
        waiting = waiting[np.argsort(-self.problem.load.real.sum(axis=1)[waiting], kind="stable")]
        chosen = np.unique(waiting[np.linspace(0, len(waiting) - 1, SAMPLES).astype(int)])
        self._sampled[chosen] = True
        sample = np.isin(self.pairs % hours, chosen)
        self.screen(np.union1d(self.pairs[sample], self.binding), x, held=False)

    def dispatch(
        self, horizon: Horizon, cost: float | None, ceiling: float
    ) -> tuple[Dispatch | None, Floats]:
        """Pairs that fail join it, until none does. Also gives what they miss in each hour, in per unit.

        They may miss at `cost` per MW. It has no states if an hour or a pair misses, or if its value is above
        the ceiling.
        """
        problem, pairs, hours = self.problem, self.binding, self.problem.hours
        width, base = problem.master.program.width, problem.grids.base_mva
        while (parted := self.joined(horizon, pairs, cost)) is not None:
            found, self.near = parted.own, parted.own.ac
            price = self._learn(pairs, parted)
            own = parted.missing.sum(axis=1)
            missing = np.bincount(pairs % hours, own * (own > SURVIVED), hours).astype(float)
            short = (found.x[width:].reshape(hours, -1).sum(axis=1) > SURVIVED * base).any()
            if missing.any() or short or problem.master.value(found.x[:width]) > ceiling:
                return found, missing
            others = np.setdiff1d(self.pairs, pairs)
            suspects = self.suspect[others // hours]
            if not len(failed := self.screen(others[suspects], found.x, held=True)):
                failed = self.screen(others[~suspects], found.x, held=True)
            if not len(failed):
                self.cuts.witness(found.x)
                return self._secured(found, pairs, parted.ac, price), missing
            pairs = np.union1d(pairs, self._worst(failed))
            horizon = replace(horizon, start=found.x)
        return None, np.full(hours, np.inf)

    def joined(self, horizon: Horizon, pairs: Indices, cost: float | None) -> Parted | None:
        """One dispatch. The pairs miss their balance at the buses of injections, or else anywhere."""
        problem, grids = self.problem, self.problem.grids
        if self.near is None and len(pairs) and (first := self.run.dispatch(horizon)):
            self.near = first.ac
        if not len(pairs) or self.near is None:
            found = self.run.dispatch(horizon)
            none = np.empty((0, self.reach.kept.shape[1])), np.empty((0, len(DIRECTIONS)))
            return None if found is None else Parted(found, found.ac.only(slice(0)), *none)
        horizon = replace(horizon, watched=horizon.watched | self.watched | self.near.watched)
        fed, everywhere = np.unique(problem.master.injections.bus), np.arange(grids.buses)
        for soft in [fed[:0]] if cost is None else [fed, everywhere][: 1 + (len(fed) < grids.buses)]:
            joined = Joined(self.states, horizon, self.near, pairs, soft, cost or 0.0)
            logger.debug("%d pairs join the dispatch", len(pairs))
            if found := self.run.dispatch(joined.horizon, solve_tied if len(grids.controls) else solve_ac):
                return joined.parted(found, grids.base_mva)
        return None

    def prove(self, pairs: Indices, x: Floats, clique: int, ranges: Floats | None = None) -> None:
        """Cuts from the SDP relaxation of these pairs."""
        run, states, grids = self.run, self.states, self.problem.grids
        if self.near is None or not len(pairs):
            return
        ranges = self.reach.at(x) if ranges is None else ranges
        hours = (
            states.task(pair, x, ranges, self.near, False).hour(grids, 0, False) for pair in pairs[:, None]
        )
        tasks = [(replace(it, watched=it.watched | self.watched), clique, run.deadline) for it in hours]
        found = run.workers.map(relax_hour, tasks)
        run.work += work.ac_hours(len(tasks), grids.buses) * clique / 4
        kept = [
            (pair, it.cut)
            for pair, it in zip(pairs, found, strict=True)
            if it and it.mismatch > 10 * SURVIVED
        ]
        self.cuts.add(
            run.iteration, np.array([pair for pair, _ in kept], dtype=np.intp), [cut for _, cut in kept]
        )
        run.log("secure", infeasible_hours=len({pair % self.problem.hours for pair, _ in kept}))

    def _learn(self, pairs: Indices, parted: Parted) -> Floats:
        """Returns the largest price of each pair."""
        price = abs(parted.ac.price).max(axis=1, initial=0)
        self.states.keep(pairs, parted.own.x, parted.output, parted.ac)
        self.missing[pairs], self.watched = parted.missing, self.watched | parted.ac.watched
        self.binding = pairs[price > BINDING]
        binding = parted.ac.only(price > BINDING)
        self.cuts.add(
            self.run.iteration,
            self.binding,
            cuts_at(self.problem.grids, binding, self.problem.hours + self.binding),
        )
        return np.where(price > BINDING, price, 0)

    def _worst(self, failed: Indices) -> Indices:
        failed = failed[np.lexsort((-self.missing[failed].sum(axis=1), failed % self.problem.hours))]
        hours = failed % self.problem.hours
        return failed[np.arange(len(failed)) - np.searchsorted(hours, hours) < JOINING]

    def _secured(self, found: Dispatch, pairs: Indices, ac: AcSolution, price: Floats) -> Dispatch:
        """More load at a bus must be served after each contingency too."""
        level, more = self.problem.price_level, np.zeros_like(found.ac.price)
        np.add.at(more, pairs % self.problem.hours, ac.price)
        secured = self.states.secured(found.x, level * np.bincount(pairs, price, len(self.pairs)), more)
        return replace(found, secured=secured)
