"""Ends work that does not poll its deadline, such as building a model or the user's own code."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from queue import Empty, SimpleQueue
from traceback import walk_stack
from types import FrameType
from typing import TypeVar

from htuc.deadline import Deadline, Stop

T = TypeVar("T")
POLL_SECONDS = 0.05
GRACE_SECONDS = 0.5
"""For the work to end by itself. It gets as long again each time that it swallows the `Stop`."""
_SIGNAL = getattr(signal, "SIGURG", None)
"""Programs hardly use it, and without a handler it does nothing. Windows has none."""


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.shield = threading.RLock()


_own = _PerThread()


def enforced(deadline: Deadline, work: Callable[[], T]) -> T:
    """Call `work` in this thread, and raise `Stop` inside it if it outlasts the deadline.

    Python runs no handler during a call into compiled code. A long one belongs in a worker process.
    """
    watchdog = _Watchdog(deadline)
    try:
        try:
            watchdog.start()
            return work()
        finally:
            watchdog.dismiss()
    except BaseException:
        watchdog.dismiss()  # the `Stop` may have struck the first call
        if watchdog.struck:  # it has no reason yet, and a solver may have made an error of its own from it
            deadline.enforce()
        raise


def shielded() -> AbstractContextManager[object]:
    """A block that must not be cut, such as a save. A `Stop` that is due comes after it."""
    return _own.shield


class _Watchdog(threading.Thread):
    """Strikes the main thread by a signal, which also cuts a sleep, and others by an async exception."""

    def __init__(self, deadline: Deadline) -> None:
        super().__init__(name="htuc-watchdog", daemon=True)
        self.struck, self._armed, self._deadline = False, True, deadline
        self._watched, self._shield = threading.get_ident(), _own.shield
        self._dismissal: SimpleQueue[None] = SimpleQueue()  # a `Stop` could leave an Event's lock held
        self._signal = _SIGNAL if threading.current_thread() is threading.main_thread() else None
        if self._signal:
            self._previous = signal.signal(self._signal, self._on_signal) or signal.SIG_DFL

    def run(self) -> None:
        while not self._deadline.passed:
            if not self._sleep(POLL_SECONDS):
                return
        pause = GRACE_SECONDS
        while self._sleep(pause):
            pause = GRACE_SECONDS if self._strike() else POLL_SECONDS

    def dismiss(self) -> None:
        with self._shield:
            self._armed = False
        self._dismissal.put(None)
        if self.is_alive():
            self.join()
        if self._signal:
            signal.signal(self._signal, self._previous)

    def _sleep(self, seconds: float) -> bool:
        """False once dismissed."""
        with suppress(Empty):
            self._dismissal.get(timeout=seconds)
        return self._armed

    def _strike(self) -> bool:
        if not self._shield.acquire(blocking=False):
            return False
        try:
            if not self._armed or _is_importing(self._watched):
                return False
            self.struck = True
            if self._signal:
                signal.pthread_kill(self._watched, self._signal)
            else:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._watched), ctypes.py_object(Stop)
                )
            return True
        finally:
            self._shield.release()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self._armed and self.struck:
            raise Stop
        if callable(self._previous):
            self._previous(number, frame)


def _is_importing(thread: int) -> bool:
    """A library whose import was cut may be of no use for the rest of the process."""
    for frame, _ in walk_stack(sys._current_frames()[thread]):
        if frame.f_code is enforced.__code__:
            break
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return True
    return False
