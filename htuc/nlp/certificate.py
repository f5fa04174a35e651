"""Price cuts and their proof, with no optimisation solver.

For bus prices λ + jμ, every operating point within limits has

    Σ (λ·P + μ·Q) ≥ Σ_nodes min(d·v_min², d·v_max²) − Σ_ends (|ν|·rating + κ·(v_min² + v_max²))
                    − Σ_corridors price · limit

if M − diag(d) is positive semidefinite, where VᴴMV is the priced injection plus the priced flows, currents,
angles and `Limits`. A switched shunt counts at the end of its range that makes this least, and an island
that may be dead adds at most 0. `proven_intercept` factorises that matrix and charges whatever the factors
fail to explain, rounding included, to d. So its figure holds whatever the certificate and the factorisation
are worth.

VᴴMV may also price each bus's squared current, which is |P + jQ|² / |V|². The cut then holds with each bus's
`current_charge` added to its left side.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Flags, Floats
from htuc.lp.duality import ROUNDING
from htuc.nlp.definite import factor, repair
from htuc.nlp.limits import Limits, holding_prices
from htuc.nlp.network import Network

LOCAL_SHIFT = 1e-7
"""Makes a semidefinite matrix definite despite the NLP's tolerance. Relative to the largest price."""


@dataclass(frozen=True)
class Certificate:
    """Any finite values make a valid certificate; good ones make a high intercept."""

    price: Complexes
    flow_price: Complexes
    """ν, by end."""
    angle_price: Floats
    """By end, for Im(V_near · conj(V_far) · exp(−j·angle_max)) ≤ 0."""
    voltage_price: Floats
    """d, by node."""
    current_price: Floats
    """κ, by end, for the row of `current_limits`."""
    limit_price: Floats
    """By row of the `Limits`: positive for the upper one."""
    bus_current_price: Floats | float = 0.0
    """α, by bus."""

    @property
    def is_tight(self) -> bool:
        """Whether it prices the current of a bus."""
        return bool(np.any(self.bus_current_price))

    @classmethod
    def plain(cls, network: Network, price: Complexes) -> "Certificate":
        """With no price on any limit."""
        ends, rows = np.zeros(network.ends), len(Limits.of(network).lower)
        return cls(price, ends + 0j, ends, np.zeros(network.nodes), ends, np.zeros(rows))


@dataclass(frozen=True)
class Cut:
    """Σ (λ·P + μ·Q) ≥ intercept, with net injections in per unit."""

    certificate: Certificate
    intercept: float
    """From a local solution where there is one, and then not proven."""
    proven_intercept: float


