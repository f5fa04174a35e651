"""The rules of turbines and reservoirs, checked by following the water."""

from collections.abc import Iterator

import numpy as np

from htuc.case.labels import positions
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.validator.inputs import Floats, Inputs
from htuc.validator.misses import Miss, outside
from htuc.validator.units import States


def turbines(inputs: Inputs, states: States) -> Iterator[Miss]:
    """Output follows discharge, which is within its limits on a hydro unit that is on, and else zero."""
    data, discharge = inputs.data, inputs.schedule["discharge"]
    hydro = data["kind"] == "hydro"
    output = data["productivity"] * discharge + data["p_offset"] * states.on
    yield Miss("hydro_output", "unit", "MW", np.where(hydro, inputs.schedule["p"] - output, 0))
    least, most = (np.where(hydro & states.on, data[f"discharge_{end}"], 0) for end in ("min", "max"))
    yield Miss("discharge_limits", "unit", "m³/s", outside(discharge, least, most))


def outflows(inputs: Inputs) -> Floats:
    """Discharge plus spill of each reservoir."""
    source = positions(inputs.case, "unit_reservoir")
    outflow = inputs.schedule["spill"].copy()
    np.add.at(outflow, source[source >= 0], inputs.schedule["discharge"][source >= 0])
    return outflow


def reservoirs(inputs: Inputs, outflow: Floats) -> Iterator[Miss]:
    """The water balance, and the limits on volume, spill and outflow (eqs. 9-12)."""
    data, volume = inputs.data, inputs.schedule["volume"]
    gain = (data["inflow"] + _arrivals(inputs, outflow) - outflow) * inputs.step * HM3_PER_M3S_HOUR
    in_step = np.diff(volume, prepend=data["volume_initial"]) - gain
    so_far = np.cumsum(in_step, axis=1)
    yield Miss("water_balance", "reservoir", "hm³", np.where(abs(in_step) > abs(so_far), in_step, so_far))
    yield Miss("volume_limits", "reservoir", "hm³", outside(volume, data["volume_min"], data["volume_max"]))
    least = np.fmax(np.fmax(data["volume_final"], data["volume_final_min"]), -np.inf)
    most = np.fmin(data["volume_final"], np.inf)
    yield Miss("final_volume", "reservoir", "hm³", outside(volume[:, -1:], least, most))
    yield Miss("spill_limits", "reservoir", "m³/s", outside(inputs.schedule["spill"], 0, data["spill_max"]))
    yield Miss("outflow_min", "reservoir", "m³/s", outside(outflow, data["outflow_min"]))


def _history(inputs: Inputs, outflow: Floats) -> Floats:
    """Outflow in the order of time, from the oldest step before the horizon that the case gives."""
    return np.hstack([inputs.data["initial_outflow"][:, ::-1], outflow])


def _arrivals(inputs: Inputs, outflow: Floats) -> Floats:
    """What reaches each reservoir from upstream, in m³/s."""
    history = _history(inputs, outflow)
    now = np.arange(history.shape[1])[-outflow.shape[1] :]
    late_share, whole_steps = np.modf(inputs.data["delay"] / inputs.step)

    def released(steps_ago: Floats) -> Floats:
        return np.take_along_axis(history, np.maximum(now - steps_ago, 0).astype(int), axis=1)

    delivered = (1 - late_share) * released(whole_steps) + late_share * released(whole_steps + 1)
    target = positions(inputs.case, "downstream")
    arrivals = np.zeros_like(outflow)
    np.add.at(arrivals, target[target >= 0], delivered[target >= 0])
    return arrivals


def in_transit(inputs: Inputs, outflow: Floats) -> Floats:
    """What has left each reservoir and has not reached the next one after the last step, in hm³."""
    newest_first = _history(inputs, outflow)[:, ::-1]
    share = np.maximum(inputs.data["delay"] / inputs.step - np.arange(newest_first.shape[1]), 0)
    share[:, :-1] = np.minimum(share[:, :-1], 1)  # The oldest value stands for all earlier steps too.
    travelling = (share * newest_first).sum(axis=1, keepdims=True) * inputs.step * HM3_PER_M3S_HOUR
    return np.where(inputs.data["downstream"] != "", travelling, 0)
