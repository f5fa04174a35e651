"""A linear program joined to one block of AC equations for each hour: the one NLP that htuc solves."""

from dataclasses import dataclass, field
from itertools import pairwise, starmap

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Floats, Indices
from htuc.lp.program import LinearProgram
from htuc.nlp.blocks import Placed
from htuc.nlp.equations import AcEquations
from htuc.nlp.grids import Grids, Switching
from htuc.nlp.problem import Pattern

DIRECTIONS = np.array([1, -1, 1j, -1j])


def from_nowhere(balances: Indices, count: int) -> sparse.coo_array:
    """The supply of a column for each of `DIRECTIONS` at each of these, out of so many bus balances."""
    rows = np.repeat(balances, len(DIRECTIONS))
    return sparse.coo_array(
        (np.tile(DIRECTIONS, len(balances)), (rows, np.arange(len(rows)))), shape=(count, len(rows))
    )


@dataclass(frozen=True)
class AcProblem:
    """Minimise linear.cost · z + quadratic · z² where, in each hour, injection(V) = supply · z − load.

    Everything is in per unit, and costs are scaled so that a typical price is near one.
    """

    linear: LinearProgram
    quadratic: Floats
    supply: sparse.sparray
    """Complex, with a row for each (hour, bus)."""
    load: Complexes
    """By (hour, bus)."""
    switching: Switching
    blocks: tuple[Placed, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Watched:
    """The branch ends whose flow and angle limits are rows of the NLP. Most limits never bind."""

    flows: Indices
    angles: Indices

    @classmethod
    def none(cls) -> "Watched":
        return cls(np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp))

    @classmethod
    def all(cls, grids: Grids) -> "Watched":
        limits = np.array([[network.rating, network.angle_max] for network in grids.with_all_limits])
        return cls(*map(np.flatnonzero, np.isfinite(limits).any(axis=0)))

    def __or__(self, other: "Watched") -> "Watched":
        return Watched(np.union1d(self.flows, other.flows), np.union1d(self.angles, other.angles))

    def __len__(self) -> int:
        return len(self.flows) + len(self.angles)


class AcProgram:
    """The callbacks of an `AcProblem`.

    Variables are [AC hours, z]; rows are [AC hours, watched angles by hour, transformers by hour, linear
    rows, other blocks].
    """

    def __init__(self, grids: Grids, problem: AcProblem, watched: Watched) -> None:
        network, hours = grids[0], len(problem.load)
        self.problem, self.equations = problem, AcEquations(grids, problem.switching.hours, watched.flows)
        self.ac_columns, self.ac_rows = hours * self.equations.width, hours * self.equations.height
        box = _voltage_box(grids, problem.switching).reshape(2, -1)
        self.lower, self.upper = np.hstack([box, [problem.linear.lower, problem.linear.upper]])

        dead = problem.switching.dead[:, network.near_bus]
        angle = np.where(dead, np.inf, grids.by_hour("angle_max", problem.switching.hours))[:, watched.angles]
        groups: list[Floats] = [
            _ac_limits(grids, problem, watched).reshape(2, -1),
            np.array([np.full(angle.size, -np.inf), angle.ravel()]),
            _transformer_limits(grids, problem.switching).reshape(2, -1),
            np.array([problem.linear.rows.lower, problem.linear.rows.upper]),
            *(np.array([block.lower, block.upper]) for block in problem.blocks),
        ]
        self.row_lower, self.row_upper = np.hstack(groups)
        self.angle_rows, _, self.linear_rows, *block_rows = starmap(
            slice, pairwise(np.cumsum([len(lower) for lower, _ in groups]))
        )
        self.blocks = list(zip(problem.blocks, block_rows, strict=True))

        constant, first = self._constant_entries(grids, watched), self.ac_columns
        self._constant, self._constant_values = constant.tocsr(), constant.data
        self.jacobian_pattern, self._jacobian_slots = _merged(
            len(self.lower),
            self.equations.jacobian_pattern(),
            (constant.row, constant.col),
            *(_moved(block.jacobian_pattern, rows.start, first) for block, rows in self.blocks),
        )
        self._curved = np.flatnonzero(problem.quadratic)
        diagonal = self.ac_columns + self._curved
        self.hessian_pattern, self._hessian_slots = _merged(
            len(self.lower),
            self.equations.hessian_pattern(),
            (diagonal, diagonal),
            *(_moved(block.hessian_pattern, first, first) for block in problem.blocks),
        )

    @property
    def row_scale(self) -> Floats:
        """A squared flow counts as a share of its limit. Unscaled, large ones slow a solve."""
        scale, equations = np.ones(len(self.row_lower)), self.equations
        rows = equations.split_multipliers(np.arange(self.ac_rows, dtype=float))[1].astype(np.intp)
        scale[rows] = 1 / np.nan_to_num(self.row_upper[rows], posinf=1).clip(min=1)
        return scale

    def objective(self, x: Floats) -> float:
        z = x[self.ac_columns :]
        return float((self.problem.linear.cost + self.problem.quadratic * z) @ z)

    def gradient(self, x: Floats) -> Floats:
        slopes = self.problem.linear.cost + 2 * self.problem.quadratic * x[self.ac_columns :]
        return np.concatenate([np.zeros(self.ac_columns), slopes])

    def residuals(self, x: Floats) -> Floats:
        values: Floats = self._constant @ x
        values[: self.ac_rows] += self.equations.residuals(x[: self.ac_columns])
        for block, rows in self.blocks:
            values[rows] = block.residuals(x[self.ac_columns :])
        return values

    def jacobian(self, x: Floats) -> Floats:
        others = (block.jacobian(x[self.ac_columns :]) for block in self.problem.blocks)
        values = np.concatenate(
            [self.equations.jacobian(x[: self.ac_columns]), self._constant_values, *others]
        )
        return np.asarray(np.bincount(self._jacobian_slots, values), dtype=float)

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        network = self.equations.hessian(x[: self.ac_columns], multipliers[: self.ac_rows])
        others = (block.hessian(x[self.ac_columns :], multipliers[rows]) for block, rows in self.blocks)
        values = np.concatenate(
            [network, 2 * objective_factor * self.problem.quadratic[self._curved], *others]
        )
        return np.asarray(np.bincount(self._hessian_slots, values), dtype=float)

    def _constant_entries(self, grids: Grids, watched: Watched) -> sparse.coo_array:
        """The linear part of every row: supply in the balances, angles, transformers, the linear rows."""
        equations, network = self.equations, grids[0]
        supply, linear = self.problem.supply.tocoo(), self.problem.linear.rows.matrix.tocoo()
        hour, bus = np.divmod(supply.row, network.buses)
        balance, supplier = hour * equations.height + bus, self.ac_columns + supply.col
        block = equations.width * np.arange(equations.hours)[:, None]
        # Each row of an angle or a transformer is one variable, less a multiple of another.
        inner = np.arange(network.buses, network.nodes)
        pair = np.array([network.host[inner], inner])
        pairs = (
            np.array([network.near_bus, network.far_bus])[:, watched.angles],
            np.hstack([pair, *[network.nodes + pair] * 2]),
        )
        near, far = np.hstack([(block + both[:, None]).reshape(2, -1) for both in pairs])
        taps = grids.controls.parts(self.problem.switching.ranges)[0]
        multiple = np.append(
            np.ones(equations.hours * len(watched.angles)), np.hstack([np.ones_like(taps[0]), *taps])
        )
        own = self.ac_rows + np.arange(len(near))
        rows = [balance, balance + network.buses, own, own, self.linear_rows.start + linear.row]
        columns = [supplier, supplier, near, far, self.ac_columns + linear.col]
        values = [-supply.data.real, -supply.data.imag, np.ones(len(own)), -multiple, linear.data]
        entries = sparse.coo_array(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))),
            shape=(len(self.row_lower), len(self.lower)),
        )
        entries.eliminate_zeros()
        return entries


