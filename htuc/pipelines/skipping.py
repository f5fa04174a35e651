"""The option `skip_unsurvivable`: solve again without the contingencies that stand in the way."""

from collections.abc import Callable, Collection

import numpy as np
import xarray as xr

from htuc.benders.ending import was_cut_short
from htuc.benders.security.diagnosis import CLOSEST, FINDINGS
from htuc.case.contingencies import SKIPPED, without_contingencies
from htuc.case.labels import label_text, label_texts
from htuc.notices import notify
from htuc.result import Result, has_schedule

Solve = Callable[[xr.Dataset], Result]
TRIAL_GAP = 0.99
"""A trial only asks whether there is a schedule."""


def without_unsurvivable(case: xr.Dataset, solve: Solve, trial: Solve) -> Result:
    """One that was skipped for a conflict with the others comes back, if it can, once there is a schedule."""
    result, skipped = solve(case), dict[str, list[str]]()
    while causes := _causes(result):
        skipped |= causes
        result = trial(_without(case, skipped))
    if not skipped:
        return result
    for name in [name for name, causes in list(skipped.items())[:-1] if causes[0].endswith(CLOSEST)]:
        others = {other: causes for other, causes in skipped.items() if other != name}
        if has_schedule(result) and has_schedule(trial(_without(case, others))):
            skipped = others
    notify([f"{it}; the run goes on without it" for own in skipped.values() for it in own], of_input=False)
    return solve(_without(case, skipped))


def _causes(result: Result) -> dict[str, list[str]]:
    """By contingency: all that fail by themselves, or else the worst in the closest schedule."""
    found = result.diagnosis[result.diagnosis["constraint"].isin(FINDINGS)]
    if found.empty or was_cut_short(result):
        return {}
    alone, labels = ~found["message"].str.endswith(CLOSEST), found["element"].map(label_text)
    names = labels[alone] if alone.any() else labels[:1]
    return {name: found["message"][labels == name].tolist() for name in names}


def _without(case: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    kept = ~np.isin(label_texts(case["contingency"]), list(names))
    skipped = "\n".join([*str(case.attrs.get(SKIPPED, "")).splitlines(), *names])
    case = case.isel(contingency=kept) if kept.any() else without_contingencies(case)
    return case.assign_attrs({SKIPPED: skipped})
