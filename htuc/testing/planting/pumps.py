"""Pumps, canals, and units that exclude each other."""

from dataclasses import replace
from math import inf, nan

import numpy as np

from htuc.arrays import Floats
from htuc.testing.assembly import Variables
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.fleet import Fleet


def with_pumps(dice: Dice, fleet: Fleet, pumps: int) -> Fleet:
    """Each pump stands beside a turbine, and many are its reverse. Some thermal units become modes of one."""
    each, single = dice.each(pumps), ~fleet.anchor & ~fleet.twin
    group, bus = fleet.group.copy(), fleet.bus.copy()
    modes = np.flatnonzero(single & (fleet.kind == "thermal"))[: dice.count(2, 3)]
    if len(modes) > 1 and dice.chance(0.7):
        group[modes], bus[modes] = modes[0], bus[modes[0]]

    beside, canal = each.pick(*np.flatnonzero(fleet.kind == "hydro")), each.chance(0.25)
    reverse = single[beside] & ~canal & each.chance(0.7)
    group[beside[reverse]] = beside[reverse]
    design, no = np.append(fleet.design, fleet.design.max() + 1 + np.arange(pumps)), np.full(pumps, False)
    return Fleet(
        dice=replace(dice, rows=design),
        design=design,
        kind=np.append(fleet.kind, ["pump"] * pumps),
        bus=np.append(bus, bus[beside]),
        reservoir=np.append(fleet.reservoir, fleet.reservoir[beside]),
        anchor=np.append(fleet.anchor, no),
        twin=np.append(fleet.twin, no),
        plain=np.append(fleet.plain, canal),
        group=np.append(group, np.where(reverse, beside, -1)),
        canal=np.append(fleet.canal, canal),
    )


def plant_pumps(
    fleet: Fleet, units: Variables, turbines: Variables, productivity: Floats, output: Variables
) -> tuple[Variables, Floats, Floats]:
    """The turbines' variables with the pumps' added, their discharge, and each reservoir's gain in m³/s.

    A pump takes more power for its water than a turbine of this `productivity` gives.
    """
    dice, pump, on = fleet.dice, fleet.kind == "pump", output["on"]
    reservoirs = np.arange(np.nanmax(fleet.reservoir) + 1)[:, None]
    other = (fleet.reservoir + 1 + np.floor(dice.uniform(0, len(reservoirs) - 1))) % len(reservoirs)
    source = np.where(pump & (other != fleet.reservoir) & dice.chance(0.8), other, nan)

    productivity = productivity * dice.uniform(1.15, 1.5)
    top = np.where(fleet.canal, dice.uniform(5, 40), -units["p_min"].min(axis=1) / productivity)
    carried = on * top[:, None] * dice.uniform(0.2, 1, on.shape[1])
    discharge = pump[:, None] * np.where(fleet.canal[:, None], carried, -output["p"] / productivity[:, None])
    least = dice.sometimes(0.6, top * dice.uniform(0.1, 0.6))
    most = dice.sometimes(np.where(fleet.canal, 1, 0.6), top * dice.uniform(0.85, 1.2), inf)
    most = np.maximum(most, -units["p_max"].max(axis=1) / productivity)
    own = {
        "unit_reservoir": fleet.reservoir,
        "productivity": ~fleet.canal * productivity,
        "discharge_min": np.minimum(least, fleet.least(discharge, on)),
        "discharge_max": np.maximum(most, fleet.most(discharge, on)),
    }
    case = {name: np.where(pump, values, turbines[name]) for name, values in own.items()}
    groups = np.array(["" if first < 0 else f"X{first + 1}" for first in fleet.group])
    gains = (fleet.reservoir == reservoirs) @ discharge - (source == reservoirs) @ discharge
    return case | {"pump_source": source, "exclusive_group": groups}, discharge, gains
