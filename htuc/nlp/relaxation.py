"""One hour's convex relaxation in Clarabel. Its prices make cuts whose proof loses next to nothing.

The variables are W = V·Vᴴ on a sparse pattern. Each clique's block of W is positive semidefinite:
cliques of two give the second-order cone relaxation, those of a chordal extension the full SDP.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Floats, Indices
from htuc.deadline import Deadline
from htuc.nlp.certificate import Certificate, convex_angles, current_limits, proven_cut
from htuc.nlp.cliques import angle_pairs, cliques, hubs
from htuc.nlp.grids import Grids
from htuc.nlp.hourly import Hour, PricedHour
from htuc.nlp.limits import Limits
from htuc.nlp.network import Network, by_network
from htuc.nlp.program import Watched
from htuc.nlp.solve import NEARLY_BINDING

TOLERANCE = 1e-6
"""Clarabel's accuracy decides how high an intercept is, never whether it holds."""
REGULARISATION = 1e-7
"""With Clarabel's own 1e-8, its factors break down on networks with admittances in the thousands."""
STIFFEST = 1e5
"""A limit on a current with a larger coefficient is left out: the error of its price would outweigh it."""
FARTHEST = 100.0
"""A limit on an output beyond this and the whole load is left out, since Clarabel would start far away."""
ROOM = 1e-3
"""Added to each limit on a bus's squared current. That of a bus with no load would leave no interior."""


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


def relax_hour(grids: Grids, hour: Hour, largest: int, deadline: Deadline) -> PricedHour | None:
    """The relaxed optimum of the hour, over its watched limits, and the proven cut at its prices."""
    import clarabel

    network, problem, live = grids[hour.place], hour.problem(), ~hour.switching.dead[0]
    limited_buses = () if hour.currents is None else hubs(network, largest)
    lifting, limits = Lifting.of(network, largest, limited_buses), Limits.of(network)
    linear, supply, load = problem.linear, problem.supply.tocsr(), problem.load[0]
    rated = hour.watched.flows[np.isfinite(network.rating[hour.watched.flows])]
    angled = hour.watched.angles[convex_angles(network)[hour.watched.angles]]
    weight, most = current_limits(network)
    limited = np.flatnonzero(np.isfinite(network.rating) & (weight * abs(network.y_self) ** 2 <= STIFFEST))
    lifted, injections = lifting.injections.shape[1], sparse.diags_array(1.0 * live) @ lifting.injections
    square, outputs = sparse.eye_array(network.nodes, lifted), sparse.eye_array(linear.width, format="csr")
    capped, floored = np.array([linear.upper, -linear.lower]) < max(abs(load).sum(), FARTHEST)
    fixed = limits.lower == limits.upper
    above, below = np.isfinite(limits.lower) & ~fixed, np.isfinite(limits.upper) & ~fixed
    flows = sparse.kron(lifting.flows[rated], np.array([[0], [1], [-1j]])).real
    hub = np.array(limited_buses, dtype=np.intp)
    per_voltage, allowed, room = hour.current_rows(hub)
    scale = sparse.diags_array(1 / np.sqrt(1 + abs(lifting.bus_currents).sum(axis=1)))
    currents = lifting.bus_currents + sparse.diags_array(per_voltage) @ square.tocsr()[hub]
    # Each block reads: bound − [on W, on z] · x lies in its cone.
    zero = {
        "active": (injections.real, -supply.real, -load.real),
        "reactive": (injections.imag, -supply.imag, -load.imag),
        "fixed": (lifting.limits[fixed], None, limits.upper[fixed]),
    }
    positive = {
        "floor": (-square, None, -(network.v_min**2)),
        "ceiling": (square, None, network.v_max**2),
        "current": (lifting.currents[limited], None, most[limited]),
        "bus current": (scale @ currents, -scale @ allowed, scale @ (room + ROOM)),
        "angle": (lifting.angles[angled], None, np.zeros(len(angled))),
        "capped": (None, outputs[capped], linear.upper[capped]),
        "floored": (None, -outputs[floored], -linear.lower[floored]),
        "above": (-lifting.limits[above], None, -limits.lower[above]),
        "below": (lifting.limits[below], None, limits.upper[below]),
        "shunts": (lifting.shunts, None, np.zeros(lifting.shunts.shape[0])),
    }
    conic = {
        "flow": (-flows, None, np.kron(network.rating[rated], [1, 0, 0])),
        "cliques": (-lifting.blocks, None, np.zeros(lifting.blocks.shape[0])),
    }
    blocks = zero | positive | conic
    bounds = [bound for *_, bound in blocks.values()]
    matrix = sparse.block_array([block[:2] for block in blocks.values()], format="csc")
    matrix.eliminate_zeros()
    cones = [
        clarabel.ZeroConeT(sum(len(bound) for *_, bound in zero.values())),
        clarabel.NonnegativeConeT(sum(len(bound) for *_, bound in positive.values())),
        *[clarabel.SecondOrderConeT(3)] * len(rated),
        *(
            clarabel.SecondOrderConeT(4) if n == 2 else clarabel.PSDTriangleConeT(2 * n)
            for n in lifting.sizes
        ),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, deadline.remaining
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = TOLERANCE
    settings.chordal_decomposition_enable, settings.static_regularization_constant = False, REGULARISATION
    problem_data = (
        sparse.diags_array(np.concatenate([np.zeros(lifted), 2 * problem.quadratic]), format="csc"),
        np.concatenate([np.zeros(lifted), linear.cost]),
        matrix,
        np.concatenate(bounds),
        cones,
    )
    for settings.iterative_refinement_enable in (False, True):  # it takes as long as all else
        found = clarabel.DefaultSolver(*problem_data, settings).solve()
        if str(found.status) in ("Solved", "AlmostSolved") or deadline.passed:
            break
    x, duals = np.array(found.x), np.array(found.z)
    if deadline.passed or not np.isfinite(duals).all() or not duals[: 2 * network.buses].any():
        return None

    dual = dict(zip(blocks, np.split(duals, np.cumsum([len(bound) for bound in bounds])), strict=False))
    flow_price, (angle_price, current_price) = np.zeros(network.ends) + 0j, np.zeros((2, network.ends))
    flow_price[rated], angle_price[angled] = -(dual["flow"][1::3] + 1j * dual["flow"][2::3]), dual["angle"]
    current_price[limited], limit_price = dual["current"], np.zeros(len(fixed))
    limit_price[fixed], limit_price[below] = dual["fixed"], dual["below"]
    limit_price[above] -= dual["above"]
    price, voltage_price = live * (dual["active"] + 1j * dual["reactive"]), dual["floor"] - dual["ceiling"]
    certificate = Certificate(price, flow_price, angle_price, voltage_price, current_price, limit_price)
    if len(hub):
        bus_price = np.bincount(hub, scale @ dual["bus current"].clip(min=0), network.buses).astype(float)
        voltage_price[hub] -= bus_price[hub] * per_voltage
        certificate = replace(certificate, bus_current_price=bus_price)
    cut = proven_cut(network, certificate)
    loaded = Watched(
        np.flatnonzero(abs(lifting.flows @ x[:lifted]) > NEARLY_BINDING * network.rating),
        np.flatnonzero(convex_angles(network) & (lifting.angles @ x[:lifted] > 0)),
    )
    return PricedHour(cut, *hour.read(x[lifted:]), loaded)
