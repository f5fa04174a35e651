"""Work on a Dask cluster: the members of an ensemble, or the hours of one case."""

import copyreg
import io
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import distributed
from threadpoolctl import threadpool_limits

from htuc.benders.workers import InProcess, Task
from htuc.deadline import Deadline
from htuc.errors import UsageError
from htuc.nlp.grids import Grids
from htuc.notices import notify
from htuc.pipelines.crews import POLL_SECONDS, CrewLost, Work, interrupted_when, pickled

T = TypeVar("T")
_dask: Any = distributed  # few of its methods have type annotations
_one_at_a_time = threading.Lock()
"""IPOPT's linear solver is not thread-safe, and a Dask worker may have many threads."""


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client. One that the user made stays open."""
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise UsageError("the Dask client must be open and not asynchronous")
        yield scheduler
        return
    if not (isinstance(scheduler, str) and scheduler.strip()):
        raise UsageError(f"scheduler is {scheduler!r}; it must be an address or a distributed.Client")
    try:
        client = _dask.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"no Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        yield client


class _Shared(distributed.WorkerPlugin):
    """What all tasks of a run need. Each worker gets a plugin once, even if it joins later.

    Scattered data would be lost with the workers that hold it, and would draw every task to them.
    """

    def __init__(self, content: bytes) -> None:
        self._content, self._work = content, None

    def work(self) -> Any:
        self._work = self._work or pickle.loads(self._content)
        return self._work


class Cluster:
    """A `Crew` on a Dask cluster. The scheduler gives the tasks of a lost worker to the others."""

    def __init__(self, client: Any, work: Work) -> None:
        self._client, self._name = client, f"htuc-{uuid.uuid4().hex}"
        self._executor = client.get_executor(pure=False)
        self._stop = _dask.Event(self._name, client)
        plugin = _Shared(pickled(work))
        with self._reachable():
            client.register_plugin(plugin, name=self._name)

    @property
    def room(self) -> int:
        with self._reachable():
            return 2 * max(len(self._client.nthreads()), 1)

    def submit(self, task: Any, stoppable: bool = True) -> "Future[Any]":
        with self._reachable():
            future: Future[Any] = self._executor.submit(htuc_task, self._name, _dumps(task), stoppable)
        return future

    def stop(self) -> None:
        with suppress(CrewLost), self._reachable():
            self._stop.set()

    def close(self) -> None:
        with suppress(CrewLost), self._reachable():
            self._executor.shutdown(wait=False)
            self._client.unregister_worker_plugin(self._name)
            self._stop.clear()

    @contextmanager
    def _reachable(self) -> Iterator[None]:
        try:
            if self._client.status != "running":
                raise ConnectionError("the connection to its scheduler is lost")
            yield
        except Exception as error:
            raise CrewLost(f"the Dask cluster cannot take work: {error}") from error


class ClusterWorkers:
    """`Workers` on a Dask cluster. If it fails, this process does the work, so the search goes on."""

    def __init__(self, client: Any, grids: Grids, deadline: Deadline) -> None:
        self._cluster, self._deadline = Cluster(client, _OnGrids(grids)), deadline
        self._fallback, self._failed = InProcess(grids, deadline), False

    def map(self, function: Callable[..., T], tasks: Sequence[Task]) -> list[T]:
        self._deadline.enforce()
        if not self._failed:
            try:
                futures = [self._cluster.submit((function, task), stoppable=False) for task in tasks]
                while wait(futures, POLL_SECONDS).not_done:
                    self._deadline.enforce()
                return [future.result() for future in futures]
            except (CrewLost, CancelledError, distributed.KilledWorker, OSError) as error:
                self._failed = True
                message = f"the run goes on without the Dask cluster, which failed: {error}"
                notify([message], of_input=False)
        return self._fallback.map(function, tasks)

    def close(self) -> None:
        self._cluster.close()


@dataclass(frozen=True)
class _OnGrids:
    grids: Grids

    def __call__(self, call: tuple[Callable[..., T], Task]) -> T:
        with threadpool_limits(1):
            return call[0](self.grids, *call[1])


def htuc_task(name: str, task: bytes, stoppable: bool) -> Any:
    """Runs on a worker. Dask's dashboard shows this function's name."""
    worker = _dask.get_worker()
    key, content = worker.get_current_task(), pickle.loads(task)
    with _one_at_a_time:
        work = worker.plugins[name].work()
        if not stoppable:
            return work(content)
        stop = _dask.Event(name, _dask.get_client())

        def stopped() -> bool:
            """A run that was killed cannot say so, but the scheduler then cancels its tasks."""
            state = getattr(worker.state.tasks.get(key), "state", "cancelled")
            return bool(state == "cancelled" or stop.is_set())

        if stopped():
            return None
        with interrupted_when(stopped):
            return work(content)


def _dumps(task: Any) -> bytes:
    """A deadline travels as the time that is left, since another machine's clock may differ."""
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream)
    pickler.dispatch_table = copyreg.dispatch_table | {Deadline: lambda it: (_after, (it.remaining,))}
    pickler.dump(task)
    return stream.getvalue()


def _after(seconds: float) -> Deadline:
    return Deadline(time.time() + seconds)
