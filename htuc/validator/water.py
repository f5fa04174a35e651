"""The rules of turbines and reservoirs, checked by following the water."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from htuc.case.labels import positions
from htuc.case.schema import HM3_PER_M3S_HOUR, WATER_KINDS
from htuc.validator.head import curve_output
from htuc.validator.inputs import Floats, Inputs
from htuc.validator.misses import Miss, outside
from htuc.validator.units import States, inside_zones


def turbines(inputs: Inputs, states: States, head: Floats) -> Iterator[Miss]:
    """Output follows discharge, which is within its limits on a turbine or pump that is on, and else zero."""
    data, discharge = inputs.data, inputs.schedule["discharge"]
    hydro, wet = data["kind"] == "hydro", np.isin(data["kind"], WATER_KINDS)
    output = np.select(
        [~hydro, ~np.isnan(data["productivity"])],
        [-data["productivity"] * discharge, data["productivity"] * discharge + data["p_offset"] * states.on],
        np.where(states.on, curve_output(inputs, head), 0),
    )
    yield Miss("hydro_output", "unit", "MW", np.where(wet, inputs.schedule["p"] - output, 0))
    least, most = (np.where(wet & states.on, data[f"discharge_{end}"], 0) for end in ("min", "max"))
    yield Miss("discharge_limits", "unit", "m³/s", outside(discharge, least, most))
    yield Miss("forbidden_discharge", "unit", "m³/s", inside_zones(inputs, "discharge", wet & states.on))


def _summed(inputs: Inputs, kind: str, reservoir: str) -> Floats:
    """The discharge of one kind of unit, by the reservoir that this variable names."""
    place, total = positions(inputs.case, reservoir), np.zeros_like(inputs.schedule["spill"])
    chosen = (place >= 0) & (inputs.data["kind"][:, 0] == kind)
    np.add.at(total, place[chosen], inputs.schedule["discharge"][chosen])
    return total


def outflows(inputs: Inputs) -> Floats:
    """Discharge plus spill of each reservoir."""
    return _summed(inputs, "hydro", "unit_reservoir") + inputs.schedule["spill"]


def reservoirs(inputs: Inputs, outflow: Floats) -> Iterator[Miss]:
    """The water balance, and the limits on volume, spill and outflow (eqs. 9-12)."""
    data, volume = inputs.data, inputs.schedule["volume"]
    arrivals = sum(_arrivals(stream, volume.shape[1]) for stream in streams(inputs))
    pumped = _summed(inputs, "pump", "unit_reservoir") - _summed(inputs, "pump", "pump_source")
    gain = (data["inflow"] + arrivals + pumped - outflow) * inputs.step * HM3_PER_M3S_HOUR
    in_step = np.diff(volume, prepend=data["volume_initial"]) - gain
    so_far = np.cumsum(in_step, axis=1)
    yield Miss("water_balance", "reservoir", "hm³", np.where(abs(in_step) > abs(so_far), in_step, so_far))
    yield Miss("volume_limits", "reservoir", "hm³", outside(volume, data["volume_min"], data["volume_max"]))
    least = np.fmax(np.fmax(data["volume_final"], data["volume_final_min"]), -np.inf)
    most = np.fmin(data["volume_final"], np.inf)
    yield Miss("final_volume", "reservoir", "hm³", outside(volume[:, -1:], least, most))
    yield Miss(
        "spill_limits",
        "reservoir",
        "m³/s",
        outside(inputs.schedule["spill"], data["spill_min"], data["spill_max"]),
    )
    yield Miss("outflow_min", "reservoir", "m³/s", outside(outflow, data["outflow_min"]))
    yield Miss(
        "outflow_max",
        "reservoir",
        "m³/s",
        np.where(data["outflow_max"] < np.inf, outside(outflow, most=data["outflow_max"]), 0),
    )
    before = np.where(np.isnan(data["outflow_before"]), outflow[:, :1], data["outflow_before"])
    rise = np.diff(outflow, prepend=before)
    one_way = np.where(rise > 0, data["outflow_ramp_up"], data["outflow_ramp_down"])
    change, ramp = abs(rise), np.minimum(data["outflow_ramp"], one_way) * inputs.step
    yield Miss("outflow_ramp", "reservoir", "m³/s", np.where(ramp < np.inf, outside(change, most=ramp), 0))


class Stream(NamedTuple):
    """What each reservoir sends one way."""

    flow: Floats
    """In the order of time, from the oldest step before the horizon that the case gives."""
    target: NDArray[np.intp]
    steps: Floats
    """Its delay."""


def streams(inputs: Inputs, ahead: bool = True) -> tuple[Stream, Stream]:
    """Through the turbines, and over the spillway. Unless `ahead`, they end where the horizon begins."""
    data, case = inputs.data, inputs.case
    outflow, spill = data["initial_outflow"][:, ::-1], data["initial_spill"][:, ::-1]
    if ahead:
        outflow, spill = np.hstack([outflow, outflows(inputs)]), np.hstack([spill, inputs.schedule["spill"]])
    downstream = positions(case, "downstream")
    spill_to = np.where(data["spill_to"][:, 0] == "", downstream, positions(case, "spill_to"))
    spill_delay = np.where(np.isnan(data["spill_delay"]), data["delay"], data["spill_delay"])
    return (
        Stream(outflow - spill, downstream, data["delay"] / inputs.step),
        Stream(spill, spill_to, spill_delay / inputs.step),
    )


def by_target(stream: Stream, values: Floats) -> Floats:
    totals = np.zeros_like(values)
    np.add.at(totals, stream.target[stream.target >= 0], values[stream.target >= 0])
    return totals


def _arrivals(stream: Stream, hours: int) -> Floats:
    """What reaches each reservoir from upstream, in m³/s."""
    now = np.arange(stream.flow.shape[1])[-hours:]
    late_share, whole_steps = np.modf(stream.steps)

    def released(steps_ago: Floats) -> Floats:
        return np.take_along_axis(stream.flow, np.maximum(now - steps_ago, 0).astype(int), axis=1)

    return by_target(
        stream, (1 - late_share) * released(whole_steps) + late_share * released(whole_steps + 1)
    )


def travelling(stream: Stream, step: float) -> Floats:
    """What has left each reservoir and has not reached the next one when the stream ends, in hm³."""
    newest_first = stream.flow[:, ::-1]
    share = np.maximum(stream.steps - np.arange(newest_first.shape[1]), 0)
    share[:, :-1] = np.minimum(share[:, :-1], 1)  # The oldest value stands for all earlier steps too.
    volume = (share * newest_first).sum(axis=1, keepdims=True) * step * HM3_PER_M3S_HOUR
    return np.where(stream.target[:, None] >= 0, volume, 0)


def in_transit(inputs: Inputs) -> Floats:
    """What is on its way after the last step, by the reservoir that released it."""
    return np.asarray(sum(travelling(stream, inputs.step) for stream in streams(inputs)))
