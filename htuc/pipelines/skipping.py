"""The option `skip_unsurvivable`: solve again without the contingencies that stand in the way."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from htuc.benders.ending import was_cut_short
from htuc.benders.security.diagnosis import CLOSEST, FINDINGS
from htuc.case.contingencies import SKIPPED, without_contingencies
from htuc.case.labels import label_text, label_texts
from htuc.notices import notify
from htuc.result import Result


def without_unsurvivable(case: xr.Dataset, solve: Callable[[xr.Dataset], Result]) -> Result:
    """Those that fail by themselves go together. Those that fail in the closest schedule go one at a time."""
    while True:
        result = solve(case)
        found = result.diagnosis[result.diagnosis["constraint"].isin(FINDINGS)]
        if found.empty or was_cut_short(result):
            return result
        alone = found[~found["message"].str.endswith(CLOSEST)]
        names = list(dict.fromkeys(map(label_text, (alone if len(alone) else found[:1])["element"])))
        causes = found[found["element"].map(label_text).isin(names)]["message"]
        notify([f"{cause}; the run goes on without it" for cause in causes], of_input=False)
        skipped = "\n".join([*str(case.attrs.get(SKIPPED, "")).splitlines(), *names])
        kept = ~np.isin(label_texts(case["contingency"]), names)
        case = case.isel(contingency=kept) if kept.any() else without_contingencies(case)
        case = case.assign_attrs({SKIPPED: skipped})
