"""A linear program joined to one block of AC equations for each hour: the one NLP that htuc solves."""

from dataclasses import dataclass, field
from itertools import pairwise, starmap

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Floats, Indices
from htuc.lp.program import LinearProgram
from htuc.nlp.blocks import Placed
from htuc.nlp.equations import AcEquations
from htuc.nlp.network import Network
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
    def all(cls, network: Network) -> "Watched":
        return cls(*(np.flatnonzero(np.isfinite(limit)) for limit in (network.rating, network.angle_max)))

    def __or__(self, other: "Watched") -> "Watched":
        return Watched(np.union1d(self.flows, other.flows), np.union1d(self.angles, other.angles))

    def __len__(self) -> int:
        return len(self.flows) + len(self.angles)


class AcProgram:
    """The callbacks of an `AcProblem`.

    Variables are [AC hours, z]; rows are [AC hours, watched angles by hour, linear rows, other blocks].
    """

    def __init__(self, network: Network, problem: AcProblem, watched: Watched) -> None:
        linear, load, hours = problem.linear, problem.load, len(problem.load)
        self.problem, self.equations = problem, AcEquations(network, hours, watched.flows)
        self.ac_columns, self.ac_rows = hours * self.equations.width, hours * self.equations.height

        swing = np.full(network.buses, np.inf)
        swing[network.references] = 0
        self.lower = np.concatenate([np.tile(np.concatenate([-swing, network.v_min]), hours), linear.lower])
        self.upper = np.concatenate([np.tile(np.concatenate([swing, network.v_max]), hours), linear.upper])

        def by_row(flows: Floats, angles: Floats, side: str) -> Floats:
            ac = np.hstack([-load.real, -load.imag, np.tile(flows, (hours, 1))])
            rest = [getattr(rows, side) for rows in (linear.rows, *problem.blocks)]
            return np.concatenate([ac.ravel(), np.tile(angles, hours), *rest])

        flow_limit, angle_limit = network.rating[watched.flows] ** 2, network.angle_max[watched.angles]
        self.row_lower = by_row(flow_limit - np.inf, angle_limit - np.inf, "lower")
        self.row_upper = by_row(flow_limit, angle_limit, "upper")
        sizes = [hours * len(watched.angles), len(linear.rows), *(len(it.lower) for it in problem.blocks)]
        self.angle_rows, self.linear_rows, *block_rows = starmap(
            slice, pairwise(np.cumsum([self.ac_rows, *sizes]))
        )
        self.blocks = list(zip(problem.blocks, block_rows, strict=True))

        constant, first = self._constant_entries(network, watched), self.ac_columns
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

    def _constant_entries(self, network: Network, watched: Watched) -> sparse.coo_array:
        """The linear part of every row: supply in the balances, angle differences, the linear rows."""
        equations = self.equations
        supply, linear = self.problem.supply.tocoo(), self.problem.linear.rows.matrix.tocoo()
        hour, bus = np.divmod(supply.row, network.buses)
        balance, supplier = hour * equations.height + bus, self.ac_columns + supply.col
        block = equations.width * np.arange(equations.hours)[:, None]
        near, far = ((block + side[watched.angles]).ravel() for side in (network.near, network.far))
        angle, ones = self.ac_rows + np.arange(len(near)), np.ones(len(near))
        rows = [balance, balance + network.buses, angle, angle, self.ac_rows + len(angle) + linear.row]
        columns = [supplier, supplier, near, far, self.ac_columns + linear.col]
        values = [-supply.data.real, -supply.data.imag, ones, -ones, linear.data]
        entries = sparse.coo_array(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))),
            shape=(len(self.row_lower), len(self.lower)),
        )
        entries.eliminate_zeros()
        return entries


def _moved(pattern: Pattern, rows: int, columns: int) -> Pattern:
    return pattern[0] + rows, pattern[1] + columns


def _merged(width: int, *patterns: Pattern) -> tuple[Pattern, Indices]:
    """The patterns as one without repeats, and the slot in it of each of their entries."""
    rows, columns = (np.concatenate(side).astype(np.int64) for side in zip(*patterns, strict=True))
    keys, slots = np.unique(rows * width + columns, return_inverse=True)
    return (keys // width, keys % width), slots
