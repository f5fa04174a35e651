"""The rule that lays a load profile, a thermal fleet and hydro cascades over any one-hour case.

The network, and each unit's bus, capacity and reactive limits, stay as published. Every other figure
is made up here, from round numbers typical of its kind of plant. Nothing is random.
"""

from math import ceil

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.checks import check_case
from htuc.case.defaults import complete
from htuc.case.labels import label_texts, positions
from htuc.case.schema import FIRST_NAMES, HM3_PER_M3S_HOUR, VARIABLES
from htuc.errors import UsageError

# fmt: off
DAY = np.array([
    0.77, 0.74, 0.72, 0.72, 0.73, 0.77, 0.84, 0.91, 0.95, 0.96, 0.97, 0.96,
    0.94, 0.93, 0.92, 0.93, 0.96, 0.99, 1.00, 0.98, 0.95, 0.90, 0.85, 0.80,
])
"""Load as a share of the published one. The trough is mild: published networks have no switched shunts."""
# fmt: on
WEEK = np.array([1.0, 0.99, 0.98, 0.995, 0.975, 0.95, 0.94])
"""A factor on each day's load."""
WET_AND_DRY = np.array([1.0, 1.04, 1.08, 1.02, 0.97, 0.94, 0.92, 0.96, 1.01, 1.06])
"""A factor on each day's inflow. Its period is not the week's, so no day repeats for ten weeks."""
RESERVE_SHARE = 0.05

FLEET = pd.DataFrame(
    {
        "reach": [0.6, 1.2, np.inf],  # From the largest unit down, until capacity is this share of peak load.
        "least": [0.3, 0.25, 0.15],  # p_min as a share of capacity.
        "ramp": [0.3, 0.5, 1.0],  # Share of capacity in an hour.
        "no_load": [2.0, 3.0, 4.0],  # Per MW of capacity and hour.
        "linear": [14.0, 22.0, 36.0],  # Per MWh.
        "rise": [6.0, 9.0, 14.0],  # Of the marginal cost, from no output to full output.
        "start": [60.0, 25.0, 6.0],  # Per MW of capacity.
        "min_up": [8.0, 4.0, 1.0],
        "min_down": [6.0, 3.0, 1.0],
        "initial_hours": [24.0, 24.0, -24.0],
    },
    index=["base", "middle", "peak"],
)
COST_SPREAD = 0.1
"""Costs differ by up to this share within a class, so that no two units are the same."""
GOLDEN_RATIO = (1 + 5**0.5) / 2
"""The fractional parts of its multiples spread evenly over 0-1."""
RESERVE_OF_UNIT = 0.25

RIVERS = pd.DataFrame(
    {
        "river": [0, 0, 0, 0, 1, 1, 1],  # Plants are listed from the source down.
        "share": [0.20, 0.12, 0.10, 0.14, 0.18, 0.11, 0.15],  # Of the hydro capacity.
        "head": [140.0, 70.0, 50.0, 60.0, 180.0, 90.0, 100.0],  # Metres.
        "storage": [240.0, 24.0, 12.0, 48.0, 168.0, 12.0, 36.0],  # Hours of full discharge.
        "delay": [2.0, 1.0, 3.0, 0.0, 1.0, 2.0, 0.0],
    }
)
BUSES_PER_RIVER_PAIR = 500
HYDRO_SHARE = 0.2
"""Hydro capacity as a share of peak load."""
MW_PER_M3S_AND_METRE = 0.9 * 9.81e-3
"""Gravity, at an efficiency of 90%."""
MEAN_FLOW, LEAST_DISCHARGE, LEAST_OUTFLOW = 0.5, 0.2, 0.1
"""Shares of a plant's full discharge."""
LOWEST_VOLUME, INITIAL_VOLUME = 0.2, 0.6
"""Shares of a full reservoir."""
HYDRO_REACTIVE = 1 / 3
HYDRO_START = 1.0
"""Wear of a start, per MW of capacity."""


def compose(network_case: xr.Dataset, hours: int = 24) -> xr.Dataset:
    """A hydrothermal commitment case of `hours` hours, whose peak is the load of a one-hour case."""
    check_case(network_case)
    if network_case.sizes["hour"] != 1 or network_case.sizes.get("reservoir"):
        raise UsageError("compose needs a case of one hour with no reservoirs")
    network = complete(network_case).isel(hour=0, drop=True)
    peak = float(network.p_load.sum())
    if hours < 1 or peak <= 0:
        raise UsageError("compose needs at least one hour, and a network whose total load is positive")

    day, hour_of_day = np.divmod(np.arange(hours), len(DAY))
    coords = {"hour": np.arange(1, hours + 1)}
    profile = xr.DataArray(DAY[hour_of_day] * WEEK[day % len(WEEK)], coords)
    weather = xr.DataArray(WET_AND_DRY[day % len(WET_AND_DRY)], coords)
    turbines, reservoirs = _cascades(network, peak)
    units = pd.concat([_fleet(network, peak), turbines]).fillna({"unit_reservoir": "", "must_run": False})

    stated = FIRST_NAMES | set(network_case.data_vars)
    kept = [name for name, it in VARIABLES.items() if it.on in ("bus", "branch") and name in stated]
    case = network[kept].assign(_variables(units, "unit")).assign(_variables(reservoirs, "reservoir"))
    case = case.assign(
        p_load=case.p_load * profile,
        q_load=case.q_load * profile,
        inflow=case.inflow * weather,
        reserve=RESERVE_SHARE * peak * profile,
        must_run=case.must_run.astype(bool),
    )
    check_case(case)
    return case


