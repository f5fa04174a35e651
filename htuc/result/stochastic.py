"""The figures of a commitment that all members share."""

from typing import Any

import xarray as xr

VALUES = ("value_of_stochastic_solution", "value_of_perfect_information")
UNSERVED = "mean_commitment_fails"
"""The attribute that names those members, one to a line."""


def stochastic(schedule: xr.Dataset) -> dict[str, Any] | None:
    attrs = schedule.attrs
    if "risk" not in attrs:
        return None
    figures = {name: attrs.get(name) for name in ("expected_cost", "cvar", "risk", "risk_level", *VALUES)}
    return figures | {UNSERVED: str(attrs.get(UNSERVED, "")).splitlines()}
