"""Whether a Dataset is a well-formed case. Every fault is reported at once, and nothing is changed."""

from collections.abc import Mapping

import xarray as xr

from htuc.case import structure
from htuc.case.faults import case_faults, ensemble_dim
from htuc.case.implausible import implausible
from htuc.case.oddities import warn_about
from htuc.case.schema import USER_PREFIX
from htuc.errors import CaseError
from htuc.notices import notify

__all__ = ["case_faults", "check_case", "check_sizes", "ensemble_dim", "warn_about"]


def check_case(case: xr.Dataset) -> None:
    """Raise a `CaseError` that lists every fault, and warn of implausible sizes and of unread variables.

    In an ensemble, the values that differ between members are left unloaded: check each member too.
    """
    if faults := case_faults(case):
        raise CaseError(faults)
    notices = list(implausible(case))
    if unread := structure.unknown_names(case):
        names = (f"{name} (did you mean {near}?)" if near else name for name, near in unread.items())
        notices.append(
            f"htuc does not read the variable{'s' * (len(unread) > 1)} {', '.join(names)}; "
            f"begin a name with {USER_PREFIX} to mark it as your own"
        )
    notify(notices)


def check_sizes(sizes: Mapping[str, int]) -> None:
    """Raise a `CaseError` if a case with these dimensions would be too large. Call it before allocating."""
    if faults := list(structure.size_faults(sizes)):
        raise CaseError(faults)
