"""Printing and exit statuses. Text goes out as it is, never through a markup language."""

import errno
import io
import json
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from htuc.errors import CaseWarning

NO_VALID_SCHEDULE = 1
BAD_INPUT = 2
CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)
"""Windows gives the second."""


def say(text: str, *, aside: bool = False) -> None:
    """Print a line, on standard error if it is an aside."""
    stream = sys.stderr if aside else sys.stdout
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        if error.errno not in CLOSED_PIPE:
            raise
        # A reader that leaves early, such as `head`, must not end a solve or change its exit status.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say_json(content: dict[str, Any]) -> None:
    """Print one object of strict JSON."""
    say(json.dumps(content, indent=2, allow_nan=False))


@contextmanager
def plain_streams() -> Iterator[None]:
    """Show each `CaseWarning` as a notice, and escape what the terminal's encoding lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    show_other = warnings.showwarning
    shown = set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if not issubclass(category, CaseWarning):
            show_other(message, category, *rest, **named)
        elif str(message) not in shown:
            shown.add(str(message))
            say(f"notice: {message}", aside=True)

    with warnings.catch_warnings(action="always", category=CaseWarning):
        warnings.showwarning = show
        yield