def convex_angles(network: Network) -> Flags:
    """The ends whose angle range spans at most half a turn, so that its limit is linear in V·Vᴴ."""
    return np.asarray(network.angle_max + np.roll(network.angle_max, network.ends // 2) <= np.pi)


def current_limits(network: Network) -> tuple[Floats, Floats]:
    """By end, the weight and bound of weight·|I|² + |V|² ≤ bound.

    That is the chord of |I|² ≤ rating² / |V|² over the voltage range. An AC point meets it anyway, but a
    relaxation would otherwise burn power in a branch, with a current that no flow accounts for.
    """
    low, high = network.v_min[network.near] ** 2, network.v_max[network.near] ** 2
    return low * high / np.where(network.rating > 0, network.rating, np.inf) ** 2, low + high


def current_charge(
    power: Complexes, current_price: Floats, d: Floats, v_min: Floats, v_max: Floats
) -> Floats:
    """By how much this net injection lowers the least of d·|V|² − α·|I|², which lies at a voltage limit."""
    squares = np.array([v_min, v_max]).clip(min=ROUNDING) ** 2
    priced, above = current_price.clip(min=0) * abs(power) ** 2, d * squares - (d * squares).min(axis=0)
    return np.asarray(np.maximum(priced / squares[0] - above[0], priced / squares[1] - above[1]))


def local_cut(
    network: Network,
    voltage: Complexes,
    price: Complexes,
    flow_price: Complexes,
    angle_price: Floats,
    corridor_price: Floats,
) -> Cut:
    """The cut that touches a local solution. Its d and its controls' prices make that solution stationary."""
    size, price = np.maximum(abs(voltage), ROUNDING), price * (voltage[: network.buses] != 0)
    live = voltage[network.near] != 0
    angle_price = live * angle_price / (size[network.near_bus] * size[network.far_bus])
    certificate = replace(Certificate.plain(network, price), flow_price=flow_price, angle_price=angle_price)
    held = len(certificate.limit_price) - len(corridor_price)
    certificate.limit_price[held:] = corridor_price
    if held:
        pull = voltage.conj() * (_form(network, certificate)[0] @ voltage)
        certificate.limit_price[:held] = holding_prices(network, voltage, pull[network.buses :])
    form, _ = _form(network, certificate)
    stationary = (voltage.conj() * (form @ voltage)).real / size**2
    certificate = replace(certificate, voltage_price=stationary - LOCAL_SHIFT * abs(price).max())
    proven = proven_intercept(network, certificate)
    priced = (price.conj() * network.injections(voltage, _least_shunts(network, price))).real
    return Cut(certificate, max(float(priced.sum()) - _mortal_part(network, priced), proven), proven)


def proven_cut(network: Network, certificate: Certificate) -> Cut:
    """Lower d by as little as makes the matrix definite, and prove what remains."""
    form, d = _form(network, certificate)[0], certificate.voltage_price
    repaired = replace(
        certificate, voltage_price=d - repair(form - sparse.diags_array(d), abs(certificate.price).max())
    )
    intercept = proven_intercept(network, repaired)
    return Cut(repaired, intercept, intercept)


def proven_intercept(network: Network, certificate: Certificate) -> float:
    """A lower bound on the priced injection over every operating point within limits."""
    form, size = _form(network, certificate)
    matrix = form - sparse.diags_array(certificate.voltage_price)
    root = factor(matrix)
    if root is None:
        root = sparse.csr_array(matrix.shape)
    # matrix = root·rootᴴ + rest, and by Gershgorin rest + diag(its absolute row sums) is semidefinite.
    unexplained = abs(matrix - root @ root.conj().T)
    ones = np.ones(network.nodes)
    rounded = size + abs(certificate.voltage_price) + abs(root) @ (abs(root).T @ ones)
    longest_sum = max(
        np.diff(root.indptr).max(), 4 * np.diff(network.gather.indptr).max() + 2 * network.corridor_weight.nnz
    )
    rounding = ROUNDING + np.finfo(float).eps * longest_sum
    d = certificate.voltage_price - (unexplained @ ones + ones @ unexplained) / 2 - rounding * rounded
    rated, (price, limit) = np.isfinite(network.rating), Limits.of(network).counted(certificate.limit_price)
    least = np.minimum(d * network.v_min**2, d * network.v_max**2)
    if certificate.is_tight:  # the charge counts from the stated d, at either limit
        stated = certificate.voltage_price
        least = (
            np.minimum(stated * network.v_min**2, stated * network.v_max**2) - (stated - d) * network.v_max**2
        )
    own = [
        least,
        -abs(certificate.flow_price[rated]) * network.rating[rated],
        -np.maximum(certificate.current_price, 0) * current_limits(network)[1],
    ]
    terms = np.concatenate([*own, -price * limit])
    intercept = float(terms.sum() - ROUNDING * abs(terms).sum() - np.finfo(float).tiny)
    if network.mortal.any():
        by_bus = np.bincount(
            np.r_[network.host, network.near_bus[rated], network.near_bus], np.concatenate(own)
        )
        intercept -= _mortal_part(network, by_bus) + len(terms) * np.finfo(float).eps * abs(terms).sum()
    return intercept if np.isfinite(intercept) else -np.inf


def _mortal_part(network: Network, by_bus: Any) -> float:
    """What a sum over the buses loses if each island that may be dead, and adds to it, is."""
    return float(np.bincount(network.island, by_bus * network.mortal).clip(min=0).sum())


def _least_shunts(network: Network, price: Complexes) -> Floats:
    """The susceptances of the switched shunts at which the priced injection is least."""
    controls = network.controls
    low, high = controls.parts(controls.low)[2], controls.parts(controls.high)[2]
    return np.where(price.imag[controls.buses] > 0, high, low)


def _form(network: Network, certificate: Certificate) -> tuple[sparse.csc_array, Floats]:
    """M, and by row the size of the terms that went into it. Prices on absent limits are ignored."""
    price, limits, near, far = certificate.price, Limits.of(network), network.near, network.far
    weight = price[network.near_bus] + np.where(np.isfinite(network.rating), certificate.flow_price, 0)
    own, mutual = weight * network.y_self, weight * network.y_mutual
    shunt, bus = price * network.shunts(_least_shunts(network, price)), np.arange(network.buses)
    current = np.maximum(certificate.current_price, 0)
    squared = current * current_limits(network)[0]
    crossed = squared * network.y_self.conj() * network.y_mutual
    at_far = np.roll(squared * abs(network.y_mutual) ** 2, network.ends // 2)
    at_near = current + squared * abs(network.y_self) ** 2 + at_far
    angled = np.flatnonzero(convex_angles(network) & ~(certificate.angle_price <= 0))
    turned = certificate.angle_price[angled] * 1j * np.exp(1j * network.angle_max[angled])
    counted = limits.counted(certificate.limit_price)[0]
    # Each term is Re(value · conj(V[row]) · V[column]), with the size of what went into the value.
    terms = [
        (near, far, mutual + 2 * crossed, abs(mutual) + abs(crossed)),
        (near, near, own.real + at_near, (abs(own) + at_near) / 2),
        (bus, bus, shunt.real, abs(shunt) / 2),
        (network.near_bus[angled], network.far_bus[angled], turned, abs(turned)),
    ]
    if len(counted):
        terms += [(limits.second, limits.first, counted @ limits.matrix, abs(counted) @ abs(limits.matrix))]
    if certificate.is_tight:
        weights = sparse.diags_array(np.maximum(certificate.bus_current_price, 0) + np.zeros(network.buses))
        largest = network.by_bus(abs(network.y_self), abs(network.y_mutual), abs(network.y_shunt))
        size = sparse.coo_array(largest.T @ weights @ largest)
        whole = sparse.coo_array(network.admittance.conj().T @ weights @ network.admittance)
        terms += [
            (whole.row, whole.col, whole.data, 0 * whole.row),
            (size.row, size.col, 0 * size.data, size.data),
        ]
    rows, columns, values, sizes = map(np.concatenate, zip(*terms, strict=True))
    places = np.concatenate([rows, columns]), np.concatenate([columns, rows])
    form = sparse.csc_array((np.concatenate([values, values.conj()]) / 2, places), shape=(network.nodes,) * 2)
    return form, np.bincount(places[0], np.tile(sizes, 2)).astype(float)
