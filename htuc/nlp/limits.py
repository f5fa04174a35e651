"""Limits on controls and corridors, as rows that are linear in V·Vᴴ. The proof and the relaxation share them.

With W = V_from · conj(V_inner), every position of a transformer meets these, in this order:

    chord       cos(half the range of shift) · (|V_from|² + tap_min·tap_max·|V_inner|²) / (tap_min + tap_max)
                ≤ Re(W · exp(−j · the middle shift)), since (tap − tap_min) · (tap_max − tap) ≥ 0
    shift_max   Im(W · exp(−j·shift_max)) ≤ 0, and shift_min likewise
    tap_max     |V_from|² ≤ tap_max² · |V_inner|², and tap_min likewise
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Floats, Indices
from htuc.nlp.network import Network, by_network

CONTROL_LIMITS = ("chord", "shift_max", "shift_min", "tap_max", "tap_min")


@dataclass(frozen=True)
class Limits:
    """lower ≤ Re(matrix · (V[first] · conj(V[second]))) ≤ upper.

    The rows go by (limit, transformer), and then by corridor.
    """

    first: Indices
    second: Indices
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats

    @staticmethod
    @by_network
    def of(network: Network) -> "Limits":
        inner = np.arange(network.buses, network.nodes)
        outer, (terms, lower, upper) = network.host[inner], _transformers(network)
        limit, entry, at = np.indices(terms.shape).reshape(3, -1)
        weight = network.corridor_weight
        ends, share = weight.col, weight.data
        near, far, count = network.near[ends], network.far[ends], terms.size // len(CONTROL_LIMITS)
        rows = [limit * len(inner) + at, np.tile(lower.size + weight.row, 2)]
        columns = [entry * len(inner) + at, count + np.arange(2 * len(ends))]
        values = [terms.ravel(), share * network.y_self[ends].conj(), share * network.y_mutual[ends].conj()]
        shape = (lower.size + weight.shape[0], count + 2 * len(ends))
        return Limits(
            np.concatenate([outer, inner, outer, near, near]),
            np.concatenate([outer, inner, inner, near, far]),
            sparse.csr_array(
                (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape
            ),
            np.append(lower, network.corridor_limits[0]),
            np.append(upper, network.corridor_limits[1]),
        )

    def counted(self, price: Floats) -> tuple[Floats, Floats]:
        """The prices without those on absent limits, and the limit that each is on."""
        bound = np.where(price > 0, self.upper, self.lower)
        return np.where(np.isfinite(bound), price, 0), np.where(np.isfinite(bound), bound, 0)


def _transformers(network: Network) -> tuple[Complexes, Floats, Floats]:
    """By (limit, [|V_from|², |V_inner|², W], transformer), and the bounds by (limit, transformer)."""
    controls = network.controls
    (least, back, _), (most, ahead, _) = controls.parts(controls.low), controls.parts(controls.high)
    none, half = np.zeros(len(least)), (ahead - back) / 2
    chord = np.cos(half) / (least + most)
    terms = [
        [chord, chord * least * most, -np.exp(-1j * (back + half))],
        [none, none, -1j * np.exp(-1j * ahead)],
        [none, none, 1j * np.exp(-1j * back)],
        [none + 1, -(most**2), none],
        [none - 1, least**2, none],
    ]
    # A shift over more than half a turn has no such limits. A fixed value has one equation, not two limits.
    convex, turns, moves, never = half <= np.pi / 2, half > 0, least < most, none > 0
    floored, capped = [never, ~turns, never, ~moves, never], [convex, convex, convex & turns, ~never, moves]
    return np.array(terms, dtype=complex), np.where(floored, 0, -np.inf), np.where(capped, 0, np.inf)


def holding_prices(network: Network, voltage: Complexes, pull: Complexes) -> Floats:
    """The prices of the transformers' limits that cancel this pull, conj(V) · M·V, on each inner node.

    The chord is the one that makes the matrix more definite, and it is tight wherever the shift is fixed.
    """
    controls, inner = network.controls, voltage[network.buses :]
    (least, back, _), (most, ahead, _) = controls.parts(controls.low), controls.parts(controls.high)
    size = np.where(inner == 0, np.inf, abs(inner))
    tap = np.clip(abs(voltage[network.host[network.buses :]]) / size, least, most)
    turning, raising = 2 * pull.imag / (tap * size**2), pull.real / size**2
    turns, moves = back < ahead, least < most
    chord = 2 * abs(raising) * (least + most) / np.where(raising > 0, most, least)
    prices = [
        ~turns * chord / np.where(moves, most - least, np.inf),
        np.where(turns, turning.clip(min=0), turning),
        turns * (-turning).clip(min=0),
        turns * np.where(moves, raising.clip(min=0), raising) / most**2,
        (turns & moves) * (-raising).clip(min=0) / least**2,
    ]
    return np.concatenate(prices)
