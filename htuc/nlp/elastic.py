"""Limits that may be missed at a price, for any number of hours: the L1 penalties of eqs. 32-35."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from htuc.arrays import Floats, Indices
from htuc.lp.program import Rows
from htuc.nlp.network import Network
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
    network: Network,
    problem: AcProblem,
    settings: Settings,
    watched: Watched,
    z: Floats,
    polar: Floats | None = None,
) -> ElasticSolution:
    """`solve_ac` with soft network limits and bus balances. z and duals are the problem's own."""
    soft, own = soften(network, problem, penalties), problem.linear
    start = np.pad(z, (0, soft.linear.width - own.width))
    found = solve_ac(network, soft, settings, watched, start, polar, ElasticProgram)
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


def soften(network: Network, problem: AcProblem, penalties: Penalties) -> SoftProblem:
    """Each hour gains the columns [under-voltage, over-voltage, overload, overturn, mismatch]."""
    hours, buses, linear = len(problem.load), network.buses, problem.linear
    # The two ends of a branch share one column, so that a branch is charged for its worse end alone.
    rated, angled = (
        np.isfinite(limit).reshape(2, -1).any(axis=0) for limit in (network.rating, network.angle_max)
    )
    counts = [buses, buses, rated.sum(), angled.sum(), len(DIRECTIONS) * buses]
    prices = [penalties.voltage, penalties.voltage, penalties.flow, penalties.angle, penalties.balance]
    cost = np.concatenate(
        [np.ones(count) * np.ravel(price) for count, price in zip(counts, prices, strict=True)]
    )
    wide = linear.with_columns(np.tile(cost, hours))
    columns = np.arange(linear.width, wide.width).reshape(hours, -1)
    under, over, overload, overturn, mismatch = np.split(columns, np.cumsum(counts)[:-1], axis=1)

    pairs = np.column_stack([under.ravel(), over.ravel()])
    signs = np.tile([1.0, -1.0], (len(pairs), 1))
    voltages = Rows.at_least(pairs, signs, np.tile(network.v_min, hours), wide.width)
    supply = from_nowhere(np.arange(hours * buses), hours * buses)
    supply = sparse.coo_array(
        (supply.data, (supply.row, mismatch.ravel() - linear.width)), shape=(hours * buses, columns.size)
    )

    def by_end(limited: Indices, chosen: Indices) -> Indices:
        table = np.full((hours, network.ends // 2), -1)
        table[:, limited] = chosen
        return np.tile(table, 2)

    return SoftProblem(
        wide.with_rows(replace(voltages, upper=np.tile(network.v_max, hours))),
        np.pad(problem.quadratic, (0, columns.size)),
        sparse.hstack([problem.supply, supply]),
        problem.load,
        by_end(np.flatnonzero(rated), overload),
        by_end(np.flatnonzero(angled), overturn),
        blocks=problem.blocks,
    )


class ElasticProgram(AcProgram):
    """The callbacks of a `SoftProblem`.

    A rating reads |flow|² − 2 · rating · overload ≤ rating², which is linear in the overload and charges
    the true one to first order.
    """

    def __init__(self, network: Network, problem: AcProblem, watched: Watched) -> None:
        super().__init__(network, problem, watched)
        self.lower[self._magnitudes] *= 1 - VOLTAGE_ROOM
        self.upper[self._magnitudes] *= 1 + VOLTAGE_ROOM

    @property
    def _magnitudes(self) -> Indices:
        return np.arange(self.ac_columns).reshape(self.equations.hours, 2, -1)[:, 1].ravel()

    def _constant_entries(self, network: Network, watched: Watched) -> sparse.coo_array:
        problem, hours, magnitudes = self.problem, self.equations.hours, self._magnitudes
        assert isinstance(problem, SoftProblem)
        hard = super()._constant_entries(network, watched)
        flows = np.arange(self.ac_rows).reshape(hours, -1)[:, 2 * network.buses :].ravel()
        angles = self.ac_rows + np.arange(hours * len(watched.angles))
        voltages = np.arange(self.linear_rows.stop - len(magnitudes), self.linear_rows.stop)
        overload = self.ac_columns + problem.overload[:, watched.flows].ravel()
        overturn = self.ac_columns + problem.overturn[:, watched.angles].ravel()
        slopes = np.tile(-2 * network.rating[watched.flows], hours)
        values = np.concatenate([hard.data, slopes, -np.ones(len(angles)), np.ones(len(voltages))])
        rows = np.concatenate([hard.row, flows, angles, voltages])
        columns = np.concatenate([hard.col, overload, overturn, magnitudes])
        return sparse.coo_array((values, (rows, columns)), shape=hard.shape)
