"""Price cuts and their proof, with no optimisation solver.

For bus prices λ + jμ, every operating point within limits has

    Σ (λ·P + μ·Q) ≥ Σ_buses min(d·v_min², d·v_max²) − Σ_ends (|ν|·rating + κ·(v_min² + v_max²))

if M − diag(d) is positive semidefinite, where VᴴMV is the priced injection plus the priced flows, currents
and angles. `proven_intercept` factorises that matrix and charges whatever the factors fail to explain,
rounding included, to d. So its figure holds whatever the certificate and the factorisation are worth.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from htuc.arrays import Complexes, Flags, Floats
from htuc.nlp.network import Network

ROUNDING = 1e-13
"""Relative error allowed on each product and sum of the check: some 450 machine epsilons."""
LOCAL_SHIFT = 1e-7
"""Makes a semidefinite matrix definite despite the NLP's tolerance. Relative to the largest price."""
SHIFTS = 10.0 ** np.arange(-9, 7, 0.5)
"""The amounts, relative to the largest price, by which a repair may lower d."""


@dataclass(frozen=True)
class Certificate:
    """Any finite values make a valid certificate; good ones make a high intercept."""

    price: Complexes
    flow_price: Complexes
    """ν, by end."""
    angle_price: Floats
    """By end, for Im(V_near · conj(V_far) · exp(−j·angle_max)) ≤ 0."""
    voltage_price: Floats
    """d, by bus."""
    current_price: Floats
    """κ, by end, for the row of `current_limits`."""

    def scaled(self, factor: float) -> "Certificate":
        return Certificate(*(factor * part for part in vars(self).values()))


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


def local_cut(
    network: Network, voltage: Complexes, price: Complexes, flow_price: Complexes, angle_price: Floats
) -> Cut:
    """The cut that touches a local solution. Its d makes that solution stationary."""
    size = np.maximum(abs(voltage), ROUNDING)
    angle_price = angle_price / (size[network.near] * size[network.far])
    certificate = Certificate(price, flow_price, angle_price, np.zeros(network.buses), np.zeros(network.ends))
    form, _ = _form(network, certificate)
    stationary = (voltage.conj() * (form @ voltage)).real / size**2
    certificate = replace(certificate, voltage_price=stationary - LOCAL_SHIFT * abs(price).max())
    proven = proven_intercept(network, certificate)
    return Cut(certificate, max(float((price.conj() @ network.injections(voltage)).real), proven), proven)


def proven_cut(network: Network, certificate: Certificate) -> Cut:
    """Lower d by the least of `SHIFTS` that makes the matrix definite, and prove what remains."""
    form, _ = _form(network, certificate)
    shifts = SHIFTS * abs(certificate.price).max()
    low, high = 0, len(shifts) - 1
    while low < high:
        middle = (low + high) // 2
        if _factor(form - sparse.diags_array(certificate.voltage_price - shifts[middle])) is None:
            low = middle + 1
        else:
            high = middle
    repaired = replace(certificate, voltage_price=certificate.voltage_price - shifts[low])
    intercept = proven_intercept(network, repaired)
    return Cut(repaired, intercept, intercept)


def proven_intercept(network: Network, certificate: Certificate) -> float:
    """A lower bound on the priced injection over every operating point within limits."""
    form, size = _form(network, certificate)
    matrix = form - sparse.diags_array(certificate.voltage_price)
    root = _factor(matrix)
    if root is None:
        root = sparse.csr_array(matrix.shape)
    # matrix = root·rootᴴ + rest, and by Gershgorin rest + diag(its absolute row sums) is semidefinite.
    unexplained = abs(matrix - root @ root.conj().T)
    ones = np.ones(network.buses)
    rounded = size + abs(certificate.voltage_price) + abs(root) @ (abs(root).T @ ones)
    longest_sum = max(np.diff(root.indptr).max(), np.diff(network.gather.indptr).max())
    rounding = ROUNDING + np.finfo(float).eps * longest_sum
    d = certificate.voltage_price - (unexplained @ ones + ones @ unexplained) / 2 - rounding * rounded
    rated = np.isfinite(network.rating)
    terms = np.concatenate(
        [
            np.minimum(d * network.v_min**2, d * network.v_max**2),
            -abs(certificate.flow_price[rated]) * network.rating[rated],
            -np.maximum(certificate.current_price, 0) * current_limits(network)[1],
        ]
    )
    intercept = float(terms.sum() - ROUNDING * abs(terms).sum() - np.finfo(float).tiny)
    return intercept if np.isfinite(intercept) else -np.inf


def _form(network: Network, certificate: Certificate) -> tuple[sparse.csc_array, Floats]:
    """M, and by row the size of the terms that went into it. Prices on absent limits are ignored."""
    price, convex = certificate.price, convex_angles(network)
    weight = price[network.near] + np.where(np.isfinite(network.rating), certificate.flow_price, 0)
    turn = 1j * np.exp(1j * np.where(convex, network.angle_max, 0))
    angle = np.where(convex, np.maximum(certificate.angle_price, 0), 0)
    own, mutual, shunt = weight * network.y_self, weight * network.y_mutual, price * network.y_shunt
    current = np.maximum(certificate.current_price, 0)
    squared = current * current_limits(network)[0]
    crossed = squared * network.y_self.conj() * network.y_mutual
    at_near, at_far = current + squared * abs(network.y_self) ** 2, squared * abs(network.y_mutual) ** 2
    half = (mutual + angle * turn) / 2 + crossed
    diagonal = network.gather @ (own.real + at_near + np.roll(at_far, network.ends // 2)) + shunt.real
    bus = np.arange(network.buses)
    rows = np.concatenate([network.near, network.far, bus])
    columns = np.concatenate([network.far, network.near, bus])
    values = np.concatenate([half, half.conj(), diagonal])
    across = abs(mutual) + angle + abs(crossed)
    size = np.bincount(rows, np.concatenate([across + abs(own) + at_near, across + at_far, abs(shunt)]))
    return sparse.csc_array((values, (rows, columns)), shape=(network.buses,) * 2), size.astype(float)


def _factor(matrix: sparse.csc_array) -> sparse.csr_array | None:
    """C with C·Cᴴ ≈ matrix, by a sparse LDLᴴ; None if the matrix is not positive definite."""
    try:
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    pivots = lu.U.diagonal().real
    if not (pivots > 0).all() or not np.array_equal(lu.perm_r, lu.perm_c):
        return None
    root = sparse.csr_array(lu.L)
    root.data *= np.sqrt(pivots)[root.indices]
    return root[lu.perm_r]
