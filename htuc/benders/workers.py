"""Where sub-problems run: in this process, or in a pool that receives the network once."""

import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import suppress
from importlib import import_module
from typing import Any, Protocol, TypeVar

from htuc.deadline import Deadline, Stop
from htuc.nlp.grids import Grids
from htuc.nlp.screening import BATCH_BUSES
from htuc.processes import ProcessPool, can_have_children
from htuc.watchdog import shielded

T = TypeVar("T")
Task = tuple[Any, ...]
POLL_SECONDS = 0.1
LARGE = 500
"""(Buses + units) × tasks from which processes repay their start-up, and one step of a solver may be slow."""
MOST_WORKERS = 8
"""Unless asked for more: beyond this the master, which runs alone, takes most of the time."""
TRIES = 2
"""At tasks whose process is lost. One that ends a second process would end this one too."""
WORKER_LOST = "worker lost"
"""The stop reason after those. As a rule the system ended the process, for lack of memory."""


class Workers(Protocol):
    """Results come back in the order of the tasks, so they do not depend on who ran them."""

    def map(self, function: Callable[..., T], tasks: Sequence[Task]) -> list[T]:
        """function(grids, *task) for each task. Raises `Stop` once the deadline has passed."""

    def close(self) -> None: ...


def local_workers(grids: Grids, deadline: Deadline, count: int | None, hours: int, units: int) -> Workers:
    """By default a process for each core, unless starting them would take longer than the work.

    A large problem gets a process even if one worker is asked for: only there can a solver be ended mid-step.
    """
    states = hours * len(grids.outages.branch) if grids.outages else 0
    tasks = max(hours, states * grids.buses // BATCH_BUSES)
    large = (grids.buses + units) * tasks >= LARGE
    if can_have_children() and (large or (count or 1) > 1):
        from loky import cpu_count

        with suppress(OSError, NotImplementedError):  # the system allows no more processes, or no semaphores
            return Pool(grids, deadline, count or min(cpu_count(), tasks, MOST_WORKERS))
    return InProcess(grids, deadline)


class InProcess:
    def __init__(self, grids: Grids, deadline: Deadline) -> None:
        self._grids, self._deadline = grids, deadline

    def map(self, function: Callable[..., T], tasks: Sequence[Task]) -> list[T]:
        results = []
        for task in tasks:
            self._deadline.enforce()
            results.append(function(self._grids, *task))
        return results

    def close(self) -> None:
        pass


class Pool:
    """Local processes, which `close` kills. Where none can start, this process does the work."""

    def __init__(self, grids: Grids, deadline: Deadline, count: int) -> None:
        self._pool = ProcessPool(count, pickle.dumps(grids))
        self._deadline, self._fallback = deadline, InProcess(grids, deadline)
        for _ in range(count):
            self._pool.submit(_import_solvers)  # while the master is being built

    def map(self, function: Callable[..., T], tasks: Sequence[Task]) -> list[T]:
        from loky import BrokenProcessPool

        for _ in range(TRIES):
            self._deadline.enforce()
            if self._pool.ready.done() and self._pool.ready.exception():
                return self._fallback.map(function, tasks)
            with shielded(), suppress(BrokenProcessPool):  # the pool's locks must not be left held
                futures = [self._pool.submit(function, *task) for task in tasks]
                while wait(futures, POLL_SECONDS).not_done:
                    self._deadline.enforce()
                return [future.result() for future in futures]
        raise Stop(WORKER_LOST)

    def close(self) -> None:
        self._pool.close()


def _import_solvers(grids: Grids) -> None:
    import_module("htuc.nlp.relaxation")


def without_network(grids: Grids, function: Callable[..., T], *arguments: Any) -> T:
    """For a task that has no use for the network."""
    return function(*arguments)
