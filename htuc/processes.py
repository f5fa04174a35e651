"""The processes that are htuc's own: a quick start for the command, and pools of workers."""

import atexit
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

ONE_THREAD = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("RAYON_NUM_THREADS", "POLARS_MAX_THREADS"),
)
ORPHAN_SECONDS = 0.5
"""How long a worker may outlive its parent."""
_held: tuple[Any, ...] = ()


@contextmanager
def quick_imports() -> Iterator[None]:
    """Import the libraries here. The garbage collector's scans of their objects are slow and free nothing."""
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")  # threadpoolctl cannot limit Apple's Accelerate
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)


def can_have_children() -> bool:
    """Not so in a worker of `multiprocessing.Pool`, or of Dask."""
    return not multiprocessing.current_process().daemon


class ProcessPool:
    """Workers that hold the same objects, and end with this process.

    loky starts them without importing the user's script again. One that is lost breaks all tasks under way.
    """

    def __init__(self, count: int, shared: bytes, *handles: Any) -> None:
        """`shared` is a pickle. `handles`, such as pipes, can travel only to a process as it starts."""
        self._count, self._arguments = count, (os.getpid(), shared, handles)
        self._launch()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Of function(shared, *handles, *arguments). A pool that is broken is replaced first."""
        from loky import BrokenProcessPool

        try:
            future: Future[Any] = self._executor.submit(_call, function, arguments)
        except BrokenProcessPool:
            self.close()
            self._launch()
            future = self._executor.submit(_call, function, arguments)
        return future

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)

    def _launch(self) -> None:
        from loky import ProcessPoolExecutor

        # loky would take a large dispatch for a memory leak, and restart its worker with a warning.
        env = dict.fromkeys(ONE_THREAD, "1") | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
        self._executor = ProcessPoolExecutor(
            self._count, initializer=_start, initargs=self._arguments, env=env
        )
        with _ctrl_c_held_back():
            self.ready: Future[int] = self._executor.submit(int)  # this starts them


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Children inherit this. Ctrl-C reaches them too, and would end one that is starting with a traceback."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # its start lets the signal through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(parent: int, shared: bytes, handles: tuple[Any, ...]) -> None:
    global _held
    for number in (signal.SIGINT, signal.SIGTERM):  # they are for the run, which then ends its workers
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with quick_imports():
        _held = (pickle.loads(shared), *handles)


def _exit_with(parent: int) -> None:
    """End this process when its parent is gone, even by SIGKILL."""
    if sys.platform == "win32":  # there a process keeps the number of a parent that has ended
        import _winapi

        with suppress(OSError):
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(ORPHAN_SECONDS)
    os._exit(1)


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return function(*_held, *arguments)
