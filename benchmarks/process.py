"""Time a Python process from launch to exit, and follow its output and its memory."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf, nan
from pathlib import Path
from signal import Signals
from threading import Event, Thread, Timer
from typing import NamedTuple

import psutil

from benchmarks.bench import PROJECT

SAMPLE_SECONDS = 0.2
"""A sample scans the process table, so a quicker pace would take time from the process under test."""
GRACE_SECONDS, GRACE_SHARE = 20.0, 0.25
"""By how much a process may overrun its own time limit before it is killed."""


class Interruption(NamedTuple):
    signal: Signals
    seconds: float
    """From launch."""


@dataclass
class Trace:
    seconds: float = nan
    peak_memory: int = 0
    """The largest sampled sum of resident bytes over the process and its descendants."""
    lines: list[tuple[float, str]] = field(default_factory=list)
    """Output and errors, each line with the seconds from launch to its arrival."""
    exit_status: int = 0
    killed: bool = False

    @property
    def failure(self) -> str:
        """For a process that left no answer."""
        if self.killed:
            return "killed past its time limit"
        last = next((line for _, line in reversed(self.lines) if line.strip()), "no output")
        return f"exit status {self.exit_status}: {last}"


def run_python(
    arguments: list[object],
    log: Path,
    time_limit: float | None = None,
    interruption: Interruption | None = None,
) -> Trace:
    """`time_limit` is the one that the process has been told to keep."""
    allowed = inf if time_limit is None else (1 + GRACE_SHARE) * time_limit + GRACE_SECONDS
    trace, finished, started = Trace(), Event(), time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=PROJECT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    root = psutil.Process(process.pid)

    def listen() -> None:
        with process.stdout as lines, log.open("w", buffering=1, encoding="utf-8") as copy:
            for line in lines:
                trace.lines.append((time.perf_counter() - started, line.rstrip()))
                copy.write(line)

    def watch() -> None:
        while not finished.wait(SAMPLE_SECONDS):
            trace.peak_memory = max(trace.peak_memory, sum(map(_resident, _tree(root))))
            if time.perf_counter() - started > allowed:
                trace.killed = True
                _kill(root)

    threads = [Thread(target=task, daemon=True) for task in (listen, watch)]
    for thread in threads:
        thread.start()
    if interruption:
        alarm = Timer(interruption.seconds, process.send_signal, [interruption.signal])
        alarm.daemon = True
        alarm.start()
    try:
        trace.exit_status = process.wait()
        trace.seconds = time.perf_counter() - started
    finally:
        finished.set()
        _kill(root)
    for thread in threads:
        thread.join(GRACE_SECONDS)
    return trace


def _tree(root: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.NoSuchProcess):
        return [root, *root.children(recursive=True)]
    return []


def _resident(process: psutil.Process) -> int:
    with suppress(psutil.NoSuchProcess):
        return process.memory_info().rss
    return 0


def _kill(root: psutil.Process) -> None:
    for process in _tree(root):
        with suppress(psutil.NoSuchProcess):
            process.kill()
