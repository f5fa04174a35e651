"""Hydrothermal unit commitment under the full AC power flow, with a proven gap."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from htuc.errors import CaseError, CaseWarning, UsageError

if TYPE_CHECKING:
    from htuc import fit
    from htuc.api import solve
    from htuc.benders.bound import check_bound
    from htuc.benders.security.given import with_secure_states
    from htuc.io import read_case, write_case
    from htuc.io.contingencies import with_contingencies
    from htuc.pipelines.given import with_commitment
    from htuc.pipelines.state import next_case
    from htuc.progress import Iteration
    from htuc.result import Result, read_result
    from htuc.validator.members import check

__all__ = [
    "CaseError",
    "CaseWarning",
    "Iteration",
    "Result",
    "UsageError",
    "check",
    "check_bound",
    "fit",
    "next_case",
    "read_case",
    "read_result",
    "solve",
    "with_commitment",
    "with_contingencies",
    "with_secure_states",
    "write_case",
]

# Imported on first use, so that `htuc --help` and worker processes start without the whole stack.
_HOMES = {
    "Iteration": "htuc.progress",
    "Result": "htuc.result",
    "check": "htuc.validator.members",
    "check_bound": "htuc.benders.bound",
    "next_case": "htuc.pipelines.state",
    "read_case": "htuc.io",
    "read_result": "htuc.result",
    "solve": "htuc.api",
    "with_commitment": "htuc.pipelines.given",
    "with_contingencies": "htuc.io.contingencies",
    "with_secure_states": "htuc.benders.security.given",
    "write_case": "htuc.io",
}


def __getattr__(name: str) -> Any:
    if name == "fit":
        return import_module("htuc.fit")
    if name not in _HOMES:
        raise AttributeError(f"module 'htuc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
