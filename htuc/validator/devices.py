"""What acts on the grid beside the units: taps, shifters, switched shunts, DC links and shed load."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from htuc.case.labels import positions
from htuc.case.outputs import OUTPUTS
from htuc.case.schema import CONTROLS, FALLBACKS
from htuc.validator.inputs import Floats, Inputs
from htuc.validator.misses import TOLERANCES, Miss, outside, worst


def setting(inputs: Inputs, name: str) -> Floats:
    """One of the `CONTROLS`: as the schedule sets it, or as the case does if it allows no choice."""
    return inputs.schedule.get(name, inputs.data[name])


def controls(inputs: Inputs) -> Iterator[Miss]:
    """How far each setting is from the nearest one that is allowed."""
    for name in (name for name in CONTROLS if name in inputs.schedule):
        value, (low, high), output = inputs.schedule[name], _limits(inputs, name), OUTPUTS[name]
        step = inputs.data.get(f"{name}_step", np.zeros_like(low))
        last = np.floor((high - low + np.minimum(TOLERANCES[output.units], step) / 100) / step)
        nearest = np.where(
            step > 0, low + step * np.round((value - low) / step).clip(0, last), value.clip(low, high)
        )
        yield Miss(f"{name}_position", output.dims[0], output.units, value - nearest)


def served(inputs: Inputs) -> NDArray[np.complex128]:
    """The load less what is shed, in MW + j Mvar."""
    active, shed = inputs.data["p_load"], inputs.schedule.get("shed", 0.0)
    share = np.where(np.isfinite(inputs.data["shed_cost"]) & (active > 0), shed / active, 0)
    return np.asarray(active - shed + 1j * inputs.data["q_load"] * (1 - share.clip(0, 1)))


def shedding(inputs: Inputs) -> Iterator[Miss]:
    if "shed" in inputs.schedule:
        most = np.where(np.isfinite(inputs.data["shed_cost"]), inputs.data["p_load"].clip(min=0), 0)
        yield Miss("shed_limits", "bus", "MW", outside(inputs.schedule["shed"], 0, most))


def from_links(inputs: Inputs) -> NDArray[np.complex128]:
    """What the links give to each bus. The sign of the flow says which end bears the loss."""
    given = np.zeros(inputs.data["p_load"].shape, dtype=complex)
    if (flow := inputs.schedule.get("link_p")) is not None:
        for end, sent in (("from", flow), ("to", -flow)):
            active = -sent * np.where(sent < 0, 1 - inputs.data["link_loss"], 1)
            np.add.at(given, positions(inputs.case, f"link_{end}"), active + 1j * _reactive(inputs, end))
    return given


def links(inputs: Inputs) -> Iterator[Miss]:
    if "link_p" in inputs.schedule:
        ends = (("from", "link_q"), ("to", "link_q_to"))
        reactive = np.array([outside(_reactive(inputs, end), *_limits(inputs, name)) for end, name in ends])
        yield Miss(
            "link_p_limits", "link", "MW", outside(inputs.schedule["link_p"], *_limits(inputs, "link_p"))
        )
        yield Miss("link_q_limits", "link", "Mvar", worst(reactive, axis=0))


def _reactive(inputs: Inputs, end: str) -> Floats:
    return inputs.schedule.get(f"link_q_{end}", np.zeros_like(inputs.schedule["link_p"]))


def _limits(inputs: Inputs, name: str) -> list[Floats]:
    data, sides = inputs.data, (f"{name}_min", f"{name}_max")
    return [np.where(np.isnan(data[side]), data[FALLBACKS.get(side, side)], data[side]) for side in sides]
