"""When to stop: a time limit, Ctrl-C or SIGTERM, as one flag that every solver polls."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf
from types import FrameType

_interrupted = threading.Event()


class Stop(Exception):
    """The run must end now with what it has. The argument says why."""


@dataclass(frozen=True)
class Deadline:
    """A moment on the wall clock, so that it means the same in a worker process."""

    at: float = inf

    @property
    def remaining(self) -> float:
        return 0.0 if _interrupted.is_set() else max(self.at - time.time(), 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    def enforce(self) -> None:
        if self.passed:
            raise Stop("interrupted" if _interrupted.is_set() else "time limit")


@contextmanager
def graceful_signals() -> Iterator[None]:
    """Let SIGINT and SIGTERM pass every deadline. A second signal raises KeyboardInterrupt."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) is _flag:
        yield
        return
    previous = {number: signal.signal(number, _flag) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _interrupted.clear()


def _flag(number: int, frame: FrameType | None) -> None:
    if _interrupted.is_set():
        raise KeyboardInterrupt
    _interrupted.set()
