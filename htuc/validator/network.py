"""The rules of the network, from Ohm's and Kirchhoff's laws in complex numbers."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from htuc.case.labels import positions
from htuc.case.schema import POWER_TOLERANCE, VOLTAGE_TOLERANCE
from htuc.validator import devices
from htuc.validator.inputs import Inputs
from htuc.validator.misses import Miss, outside
from htuc.validator.units import States

Flows = dict[str, NDArray[np.complex128]]
"""MW + j Mvar into each branch at its `from` end and its `to` end."""


def branch_flows(inputs: Inputs) -> Flows:
    """A branch is an ideal transformer at the from end, then a series impedance between two shunts."""
    data, case = inputs.data, inputs.case
    voltage = inputs.schedule["vm"] * np.exp(1j * np.radians(inputs.schedule["va"]))
    ratio = devices.setting(inputs, "tap") * np.exp(1j * np.radians(devices.setting(inputs, "shift")))
    near, far = voltage[positions(case, "from_bus")] / ratio, voltage[positions(case, "to_bus")]
    series_current = (near - far) / (data["r"] + 1j * data["x"])
    charging, base = 0.5j * data["b"], case.attrs["base_mva"] * data["in_service"]
    return {
        "from": base * near * np.conj(charging * near + series_current),
        "to": base * far * np.conj(charging * far - series_current),
    }


def balance(inputs: Inputs, flows: Flows) -> Iterator[Miss]:
    """At each bus, generation equals load, shunt and what the branches take away (eqs. 18, 19)."""
    data, schedule, case = inputs.data, inputs.schedule, inputs.case
    shunt = (data["shunt_g"] - 1j * devices.setting(inputs, "shunt_b")) * schedule["vm"] ** 2
    surplus = devices.from_links(inputs) - devices.served(inputs) - shunt
    np.add.at(surplus, positions(case, "unit_bus"), schedule["p"] + 1j * schedule["q"])
    for end, flow in flows.items():
        np.subtract.at(surplus, positions(case, f"{end}_bus"), flow)
    yield Miss("p_balance", "bus", "MW", surplus.real)
    yield Miss("q_balance", "bus", "Mvar", surplus.imag)


def limits(inputs: Inputs, states: States, flows: Flows) -> Iterator[Miss]:
    """Voltages (eq. 20), apparent power at both ends (eq. 21), angle differences as stored, and corridors."""
    data, vm, va = inputs.data, inputs.schedule["vm"], inputs.schedule["va"]
    start, end = (positions(inputs.case, f"{name}_bus") for name in flows)
    loading, dead = np.maximum(abs(flows["from"]), abs(flows["to"])), _dead(inputs, states)
    turned = outside(va[start] - va[end], data["angle_min"], data["angle_max"])
    yield Miss("voltage_limits", "bus", "pu", np.where(dead, 0, outside(vm, data["v_min"], data["v_max"])))
    yield Miss("dead_bus", "bus", "pu", np.where(dead, vm, 0))
    yield Miss("branch_rating", "branch", "MVA", outside(loading, most=data["rating"]))
    yield Miss("angle_limits", "branch", "degrees", np.where(data["in_service"] & ~dead[start], turned, 0))
    if "corridor_weight" in data:
        total = data["corridor_weight"] @ flows["from"].real
        yield Miss(
            "corridor_limits", "corridor", "MW", outside(total, data["corridor_min"], data["corridor_max"])
        )


def _dead(inputs: Inputs, states: States) -> NDArray[np.bool_]:
    """By (bus, step): the parts that an outage splits off with no running unit, and with no load.

    A part that sheds all its load may be dead too, and is if it has no voltage.
    """
    data, case, vm = inputs.data, inputs.case, inputs.schedule["vm"]
    if (closed := data["in_service"]).all():
        return np.zeros(vm.shape, dtype=bool)
    node = np.arange(vm.size).reshape(vm.shape)
    start, end = node[positions(case, "from_bus")], node[positions(case, "to_bus")]
    graph = coo_array((np.ones(closed.sum()), (start[closed], end[closed])), shape=(vm.size, vm.size))
    part = connected_components(graph, directed=False)[1]

    def part_of(nodes: NDArray[np.intp]) -> NDArray[np.bool_]:
        return np.isin(part[node], part[nodes])

    splits = part[start] != part[end]
    idle = part_of(np.r_[start[splits], end[splits]]) & ~part_of(node[positions(case, "unit_bus")][states.on])
    loaded = (data["p_load"] != 0) | (data["q_load"] != 0)
    dropped = np.isfinite(data["shed_cost"]) & (data["p_load"] > 0)
    dropped &= abs(devices.served(inputs).real) <= POWER_TOLERANCE
    alive = loaded & ~dropped | ~(abs(vm) <= VOLTAGE_TOLERANCE)
    return idle & ~(part_of(node[loaded]) & part_of(node[alive]))
