"""A commitment as one table, laid out like `on.csv` of a schedule."""

from pathlib import Path

import numpy as np
import xarray as xr

from htuc.errors import CaseError
from htuc.io.tables import cells
from htuc.io.tables.folder import read_csv
from htuc.io.tables.headings import HOUR_HEADINGS
from htuc.io.tables.table import Spelling


def read_commitment(path: Path, case: xr.Dataset, notes: list[str]) -> xr.DataArray:
    """NaN where a cell is empty."""
    table = read_csv(path, HOUR_HEADINGS, Spelling(), notes)
    if (
        table is None
        or (key := table.find(*HOUR_HEADINGS)) is None
        or not table.rows
        or len(table.header) < 2
    ):
        raise CaseError(
            f"{path} is no commitment: that has a column `hour`, one for each unit, and some rows"
        )
    zone, columns = (
        getattr(case.indexes["hour"], "tz", None),
        [it for it in range(len(table.header)) if it != key],
    )
    labels = {
        "unit": [cells.label(table.header[it]) for it in columns],
        "hour": table.hours(key, zone and str(zone)),
    }
    return xr.DataArray(np.array([table.flags(it) for it in columns]), labels)
