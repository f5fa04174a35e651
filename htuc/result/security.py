"""Which contingencies bind, in which hours and on which limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.contingencies import SKIPPED, is_secured
from htuc.case.findings import describe
from htuc.case.labels import label_text, step_hours
from htuc.case.members import members_dim
from htuc.io.text import listing
from htuc.validator.security import limits_reached

_NAMES = {
    "branch_rating": "the rating of branch",
    "angle_limits": "the angle limit of branch",
    "voltage_limits": "the voltage limit of bus",
    "redispatch_max": "the redispatch_max of unit",
    "p_limits": "the active limit of unit",
    "q_limits": "the reactive limit of unit",
}
"""The network's come first, since a unit is often at a limit for the sake of one of those."""


def security(case: xr.Dataset, schedule: xr.Dataset) -> dict[str, Any] | None:
    """None if the case neither has nor had a contingency. `binding` is None without one single schedule."""
    skipped = str(case.attrs.get(SKIPPED, "")).splitlines()
    if not is_secured(case) and not skipped:
        return None
    single = "secure_price" in schedule and "cost" in schedule.attrs and not members_dim(schedule)
    known = single and np.isfinite(schedule.attrs["cost"])
    return {
        "contingencies": case.sizes["contingency"] if is_secured(case) else 0,
        "binding": sorted(_binding(case, schedule), key=lambda it: -it["price"]) if known else None,
        "skipped": skipped,
    }


def _binding(case: xr.Dataset, schedule: xr.Dataset) -> Iterator[dict[str, Any]]:
    """An entry for each run of hours in which a contingency has a price."""
    price = pd.DataFrame(schedule["secure_price"].transpose("contingency", "hour").to_pandas())
    if not len(price := price[(price > 0).any(axis=1)]):
        return
    reached = limits_reached(case.sel(contingency=price.index.to_numpy()), schedule)
    for label, prices in price.iterrows():
        priced = prices.to_numpy() > 0
        for run in np.split(np.flatnonzero(priced), np.flatnonzero(np.diff(np.flatnonzero(priced)) > 1) + 1):
            own = reached[(reached["contingency"] == label) & reached["step"].isin(run)]
            limits = {
                name: list(dict.fromkeys(own.loc[own["constraint"] == name, "element"])) for name in _NAMES
            }
            limits = {name: elements for name, elements in limits.items() if elements}
            table = pd.DataFrame(
                {
                    "constraint": "binding",
                    "element": label,
                    "hour": prices.index[run],
                    "size": prices.to_numpy()[run],
                }
            )
            table.attrs["step_hours"] = step_hours(case)
            (found,) = describe(table.assign(reason=_in_words(limits))).to_dict("records")
            yield {
                "contingency": label,
                "hours": found["hours"],
                "price": found["size"],
                "limits": limits,
                "message": found["message"],
            }


def _in_words(limits: dict[str, list[Any]]) -> str:
    return "; ".join(f"{_NAMES[name]} {listing(map(label_text, own))}" for name, own in limits.items())
