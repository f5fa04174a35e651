"""Which units there are: their kinds, their places, and which of them are identical."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from htuc.arrays import Flags, Floats, Indices
from htuc.case.schema import ALWAYS_ON_KINDS
from htuc.testing.planting.dice import Dice


@dataclass(frozen=True)
class Fleet:
    """Arrays by unit."""

    dice: Dice
    """Gives identical units equal values."""
    design: Indices
    """Identical units share one."""
    kind: NDArray[np.str_]
    bus: Indices
    reservoir: Floats
    """NaN for none."""
    anchor: Flags
    """One thermal unit on each island runs throughout the planted schedule, so that there is load."""
    twin: Flags
    plain: Flags
    """Identical units with no ramp limits and one start-up tier."""
    group: Indices
    """Units with the same one exclude each other; −1 for none."""
    canal: Flags
    """Pumps that take no power."""

    @property
    def switchable(self) -> Flags:
        return ~np.isin(self.kind, ALWAYS_ON_KINDS)

    @property
    def rivals(self) -> Flags:
        """By (unit, unit): whether the two may not be on together."""
        return np.asarray((self.group[:, None] == self.group) & (self.group >= 0))

    def of_reservoir(self, values: NDArray[Any]) -> NDArray[Any]:
        """From values by reservoir, each unit's. It means nothing on a unit that has no reservoir."""
        return values[np.nan_to_num(self.reservoir).astype(np.intp)]

    def most(self, values: Floats, where: Flags) -> Floats:
        """The largest of these values by (unit, step), over each unit and its twins; −inf where none."""
        largest = np.full(len(self.design), -np.inf)
        np.maximum.at(largest, self.design, values.max(axis=1, where=where, initial=-np.inf))
        return largest[self.design]

    def least(self, values: Floats, where: Flags) -> Floats:
        return -self.most(-values, where)


def draw_fleet(dice: Dice, units: int, most_reservoirs: int, island: Indices, wet: bool) -> Fleet:
    """The anchors come first and the twins last. Each reservoir has a unit, and a `wet` fleet a reservoir."""
    islands = island.max() + 1
    groups = _group_sizes(dice, units - islands)
    copies = np.array([1] * (units - sum(groups)) + groups)
    designs, each = len(copies), dice.each(len(copies))
    anchor, twin = np.arange(designs) < islands, copies > 1

    most_reservoirs = min(most_reservoirs, designs - islands)
    reservoirs = dice.count(0, most_reservoirs)
    if wet:
        reservoirs = max(reservoirs, dice.count(1, most_reservoirs))
    water = "hydro" if reservoirs else "thermal"
    kind = each.pick(*["thermal"] * 5, water, water, "renewable", "renewable", "condenser")
    kind[anchor | (twin & np.isin(kind, ALWAYS_ON_KINDS))] = "thermal"
    reservoir = np.floor(each.uniform(0, reservoirs))
    first_turbines = dice.rng.choice(np.flatnonzero(~anchor), reservoirs, replace=False)
    kind[first_turbines], reservoir[first_turbines] = "hydro", np.arange(reservoirs)
    reservoir[kind != "hydro"] = np.nan

    bus = each.pick(*range(len(island)))
    bus[anchor] = [dice.rng.choice(np.flatnonzero(island == number)) for number in range(islands)]
    design = np.repeat(np.arange(designs), copies)
    by_design: tuple[NDArray[Any], ...] = (kind, bus, reservoir, anchor, twin, twin & each.chance(0.5))
    by_design += (np.full(designs, -1), np.full(designs, False))
    return Fleet(replace(dice, rows=design), design, *(values[design] for values in by_design))


def _group_sizes(dice: Dice, units: int) -> list[int]:
    """In a third of the cases, one or two groups of identical units, out of so many."""
    sizes: list[int] = []
    for _ in range(int(dice.sometimes(1 / 3, dice.pick(1, 1, 2), 0))):
        if (left := units - sum(sizes)) >= 2:
            sizes.append(dice.count(2, min(4, left)))
    return sizes
