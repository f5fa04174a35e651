"""When to stop: a time limit, Ctrl-C or SIGTERM, as one flag that every solver polls."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from types import FrameType

PATIENCE_SECONDS = 3.0
"""In which a run ends after a signal. A second one, as `timeout` sends, must not spoil its save."""
began: ContextVar[float] = ContextVar("began")
"""When the run began, for a caller that did part of its work, such as reading the case, before `solve`."""
TIME_LIMIT = "time limit"
_interrupted = threading.Event()


class Stop(BaseException):
    """The run must end now with what it has. The argument says why. No `except Exception` can swallow it."""


@dataclass(frozen=True)
class Deadline:
    """A moment on the wall clock, so that it means the same in a worker process."""

    at: float = inf

    @classmethod
    def after(cls, started: float, seconds: float | None) -> "Deadline":
        return cls(started + (seconds or inf))

    @property
    def remaining(self) -> float:
        return 0.0 if _interrupted.is_set() else max(self.at - time.time(), 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    def enforce(self) -> None:
        if self.passed:
            raise Stop("interrupted" if _interrupted.is_set() else TIME_LIMIT)


@contextmanager
def graceful_signals() -> Iterator[None]:
    """Let SIGINT and SIGTERM pass every deadline. A much later one raises KeyboardInterrupt."""
    main = threading.current_thread() is threading.main_thread()
    if not main or isinstance(signal.getsignal(signal.SIGTERM), _Flag):
        yield
        return
    flag = _Flag()
    previous = {number: signal.signal(number, flag) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _interrupted.clear()


class _Flag:
    first: float | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.first is None:
            self.first = time.time()
            _interrupted.set()
        elif time.time() > self.first + PATIENCE_SECONDS:
            raise KeyboardInterrupt
