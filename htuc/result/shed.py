"""How much load a schedule sheds, where and when."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.findings import describe
from htuc.case.labels import step_hours
from htuc.case.members import members_dim
from htuc.case.outputs import OUTPUTS

Entry = dict[str, Any]


def shed_load(case: xr.Dataset, schedule: xr.Dataset) -> Entry | None:
    """None if it sheds nothing. An ensemble gives its worst member, and lists each that sheds."""
    dim = members_dim(schedule)
    if (
        "shed_cost" not in case
        or "shed" not in schedule
        or {*schedule["shed"].dims} - {dim} != {*OUTPUTS["shed"].dims}
    ):
        return None
    shed, step = schedule["shed"].fillna(0).transpose(..., "bus", "hour"), step_hours(case)
    if dim is None:
        return _one(shed, step)
    found = ((label, _one(one, step)) for label, one in zip(shed.indexes[dim], shed, strict=True))
    members = sorted(({"member": label, **one} for label, one in found if one), key=lambda it: -it["mwh"])
    return members[0] | {"members": members} if members else None


def _one(shed: xr.DataArray, step: float) -> Entry | None:
    mw, buses, hours = shed.values, shed.indexes["bus"], shed.indexes["hour"]
    if not (mw > 0).any():
        return None
    bus, hour = np.nonzero(mw > 0)
    table = pd.DataFrame(
        {"constraint": "shed", "element": buses[bus], "hour": hours[hour], "size": mw[bus, hour]}
    )
    table.attrs["step_hours"] = step
    spells = describe(table).rename(columns={"element": "bus", "size": "most_mw"}).drop(columns="constraint")
    return {
        "mwh": float(mw.sum()) * step,
        "most_mw": float(mw.sum(axis=0).max()),
        "spells": spells.to_dict("records"),
    }
