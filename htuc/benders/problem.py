"""A case in the forms that the methods work on. Labelled data turns into arrays here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from htuc.arrays import Complexes, Flags, Floats, Indices
from htuc.benders.reactive import refuse_unlimited_trade, with_reachable_q
from htuc.case.contingencies import is_secured, move_limits
from htuc.case.curves import has_future_cost
from htuc.case.defaults import for_customize
from htuc.case.features import has, sheddable
from htuc.case.head_reach import with_head_reach
from htuc.case.labels import positions, step_hours
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.errors import UsageError
from htuc.lp.program import Rows
from htuc.model.margins import injection_range
from htuc.model.master import Customize, Master, build_master
from htuc.model.output import output_range
from htuc.nlp.blocks import BLOCKS, Block
from htuc.nlp.dispatch import Horizon
from htuc.nlp.grids import Grids, Switching
from htuc.nlp.program import Watched

LONG_STEPS, LONG_COMMITMENTS = 72, 4000
MOST_TIED = 30_000
MOST_BALANCES, MOST_BUSES = 50_000, 1000


@dataclass(frozen=True)
class Problem:
    case: xr.Dataset
    """Completed, with reactive limits that are finite, and with the heads in reach."""
    grids: Grids
    master: Master
    unit_bus: Indices
    load: Complexes
    """In per unit, by (hour, bus)."""
    blocks: tuple[Block, ...]
    """The non-convex pieces other than the network."""
    members: tuple["Problem", ...] = ()
    """Of a stack."""

    @classmethod
    def of(
        cls, case: xr.Dataset, customize: Customize | None = None, grids: Grids | None = None
    ) -> "Problem":
        """From a completed case."""
        grids, unit_bus = grids or Grids.from_case(case), positions(case, "unit_bus")
        load = (case["p_load"].values + 1j * case["q_load"].values).T / grids.base_mva
        narrowed = with_head_reach(with_reachable_q(case, grids))
        if customize is None:
            master = build_master(narrowed)
        else:
            master = build_master(narrowed, lambda model, _: customize(model, for_customize(case)))
            refuse_unlimited_trade(case, master)
            _refuse_unbounded(master)
        return cls(narrowed, grids, master, unit_bus, load, blocks_of(narrowed, master))

    @property
    def hours(self) -> int:
        return len(self.load)

    @property
    def singles(self) -> tuple["Problem", ...]:
        """The members of a stack, or else this problem alone."""
        return self.members or (self,)

    @property
    def firsts(self) -> Flags:
        """By hour: whether the initial state comes before it."""
        return np.asarray(np.arange(self.hours) % self.singles[0].hours == 0)

    @property
    def long(self) -> bool:
        """Whether the horizon is too long for the simplex method."""
        return self.hours > LONG_STEPS and self.master["on"].size > LONG_COMMITMENTS

    @property
    def crowded(self) -> bool:
        """Whether the planes of the blocks are too many for it."""
        return bool(self.tied.sum() > MOST_TIED)

    @property
    def vast(self) -> bool:
        """Whether the buses of all hours are too many for one AC problem. Contingencies need one."""
        return self.hours > 1 and self.load.size > MOST_BALANCES and not is_secured(self.case)

    @property
    def wide(self) -> bool:
        """Whether the grid is so large that its hours are dear, and its cuts too dense for simplex steps."""
        return self.vast or (self.hours > 1 and self.grids.buses > MOST_BUSES and not is_secured(self.case))

    @cached_property
    def fed(self) -> Indices:
        """The buses of units and links. Only a mismatch there is needed, as a rule, to balance a grid."""
        injections = self.master.injections
        return np.unique(injections.bus[~np.isin(injections.columns[:, 0], self.master.columns_of("shed"))])

    @cached_property
    def step(self) -> float:
        return step_hours(self.case)

    @cached_property
    def p_range(self) -> tuple[Floats, Floats]:
        """The least and most output while on, in MW by (unit, hour)."""
        least, most = output_range(self.case)
        return least.values, most.values

    @cached_property
    def average_costs(self) -> Floats:
        """Each unit's cost per MWh at full output, with the future value of its water."""
        case, size = self.case, self.capacity
        curve = case["cost_curve"].fillna(0).values
        reach = abs(case["cost_curve_p"].fillna(0).values).max(axis=1).clip(min=1)
        linear = abs(case["cost_linear"].values).mean(axis=1) + abs(curve).max(axis=1) / reach
        if has_future_cost(case):
            value = np.pad(case["future_water_value"].values, ((0, 1), (0, 0)))
            lost = abs(value[:-1] - value[positions(case, "downstream")]).max(axis=1) * HM3_PER_M3S_HOUR
            linear += self.water_per_mw * np.append(lost, 0)[positions(case, "unit_reservoir")]
        return np.asarray(linear + case["cost_quadratic"].values * size)

    @cached_property
    def water_per_mw(self) -> Floats:
        """About the m³/s that each unit moves for a MW, in a case with reservoirs."""
        master = self.master
        return np.asarray(abs(master.followers[master["p"][:, 0], master["discharge"][:, 0]]))

    @cached_property
    def capacity(self) -> Floats:
        """Each unit's largest output either way, and at least 1 MW."""
        return np.asarray(np.abs(self.p_range).max(axis=(0, 2)).clip(min=1))

    @cached_property
    def price_level(self) -> float:
        """A typical cost per MWh. The NLPs measure prices in multiples of it."""
        paid = self.average_costs > 0
        return float(np.average(self.average_costs[paid], weights=self.capacity[paid])) if paid.any() else 1.0

    @cached_property
    def dearest_cost(self) -> float:
        """Of a MWh from a unit, or of one that is shed."""
        shedding = self.case["shed_cost"].values[sheddable(self.case) > 0]
        return max(float(np.append(self.average_costs, shedding).max()), self.price_level)

    @cached_property
    def typical_load(self) -> float:
        """In MW, and at least 1."""
        return max(self.grids.base_mva * float(abs(self.load.real).sum(axis=1).mean()), 1.0)

    @cached_property
    def injection_range(self) -> tuple[Floats, Floats]:
        """The least and most of each (injection, hour), with one unit running steadily."""
        return self.steady_range()

    def steady_range(self, further: Rows | None = None) -> tuple[Floats, Floats]:
        x = np.zeros(self.master.program.width)
        x[self.master["on"]] = 1
        return injection_range(self.master, x, further)

    @cached_property
    def injection_size(self) -> Floats:
        """By injection: the capacity of its unit, or else its own."""
        unit, own = self.master.injections.unit, np.abs(self.injection_range).max(axis=(0, 2)).clip(min=1)
        return np.where(unit >= 0, self.capacity[unit], own)

    @cached_property
    def tied(self) -> Flags:
        """The columns that a block holds."""
        tied = np.zeros(self.master.program.width, dtype=bool)
        for block in self.blocks:
            tied[block.columns] = True
        return tied

    @cached_property
    def pinned(self) -> Flags:
        """The integers that a dispatch keeps. The sine of a valve point takes the place of its chords."""
        integer = self.master.program.integer.copy()
        integer[self.master.columns_of("valve_passed")] = False
        return integer

    @cached_property
    def supply(self) -> sparse.csc_array:
        return self.master.injections.supply(self.grids.buses, self.master.program.width)

    @cached_property
    def island_supply(self) -> sparse.csr_array:
        """The MW that each column gives to each of the islands of all hours."""
        return sparse.csr_array(self.by_island @ self.supply.real)

    @cached_property
    def by_island(self) -> sparse.csr_array:
        """Sums values by (hour, bus) over each of those islands."""
        island = self.grids.island.ravel()
        return sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))

    @cached_property
    def longest_moves(self) -> Floats:
        """How far one unit may move after a contingency, in MW by (unit, hour)."""
        return np.asarray((self.case["p_max"] - self.case["p_min"]).clip(0, move_limits(self.case)).values)

    def switching(self, places: Indices, running: Flags) -> Switching:
        """With the units that run by (unit, one of these places).

        An island that may be dead is so unless a unit runs there, or a link feeds a load.
        """
        if (dead := self.grids.by_hour("mortal", places)).any():
            case, island = self.case, self.grids.islands(places)
            ends = np.ravel([positions(case, end) for end in ("link_from", "link_to") if has(case, "link")])
            fed = np.intersect1d(island[self.load[places % self.hours] != 0], island[:, ends.astype(np.intp)])
            dead &= ~np.isin(island, np.append(fed, island[:, self.unit_bus][running.T]))
        return self.grids.switching(places, dead)

    def block_rows(self, rows_of: Callable[[Block], Rows], width: int | None = None) -> Rows:
        """What each block gives, over the master's columns or those of a wider program."""
        width = width or self.master.program.width
        return sum((rows_of(block).placed(block.columns, width) for block in self.blocks), Rows.none(width))

    def block_cuts(self, x: Floats, tolerance: float) -> Rows:
        """Those that x misses by more than the tolerance, as wide as x."""
        return self.block_rows(lambda block: block.cuts(x[block.columns], tolerance), len(x))

    def horizon(self, x: Floats, watched: Watched, polar: Floats | None = None) -> Horizon:
        """The whole-horizon dispatch with the integers of x, starting from the rest of it.

        Nothing then ties the members of a stack, so each has its true costs, however unlikely it is.
        """
        master, x = self.master, x[: self.master.program.width]
        program = replace(master.program, cost=master.program.cost / master.weight)
        return Horizon(
            program.fixed(self.pinned, np.round(x)).relaxed(),
            master.curvature(x) / master.weight,
            self.supply,
            self.load,
            self.switching(np.arange(self.hours), x[master["on"]] > 0.5),
            self.price_level * self.grids.base_mva * self.step,
            master.rows_of("water_balance", "outflow", "reserve", "service"),
            x,
            watched,
            polar,
            self.blocks,
        )


def blocks_of(case: xr.Dataset, master: Master) -> tuple[Block, ...]:
    return tuple(block for make in BLOCKS if (block := make(case, master.columns)) is not None)


def _refuse_unbounded(master: Master) -> None:
    from htuc.lp.milp import MilpSettings, solve_milp  # the check of a bound runs without HiGHS

    program, cost = master.program, master.custom_cost
    endless = np.isinf(np.where(cost > 0, program.lower, program.upper)[cost != 0]).any()
    if endless and solve_milp(program.relaxed(), MilpSettings()).bound == -np.inf:
        raise UsageError("customize lets the cost fall without end; bound the variables that it prices")
