"""Where sub-problems run: in this process, or in a pool that receives the network once."""

import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from typing import Any, Protocol, TypeVar

from htuc.deadline import Deadline
from htuc.nlp.network import Network

T = TypeVar("T")
Task = tuple[Any, ...]
POLL_SECONDS = 0.1
WORTH_A_POOL = 500
"""Buses × hours from which processes repay their start-up."""
MOST_WORKERS = 8
"""Unless asked for more: beyond this the master, which runs alone, takes most of the time."""
_network: Network | None = None


class Workers(Protocol):
    """Results come back in the order of the tasks, so they do not depend on who ran them."""

    def map(self, function: Callable[..., T], tasks: Sequence[Task]) -> list[T]:
        """function(network, *task) for each task. Raises `Stop` once the deadline has passed."""

    def close(self) -> None: ...


def local_workers(network: Network, deadline: Deadline, count: int | None, hours: int) -> Workers:
    """By default a process for each core, unless starting them would take longer than the work."""
    if count is None and hours > 1 and network.buses * hours >= WORTH_A_POOL:
        from loky import cpu_count

        count = min(cpu_count(), hours, MOST_WORKERS)
    return Pool(network, deadline, count) if count and count > 1 else InProcess(network, deadline)


class InProcess:
    def __init__(self, network: Network, deadline: Deadline) -> None:
        self._network, self._deadline = network, deadline

    def map(self, function: Callable[..., T], tasks: Sequence[Task]) -> list[T]:
        results = []
        for task in tasks:
            self._deadline.enforce()
            results.append(function(self._network, *task))
        return results

    def close(self) -> None:
        pass


class Pool:
    """Local processes. loky starts them without importing the user's script again."""

    def __init__(self, network: Network, deadline: Deadline, count: int) -> None:
        from loky import ProcessPoolExecutor

        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
        self._pool = ProcessPoolExecutor(
            count, initializer=_start, initargs=(network, os.getpid()), env=one_thread
        )
        self._deadline, self._fallback = deadline, InProcess(network, deadline)
        self._pool.submit(int)  # start them now, while the master is being built

    def map(self, function: Callable[..., T], tasks: Sequence[Task]) -> list[T]:
        from loky import BrokenProcessPool

        self._deadline.enforce()
        try:
            futures = [self._pool.submit(_call, function, task) for task in tasks]
            while wait(futures, POLL_SECONDS).not_done:
                self._deadline.enforce()
            return [future.result() for future in futures]
        except BrokenProcessPool:
            return self._fallback.map(function, tasks)

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _start(network: Network, parent: int) -> None:
    global _network
    _network = network
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which then ends its workers
    threading.Thread(target=exit_with, args=(parent,), daemon=True).start()


def exit_with(parent: int) -> None:
    """End this process when its parent is gone, even by SIGKILL."""
    while os.getppid() == parent:
        time.sleep(5 * POLL_SECONDS)
    os._exit(1)


def without_network(network: Network, function: Callable[..., T], *arguments: Any) -> T:
    """For a task that has no use for the network."""
    return function(*arguments)


def _call(function: Callable[..., T], task: Task) -> T:
    return function(_network, *task)
