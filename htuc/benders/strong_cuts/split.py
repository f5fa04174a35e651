"""Share the one model's columns and rows between the master and the sub-problems (section 3.1)."""

from dataclasses import dataclass

import numpy as np

from htuc.arrays import Flags, Indices
from htuc.benders.problem import Problem
from htuc.benders.strong_cuts.refusals import refuse_features
from htuc.case.schema import WATER_KINDS
from htuc.errors import UsageError
from htuc.model.master import Master

RAMPS = ("ramp_up", "ramp_down")
GROUP_ROWS = tuple(f"group_p_{end}" for end in ("min", "max", "fixed"))
TERMS = {
    "on": ("on", 0),
    "p": ("p", 0),
    "start": ("start", 0),
    "stop": ("stop", 0),
    "on_before": ("on", -1),
    "p_before": ("p", -1),
    "stop_after": ("stop", 1),
}
"""What an hour's cut may depend on: a variable of the master, and the offset of its hour."""


@dataclass(frozen=True)
class Block:
    """The hours of one sub-problem: a single one, or all."""

    hours: Indices
    columns: Indices
    """p, q, reserve and any piecewise cost, by (variable, unit, hour). Hydro p is given, not decided."""
    rows: Indices
    terms: Indices
    """The master's columns that its cut depends on, by (hour, term, unit); −1 for none."""


@dataclass(frozen=True)
class Split:
    problem: Problem
    hydro: Flags
    """Turbines, pumps and storage: the master decides their output."""
    dispatched: Flags
    """The columns that sub-problems decide. The master decides the others."""
    master_rows: Indices
    blocks: list[Block]

    @classmethod
    def of(cls, problem: Problem, hourly: bool) -> "Split":
        """A row belongs to the last sub-problem that decides one of its columns, or else to the master."""
        refuse_features(problem.case)
        _refuse_other_devices(problem)
        master, hydro = problem.master, np.isin(problem.case["kind"].values, (*WATER_KINDS, "storage"))
        names = [name for name in ("p", "q", "reserve", "curve_cost") if name in master.columns]
        columns, hours = np.stack([master[name] for name in names]), np.arange(problem.hours)
        block_of_hour = hours if hourly else np.zeros_like(hours)
        owner = np.full(master.program.width, -1)
        owner[columns] = block_of_hour
        for name in {"p", "curve_cost"}.intersection(names):
            owner[master[name][hydro]] = -1
        entries = master.program.rows.matrix.tocoo()
        row_owner = np.full(len(master.program.rows), -1)
        np.maximum.at(row_owner, entries.row, owner[entries.col])

        blocks = []
        for number in np.unique(block_of_hour):
            own = hours[block_of_hour == number]
            terms = cut_terms(master, own, owner >= 0)
            blocks.append(Block(own, columns[..., own], np.flatnonzero(row_owner == number), terms))
        # A hydro unit's ceiling and ramp bind its output too, so the master has them, with no reserve.
        shared = [master.rows[name].values[hydro] for name in ("ceiling", "ramp_up") if name in master.rows]
        in_master = (row_owner < 0) | np.isin(np.arange(len(row_owner)), shared)
        split = cls(problem, hydro, owner >= 0, np.flatnonzero(in_master), blocks)
        _refuse_custom_algebra(split)
        return split


def cut_terms(master: Master, hours: Indices, dispatched: Flags) -> Indices:
    """A column of a neighbouring hour is listed only where that hour lies outside the block."""
    terms = []
    for variable, offset in TERMS.values():
        padded = np.pad(master[variable].T, ((1, 1), (0, 0)), constant_values=-1)
        repeated = np.isin(hours + offset, hours) & (offset != 0)
        terms.append(np.where(repeated[:, None], -1, padded[hours + offset + 1]))
    columns = np.stack(terms, axis=1)
    return np.where(dispatched[columns], -1, columns)


def _refuse_other_devices(problem: Problem) -> None:
    """The slopes of its cuts are those of units with linear rules."""
    ports = [port.variable for port in problem.master.injections.ports if port.variable not in ("p", "q")]
    if others := ports + [block.name for block in problem.blocks]:
        raise UsageError(f"strong-cuts cannot carry {', '.join(others)}; the method price-cuts does")


def _refuse_custom_algebra(split: Split) -> None:
    """A sub-problem can hold a user's row only if its cut can say how that row depends on the master."""
    master = split.problem.master
    advice = "the method price-cuts honours it"
    if "curve_cost" in master.columns and master.custom_cost[master["curve_cost"]].any():
        raise UsageError(f"strong-cuts cannot honour a cost term on curve_cost, which is internal; {advice}")
    for name in master.custom_rows:
        for block in split.blocks:
            used = master.program.rows.matrix[np.intersect1d(master.rows_of(name), block.rows)].indices
            foreign = np.setdiff1d(
                used, np.concatenate([block.columns[:3].ravel(), block.terms[:, :4].ravel()])
            )
            if not len(foreign):
                continue
            variables = [variable for variable in master.columns if np.isin(master[variable], foreign).any()]
            if others := sorted(set(variables) - {"on", "start", "stop", "p", "q", "reserve"}):
                reason = f"it ties outputs that a sub-problem decides to {', '.join(others)}; {advice}"
            else:
                reason = (
                    f"it ties the dispatch of one hour to other hours; {advice}, and so does hourly=False"
                )
            raise UsageError(f"strong-cuts cannot honour the constraint {name}: {reason}")
