"""The AC equations (eqs. 18-21) with sparse first and second derivatives, for any number of hours.

Each hour has the variables [angles, magnitudes, switched shunts] and the rows [P balance, Q balance, |flow|²
of the watched ends, corridors]. Every value is an array expression over (hour, branch end).
"""

import numpy as np

from htuc.arrays import Complexes, Floats, Indices
from htuc.nlp.grids import Grids
from htuc.nlp.problem import Pattern

# An end's flow depends on (near angle, far angle, near magnitude, far magnitude): these are the pairs.
_FIRST, _SECOND = np.tril_indices(4)


class AcEquations:
    """Patterns may repeat an entry; repeats add up."""

    def __init__(self, grids: Grids, hours: Indices, watched: Indices) -> None:
        network = self._network = grids[0]
        self.hours, self.watched = len(hours), watched
        self._y_self, self._y_mutual = (grids.by_hour(name, hours) for name in ("y_self", "y_mutual"))
        self._switched, self._corridors, nodes = (
            network.controls.buses,
            network.corridor_weight,
            network.nodes,
        )
        self.width = 2 * nodes + len(self._switched)
        self.height = 2 * network.buses + len(watched) + self._corridors.shape[0]
        self._columns = np.array([network.near, network.far, nodes + network.near, nodes + network.far])
        self._members = 1.0 * (self._corridors.row[:, None] == np.arange(self._corridors.shape[0]))
        self._point = np.empty(0)

    def jacobian_pattern(self) -> Pattern:
        buses, nodes, columns, corridors = (
            self._network.buses,
            self._network.nodes,
            self._columns,
            self._corridors,
        )
        balance, bus = np.tile(self._network.near_bus, 4), np.arange(buses)
        limit = np.tile(2 * buses + np.arange(len(self.watched)), 4)
        corridor = np.tile(2 * buses + len(self.watched) + corridors.row, 4)
        rows = [balance, buses + balance, bus, buses + bus, buses + self._switched, limit, corridor]
        entries = [columns, columns, nodes + bus, nodes + bus, np.arange(2 * nodes, self.width)]
        entries += [columns[:, self.watched], columns[:, corridors.col]]
        return self._repeat(rows, self.height), self._repeat(entries, self.width)

    def hessian_pattern(self) -> Pattern:
        first, second, nodes = self._columns[_FIRST], self._columns[_SECOND], self._network.nodes
        magnitudes = nodes + np.arange(self._network.buses)
        return (
            self._repeat(
                [np.maximum(first, second), magnitudes, np.arange(2 * nodes, self.width)], self.width
            ),
            self._repeat([np.minimum(first, second), magnitudes, nodes + self._switched], self.width),
        )

    def residuals(self, x: Floats) -> Floats:
        self._move_to(x)
        injection = (self._network.gather @ self._flow.T).T + self._shunt.conj() * self._magnitude**2
        corridors = (self._flow.real[:, self._corridors.col] * self._corridors.data) @ self._members
        return self._join(injection.real, injection.imag, abs(self._flow[:, self.watched]) ** 2, corridors)

    def jacobian(self, x: Floats) -> Floats:
        self._move_to(x)
        slopes = self._slopes()
        shunt, switched = 2 * self._shunt.conj() * self._magnitude, -(self._magnitude[:, self._switched] ** 2)
        limit = 2 * (self._flow[:, None, self.watched].conj() * slopes[..., self.watched]).real
        corridor = self._corridors.data * slopes[..., self._corridors.col].real
        return self._join(slopes.real, slopes.imag, shunt.real, shunt.imag, switched, limit, corridor)

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        self._move_to(x)
        watched = self.watched
        price, limit, corridor = self.split_multipliers(multipliers)
        weight = price[:, self._network.near_bus]
        weight[:, watched] += 2 * limit * self._flow[:, watched]
        if corridor.size:
            weight += corridor @ self._corridors
        turned = weight.conj() * self._coupling
        along, across, near, far = turned.real, turned.imag, self._near, self._far
        bend = along * near * far
        own = 2 * (weight * self._y_self).real
        pairs = [-bend, bend, -bend, -across * far, across * far, own, -across * near, across * near, along]
        values = np.stack([*pairs, np.zeros_like(bend)], axis=1)
        if len(watched):
            slopes = self._slopes()[..., watched]
            values[..., watched] += 2 * limit[:, None] * (slopes[:, _FIRST] * slopes[:, _SECOND].conj()).real
        switched = -2 * (price.imag * self._magnitude)[:, self._switched]
        return self._join(values, 2 * (price * self._shunt).real, switched)

    def split_point(self, x: Floats) -> list[Floats]:
        """By hour: the angles, the magnitudes and the switched shunts."""
        nodes, rows = self._network.nodes, x.reshape(self.hours, self.width)
        return [rows[:, :nodes], rows[:, nodes : 2 * nodes], rows[:, 2 * nodes :]]

    def split_multipliers(self, multipliers: Floats) -> tuple[Complexes, Floats, Floats]:
        """By hour: the bus prices as λ + jμ, and the multipliers of the flow rows and of the corridors."""
        buses, rows = self._network.buses, multipliers.reshape(self.hours, self.height)
        flows, corridors = np.split(rows[:, 2 * buses :], [len(self.watched)], axis=1)
        return rows[:, :buses] + 1j * rows[:, buses : 2 * buses], flows, corridors

    def _move_to(self, x: Floats) -> None:
        if np.array_equal(x, self._point):
            return
        network, self._point = self._network, x.astype(np.float64)
        angle, magnitude, switched = self.split_point(self._point)
        self._magnitude, self._shunt = magnitude[:, : network.buses], network.shunts(switched)
        self._near, self._far = magnitude[:, network.near], magnitude[:, network.far]
        phase = np.exp(1j * angle)
        self._coupling = phase[:, network.near] * (self._y_mutual * phase[:, network.far]).conj()
        self._flow = self._near * (self._y_self.conj() * self._near + self._coupling * self._far)

    def _slopes(self) -> Complexes:
        """The derivatives of each end's flow, as (hour, variable, end)."""
        by_far = self._coupling * self._near
        by_angle = 1j * by_far * self._far
        by_near = 2 * self._y_self.conj() * self._near + self._coupling * self._far
        return np.stack([by_angle, -by_angle, by_near, by_far], axis=1)

    def _join(self, *parts: Floats) -> Floats:
        return np.concatenate([part.reshape(self.hours, -1) for part in parts], axis=1).ravel()

    def _repeat(self, parts: list[Indices], stride: int) -> Indices:
        one_hour = np.concatenate([part.ravel() for part in parts])
        return (one_hour + stride * np.arange(self.hours)[:, None]).ravel()
