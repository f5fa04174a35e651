"""The sets of nodes over which the relaxation keeps V·Vᴴ semidefinite."""

import heapq
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from htuc.arrays import Indices
from htuc.nlp.certificate import convex_angles
from htuc.nlp.network import Network, by_network

Clique = tuple[int, ...]
CLIQUE_SIZES = (12, 8, 6, 5, 4, 3)
BLOCK_WORK = 5e7
"""Clarabel factorises a dense block for each clique, at the cube of its number of entries."""
STIFFEST_BUS = 1e3
"""The current of a bus with more admittance is not limited: the error of its price would outweigh it."""


def affordable_clique(network: Network) -> int:
    """The largest of `CLIQUE_SIZES` whose blocks stay within `BLOCK_WORK`."""
    affordable = (largest for largest in CLIQUE_SIZES if _is_affordable(cliques(network, largest)))
    return next(affordable, CLIQUE_SIZES[-1])


@by_network
def hubs(network: Network, largest: int) -> tuple[int, ...]:
    """The buses whose currents can be limited within `BLOCK_WORK`: those with the fewest neighbours."""
    admittance = network.admittance
    usable = (abs(admittance).sum(axis=1) <= 2 * STIFFEST_BUS) & (network.v_min[: network.buses] > 0)
    sizes = np.diff(admittance.indptr) * usable
    chosen: tuple[int, ...] = ()
    for size in np.unique(sizes[(sizes > 1) & (sizes <= largest)]):
        more = tuple(np.flatnonzero((sizes > 1) & (sizes <= size)).tolist())
        if not _is_affordable(cliques(network, largest, more)):
            break
        chosen = more
    return chosen


def cliques(network: Network, largest: int, hubs: Iterable[int] = ()) -> list[Clique]:
    """Cliques of a minimum-degree chordal extension up to this size, and the branches outside them.

    Each hub lies in one with all its neighbours.
    """
    inner, admittance = np.arange(network.buses, network.nodes), network.admittance
    pairs = np.hstack([[network.near, network.far], angle_pairs(network), [network.host[inner], inner]])
    needed = sorted({(min(pair), max(pair)) for pair in pairs.T.tolist()})
    found = _extension(network.nodes, needed, largest)
    stars = [
        tuple(sorted(admittance.indices[slice(*admittance.indptr[hub : hub + 2])].tolist())) for hub in hubs
    ]
    return _extension(network.nodes, found + stars, largest) if stars else found


def angle_pairs(network: Network) -> Indices:
    """The nodes between which each end's angle is limited. Any will do where it is not."""
    return np.where(convex_angles(network), [network.near_bus, network.far_bus], [network.near, network.far])


def _extension(nodes: int, needed: list[tuple[int, int]] | list[Clique], largest: int) -> list[Clique]:
    """Those that eliminating nodes gives, and then the needed ones that none of them holds."""
    neighbours: dict[int, set[int]] = {bus: set() for bus in range(nodes)}
    for first, second in (pair for clique in needed for pair in combinations(clique, 2)):
        neighbours[first].add(second)
        neighbours[second].add(first)
    queue = sorted((len(around), bus) for bus, around in neighbours.items())
    found: list[Clique] = []
    holding: dict[int, list[set[int]]] = {bus: [] for bus in neighbours}

    def keep(clique: set[int]) -> None:
        if len(clique) > 1 and not any(clique <= earlier for earlier in holding[min(clique)]):
            found.append(tuple(sorted(clique)))
            for bus in clique:
                holding[bus].append(clique)

    while queue and queue[0][0] < largest:
        degree, bus = heapq.heappop(queue)
        if bus not in neighbours or degree != len(neighbours[bus]):
            continue
        around = neighbours.pop(bus)
        keep(around | {bus})
        for other in around:
            neighbours[other] = (neighbours[other] | around) - {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    for clique in sorted(needed, key=len, reverse=True):
        keep(set(clique))
    return found


def _is_affordable(found: list[Clique]) -> bool:
    sizes = np.array([len(clique) for clique in found], dtype=float)
    return bool(((sizes * (2 * sizes + 1)) ** 3).sum() <= BLOCK_WORK)
