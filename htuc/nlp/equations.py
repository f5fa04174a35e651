"""The AC equations (eqs. 18-21) with sparse first and second derivatives, for any number of hours.

Each hour has the variables [angles, magnitudes] and the rows [P balance, Q balance, |flow|² of the
watched ends]. Every value is an array expression over (hour, branch end).
"""

import numpy as np

from htuc.arrays import Complexes, Floats, Indices
from htuc.nlp.network import Network
from htuc.nlp.problem import Pattern

# An end's flow depends on (near angle, far angle, near magnitude, far magnitude): these are the pairs.
_FIRST, _SECOND = np.tril_indices(4)


class AcEquations:
    """Patterns may repeat an entry; repeats add up."""

    def __init__(self, network: Network, hours: int, watched: Indices) -> None:
        self.network, self.hours, self.watched = network, hours, watched
        buses = network.buses
        self.width, self.height = 2 * buses, 2 * buses + len(watched)
        self._columns = np.array([network.near, network.far, buses + network.near, buses + network.far])
        self._point = np.empty(0)

    def jacobian_pattern(self) -> Pattern:
        buses, columns = self.network.buses, self._columns
        balance, bus = np.tile(self.network.near, 4), np.arange(buses)
        limit = np.tile(2 * buses + np.arange(len(self.watched)), 4)
        rows = [balance, buses + balance, bus, buses + bus, limit]
        entries = [columns, columns, buses + bus, buses + bus, columns[:, self.watched]]
        return self._repeat(rows, self.height), self._repeat(entries, self.width)

    def hessian_pattern(self) -> Pattern:
        first, second = self._columns[_FIRST], self._columns[_SECOND]
        magnitudes = self.network.buses + np.arange(self.network.buses)
        return (
            self._repeat([np.maximum(first, second), magnitudes], self.width),
            self._repeat([np.minimum(first, second), magnitudes], self.width),
        )

    def residuals(self, x: Floats) -> Floats:
        self._move_to(x)
        network = self.network
        injection = (network.gather @ self._flow.T).T + network.y_shunt.conj() * self._magnitude**2
        return self._join(injection.real, injection.imag, abs(self._flow[:, self.watched]) ** 2)

    def jacobian(self, x: Floats) -> Floats:
        self._move_to(x)
        slopes = self._slopes()
        shunt = 2 * self.network.y_shunt.conj() * self._magnitude
        limit = 2 * (self._flow[:, None, self.watched].conj() * slopes[..., self.watched]).real
        return self._join(slopes.real, slopes.imag, shunt.real, shunt.imag, limit)

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        self._move_to(x)
        network, watched = self.network, self.watched
        price, limit = self.split_multipliers(multipliers)
        weight = price[:, network.near]
        weight[:, watched] += 2 * limit * self._flow[:, watched]
        turned = weight.conj() * self._coupling
        along, across, near, far = turned.real, turned.imag, self._near, self._far
        bend = along * near * far
        own = 2 * (weight * network.y_self).real
        pairs = [-bend, bend, -bend, -across * far, across * far, own, -across * near, across * near, along]
        values = np.stack([*pairs, np.zeros_like(bend)], axis=1)
        if len(watched):
            slopes = self._slopes()[..., watched]
            values[..., watched] += 2 * limit[:, None] * (slopes[:, _FIRST] * slopes[:, _SECOND].conj()).real
        return self._join(values, 2 * (price * network.y_shunt).real)

    def split_multipliers(self, multipliers: Floats) -> tuple[Complexes, Floats]:
        """By hour: the bus prices as λ + jμ, and the multipliers of the flow rows."""
        buses, rows = self.network.buses, multipliers.reshape(self.hours, self.height)
        return rows[:, :buses] + 1j * rows[:, buses : 2 * buses], rows[:, 2 * buses :]

    def _move_to(self, x: Floats) -> None:
        if np.array_equal(x, self._point):
            return
        network, self._point = self.network, x.astype(np.float64)
        angle, self._magnitude = self._point.reshape(self.hours, 2, -1).transpose(1, 0, 2)
        self._near, self._far = self._magnitude[:, network.near], self._magnitude[:, network.far]
        phase = np.exp(1j * angle)
        self._coupling = phase[:, network.near] * (network.y_mutual * phase[:, network.far]).conj()
        self._flow = self._near * (network.y_self.conj() * self._near + self._coupling * self._far)

    def _slopes(self) -> Complexes:
        """The derivatives of each end's flow, as (hour, variable, end)."""
        by_far = self._coupling * self._near
        by_angle = 1j * by_far * self._far
        by_near = 2 * self.network.y_self.conj() * self._near + self._coupling * self._far
        return np.stack([by_angle, -by_angle, by_near, by_far], axis=1)

    def _join(self, *parts: Floats) -> Floats:
        return np.concatenate([part.reshape(self.hours, -1) for part in parts], axis=1).ravel()

    def _repeat(self, parts: list[Indices], stride: int) -> Indices:
        one_hour = np.concatenate([part.ravel() for part in parts])
        return (one_hour + stride * np.arange(self.hours)[:, None]).ravel()
