"""The strategies: a network, a fleet and rivers, put together as a case."""

import numpy as np
import xarray as xr
from hypothesis import strategies as st

from htuc.arrays import Complexes
from htuc.testing.assembly import Variables, assemble, require_at_least
from htuc.testing.grid import draw_grid
from htuc.testing.picker import Picker
from htuc.testing.plants import draw_fleet, draw_rivers, draw_steady_units


def networks(*, max_buses: int = 5, convex: bool = False) -> st.SearchStrategy[xr.Dataset]:
    """One hour with must-run units: an AC optimal power flow. Each has a valid schedule.

    Networks have loops, islands, taps, phase shifters, shunts, negative resistance, ratings and angle
    limits. With `convex` they have no branches: each bus is a copper plate with a shunt, whose
    injections form a line segment, so every local optimum is global.
    """
    require_at_least(1, max_buses=max_buses)
    return _network(max_buses, convex)


def fleets(*, max_units: int = 3, max_hours: int = 4) -> st.SearchStrategy[xr.Dataset]:
    """`cases` on one bus and without water."""
    return cases(max_buses=1, max_units=max_units, max_reservoirs=0, max_hours=max_hours)


def cascades(*, max_reservoirs: int = 3, max_hours: int = 4) -> st.SearchStrategy[xr.Dataset]:
    """`cases` on one bus, with one thermal unit and at least one reservoir."""
    require_at_least(1, max_reservoirs=max_reservoirs, max_hours=max_hours)
    return _case(1, 1, (1, max_reservoirs), max_hours, convex=True)


def cases(
    *,
    max_buses: int = 3,
    max_units: int = 3,
    max_reservoirs: int = 2,
    max_hours: int = 4,
    convex: bool = False,
) -> st.SearchStrategy[xr.Dataset]:
    """A commitment case on one of the `networks`. Most have a valid schedule, and some have none.

    `max_units` counts thermal and renewable units; each reservoir brings a hydro unit more. Units have
    minimum times, ramps, initial states, start-up tiers, cost curves and limits that vary by the hour.
    Steps last an hour or half of one.
    """
    require_at_least(1, max_buses=max_buses, max_units=max_units, max_hours=max_hours)
    require_at_least(0, max_reservoirs=max_reservoirs)
    return _case(max_buses, max_units, (0, max_reservoirs), max_hours, convex)


@st.composite
def _network(draw: st.DrawFn, max_buses: int, convex: bool) -> xr.Dataset:
    pick = Picker(draw)
    buses = pick.count(1, max_buses)
    grid, injection = draw_grid(pick, buses, convex)
    units, planned = draw_steady_units(pick, pick.count(1, buses + 1))
    return assemble(grid | units | _connect(pick, injection, planned), step=1.0)


@st.composite
def _case(
    draw: st.DrawFn, max_buses: int, max_units: int, reservoirs: tuple[int, int], max_hours: int, convex: bool
) -> xr.Dataset:
    pick = Picker(draw)
    buses, others, lakes = pick.count(1, max_buses), pick.count(1, max_units), pick.count(*reservoirs)
    hours, step = pick.count(1, max_hours), pick.one(1.0, 1.0, 0.5)
    grid, injection = draw_grid(pick, buses, convex)
    units, planned = draw_fleet(pick, others, lakes, hours, step)
    if lakes:
        units["unit_reservoir"] = np.r_[np.full(others, np.nan), np.arange(lakes)]
        units |= draw_rivers(pick, lakes, hours, step)
    return assemble(grid | units | _connect(pick, injection, planned), step)


def _connect(pick: Picker, injection: Complexes, planned: Complexes) -> Variables:
    """Place the units, and make the load what their plan leaves over. It may be negative."""
    unit_bus = pick(len(planned), *range(len(injection)))
    load = -np.repeat(injection[:, None], planned.shape[1], axis=1)
    np.add.at(load, unit_bus, planned)
    return {"unit_bus": unit_bus, "p_load": load.real, "q_load": load.imag}