def _voltage_box(grids: Grids, switching: Switching) -> Floats:
    """By (side, hour, variable). An inner node follows its bus, so its own limits must not bind too."""
    network, dead = grids[0], switching.dead[:, grids[0].host]
    swing = np.where(dead, 0, np.inf)
    for row, hour in zip(swing, switching.hours, strict=True):
        row[grids[hour].references] = 0
    room = np.where(np.arange(network.nodes) < network.buses, 1, 2)
    least, most = (grids.by_hour(name, switching.hours) for name in ("v_min", "v_max"))
    magnitudes = np.array([least / room * ~dead, most * room * ~dead])
    return np.concatenate([[-swing, swing], magnitudes, grids.controls.parts(switching.ranges)[2]], axis=2)


def _ac_limits(grids: Grids, problem: AcProblem, watched: Watched) -> Floats:
    """By (side, hour, row). A balance that says 0 = 0 is left free, since it would make the rows singular."""
    hours, dead, load = problem.switching.hours, problem.switching.dead, problem.load
    demand = np.hstack([load.real, load.imag])
    fed = np.hstack(
        [abs(part).sum(axis=1).reshape(load.shape) > 0 for part in (problem.supply.real, problem.supply.imag)]
    )
    empty = np.tile(dead | grids.by_hour("bare", hours), 2) & ~fed & (demand == 0)
    empty[:, load.shape[1] :] |= dead & (load.real > 0)  # shedding it all takes the reactive load too
    flows = grids.by_hour("rating", hours)[:, watched.flows] ** 2
    balances = np.where(empty, np.array([-np.inf, np.inf])[:, None, None], -demand)
    corridors = grids.by_hour("corridor_limits", hours).swapaxes(0, 1)
    return np.concatenate([balances, [np.full(flows.shape, -np.inf), flows], corridors], axis=2)


def _transformer_limits(grids: Grids, switching: Switching) -> Floats:
    """By (side, hour, row), for the shift, |V_from| − tap_min · |V_inner|, and the same with tap_max."""
    network, (taps, shifts, _) = grids[0], grids.controls.parts(switching.ranges)
    open_, endless = np.where(taps[0] < taps[1], np.inf, 0), np.full(taps[0].shape, np.inf)
    limits = np.concatenate([shifts, [0 * taps[0], open_], [-endless, np.where(open_, 0, np.inf)]], axis=2)
    dead = np.tile(switching.dead[:, network.host[network.buses :]], 3)
    return np.where(dead, np.array([-np.inf, np.inf])[:, None, None], limits)


def _moved(pattern: Pattern, rows: int, columns: int) -> Pattern:
    return pattern[0] + rows, pattern[1] + columns


def _merged(width: int, *patterns: Pattern) -> tuple[Pattern, Indices]:
    """The patterns as one without repeats, and the slot in it of each of their entries."""
    rows, columns = (np.concatenate(side).astype(np.int64) for side in zip(*patterns, strict=True))
    keys, slots = np.unique(rows * width + columns, return_inverse=True)
    return (keys // width, keys % width), slots
