"""How a run ends: why it was cut short, and the record that every result carries."""

import json
import time
from collections.abc import Iterable
from dataclasses import asdict, fields
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from math import nan

import numpy as np
import pandas as pd
import xarray as xr

from htuc.benders.options import Options
from htuc.case.schema import FORMAT_VERSION
from htuc.deadline import Stop
from htuc.notices import NOTICES, logged_so_far
from htuc.progress import Iteration
from htuc.result import DIAGNOSIS_COLUMNS, Result

PACKAGES = (
    "htuc",
    "linopy",
    "highspy",
    "ipyopt",
    "pounce-solver",
    "pyoptsparse",
    "clarabel",
    "xarray",
    "numpy",
    "scipy",
)
RUNNING = "still running"
"""The stop reason of a checkpoint."""
OUT_OF_MEMORY = "out of memory"
STOPPED = "stopped"
"""The `constraint` of the diagnosis row that says where a run was cut short."""
CUT_SHORT = (Stop, KeyboardInterrupt, MemoryError)
"""What ends a run with the result that it has so far."""


def reason_of(error: BaseException) -> str:
    """The stop reason for one of `CUT_SHORT`."""
    if isinstance(error, Stop):
        return str(error)
    return OUT_OF_MEMORY if isinstance(error, MemoryError) else "interrupted"


def stopped(reason: str, doing: str, known: pd.DataFrame | None = None) -> pd.DataFrame:
    """The diagnosis of a run that was cut short with no schedule: what it knows, then what it was doing."""
    row = (STOPPED, "system", "", nan, f"the run was stopped ({reason}) while {doing}")
    table = pd.DataFrame([row], columns=list(DIAGNOSIS_COLUMNS))
    if known is None or known.empty:
        return table
    return pd.concat([known, table.reindex(columns=known.columns, fill_value="")], ignore_index=True)


def was_cut_short(result: Result) -> bool:
    """Whether it, or one of its members, lacks a schedule only because the run was stopped."""
    return bool((result.diagnosis["constraint"] == STOPPED).any())


def record(options: Options, started: float, status: str, reason: str) -> dict[str, object]:
    """The attributes of every result: how the run ended, and the options and versions that made it."""
    return {
        "htuc_format": FORMAT_VERSION,
        "status": status,
        "method": options.method,
        "stop_reason": reason,
        "seconds": time.time() - started,
        "options": json.dumps(asdict(options), default=float),
        "versions": _versions(),
        NOTICES: logged_so_far(),
    }


def iteration_table(rows: Iterable[Iteration]) -> xr.Dataset:
    table = pd.DataFrame(map(asdict, rows), columns=[field.name for field in fields(Iteration)])
    return xr.Dataset({name: ("iteration", np.array(table[name].tolist())) for name in table})


@cache
def _versions() -> str:
    found = {}
    for package in PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return json.dumps(found)
