"""Limits that may be missed at a price, for any number of hours: the L1 penalties of eqs. 32-35."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from htuc.arrays import Floats, Indices
from htuc.lp.program import Rows
from htuc.nlp.grids import Grids
from htuc.nlp.problem import Settings
from htuc.nlp.program import DIRECTIONS, AcProblem, AcProgram, Watched, from_nowhere
from htuc.nlp.solve import AcSolution, solve_ac

VOLTAGE_ROOM = 0.25
"""The share by which a voltage may leave its limits: far, yet short of the low-voltage solutions."""


@dataclass(frozen=True)
class Penalties:
    """The cost of missing a limit by one per unit, or by one radian, in the units of the objective."""

    voltage: float | Floats
    """For all buses, or for each."""
    flow: float
    angle: float
    balance: float | Floats
    """Of power from nowhere: for all buses, or by bus and [P in, P out, Q in, Q out]."""


@dataclass(frozen=True)
class ElasticSolution(AcSolution):
    penalty: Floats
    """What the network's missed limits cost, by hour."""


def solve_elastic(
    penalties: Penalties,
    grids: Grids,
    problem: AcProblem,
    settings: Settings,
    watched: Watched,
    z: Floats,
    polar: Floats | None = None,
) -> ElasticSolution:
    """`solve_ac` with soft network limits and bus balances. z and duals are the problem's own."""
    soft, own = soften(grids, problem, penalties), problem.linear
    start = np.pad(z, (0, soft.linear.width - own.width))
    found = solve_ac(grids, soft, settings, watched, start, polar, ElasticProgram)
    paid = (soft.linear.cost * found.z)[own.width :].reshape(len(problem.load), -1).sum(axis=1)
    duals = np.delete(found.row_duals, np.arange(len(own.rows), len(soft.linear.rows)))
    trimmed = replace(found, z=found.z[: own.width], row_duals=duals)
    return ElasticSolution(**vars(trimmed), penalty=paid)


@dataclass(frozen=True)
class SoftProblem(AcProblem):
    """Its last linear rows are the voltage limits by (hour, bus), still without the voltages."""

    overload: Indices
    overturn: Indices
    """The columns by which each end may pass its rating and its angle limit, by (hour, end)."""
    overflow: Indices
    """Those by which a corridor may pass its limits, by hour, and then by (side, corridor)."""


def soften(grids: Grids, problem: AcProblem, penalties: Penalties) -> SoftProblem:
    """Each hour gains the columns [under-voltage, over-voltage, overload, overturn, overflow, mismatch]."""
    network, hours, buses, linear = grids[0], len(problem.load), grids.buses, problem.linear
    # The two ends of a branch share one column, so that a branch is charged for its worse end alone.
    rated, angled = (
        np.unique(ends % max(network.ends // 2, 1)) for ends in vars(Watched.all(grids)).values()
    )
    counts = [buses, buses, len(rated), len(angled), network.corridor_limits.size, len(DIRECTIONS) * buses]
    prices = [*[penalties.voltage] * 2, penalties.flow, penalties.angle, penalties.flow, penalties.balance]
    cost = np.concatenate(
        [np.ones(count) * np.ravel(price) for count, price in zip(counts, prices, strict=True)]
    )
    wide = linear.with_columns(np.tile(cost, hours))
    columns = np.arange(linear.width, wide.width).reshape(hours, -1)
    under, over, overload, overturn, overflow, mismatch = np.split(columns, np.cumsum(counts)[:-1], axis=1)

    pairs = np.column_stack([under.ravel(), over.ravel()])
    signs = np.tile([1.0, -1.0], (len(pairs), 1))
    least, most = (
        (limit[:buses] * ~problem.switching.dead).ravel() for limit in (network.v_min, network.v_max)
    )
    voltages = Rows.at_least(pairs, signs, least, wide.width)
    supply = from_nowhere(np.arange(hours * buses), hours * buses)
    supply = sparse.coo_array(
        (supply.data, (supply.row, mismatch.ravel() - linear.width)), shape=(hours * buses, columns.size)
    )

    def by_end(limited: Indices, chosen: Indices) -> Indices:
        table = np.full((hours, network.ends // 2), -1)
        table[:, limited] = chosen
        return np.tile(table, 2)

    return SoftProblem(
        wide.with_rows(replace(voltages, upper=most)),
        np.pad(problem.quadratic, (0, columns.size)),
        sparse.hstack([problem.supply, supply]),
        problem.load,
        problem.switching,
        by_end(rated, overload),
        by_end(angled, overturn),
        overflow,
        blocks=problem.blocks,
    )


class ElasticProgram(AcProgram):
    """The callbacks of a `SoftProblem`.

    A rating reads |flow|² − 2 · rating · overload ≤ rating², which is linear in the overload and charges
    the true one to first order.
    """

    def __init__(self, grids: Grids, problem: AcProblem, watched: Watched) -> None:
        self._buses = grids.buses
        super().__init__(grids, problem, watched)
        self.lower[self._magnitudes] *= 1 - VOLTAGE_ROOM
        self.upper[self._magnitudes] *= 1 + VOLTAGE_ROOM

    @property
    def _magnitudes(self) -> Indices:
        columns = self.equations.split_point(np.arange(self.ac_columns, dtype=float))[1]
        return columns[:, : self._buses].ravel().astype(np.intp)

    def _constant_entries(self, grids: Grids, watched: Watched) -> sparse.coo_array:
        problem, hours, magnitudes = self.problem, self.equations.hours, self._magnitudes
        assert isinstance(problem, SoftProblem)
        hard, first = super()._constant_entries(grids, watched), self.ac_columns
        limits = np.arange(self.ac_rows).reshape(hours, -1)[:, 2 * grids.buses :]
        flows, corridors = np.split(limits, [len(watched.flows)], axis=1)
        rating = grids.by_hour("rating", problem.switching.hours)[:, watched.flows]
        voltages = np.arange(self.linear_rows.stop - len(magnitudes), self.linear_rows.stop)
        entries = [
            (hard.row, hard.col, hard.data),
            (flows, first + problem.overload[:, watched.flows], -2 * np.nan_to_num(rating, posinf=0)),
            (
                np.arange(self.ac_rows, self.angle_rows.stop),
                first + problem.overturn[:, watched.angles].ravel(),
                -1,
            ),
            (np.tile(corridors, 2), first + problem.overflow, np.repeat([1, -1], corridors.shape[1])),
            (voltages, magnitudes, 1),
        ]
        rows, columns, values = np.hstack([np.reshape(np.broadcast_arrays(*it), (3, -1)) for it in entries])
        return sparse.coo_array((values, (rows.astype(np.intp), columns.astype(np.intp))), shape=hard.shape)
