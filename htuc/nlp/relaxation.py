"""One hour's convex relaxation in Clarabel. Its prices make cuts whose proof loses next to nothing."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from htuc.deadline import Deadline
from htuc.lp.conic import SOLVED, solve_conic
from htuc.nlp.certificate import Certificate, convex_angles, current_limits, proven_cut
from htuc.nlp.cliques import hubs
from htuc.nlp.grids import Grids
from htuc.nlp.hourly import Hour, PricedHour
from htuc.nlp.lifting import Lifting
from htuc.nlp.limits import Limits
from htuc.nlp.program import Watched
from htuc.nlp.solve import NEARLY_BINDING

TOLERANCE = 1e-6
"""Clarabel's accuracy decides how high an intercept is, never whether it holds."""
REGULARISATION = 1e-7
"""With Clarabel's own 1e-8, its factors break down on networks with admittances in the thousands."""
STIFFEST = 1e5
"""A limit on a current with a larger coefficient is left out: the error of its price would outweigh it."""
LARGE = 500
"""Beyond so many entries of W, refining each step takes 40% of a solve, so the first try does without."""
FARTHEST = 100.0
"""A limit on an output beyond this and the whole load is left out, since Clarabel would start far away."""
ROOM = 1e-3
"""Added to each limit on a bus's squared current. That of a bus with no load would leave no interior."""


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
    data = (
        sparse.diags_array(np.concatenate([np.zeros(lifted), 2 * problem.quadratic]), format="csc"),
        np.concatenate([np.zeros(lifted), linear.cost]),
        matrix,
        np.concatenate(bounds),
        cones,
    )
    found = _solve(data, lifted > LARGE, deadline)
    if found is None:
        return None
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


def _solve(data: tuple[Any, ...], large: bool, deadline: Deadline) -> Any | None:
    """An answer that is not quite solved still has prices, and so gives a cut."""
    options = {"chordal_decomposition_enable": False, "static_regularization_constant": REGULARISATION}
    if large:
        found = solve_conic(data, TOLERANCE, deadline, iterative_refinement_enable=False, **options)
        if found is not None and str(found.status) in SOLVED:
            return found
    return solve_conic(data, TOLERANCE, deadline, **options)
