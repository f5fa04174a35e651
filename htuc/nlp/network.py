"""The grid in per unit, as arrays over branch ends."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.sparse.linalg import splu

from htuc.arrays import Complexes, Floats, Indices

if TYPE_CHECKING:
    import xarray as xr

ANCHOR = 1.0
"""The admittance, in per unit, that holds each idle voltage to the middle of its range."""
TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Network:
    """Arrays over ends list every from end, then every to end.

    The current into an end is y_self · V[near] + y_mutual · V[far].
    """

    base_mva: float
    v_min: Floats
    v_max: Floats
    y_shunt: Complexes
    near: Indices
    far: Indices
    y_self: Complexes
    y_mutual: Complexes
    rating: Floats
    angle_max: Floats
    """The most by which an end's angle may lead its far end's, in radians."""
    shift: Floats
    """By how much an end's angle leads when no current flows, in radians."""

    @classmethod
    def from_case(cls, case: "xr.Dataset") -> "Network":
        """From a completed case."""
        from htuc.case.labels import positions  # late: worker processes need no xarray

        base = case.attrs["base_mva"]
        start, end = positions(case, "from_bus"), positions(case, "to_bus")
        series = 1 / (case["r"].values + 1j * case["x"].values)
        own = series + 0.5j * case["b"].values
        ratio = case["tap"].values * np.exp(1j * np.radians(case["shift"].values))
        return cls(
            base_mva=base,
            v_min=case["v_min"].values,
            v_max=case["v_max"].values,
            y_shunt=(case["shunt_g"].values + 1j * case["shunt_b"].values) / base,
            near=np.concatenate([start, end]),
            far=np.concatenate([end, start]),
            y_self=np.concatenate([own / abs(ratio) ** 2, own]),
            y_mutual=np.concatenate([-series / ratio.conj(), -series / ratio]),
            rating=np.tile(case["rating"].values / base, 2),
            angle_max=np.radians(np.concatenate([case["angle_max"].values, -case["angle_min"].values])),
            shift=np.radians(np.concatenate([case["shift"].values, -case["shift"].values])),
        )

    @property
    def buses(self) -> int:
        return len(self.v_min)

    @property
    def ends(self) -> int:
        return len(self.near)

    @cached_property
    def gather(self) -> sparse.csr_array:
        """Sums values on ends into their buses."""
        shape = (self.buses, self.ends)
        return sparse.csr_array((np.ones(self.ends), (self.near, np.arange(self.ends))), shape=shape)

    @cached_property
    def island(self) -> Indices:
        links = sparse.csr_array((np.ones(self.ends), (self.near, self.far)), shape=(self.buses,) * 2)
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)

    @cached_property
    def references(self) -> Indices:
        """The bus of each island whose angle is zero."""
        return np.unique(self.island, return_index=True)[1]

    @cached_property
    def idle_voltages(self) -> Floats:
        """[angles, magnitudes] near mid-range that drive the least current through the branches.

        A flat start would put a tap's or a shifter's whole offset across an impedance that may be tiny.
        """
        back, middle = np.roll(np.arange(self.ends), self.ends // 2), (self.v_min + self.v_max) / 2
        weight = abs(self.y_mutual)
        log_tap = np.log((abs(self.y_self[back]) + TINY) / (abs(self.y_self) + TINY)) / 2
        log_magnitude = self._fit(weight, log_tap, np.full(self.buses, ANCHOR), np.log(middle))
        return np.stack([self._idle_angles(weight), np.exp(log_magnitude).clip(self.v_min, self.v_max)])

    def _idle_angles(self, weight: Floats) -> Floats:
        """A shift holds only up to whole turns. Angle limits choose the turn, or else a tree does."""
        half, held = self.ends // 2, np.bincount(self.references, minlength=self.buses) * ANCHOR
        allowed = np.clip(self.shift, -np.roll(self.angle_max, half), self.angle_max)
        shift = _nearest_turn(self.shift, allowed)
        limited = np.minimum(self.angle_max, np.roll(self.angle_max, half)) < np.inf
        # Each branch gets a node in its middle, so that parallel ones stay apart.
        middle, size = self.buses + np.arange(self.ends) % max(half, 1), self.buses + half
        lengths = 2 - limited + 1 / (1 + weight)
        tree = minimum_spanning_tree(sparse.csr_array((lengths, (self.near, middle)), shape=(size, size)))
        in_tree = np.bincount(np.concatenate(tree.nonzero()), minlength=size)[middle] == 2
        rough = self._fit(1.0 * in_tree, shift, held, np.zeros(self.buses))
        shift = _nearest_turn(shift, rough[self.near] - rough[self.far])
        return self._fit(weight, shift, held, np.zeros(self.buses))

    def _fit(self, weight: Floats, lead: Floats, hold: Floats, target: Floats) -> Floats:
        """By bus, the least squares of each end's lead and of each bus's target, with these weights."""
        links = sparse.csc_array((weight, (self.near, self.far)), shape=(self.buses,) * 2)
        system = splu(sparse.csc_array(sparse.diags_array(self.gather @ weight + hold) - links))
        return np.asarray(system.solve(self.gather @ (weight * lead) + hold * target))

    def flows(self, voltage: Complexes) -> Complexes:
        """Power into each end. Buses run along the last axis, here and below."""
        near = voltage[..., self.near]
        return np.asarray(near * (self.y_self * near + self.y_mutual * voltage[..., self.far]).conj())

    def injections(self, voltage: Complexes) -> Complexes:
        """Power that each bus sends into its branches and its shunt: the right side of eqs. 18-19."""
        return np.asarray((self.gather @ self.flows(voltage).T).T + self.y_shunt.conj() * abs(voltage) ** 2)

    def injection_limit(self) -> Floats:
        """A bound on |injection| at each bus that holds at every point within limits."""
        near, far = self.v_max[self.near], self.v_max[self.far]
        most = np.minimum(self.rating, near * (abs(self.y_self) * near + abs(self.y_mutual) * far))
        return np.asarray(self.gather @ most + abs(self.y_shunt) * self.v_max**2)


def _nearest_turn(angle: Floats, target: Floats) -> Floats:
    """The angle plus the whole turns that bring it closest to the target."""
    return np.asarray(angle + 2 * np.pi * np.round((target - angle) / (2 * np.pi)))
