"""Newton's method on many states of one hour at once, as one sparse system.

Any state within the limits will do, so a bus whose units reach a reactive limit simply stays there.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from htuc.arrays import Complexes, Flags, Floats, Indices
from htuc.nlp.equations import AcEquations
from htuc.nlp.grids import Grids, Switching
from htuc.nlp.network import Network, by_network

ITERATIONS = 12
BALANCED = 1e-6
"""In per unit: a hundredth of the validator's tolerance on 100 MVA. Limits are held to it too."""
NEAR = 0.1
"""Below this mismatch, the reactive power that a bus needs is known well enough to test its limits."""
DIVERGED = 1e3


@dataclass(frozen=True)
class Flows:
    """Arrays by (state, bus), in per unit."""

    angle: Floats
    magnitude: Floats
    supply: Complexes
    """What each bus gives to the network."""
    within: Flags
    """By state: it is balanced, and meets every limit."""


def power_flows(
    grids: Grids, switching: Switching, start: Flows, low: Complexes, high: Complexes, settings: Floats
) -> Flows:
    """Each bus may supply from `low` to `high`. One with a reactive range holds its starting voltage.

    The active power that an island lacks is shared in proportion to the room from its starting supply.
    """
    system = _System(grids, switching, start, low, high, settings)
    active = np.arange(len(switching.hours))
    with np.errstate(all="ignore"):
        for _ in range(ITERATIONS):
            if not len(active := system.step(active)):
                break
        return system.result()


