"""Who solves the members of an ensemble: this process, or local ones."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from multiprocessing import Pipe
from typing import Any, Protocol

import cloudpickle  # type: ignore[import-untyped]

from htuc.deadline import _interrupted
from htuc.errors import UsageError
from htuc.processes import ProcessPool, can_have_children

POLL_SECONDS = 0.1
Work = Callable[[Any], Any]
"""Holds what all tasks share, so it goes to each worker once. It is called with each task."""


class CrewLost(UsageError):
    """It can take no more work."""


class Crew(Protocol):
    @property
    def room(self) -> int:
        """How many tasks should be under way or waiting, so that no worker is idle."""

    def submit(self, task: Any) -> "Future[Any]":
        """Of `work(task)`, or of None if the crew was stopped before it began."""

    def stop(self) -> None:
        """Ask the tasks under way to end with what they have."""

    def close(self) -> None: ...


def local_crew(work: Work, count: int | None, tasks: int) -> Crew:
    """By default a process for each core."""
    from loky import cpu_count

    count = min(count or cpu_count(), tasks)
    return Processes(work, count) if count > 1 and can_have_children() else Alone(work)


class Alone:
    room = 1

    def __init__(self, work: Work) -> None:
        self._work = work

    def submit(self, task: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        future.set_result(self._work(task))
        return future

    def stop(self) -> None:
        pass

    def close(self) -> None:
        pass


class Processes:
    def __init__(self, work: Work, count: int) -> None:
        self.room, shared = 2 * count, pickled(work)
        # Not an Event: a worker that is killed while it holds the lock would block all others.
        self._reader, self._writer = Pipe(duplex=False)
        self._pool = ProcessPool(count, shared, self._reader)

    def submit(self, task: Any) -> "Future[Any]":
        return self._pool.submit(_call, task)

    def stop(self) -> None:
        self._writer.send_bytes(b"stop")

    def close(self) -> None:
        self._pool.close()
        self._reader.close()
        self._writer.close()


def pickled(work: Work) -> bytes:
    try:
        return bytes(cloudpickle.dumps(work))
    except Exception as error:
        raise UsageError(
            f"customize cannot be sent to a worker process ({error}); use workers=1 and no scheduler"
        ) from error


@contextmanager
def interrupted_when(stopped: Callable[[], bool]) -> Iterator[None]:
    """Pass every deadline of this process once `stopped` says so, as Ctrl-C would."""
    over = threading.Event()

    def watch() -> None:
        while not over.wait(POLL_SECONDS):
            if stopped():
                _interrupted.set()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
        _interrupted.clear()


def _call(work: Work, stop: Any, task: Any) -> Any:
    if stop.poll():
        return None
    with interrupted_when(stop.poll):
        return work(task)
