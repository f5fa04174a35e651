"""`htuc.with_commitment`: a case in which some of the commitment is no longer a choice."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from htuc.case import commitment
from htuc.case.defaults import complete
from htuc.case.labels import label_texts
from htuc.case.structure import extra_dims
from htuc.case.uncertainty import slow_units
from htuc.errors import UsageError
from htuc.io import read_case
from htuc.io.tables.commitment import read_commitment
from htuc.io.text import listing
from htuc.notices import keep_notes, logged
from htuc.result import Result, read_result, require_schedule, single


def with_commitment(case: Any, on: Any, *, strict: bool = False) -> xr.Dataset:
    """The case with units fixed on, by `must_run`, and off, by `held_off`.

    Args:
        case: Anything that `read_case` takes. In an ensemble, the commitment holds for each member.
        on: A DataArray of 1, 0 and NaN by unit and hour, or a CSV file with a row for each hour. Units and
            hours that it lacks stay free. Or a result or its file, whose units with `fast_start` stay free.
        strict: Raise `CaseError` in place of any notice.
    """
    with logged(strict):
        dataset, notes = read_case(case), list[str]()
        if isinstance(on, str | PathLike):
            path = Path(on).expanduser()
            on = read_commitment(path, dataset, notes) if path.suffix.lower() == ".csv" else read_result(path)
        if isinstance(on, Result):
            on = _slow_part(on, dataset)
        if not isinstance(on, xr.DataArray):
            raise UsageError(f"a commitment is a DataArray, a Result or a file, not a {type(on).__name__}")
        fixed = commitment.with_commitment(dataset, on)
        out = fixed["must_run"].variable & ~commitment.flag(dataset, "must_run")
        out = out & ~commitment.flag(dataset, "available", True)
        if (units := out.any([dim for dim in out.dims if dim != "unit"]).values).any():
            notes.append(
                f"outages keep these committed units off: {listing(label_texts(dataset['unit'])[units])}"
            )
        return keep_notes(fixed, notes)


def _slow_part(result: Result, case: xr.Dataset) -> xr.DataArray:
    if "ensemble" in result.schedule.attrs and "risk" not in result.schedule.attrs:
        raise UsageError(
            "each member of this result has a commitment of its own: choose one with member(label)"
        )
    on = require_schedule(single(result))["on"]
    one = complete(case.isel(dict.fromkeys(extra_dims(case), 0)))
    return on.isel(unit=~np.isin(label_texts(on["unit"]), label_texts(one["unit"])[~slow_units(one)]))