class _System:
    """A state's unknowns are [angles, magnitudes]. What an island lacks stands for its first angle."""

    def __init__(
        self,
        grids: Grids,
        switching: Switching,
        start: Flows,
        low: Complexes,
        high: Complexes,
        settings: Floats,
    ) -> None:
        self.grids, self.places, self.dead = grids, switching.hours, switching.dead
        self.network, self.low, self.high = grids[self.places[0]], low, high
        network, buses = self.network, grids.buses
        self.tap, self.shift, self.shunts = network.controls.parts(settings)
        self.angle = start.angle * ~self.dead
        self.magnitude = start.magnitude.clip(network.v_min[:buses], network.v_max[:buses]) * ~self.dead
        self.supply = start.supply.real.clip(low.real, high.real) + 1j * start.supply.imag.clip(
            low.imag, high.imag
        )
        self.first = np.array([grids[place].references[grids[place].island] for place in self.places])
        """The first bus of each bus's island."""
        self.lacking = np.zeros(self.angle.shape)
        self.held = (high.imag - low.imag > BALANCED) | self.dead
        # An island with nothing to hold its voltage would make the system singular.
        self.held |= (self.first == np.arange(buses)) & (self._totals(self.held, self.first) == 0)
        self.anchored = self.held & (high.imag - low.imag <= BALANCED)

    def step(self, active: Indices) -> Indices:
        """Move these states, and return those that still need to."""
        equations, x = self._point(active)
        needed, shares = self._needed(equations, x), self._shares(active)
        supply = self.supply[active] + shares * np.take_along_axis(
            self.lacking[active], self.first[active], 1
        )
        near = self._size(needed - supply, active) < NEAR
        limited = needed.imag.clip(self.low.imag[active], self.high.imag[active])
        free = (
            near[:, None]
            & self.held[active]
            & ~self.anchored[active]
            & (abs(limited - needed.imag) > BALANCED)
        )
        self.held[active] &= ~free
        self.supply.imag[active] = supply.imag = np.where(free, limited, supply.imag)
        size = self._size(needed - supply, active)
        moving = (size > BALANCED / 10) & (size < DIVERGED)
        if not moving.all():
            active, needed, supply, shares = active[moving], needed[moving], supply[moving], shares[moving]
            if not len(active):
                return active
            equations, x = self._point(active)
        dead, held, buses = self.dead[active], self.held[active], self.grids.buses
        missed = np.hstack([(supply - needed).real * ~dead, (supply - needed).imag * ~held])
        try:
            move = self._solve(equations, x, active, shares, missed)
        except RuntimeError:
            return active[:0]
        leads = self.first[active] == np.arange(buses)
        self.lacking[active] += move[:, :buses] * leads
        self.angle[active] += move[:, :buses] * ~leads
        self.magnitude[active] += move[:, buses:] * ~held
        return active

    def result(self) -> Flows:
        every, network, buses = np.arange(len(self.places)), self.network, self.grids.buses
        equations, x = self._point(every)
        needed, low, high = self._needed(equations, x), self.low, self.high
        supply = needed.real.clip(low.real, high.real) + 1j * needed.imag.clip(low.imag, high.imag)
        angle, magnitude, _ = equations.split_point(x)
        flows = abs(self.grids.flows(magnitude * np.exp(1j * angle), self.places))
        lead = self.angle[:, network.near_bus] - self.angle[:, network.far_bus]
        beyond = [
            abs(supply - needed),
            np.maximum(
                network.v_min[:buses] * ~self.dead - self.magnitude, self.magnitude - network.v_max[:buses]
            ),
            flows - self.grids.by_hour("rating", self.places),
            np.where(self.dead[:, network.near_bus], 0, lead - self.grids.by_hour("angle_max", self.places)),
        ]
        return Flows(self.angle, self.magnitude, supply, np.hstack(beyond).max(axis=1) <= BALANCED)

    def _point(self, active: Indices) -> tuple[AcEquations, Floats]:
        polar = with_inner_nodes(
            self.network, self.angle[active], self.magnitude[active], self.tap, self.shift, self.shunts
        )
        return AcEquations(self.grids, self.places[active], np.empty(0, dtype=np.intp)), polar.ravel()

    def _needed(self, equations: AcEquations, x: Floats) -> Complexes:
        return equations.split_multipliers(equations.residuals(x))[0]

    def _size(self, missed: Complexes, active: Indices) -> Floats:
        return np.asarray(
            abs(missed.real * ~self.dead[active] + 1j * missed.imag * ~self.held[active]).max(axis=1)
        )

    def _shares(self, active: Indices) -> Floats:
        """Without any room, the first bus takes it all, and so fails its limit."""
        first, supply = self.first[active], self.supply.real[active]
        rising = np.take_along_axis(self.lacking[active], first, 1) >= 0
        room = np.where(rising, self.high.real[active] - supply, supply - self.low.real[active])
        room += BALANCED * (first == np.arange(self.grids.buses))
        return np.asarray(room / self._totals(room, first))

    @staticmethod
    def _totals(values: Floats | Flags, first: Indices) -> Floats:
        """Over the island of each bus."""
        island = first + first.shape[1] * np.arange(len(first))[:, None]
        return np.asarray(np.bincount(island.ravel(), values.ravel(), first.size)[island])

    def _solve(
        self, equations: AcEquations, x: Floats, active: Indices, shares: Floats, missed: Floats
    ) -> Floats:
        count, buses = shares.shape
        rows, columns, own, place = _pattern(self.grids[0])
        scale = np.concatenate([np.ones(self.network.nodes + buses), 1 / self.tap])[columns]
        columns = np.concatenate([self.network.host, buses + self.network.host])[columns]
        first, dead, held = self.first[active], self.dead[active], self.held[active]
        idle, known = np.hstack([dead, held]), np.hstack([dead | (first == np.arange(buses)), held])
        values = (
            equations.jacobian(x).reshape(count, -1)[:, own] * scale * ~idle[:, rows] * ~known[:, columns]
        )
        every, offset = np.arange(2 * buses), 2 * buses * np.arange(count)[:, None]
        rows, columns = (np.tile(np.append(it, every), (count, 1)) for it in (rows, columns))
        rows, columns = np.hstack([rows, np.tile(every[:buses], (count, 1))]), np.hstack([columns, first])
        values = np.hstack([values, idle, -shares * ~dead])
        used = values != 0
        entries = (offset + place[rows])[used], (offset + place[columns])[used]
        matrix = sparse.csc_array((values[used], entries), shape=(missed.size,) * 2)
        ordered = np.empty_like(missed)
        ordered[:, place] = missed
        factors = splu(matrix, "NATURAL", diag_pivot_thresh=0.01, panel_size=1, relax=1)
        return np.asarray(factors.solve(ordered.ravel()).reshape(missed.shape)[:, place])


def with_inner_nodes(
    network: Network, angle: Floats, magnitude: Floats, tap: Floats, shift: Floats, shunts: Floats
) -> Floats:
    """By state, the variables of the AC equations."""
    outer = network.host[network.buses :]
    inner = angle[:, outer] - shift, magnitude[:, outer] / tap
    return np.hstack([angle, inner[0], magnitude, inner[1], shunts + np.zeros((len(angle), 1))])


@by_network
def _pattern(network: Network) -> tuple[Indices, Indices, Flags, Indices]:
    """One state's entries in the balances by voltages, and each unknown's place in an order of little fill.

    All states have this pattern, so the order is found once. First buses have dense columns, and come last.
    """
    buses, one = network.buses, np.zeros(1, dtype=np.intp)
    rows, columns = AcEquations(Grids((network,), one), one, one[:0]).jacobian_pattern()
    own = (rows < 2 * buses) & (columns < 2 * network.nodes)
    ties = sparse.csc_array((np.ones(network.ends), (network.near_bus, network.far_bus)), shape=(buses,) * 2)
    graph = sparse.csc_array(sparse.diags_array(ties.sum(axis=0) + 1) - ties)
    rank = splu(graph, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c.astype(np.intp)
    rank[network.references] += buses
    rank = rank.argsort().argsort()
    return rows[own], columns[own], own, np.concatenate([2 * rank, 2 * rank + 1])
