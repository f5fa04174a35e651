"""The grid of one step in per unit, as arrays over branch ends."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.sparse.linalg import splu

from htuc.arrays import Complexes, Flags, Floats, Indices
from htuc.nlp.controls import Controls

ANCHOR = 1.0
"""The admittance, in per unit, that holds each idle voltage to the middle of its range."""
TINY = 1e-12
P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Network:
    """Arrays over ends list every from end, then every to end.

    The current into an end is y_self · V[near] + y_mutual · V[far]. Voltages go by node: first the buses,
    then the inner nodes of the `controls`. A branch that is out has no admittance and no limits.
    """

    base_mva: float
    v_min: Floats
    v_max: Floats
    y_shunt: Complexes
    """By bus, without the susceptance of a switched shunt."""
    near: Indices
    far: Indices
    y_self: Complexes
    y_mutual: Complexes
    rating: Floats
    angle_max: Floats
    """The most by which an end's angle may lead its far end's, in radians."""
    shift: Floats
    """By how much an end's angle leads when no current flows, in radians."""
    host: Indices
    """The bus of each node."""
    controls: Controls
    corridor_weight: sparse.coo_array
    """By (corridor, end)."""
    corridor_limits: Floats
    """By (side, corridor)."""
    mortal: Flags
    """The buses of islands that may have no voltage at all."""

    @property
    def buses(self) -> int:
        return len(self.y_shunt)

    @property
    def nodes(self) -> int:
        return len(self.host)

    @property
    def ends(self) -> int:
        return len(self.near)

    @cached_property
    def near_bus(self) -> Indices:
        return self.host[self.near]

    @cached_property
    def far_bus(self) -> Indices:
        return self.host[self.far]

    @property
    def closed(self) -> Flags:
        """The ends that are in service."""
        return np.asarray(self.y_mutual != 0)

    def with_only(self, closed: Flags) -> "Network":
        """With these ends in service."""
        return replace(
            self,
            y_self=self.y_self * closed,
            y_mutual=self.y_mutual * closed,
            rating=np.where(closed, self.rating, np.inf),
            angle_max=np.where(closed, self.angle_max, np.inf),
        )

    @cached_property
    def gather(self) -> sparse.csr_array:
        """Sums values on ends into their buses."""
        shape = (self.buses, self.ends)
        return sparse.csr_array((np.ones(self.ends), (self.near_bus, np.arange(self.ends))), shape=shape)

    @cached_property
    def admittance(self) -> sparse.csr_array:
        """The current of each bus from the voltages. Its row is empty where a control has a part in that."""
        return self.by_bus(self.y_self, self.y_mutual, self.y_shunt)

    def by_bus(self, own: Any, mutual: Any, shunt: Any) -> sparse.csr_array:
        """A matrix like `admittance`, from such values by end, by end and by bus."""
        bus = np.arange(self.buses)
        rows, columns = np.r_[self.near_bus, self.near_bus, bus], np.r_[self.near, self.far, bus]
        values = np.r_[own, mutual, shunt]
        kept = (values != 0) & ~np.isin(rows, np.append(self.controls.buses, self.host[self.buses :]))
        return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=(self.buses, self.nodes))

    @cached_property
    def island(self) -> Indices:
        """By bus."""
        ends = self.near_bus[self.closed], self.far_bus[self.closed]
        links = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(self.buses,) * 2)
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)

    @cached_property
    def references(self) -> Indices:
        """The bus of each island whose angle is zero."""
        return np.unique(self.island, return_index=True)[1]

    @cached_property
    def bare(self) -> Flags:
        """The buses with no branch in service and no shunt."""
        switched = np.isin(np.arange(self.buses), self.controls.buses)
        return np.asarray((self.gather @ self.closed == 0) & (self.y_shunt == 0) & ~switched)

    @cached_property
    def idle_point(self) -> Floats:
        """[angles, magnitudes, switched shunts]: near mid-range, with the least current through the branches.

        A flat start would put a tap's or a shifter's whole offset across an impedance that may be tiny.
        """
        low, high, controls = self.v_min[: self.buses], self.v_max[: self.buses], self.controls
        tap, shift, shunts = controls.parts(controls.usual)
        back, weight = np.roll(np.arange(self.ends), self.ends // 2), abs(self.y_mutual)
        own = abs(self.y_self) / np.append(np.ones(self.buses), tap**2)[self.near] + TINY
        log_tap, middle = np.log(own[back] / own) / 2, np.log((low + high) / 2)
        magnitude = np.exp(self._fit(weight, log_tap, np.full(self.buses, ANCHOR), middle)).clip(low, high)
        angle, outer = self._idle_angles(weight), self.host[self.buses :]
        return np.concatenate([angle, angle[outer] - shift, magnitude, magnitude[outer] / tap, shunts])

    def _idle_angles(self, weight: Floats) -> Floats:
        """A shift holds only up to whole turns. Angle limits choose the turn, or else a tree does."""
        half, held = self.ends // 2, np.bincount(self.references, minlength=self.buses) * ANCHOR
        allowed = np.clip(self.shift, -np.roll(self.angle_max, half), self.angle_max)
        shift = _nearest_turn(self.shift, allowed)
        limited = np.minimum(self.angle_max, np.roll(self.angle_max, half)) < np.inf
        # Each branch gets a node in its middle, so that parallel ones stay apart.
        middle, size = self.buses + np.arange(self.ends) % max(half, 1), self.buses + half
        lengths, closed = 2 - limited + 1 / (1 + weight), self.closed
        places = np.array([self.near_bus, middle], dtype=np.int32)  # all that SciPy takes before 1.17.1
        graph = sparse.csr_array((lengths[closed], tuple(places[:, closed])), (size, size))
        in_tree = (
            np.bincount(np.concatenate(minimum_spanning_tree(graph).nonzero()), minlength=size)[middle] == 2
        )
        rough = self._fit(1.0 * in_tree, shift, held, np.zeros(self.buses))
        shift = _nearest_turn(shift, rough[self.near_bus] - rough[self.far_bus])
        return self._fit(weight, shift, held, np.zeros(self.buses))

    def _fit(self, weight: Floats, lead: Floats, hold: Floats, target: Floats) -> Floats:
        """By bus, the least squares of each end's lead and of each bus's target, with these weights."""
        links = sparse.csc_array((weight, (self.near_bus, self.far_bus)), shape=(self.buses,) * 2)
        system = splu(sparse.csc_array(sparse.diags_array(self.gather @ weight + hold) - links))
        return np.asarray(system.solve(self.gather @ (weight * lead) + hold * target))

    def flows(self, voltage: Complexes) -> Complexes:
        """Power into each end. Nodes run along the last axis, here and below."""
        near = voltage[..., self.near]
        return np.asarray(near * (self.y_self * near + self.y_mutual * voltage[..., self.far]).conj())

    def shunts(self, switched: Floats) -> Complexes:
        """The admittance of each bus's shunt, with these susceptances of the switched ones."""
        shunts = self.y_shunt + np.zeros((*switched.shape[:-1], 1))
        shunts[..., self.controls.buses] += 1j * switched
        return shunts

    def injections(self, voltage: Complexes, switched: Floats) -> Complexes:
        """Power that each bus sends into its branches and its shunt: the right side of eqs. 18-19."""
        shunts = self.shunts(switched).conj() * abs(voltage[..., : self.buses]) ** 2
        return np.asarray((self.gather @ self.flows(voltage).T).T + shunts)

    def injection_limit(self) -> Floats:
        """A bound on |injection| at each bus that holds at every point within limits."""
        near, far, controls = self.v_max[self.near], self.v_max[self.far], self.controls
        most = np.minimum(self.rating, near * (abs(self.y_self) * near + abs(self.y_mutual) * far))
        shunts = abs(self.shunts(controls.parts(np.array([controls.low, controls.high]))[2])).max(axis=0)
        return np.asarray(self.gather @ most + shunts * self.v_max[: self.buses] ** 2)


def _nearest_turn(angle: Floats, target: Floats) -> Floats:
    """The angle plus the whole turns that bring it closest to the target."""
    return np.asarray(angle + 2 * np.pi * np.round((target - angle) / (2 * np.pi)))


def by_network(function: Callable[Concatenate[Network, P], T]) -> Callable[Concatenate[Network, P], T]:
    """Remember its results for as long as each network lives."""
    known: WeakKeyDictionary[Network, dict[object, T]] = WeakKeyDictionary()

    def remembered(network: Network, /, *arguments: P.args, **options: P.kwargs) -> T:
        results, key = known.setdefault(network, {}), (*arguments, *options.items())
        if key not in results:
            results[key] = function(network, *arguments, **options)
        return results[key]

    return remembered
