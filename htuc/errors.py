"""What htuc raises and warns about. The command line turns a `UsageError` into exit status 2."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class UsageError(ValueError):
    """The call cannot be carried out as asked: a bad option, path or input, or a missing package."""


class CaseError(UsageError):
    """The input is not a well-formed case. `faults` lists everything that is wrong with it."""

    def __init__(self, faults: str | Iterable[str]) -> None:
        self.faults = [faults] if isinstance(faults, str) else list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return "\n  ".join([f"{len(self.faults)} faults:", *self.faults])


class CaseWarning(UserWarning):
    """The input is usable, but part of it is left out or is probably not what was meant."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise UsageError(
            f"{module} is not installed. It comes with htuc's `{extra}` extra: "
            f'run `pip install ".[{extra}]"` in a clone of htuc.'
        ) from error


@contextmanager
def enough_memory(purpose: str) -> Iterator[None]:
    """Say what the memory ran out for, in place of a traceback."""
    try:
        yield
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        raise UsageError(f"there is not enough memory to {purpose}{detail}") from error
