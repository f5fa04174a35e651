"""Identical units at one bus as a count, and the way back to units with their own labels.

A count's columns and rows are the sums of its units'. Units are counted only where that loses nothing:
the count has the same optimum, and each of its points is a point of the units.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.problem import Problem, blocks_of
from htuc.case.contingencies import is_secured, lost
from htuc.case.schema import VARIABLES
from htuc.lp.program import LinearProgram, Rows
from htuc.model.injections import Injections
from htuc.model.security import MOVES
from htuc.model.stack import SHARED
from htuc.nlp.dispatch import Dispatch

SUMMABLE_ROWS = (
    *("switching", "min_up", "min_down", "p_limits", "ceiling", "q_limits_min", "q_limits_max"),
    *("reserve_max", "hydro_output", "discharge_limits", "cost_curve"),
    *("discharge_min", "discharge_max", "head_min", "head_max", "service_limits", "service_room", SHARED),
    *(f"{name}_{row}" for name in MOVES for row in ("room", "max")),
)
"""Any other row of a unit, such as a ramp or a later start-up tier, depends on which unit did what."""
STATE = ("initial_hours", "initial_p")
"""The units of a count may differ in these."""


@dataclass(frozen=True)
class Counts:
    whole: Problem
    problem: Problem
    """With one unit for each count, whose `on` says how many run."""
    count_of: Indices
    """By unit."""
    column_of: Indices
    row_of: Indices
    """Where each column and row of the whole master went."""

    @classmethod
    def of(cls, whole: Problem) -> "Counts":
        master, program = whole.master, whole.master.program
        leader = _leaders(whole)
        leaders, count_of = np.unique(leader, return_inverse=True)
        kept_columns, column_of, columns = _merged(
            master.columns, master.custom_columns, leader, program.width
        )
        kept_rows, row_of, rows = _merged(master.rows, master.custom_rows, leader, len(program.rows))
        summed = LinearProgram(
            program.cost[kept_columns],
            _summed(column_of, program.lower),
            _summed(column_of, program.upper),
            program.integer[kept_columns],
            Rows(
                program.rows.matrix[kept_rows][:, kept_columns],
                _summed(row_of, program.rows.lower),
                _summed(row_of, program.rows.upper),
            ),
        )
        case = whole.case.isel(unit=leaders).assign(units_counted=("unit", np.bincount(count_of)))
        master = replace(
            master,
            program=summed,
            columns=columns,
            rows=rows,
            followers=master.followers[kept_columns][:, kept_columns],
            injections=Injections.of(master.injections.ports, case, columns),
            **{name: getattr(master, name)[kept_columns] for name in master.BY_COLUMN},
        )
        counted = replace(
            whole, case=case, master=master, unit_bus=whole.unit_bus[leaders], blocks=blocks_of(case, master)
        )
        return cls(whole, counted, count_of, column_of, row_of)

    def gather(self, x: Floats) -> Floats:
        """A point of the units as a point of the counts."""
        return _summed(self.column_of, x)

    def spread(self, found: Dispatch) -> Dispatch:
        """A point of the counts as a point of the units. Those that run share its outputs evenly."""
        master, x = self.whole.master, found.x[self.column_of]
        counted = np.bincount(self.count_of)[self.count_of] > 1
        running = x[master["on"]].round()
        on = self._take_turns(running)
        for name, columns in master.columns.items():
            if "unit" in columns.dims and name not in master.custom_columns:
                by_unit = columns.transpose(..., "unit", "hour").values
                x[by_unit[..., counted, :]] *= (on / running.clip(min=1))[counted]
        was_on = self.whole.case["initial_hours"].values[:, None] > 0
        change = on - np.where(self.whole.firsts, was_on, np.roll(on, 1, axis=1))
        x[master["start"]], x[master["stop"]] = change > 0, change < 0
        if secured := found.secured:
            share = (on / running.clip(min=1))[:, None]
            secured = replace(secured, p=share * secured.p[self.count_of], q=share * secured.q[self.count_of])
        return Dispatch(x, found.duals[self.row_of], found.ac, secured=secured)

    def _take_turns(self, running: Floats) -> Floats:
        """Start the unit that has rested longest, and stop the one that has run longest.

        That keeps every minimum time that the count keeps. `running` is its count's value, by (unit, hour).
        """
        initial, on = self.whole.case["initial_hours"].values, np.empty(running.shape)
        first = np.searchsorted(np.sort(self.count_of), self.count_of)
        for hour, begins in enumerate(self.whole.firsts):
            if begins:
                is_on, age = initial > 0, abs(initial)
            queue = np.lexsort((np.where(is_on, age, -age), ~is_on, self.count_of))
            on[:, hour] = runs = np.argsort(queue) - first < running[:, hour]
            is_on, age = runs, np.where(runs == is_on, age, 0) + self.whole.step
        return on


def _summed(places: Indices, values: Floats) -> Floats:
    return np.asarray(np.bincount(places, values), dtype=float)


def _by_unit(values: xr.DataArray) -> NDArray[Any]:
    """With a row for each unit."""
    return values.transpose("unit", ...).values.reshape(values.sizes["unit"], -1)


def _leaders(problem: Problem) -> Indices:
    """For each unit, the first one of its count."""
    case, units = problem.case, np.arange(problem.case.sizes["unit"])
    inputs = (case[name] for name in VARIABLES if name in case and name not in STATE)
    tables = [_by_unit(values) for values in inputs if "unit" in values.dims]
    alone = np.where(_apart(problem), units, -1)
    keys = [(alone[unit], *(table[unit].tobytes() for table in tables)) for unit in units]
    first: dict[object, int] = {}
    return np.array([first.setdefault(key, unit) for unit, key in enumerate(keys)])


def _apart(problem: Problem) -> Flags:
    """The units that a count cannot stand for."""
    case, master = problem.case, problem.master
    tied = master.customized.copy()
    for block in problem.blocks:
        tied[block.apart] = True
    if is_secured(case):
        tied[master["on"][np.isin(np.arange(case.sizes["unit"]), lost(case, "unit"))]] = True
    tied[master["start"]] |= master.program.cost[master["start"]] + master.program.cost[master["stop"]] < 0
    marks = [
        case["startup_ramp"] < case["p_max"],
        *(at >= 0 for name, at in master.rows.items() if name not in (*SUMMABLE_ROWS, *master.custom_rows)),
        *(at.copy(data=tied[at]) for name, at in master.columns.items() if name not in master.custom_columns),
    ]
    return np.asarray(np.hstack([_by_unit(mark) for mark in marks if "unit" in mark.dims]).any(axis=1))


def _merged(
    families: dict[str, xr.DataArray], custom: tuple[str, ...], leader: Indices, size: int
) -> tuple[Indices, Indices, dict[str, xr.DataArray]]:
    """The places that stay, where every place goes, and the families over the new places."""
    target, families = np.arange(size), dict(families)
    for name, places in families.items():
        if "unit" in places.dims and name not in custom:
            used = places.values >= 0
            target[places.values[used]] = places.isel(unit=leader).values[used]
            families[name] = places.isel(unit=np.unique(leader))
    kept, moved = np.unique(target, return_inverse=True)
    return kept, moved, {name: at.copy(data=np.append(moved, -1)[at.values]) for name, at in families.items()}
