"""Among schedules of equal cost, the one that keeps its water."""

from dataclasses import replace

import numpy as np
import xarray as xr

from htuc.arrays import Floats
from htuc.benders.problem import Problem
from htuc.case.schema import HM3_PER_M3S_HOUR, VOLUME_TOLERANCE
from htuc.deadline import Deadline
from htuc.lp.program import Rows
from htuc.lp.warm import WarmLp
from htuc.model.master import Master

RIVER = ("spill", "outflow", "volume", "stored")
NUDGE = 2e-4
"""A price on water that an NLP still sees, and that tips only ties: a share of the price level per m³/s."""


def has_free_water(problem: Problem, schedule: xr.Dataset) -> bool:
    """Whether some reservoir could end fuller, and its last water is worth next to nothing."""
    case = problem.case
    if not case.sizes["reservoir"]:
        return False
    volume, value = (schedule[name].values[:, -1] for name in ("volume", "water_value"))
    room = case["volume_final"].isnull().values & (
        volume < case["volume_max"].values[:, -1] - VOLUME_TOLERANCE
    )
    return bool((room & (value * HM3_PER_M3S_HOUR < NUDGE * problem.price_level)).any())


def water_use(master: Master) -> Floats:
    """By column: 1 for each m³/s that a reservoir lets go, and up to twice that if it does so early."""
    use = np.zeros(master.program.width)
    if "outflow" in master.columns:
        use[master["outflow"]] = np.linspace(2, 1, master["outflow"].shape[1])
    return use


def least_spill(problem: Problem, x: Floats) -> Floats:
    """The same outputs at the same cost, with as little spill as can be, and that as late as can be."""
    master = problem.master
    if "spill" not in master.columns:
        return x
    program = master.program
    river = np.concatenate([master[name].ravel() for name in RIVER if name in master.columns])
    river = river[((program.cost == 0) & ~program.integer & ~problem.tied)[river]]
    rows = program.rows[np.flatnonzero(abs(program.rows.matrix[:, river]).sum(axis=1))]
    # In moves from x. A row that x misses by a solver's last digits may stay so, but get no worse.
    at = rows.matrix @ x
    moves = replace(
        program.box(water_use(master)[river], (program.lower - x)[river], (program.upper - x)[river]),
        rows=Rows(rows.matrix[:, river], (rows.lower - at).clip(max=0), (rows.upper - at).clip(min=0)),
    )
    found = WarmLp(moves, Deadline(), lazy=np.zeros(len(rows), dtype=bool)).solve() if len(river) else None
    if found is None:
        return x
    return np.asarray(np.clip(x + np.bincount(river, found.x, len(x)), program.lower, program.upper))
