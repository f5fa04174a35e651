"""Which step comes next: the one that has gained most for its work.

The search ends. The cost, the bound and the estimate each move one way and are bounded, and progress moves
them by more than the solvers' noise, so it happens finitely often. In between, the allowance is fixed, and
every round uses some of it up.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.state import State
from htuc.lp.work import CALL

logger = logging.getLogger("htuc")

Step = Callable[[State], Iterator[bool]]
PROGRESS = 0.02
"""The share of the gap that a step must close, for each allowance that it spends, to make progress."""
HOPE = 0.25
"""A step that has not run yet is expected to close this share of the gap, for as much work as all so far."""


@dataclass
class Record:
    name: str
    rounds: Iterator[bool]
    rate: float | None = None
    """The gain of its last round, for that round's work."""
    idle: float = 0.0
    gained: float = 0.0
    """Its work and its gain since it last made progress."""
    waiting: bool = False
    """It has nothing to do until another step has run."""


def work_through(state: State, steps: Iterable[Step]) -> None:
    """Run rounds of the steps until the gap closes, or each is done or has spent its allowance in vain."""
    run, records = state.run, [Record(step.__name__, step(state)) for step in steps]
    standing = _standing(state, np.full(3, inf))
    while not state.done and (record := _next(state, records) or _last_resort(state, records)):
        started, before = run.work, standing
        record.waiting = not next(record.rounds, False)
        if record.waiting:
            continue
        for other in records:
            other.waiting = False
        standing, spent, known = _standing(state, before), max(run.work - started, CALL), np.isfinite(before)
        gain = float((before[known] - standing[known]).sum()) if known[0] else 0.0  # none before a schedule
        record.rate, record.idle, record.gained = gain / spent, record.idle + spent, record.gained + gain
        logger.debug("%s gained %.6g for %.3g of work", record.name, gain, spent)
        is_first = (np.isfinite(standing) & ~known).any()
        if is_first or _made_progress(state, record):
            record.idle = record.gained = 0.0
            if is_first or (standing < before)[:2].any():  # a better estimate alone earns nobody more time
                state.well_spent = run.work
        for other in records:  # an earlier gain counts for more of a gap that has narrowed since
            if _made_progress(state, other):
                other.idle = other.gained = 0.0


def _made_progress(state: State, record: Record) -> bool:
    run = state.run
    share = PROGRESS * max(record.idle / state.allowance_after(run.work), 1)
    return record.gained > max(share * (run.cost - run.proven), run.noise)


def _next(state: State, records: list[Record]) -> Record | None:
    """Among equals, the one that has been idle least, and then the first."""
    run = state.run
    hope = HOPE * (run.cost - run.proven) / max(run.work, CALL)
    due = (record for record in records if not record.waiting and record.idle <= state.allowance)
    return max(due, key=lambda it: (hope if it.rate is None else it.rate, -it.idle), default=None)


def _last_resort(state: State, records: list[Record]) -> Record | None:
    """Once, when none is due: those that wait are asked again, since a step may wait for just that."""
    if state.stalled:
        return None
    state.stalled = True
    for record in records:
        record.waiting = False
    return _next(state, records)


def _standing(state: State, before: Floats) -> Floats:
    """The best cost, bound and estimate so far, each signed so that it can only fall."""
    run = state.run
    return np.fmin(before, [run.cost, -run.proven, -min(run.estimate, run.cost)])
