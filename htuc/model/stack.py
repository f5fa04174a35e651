"""The masters of several members as one, with each member's hours after those of the one before."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr
from scipy import sparse

from htuc.arrays import Flags, Floats, Indices
from htuc.case.uncertainty import Risk, slow_units
from htuc.lp.program import LinearProgram, Rows
from htuc.model.injections import Injections
from htuc.model.master import PORTS, Master

SHARED = "shared_commitment"
_MEMBER = "stacked_member"


@dataclass(frozen=True)
class StackedMaster(Master):
    """Its value is the objective times the sum of the weights. Its costs are those of the expectation."""

    member: Indices
    """By column."""
    weights: Floats
    """By member: what its costs are multiplied by."""
    risk: Risk
    BY_COLUMN: ClassVar[tuple[str, ...]] = (*Master.BY_COLUMN, "member")

    @property
    def weight(self) -> Floats:
        return self.weights[self.member]

    def value(self, x: Floats) -> float:
        terms = (self.program.cost + self.curvature(x) * x) * x
        costs = np.bincount(self.member, terms, len(self.weights)) / self.weights
        return float(self.weights.sum()) * self.risk.of(costs, self.weights)


def stacked(masters: Sequence[Master], case: xr.Dataset, weights: Floats, risk: Risk) -> StackedMaster:
    """`case` has the hours of all. The members' columns and rows come first, in their order.

    Further columns are zeros, for a variable that only some members have. Further rows tie the slow units.
    """
    programs, hours = [it.program for it in masters], np.split(case["hour"].values, len(masters))
    widths, heights = np.array([(it.width, len(it.rows)) for it in programs]).T
    member = np.repeat(np.arange(len(masters)), widths)
    custom_columns, custom_rows = (
        tuple(dict.fromkeys(name for it in masters for name in getattr(it, kind)))
        for kind in ("custom_columns", "custom_rows")
    )
    columns = _families([it.columns for it in masters], custom_columns, widths, hours)
    rows = _families([it.rows for it in masters], custom_rows, heights, hours)
    width = len(member)
    for name, places in columns.items():
        if not all(name in it.columns for it in masters) and name not in custom_columns:
            lacking = places.values < 0
            places.values[lacking], width = width + np.arange(lacking.sum()), width + int(lacking.sum())

    def padded(parts: Sequence[Floats | Flags]) -> Floats:
        return np.pad(np.concatenate(parts), (0, width - len(member)))

    def weighted(parts: Sequence[Floats]) -> Floats:
        return padded([weight * part for weight, part in zip(weights, parts, strict=True)])

    def diagonal(parts: Sequence[sparse.csr_array], height: int) -> sparse.csr_array:
        matrix = sparse.csr_array(sparse.block_diag(parts, format="csr"))
        matrix.resize(height, width)
        return matrix

    own = Rows(
        diagonal([it.rows.matrix for it in programs], heights.sum()),
        *(np.concatenate([getattr(it.rows, side) for it in programs]) for side in ("lower", "upper")),
    )
    ties, rows[SHARED] = _ties(columns["on"], slow_units(case), len(hours[0]), len(own), width)
    program = LinearProgram(
        weighted([it.cost for it in programs]),
        padded([it.lower for it in programs]),
        padded([it.upper for it in programs]),
        padded([it.integer for it in programs]).astype(bool),
        own + ties,
    )
    ports = [port for port in PORTS if any(it.owns(port.variable) for it in masters)]
    return StackedMaster(
        program,
        weighted([it.quadratic for it in masters]),
        columns,
        rows,
        Injections.of(ports, case, columns),
        diagonal([it.followers for it in masters], width),
        custom_columns,
        custom_rows,
        weighted([it.custom_cost for it in masters]),
        padded([it.customized for it in masters]).astype(bool),
        np.pad(member, (0, width - len(member))),
        weights,
        risk,
    )


def _families(
    each: Sequence[dict[str, xr.DataArray]], custom: tuple[str, ...], sizes: Indices, hours: Sequence[Floats]
) -> dict[str, xr.DataArray]:
    """−1 where a member lacks one. The user's own lose their shapes."""
    found = {}
    for name in dict.fromkeys(name for own in each for name in own):
        blank, parts = xr.full_like(next(own[name] for own in each if name in own), -1), []
        for own, first, labels in zip(each, np.cumsum(sizes) - sizes, hours, strict=True):
            part = own.get(name, blank).reset_coords(drop=True)
            part = part.copy(data=np.where(part.values < 0, -1, part.values + first))
            part = xr.DataArray(part.values.ravel(), dims=_MEMBER) if name in custom else part
            parts.append(part.assign_coords(hour=labels) if "hour" in part.dims else part)
        found[name] = xr.concat(
            parts, "hour" if "hour" in parts[0].dims else _MEMBER, join="outer", fill_value=-1
        )
    return found


def _ties(on: xr.DataArray, slow: Flags, steps: int, first: int, width: int) -> tuple[Rows, xr.DataArray]:
    """on = on of the first member, and where those rows stand."""
    unit, hour = np.nonzero(slow[:, None] & (np.arange(on.sizes["hour"]) >= steps))
    pairs, none = np.column_stack([on.values[unit, hour], on.values[unit, hour % steps]]), np.zeros(len(unit))
    places = xr.full_like(on, -1)
    places.values[unit, hour] = first + np.arange(len(unit))
    matrix = Rows.at_least(pairs, np.tile([1.0, -1.0], (len(unit), 1)), none, width).matrix
    return Rows(matrix, none, none), places
