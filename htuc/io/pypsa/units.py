"""PyPSA's generators as thermal and renewable units. Its other components are dispatched like them."""

from typing import Any

import numpy as np
import xarray as xr

from htuc.arrays import Floats
from htuc.errors import CaseError
from htuc.io.pypsa.components import Components
from htuc.io.text import listing

_ROUNDING = 1e-9


def generators(part: Components, step: float, bus: str = "bus", scale: str = "sign") -> xr.Dataset:
    """PyPSA counts times in snapshots of `step` hours, and ramps in shares of `p_nom` a snapshot.

    The bus gets the attribute `scale` times the power that the other attributes speak of.
    """
    sign, committable = nonzero(part, scale), part.fixed("committable") == 1
    low, high = (times(part.fixed("p_nom"), part.series(f"p_{end}_pu")) for end in ("min", "max"))
    part.note(~np.isnan(given := part.series("p_set")).all(axis=1), "p_set fixes the output")
    low, high = np.fmax(low, given), np.fmin(high, given)
    out = committable[:, None] & (low > high) & ~(abs(given) > 0)
    columns = dispatch(part, sign, np.where(out, np.minimum(high, 0), low), high, bus)
    variable = ~committable & (np.ptp(part.series("p_max_pu"), axis=1) > 0)

    def if_committable(name: str, scale: Any = 1.0) -> Any:
        return np.where(committable, part.fixed(name) * scale, np.nan)

    up, down = part.fixed("up_time_before"), part.fixed("down_time_before")
    # With neither time set, a unit has been off for long.
    before = np.where(down > 0, -down * step, np.where(up > 0, up * step, -np.inf))
    columns |= _ramps(part, sign, committable, step) | {
        "kind": np.where(variable, "renewable", "thermal").astype(object),
        "must_run": ~committable[:, None] | (abs(given) > 0),
        "cost_no_load": if_committable("stand_by_cost"),
        "startup_cost": if_committable("start_up_cost"),
        "shutdown_cost": if_committable("shut_down_cost"),
        "min_up": np.maximum(if_committable("min_up_time", step), step),
        "min_down": np.maximum(if_committable("min_down_time", step), step),
        "initial_hours": np.where(committable, before, np.nan),
        "initial_p": np.where(committable & (before < 0), np.nan, sign * part.fixed("p_init")),
    }
    held = (columns["min_up"] > step) | (columns["shutdown_ramp"] < high.max(axis=1))
    part.note(out.any(axis=1) & held, "an outage stops a unit whatever min_up_time and its ramps say")
    return part.dataset("unit", columns | ({"available": ~out} if out.any() else {}))


def dispatch(part: Components, sign: Floats, low: Floats, high: Floats, bus: str = "bus") -> dict[str, Any]:
    """The limits and costs of a power between `low` and `high`, of which the bus gets `sign` times."""
    part.note_if_extendable()
    ends = np.where(sign[:, None] > 0, [low, high], [high, low]) * sign[:, None]
    return {
        "unit_bus": part.texts(bus),
        "p_nom": abs(sign) * np.nan_to_num(part.fixed("p_nom"), posinf=np.inf),
        "p_min": ends[0],
        "p_max": ends[1],
        "cost_linear": part.series("marginal_cost") / sign[:, None],
        "cost_quadratic": part.fixed("marginal_cost_quadratic") / sign**2,
    }


def times(size: Floats, shares: Floats) -> Floats:
    """By component and snapshot. No share of an infinite size is none."""
    return np.where(shares == 0, 0, size[:, None]) * shares


def nonzero(part: Components, name: str) -> Floats:
    if (wrong := ~(abs(values := part.fixed(name)) > 0)).any():
        raise CaseError(f"{part.list_name} {listing(part.names[wrong])}: {name} cannot be 0")
    return values


def _ramps(part: Components, sign: Floats, committable: Any, step: float) -> dict[str, Floats]:
    """Once either limit of a direction is set, the other is all of `p_nom`."""
    size, least = abs(sign) * part.fixed("p_nom"), part.series("p_min_pu").min(axis=1)
    found, odd = {}, np.zeros(len(sign), dtype=bool)
    for way, event in (("up", "start_up"), ("down", "shut_down")):
        shares = np.stack([part.fixed(f"ramp_limit_{way}"), part.fixed(f"ramp_limit_{event}")], axis=1)
        shares = np.where(np.isnan(shares).all(axis=1, keepdims=True), np.nan, np.nan_to_num(shares, nan=1))
        found[way], at_event = times(size, shares).T
        found[event] = np.where(committable & (sign > 0), at_event, np.nan)
        odd |= committable & (shares[:, 1] - shares[:, 0] > least + _ROUNDING)
        part.note(committable & (sign < 0) & (shares[:, 1] < 1), f"ramp_limit_{event} is left out")
    part.note(
        odd,
        "where the limit of a start or stop exceeds the ramp limit by more than p_min_pu, PyPSA's rows ask "
        "for that much output in the first or last snapshot on, and htuc does not",
    )
    return {
        "ramp_up": np.where(sign > 0, found["up"], found["down"]) / step,
        "ramp_down": np.where(sign > 0, found["down"], found["up"]) / step,
        "startup_ramp": found["start_up"],
        "shutdown_ramp": found["shut_down"],
    }
