"""Voltages that carry the planted output to the loads."""

import numpy as np

from htuc.arrays import Complexes, Floats, Indices
from htuc.case.schema import BASE_MVA
from htuc.testing.assembly import Variables
from htuc.testing.flows import branch_flows

SWEEPS = 40
"""Enough to leave no load at a bus without a share. Feasibility does not rest on it."""


def impedances(grid: Variables) -> Complexes:
    """The voltage at each bus, less its island's mean, that a current into each bus raises."""
    start, end = _ends(grid)
    laplacian = (start - end).T / (grid["r"] + 1j * grid["x"]) @ (start - end)
    return np.linalg.pinv(laplacian, rtol=1e-9)


def taken(grid: Variables, voltage: Complexes) -> Complexes:
    """MVA that the branches and the shunt take from each bus, by (step, bus)."""
    shunts = (grid["shunt_g"] - 1j * grid["shunt_b"]) * abs(voltage) ** 2
    return np.asarray(shunts + (branch_flows(grid, voltage) @ _ends(grid)).sum(axis=0))


def shared_out(power: Complexes, weight: Floats, island: Indices) -> Complexes:
    """Each island's total, spread over its buses in proportion to their weights. All by (step, bus)."""
    together = island[:, None] == island
    return np.asarray(weight / (weight @ together) * (power @ together))


def settle(grid: Variables, supply: Complexes, weight: Floats, island: Indices, level: Floats) -> Complexes:
    """Voltages by (step, bus), with the mean `level`, at which the loads share what the network leaves."""
    impedance, voltage = impedances(grid), np.broadcast_to(level, supply.shape).astype(complex)
    for _ in range(SWEEPS):
        left = supply - taken(grid, voltage)
        voltage += np.conj((left - shared_out(left, weight, island)) / (BASE_MVA * voltage)) @ impedance
    return voltage


def _ends(grid: Variables) -> Floats:
    """One where a branch meets a bus, by (end, branch, bus)."""
    return np.asarray(np.eye(len(grid["shunt_g"]))[np.array([grid["from_bus"], grid["to_bus"]])])
