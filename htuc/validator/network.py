"""The rules of the network, from Ohm's and Kirchhoff's laws in complex numbers."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from htuc.case.labels import positions
from htuc.validator.inputs import Inputs
from htuc.validator.misses import Miss, outside

Flows = dict[str, NDArray[np.complex128]]
"""MW + j Mvar into each branch at its `from` end and its `to` end."""


def branch_flows(inputs: Inputs) -> Flows:
    """A branch is an ideal transformer at the from end, then a series impedance between two shunts."""
    data, case = inputs.data, inputs.case
    voltage = inputs.schedule["vm"] * np.exp(1j * np.radians(inputs.schedule["va"]))
    near = voltage[positions(case, "from_bus")] / (data["tap"] * np.exp(1j * np.radians(data["shift"])))
    far = voltage[positions(case, "to_bus")]
    series_current = (near - far) / (data["r"] + 1j * data["x"])
    charging = 0.5j * data["b"]
    return {
        "from": case.attrs["base_mva"] * near * np.conj(charging * near + series_current),
        "to": case.attrs["base_mva"] * far * np.conj(charging * far - series_current),
    }


def balance(inputs: Inputs, flows: Flows) -> Iterator[Miss]:
    """At each bus, generation equals load, shunt and what the branches take away (eqs. 18, 19)."""
    data, schedule, case = inputs.data, inputs.schedule, inputs.case
    shunt = (data["shunt_g"] - 1j * data["shunt_b"]) * schedule["vm"] ** 2
    surplus = -(data["p_load"] + 1j * data["q_load"]) - shunt
    np.add.at(surplus, positions(case, "unit_bus"), schedule["p"] + 1j * schedule["q"])
    for end, flow in flows.items():
        np.subtract.at(surplus, positions(case, f"{end}_bus"), flow)
    yield Miss("p_balance", "bus", "MW", surplus.real)
    yield Miss("q_balance", "bus", "Mvar", surplus.imag)


def limits(inputs: Inputs, flows: Flows) -> Iterator[Miss]:
    """Voltages (eq. 20), apparent power at both ends (eq. 21), and angle differences as stored."""
    data, vm, va = inputs.data, inputs.schedule["vm"], inputs.schedule["va"]
    loading = np.maximum(abs(flows["from"]), abs(flows["to"]))
    angle = va[positions(inputs.case, "from_bus")] - va[positions(inputs.case, "to_bus")]
    yield Miss("voltage_limits", "bus", "pu", outside(vm, data["v_min"], data["v_max"]))
    yield Miss("branch_rating", "branch", "MVA", outside(loading, most=data["rating"]))
    yield Miss("angle_limits", "branch", "degrees", outside(angle, data["angle_min"], data["angle_max"]))
