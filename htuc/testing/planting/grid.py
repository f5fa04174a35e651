"""A network that carries the planted output, with loads and limits round its voltages."""

import numpy as np

from htuc.arrays import Complexes, Floats, Indices
from htuc.case.schema import BASE_MVA
from htuc.testing.assembly import Variables
from htuc.testing.flows import branch_flows
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.power_flow import impedances, settle, shared_out, taken

MOST_SPREAD, MOST_SAG = 0.25, 0.06
"""About the most by which a voltage differs from its island's mean, in pu: as a phasor, and in magnitude."""
LOAD_DECIMALS = 8
"""Turns the power flow's residue into an exact zero at a bus without load."""


def draw_islands(dice: Dice, buses: int, most: int) -> Indices:
    """The island of each bus, in rising order. Now and then there are two, and one may be a lone bus."""
    split = dice.count(1, buses - 1) if min(buses, most) > 1 and dice.chance(0.12) else buses
    return (np.arange(buses) >= split).astype(np.intp)


def plant_grid(dice: Dice, island: Indices, supply: Complexes) -> tuple[Variables, Variables]:
    """The variables of the case, and `vm` and `va` of the schedule, for a supply in MVA by (step, bus)."""
    each, steps = dice.each(len(island)), len(supply)
    shunts: Variables = {
        "shunt_g": each.sometimes(0.15, each.uniform(0, 2)),
        "shunt_b": each.sometimes(0.25, each.uniform(-6, 15)),
    }
    grid = _branches(dice, island) | shunts
    loaded = each.chance(0.6) | (np.diff(island, append=-1) != 0)
    weight = (loaded[:, None] * each.uniform(0.2, 1, 1) * each.uniform(0.9, 1.1, steps)).T
    grid |= _strengthened(grid, supply - shared_out(supply, weight, island))
    level = dice.uniform(0.99, 1.04) + dice.uniform(-0.005, 0.005, steps, 1)
    voltage = settle(grid, supply, weight, island, level)
    load = np.round(supply - taken(grid, voltage), LOAD_DECIMALS).T
    loading = abs(branch_flows(grid, voltage)).max(axis=(0, 1))

    # Turning some buses, and shifting each branch that leads to them by as much, changes no flow.
    turn = _turns(dice, len(island))
    large_shift = turn[grid["from_bus"]] - turn[grid["to_bus"]]
    grid["shift"] = grid["shift"] + large_shift
    vm, va = abs(voltage).T, np.angle(voltage, deg=True).T + turn[:, None]
    limits = _voltage_limits(each, vm) | _branch_limits(
        dice.each(len(loading)), loading, va[grid["from_bus"]] - va[grid["to_bus"]], large_shift
    )
    return grid | limits | {"p_load": load.real, "q_load": load.imag}, {"vm": vm, "va": va}


def _branches(dice: Dice, island: Indices) -> Variables:
    """A tree on each island, and more branches that close loops or run in parallel."""
    first = np.searchsorted(island, island)
    links = [(dice.count(max(root, bus - 3), bus - 1), bus) for bus, root in enumerate(first) if bus > root]
    pairs = np.argwhere(np.triu(island[:, None] == island, 1))
    loops = dice.rng.choice(pairs, dice.count(0, min(len(pairs), len(island) // 2 + 1)))
    start, end = dice.rng.permuted(np.array([*links, *loops], dtype=np.intp).reshape(-1, 2), axis=1).T
    each = dice.each(len(start))
    x, transformer = each.uniform(0.02, 0.16), each.chance(0.25)
    return {
        "from_bus": start,
        "to_bus": end,
        "r": x * np.where(transformer, each.sometimes(0.5, 0.03), each.uniform(0.01, 0.4)),
        "x": x,
        "b": ~transformer * each.sometimes(0.85, each.uniform(0, 0.1)),
        "tap": 1 + transformer * each.uniform(-0.03, 0.03),
        "shift": np.where(transformer, each.sometimes(0.3, each.uniform(-4, 4)), 0),
    }


def _strengthened(grid: Variables, injection: Complexes) -> Variables:
    """Impedances low enough for these injections. Taps and shifts shrink too, lest they swamp the loops."""
    rise = np.conj(injection) / BASE_MVA @ impedances(grid)
    scale = 1 / max(1, abs(rise).max() / MOST_SPREAD, abs(rise.real).max() / MOST_SAG)
    return {name: scale * grid[name] for name in ("r", "x", "shift")} | {"tap": 1 + scale * (grid["tap"] - 1)}


def _turns(dice: Dice, buses: int) -> Floats:
    """Degrees by bus. Now and then the last bus, or the last few, lie behind a transformer's vector group."""
    behind = np.arange(buses) >= dice.pick(buses - 1, dice.count(1, buses - 1))
    return behind * dice.sometimes(0.15, dice.pick(30, -30, 150, -150, 180))


def _voltage_limits(dice: Dice, vm: Floats) -> Variables:
    return {"v_min": vm.min(axis=1) - dice.margin(0.12), "v_max": vm.max(axis=1) + dice.margin(0.12)}


def _branch_limits(dice: Dice, loading: Floats, lead: Floats, large_shift: Floats) -> Variables:
    """From the most MVA on each branch, and its angle by (branch, step)."""
    absent = np.where(large_shift != 0, 0.2, 0.75)
    return {
        "rating": loading + dice.margin(loading + 5, 0.3),
        "angle_min": lead.min(axis=1) - dice.margin(5, absent),
        "angle_max": lead.max(axis=1) + dice.margin(5, absent),
    }