def _variables(table: pd.DataFrame, dim: str) -> dict[str, tuple[str, np.ndarray]]:
    columns = {dim: table.index, **dict(table.items())}
    return {name: (dim, np.array(column.tolist())) for name, column in columns.items()}


def _fleet(network: xr.Dataset, peak: float) -> pd.DataFrame:
    """The published units. One that only generates is thermal, in the class that its size gives it."""
    units = pd.DataFrame(
        {name: network[name].values for name in ("unit_bus", "p_min", "p_max", "q_min", "q_max")},
        index=label_texts(network.unit),
    )
    generates = (units.p_max > 0) & (units.p_min >= 0)
    capacity = units.p_max[generates].sort_values(ascending=False, kind="stable")
    larger = (capacity.cumsum() - capacity) / peak
    rule = FLEET.iloc[np.searchsorted(FLEET.reach, larger, side="right")].set_axis(capacity.index)
    price = 1 + COST_SPREAD * (2 * (np.arange(len(capacity)) * GOLDEN_RATIO % 1) - 1)
    p_min = np.maximum(units.p_min[capacity.index], rule.least * capacity)
    thermal = pd.DataFrame(
        {
            "p_min": p_min,
            "cost_no_load": price * rule.no_load * capacity,
            "cost_linear": price * rule.linear,
            "cost_quadratic": price * rule.rise / (2 * capacity),
            "startup_cost": price * rule.start * capacity,
            **dict.fromkeys(("ramp_up", "ramp_down"), rule.ramp * capacity),
            **dict.fromkeys(
                ("startup_ramp", "shutdown_ramp"), np.minimum(p_min + rule.ramp * capacity, capacity)
            ),
            "reserve_max": RESERVE_OF_UNIT * capacity,
            **rule[["min_up", "min_down", "initial_hours"]],
        }
    )
    # A unit that can draw power stands for a pump or a tie line: it stays on, trades at the middle
    # class's price and offers no reserve. One with no active range is a condenser.
    trades = ~generates & ((units.p_min != 0) | (units.p_max != 0))
    traders = pd.DataFrame({"cost_linear": FLEET.linear["middle"], "reserve_max": 0.0}, units.index[trades])
    units = thermal.combine_first(traders).combine_first(units).loc[units.index]
    return units.assign(kind=np.where(generates | trades, "thermal", "condenser"), must_run=trades)


def _cascades(network: xr.Dataset, peak: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turbines and reservoirs, in a steady state at their mean flow.

    Spill is free, so no water can make a case infeasible, however long it is.
    """
    pairs = ceil(network.sizes["bus"] / BUSES_PER_RIVER_PAIR)
    plants = pd.concat([RIVERS.assign(river=RIVERS.river + 2 * n) for n in range(pairs)], ignore_index=True)
    numbers = (plants.index + 1).astype(str)
    lake = pd.Series("R" + numbers)
    capacity = HYDRO_SHARE * peak * plants.share / pairs
    productivity = MW_PER_M3S_AND_METRE * plants["head"]
    discharge = capacity / productivity
    volume = plants.storage * discharge * HM3_PER_M3S_HOUR
    turbines = pd.DataFrame(
        {
            "kind": "hydro",
            "unit_bus": np.resize(_strongest_buses(network, peak), len(plants)),
            "p_min": LEAST_DISCHARGE * capacity,
            "p_max": capacity,
            "q_min": -HYDRO_REACTIVE * capacity,
            "q_max": HYDRO_REACTIVE * capacity,
            "startup_cost": HYDRO_START * capacity,
            "unit_reservoir": lake,
            "productivity": productivity,
            "discharge_min": LEAST_DISCHARGE * discharge,
            "discharge_max": discharge,
        }
    )
    reservoirs = pd.DataFrame(
        {
            "volume_min": LOWEST_VOLUME * volume,
            "volume_max": volume,
            "volume_initial": INITIAL_VOLUME * volume,
            "volume_final": INITIAL_VOLUME * volume,
            "inflow": MEAN_FLOW * (discharge - discharge.groupby(plants.river).shift(fill_value=0)),
            "outflow_min": LEAST_OUTFLOW * discharge,
            "initial_outflow": MEAN_FLOW * discharge,
            "downstream": lake.groupby(plants.river).shift(-1, fill_value=""),
            "delay": plants.delay,
        }
    )
    return turbines.set_axis("H" + numbers), reservoirs.set_axis(lake)


def _strongest_buses(network: xr.Dataset, peak: float) -> np.ndarray:
    """Buses by falling sum of their branches' ratings, those with no unit first."""
    count, ratings = network.sizes["bus"], np.minimum(network.rating.values, peak)
    strength = sum(np.bincount(positions(network, end), ratings, count) for end in ("from_bus", "to_bus"))
    taken = np.isin(np.arange(count), positions(network, "unit_bus"))
    return label_texts(network.bus)[np.lexsort((-strength, taken))]
