"""The network in the variables W = V·Vᴴ, on a sparse pattern.

Each clique's block of W is positive semidefinite: cliques of two give the second-order cone relaxation, those
of a chordal extension the full SDP.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Floats, Indices
from htuc.nlp.certificate import convex_angles, current_limits
from htuc.nlp.cliques import angle_pairs, cliques
from htuc.nlp.limits import Limits
from htuc.nlp.network import Network, by_network


@dataclass(frozen=True)
class Lifting:
    """Linear maps to what the relaxation constrains, from [W_ii, Re W_ij, Im W_ij, switched shunts' Mvar]."""

    injections: sparse.csr_array
    flows: sparse.csr_array
    currents: sparse.csr_array
    bus_currents: sparse.csr_array
    """|I|², by hub."""
    angles: sparse.csr_array
    limits: sparse.csr_array
    shunts: sparse.csr_array
    """At most zero where each switched shunt is within its range."""
    blocks: sparse.csr_array
    """The cone of each clique, in turn."""
    sizes: list[int]

    @staticmethod
    @by_network
    def of(network: Network, largest: int, hubs: tuple[int, ...] = ()) -> "Lifting":
        nodes, found = network.nodes, sorted(cliques(network, largest, hubs), key=len)
        pairs = np.unique([i * nodes + j for clique in found for i, j in combinations(clique, 2)])
        controls, limits = network.controls, Limits.of(network)
        width = nodes + 2 * len(pairs) + len(controls.buses)

        def entry(first: Indices, second: Indices, factor: Complexes | Floats | int = 1) -> sparse.csr_array:
            """factor · W[first, second], one row for each entry."""
            slot = nodes + np.searchsorted(
                pairs, np.minimum(first, second) * nodes + np.maximum(first, second)
            )
            values = np.concatenate([factor * np.ones(len(first)), factor * 1j * np.sign(second - first)])
            columns = np.where(np.tile(first == second, 2), np.tile(first, 2), np.r_[slot, slot + len(pairs)])
            rows = np.tile(np.arange(len(first)), 2)
            return sparse.csr_array((values, (rows, columns)), shape=(len(first), width))

        near, far, bus = network.near, network.far, np.arange(network.buses)
        flows = entry(near, near, network.y_self.conj()) + entry(near, far, network.y_mutual.conj())
        injections = network.gather @ flows + entry(bus, bus, network.y_shunt.conj())
        given = sparse.eye_array(len(controls.buses), width, k=width - len(controls.buses))
        injections -= 1j * sparse.eye_array(network.buses, format="csc")[:, controls.buses] @ given
        low, high = (
            entry(controls.buses, controls.buses, controls.parts(it)[2]).real
            for it in (controls.low, controls.high)
        )
        weight, own, mutual = current_limits(network)[0], network.y_self, network.y_mutual
        currents = (
            entry(near, near, 1 + weight * abs(own) ** 2)
            + entry(far, far, weight * abs(mutual) ** 2)
            + entry(near, far, 2 * weight * own * mutual.conj())
        )
        admittance = network.admittance[np.array(hubs, dtype=np.intp)].tocoo()
        hub = sparse.eye_array(len(hubs), format="csc")[:, admittance.row]
        one, other = (hub.T @ hub).nonzero()
        products = admittance.data[one] * admittance.data[other].conj()
        bus_currents = hub[:, one] @ entry(admittance.col[one], admittance.col[other], products)
        turn = np.exp(-1j * np.where(convex_angles(network), network.angle_max, 0))
        leading, lagging = angle_pairs(network)
        sizes = [len(clique) for clique in found]
        blocks = [sparse.csr_array((0, flows.shape[1]))]
        for size in sorted(set(sizes)):
            members = np.array([clique for clique in found if len(clique) == size])
            square = entry(*_block_entries(members))
            cones = sparse.kron(sparse.eye_array(len(members)), _cone_rows(size))
            blocks.append((cones @ _differences(network, members) @ square).real)
        return Lifting(
            sparse.csr_array(injections),
            flows,
            currents.real,
            sparse.csr_array(bus_currents).real,
            entry(leading, lagging, turn).imag,
            sparse.csr_array(limits.matrix @ entry(limits.first, limits.second)).real,
            sparse.vstack([low - given, given - high], format="csr"),
            sparse.vstack(blocks, format="csr"),
            sizes,
        )


def _block_entries(members: Indices) -> tuple[Indices, Indices]:
    """The row and the column in W of each entry of these cliques' flattened blocks."""
    size = members.shape[1]
    return np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()


def _differences(network: Network, members: Indices) -> sparse.csr_array:
    """Maps the flattened blocks W of these cliques to T·W·Tᵀ, which is semidefinite exactly when W is.

    The voltages at the ends of a stiff branch differ by less than Clarabel can resolve. So T takes from each
    bus the earlier one that it is most tied to, and magnifies the rest by the root of their admittance.
    """
    (count, size), shape = members.shape, (network.nodes,) * 2
    admittance = sparse.csr_array((abs(network.y_mutual), (network.near, network.far)), shape=shape)
    ties = admittance[_block_entries(members)]
    ties = np.tril(ties.reshape(count, size, size), -1)
    own = np.eye(size)
    bases = np.sqrt(ties.max(axis=2, keepdims=True).clip(min=1)) * (own - own[ties.argmax(axis=2)])
    bases[:, 0] = own[0]
    return sparse.block_diag([sparse.coo_array(np.kron(basis, basis)) for basis in bases], format="csr")


def _cone_rows(size: int) -> Complexes:
    """Maps a flattened Hermitian block to complex numbers whose real parts lie in Clarabel's cone."""
    if size == 2:
        return np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 2, 0, 0], [0, -2j, 0, 0]])
    # The upper triangle of [[Re W, −Im W], [Im W, Re W]] by columns, with √2 off the diagonal.
    column, row = np.tril_indices(2 * size)
    rows = np.zeros((len(row), size * size), dtype=complex)
    factor = np.where(row // size == column // size, 1, 1j) * np.where(row == column, 1, np.sqrt(2))
    rows[np.arange(len(row)), row % size * size + column % size] = factor
    return rows
