"""Hydrothermal unit commitment under the full AC power flow, with a proven gap."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from htuc.errors import CaseError, CaseWarning, UsageError

if TYPE_CHECKING:
    pass

__all__ = [
    "CaseError",
    "CaseWarning",
    "UsageError",
]

# Imported on first use, so that `htuc --help` and worker processes start without the whole stack.
_HOMES: dict[str, str] = {}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'htuc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
