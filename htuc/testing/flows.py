"""The power that given voltages drive through branches."""

import numpy as np

from htuc.arrays import Complexes
from htuc.case.schema import BASE_MVA
from htuc.testing.assembly import Variables


def branch_flows(branches: Variables, voltage: Complexes) -> Complexes:
    """MVA into each branch by (end, ..., branch), from voltages by (..., bus). The from end is first."""
    ratio = branches["tap"] * np.exp(1j * np.radians(branches["shift"]))
    near, far = voltage[..., branches["from_bus"]] / ratio, voltage[..., branches["to_bus"]]
    current, charging = (near - far) / (branches["r"] + 1j * branches["x"]), 0.5j * branches["b"]
    currents = [charging * near + current, charging * far - current]
    return np.asarray(BASE_MVA * np.array([near, far]) * np.conj(currents))
