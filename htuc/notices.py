"""Notices: each is a `CaseWarning` at once, and is kept for the result of the run that gave it."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from htuc.errors import CaseError, CaseWarning

if TYPE_CHECKING:
    import xarray as xr

NOTICES, IMPORT_NOTES = "notices", "import_notes"
"""The attributes of a result and of a case that keep them, one to a line."""


@dataclass(frozen=True)
class _Log:
    strict: bool = False
    messages: list[str] = field(default_factory=list)


_log: ContextVar[_Log | None] = ContextVar("notices", default=None)


@contextmanager
def logged(strict: bool = False, *, apart: bool = False) -> Iterator[None]:
    """Keep the notices of a block. One inside another adds to the outer log, unless it is `apart`."""
    outer = _Log() if apart else _log.get() or _Log()
    token = _log.set(_Log(strict or outer.strict, outer.messages))
    try:
        yield
    finally:
        _log.reset(token)


def notify(messages: Iterable[str], *, of_input: bool = True) -> None:
    """Warn of each that is new. Under `strict`, those about the input are raised as one `CaseError`."""
    log = _log.get() or _Log()
    lines = (" ".join(message.splitlines()) for message in messages)
    new = [line for line in dict.fromkeys(lines) if line not in log.messages]
    if new and log.strict and of_input:
        raise CaseError(f"{message} (a notice, which `strict` makes an error)" for message in new)
    log.messages.extend(new)
    for message in new:
        warnings.warn(message, CaseWarning, stacklevel=3)


def keep_notes(case: "xr.Dataset", notes: list[str]) -> "xr.Dataset":
    """Warn of an importer's notes, and add them to those of the case."""
    notify(notes)
    lines = stored(case.attrs, {IMPORT_NOTES: "\n".join(notes)})
    return case.assign_attrs({IMPORT_NOTES: "\n".join(lines)}) if notes else case


def recall(attrs: Mapping[Any, Any]) -> None:
    """Keep those that a case got when it was imported, without warning of them again."""
    log = _log.get() or _Log()
    log.messages.extend([line for line in stored(attrs) if line not in log.messages])


def logged_so_far() -> str:
    """As an attribute holds them."""
    return "\n".join((_log.get() or _Log()).messages)


def stored(*attrs: Mapping[Any, Any]) -> list[str]:
    """The notices in the attributes of cases and results, each once."""
    texts = (str(it.get(name, "")) for it in attrs for name in (IMPORT_NOTES, NOTICES))
    return list(dict.fromkeys(line for text in texts for line in text.splitlines()))
