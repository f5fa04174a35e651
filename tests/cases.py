"""Tiny cases, each small enough to solve by hand.

Every builder takes changes as keywords: `one_bus(p_min=[20, 0], reserve=10, p_load=[[50, 80]])`.
"""

import numpy as np
import xarray as xr

from htuc.case.schema import LATER_ELEMENTS, VARIABLES


def edit(case, **changes):
    """A copy with variables set, or dropped by None.

    A scalar holds for every element, a list has one entry for each, and a list of lists also runs along
    the variable's second dimension. A DataArray or a (dims, values) pair is taken as it is. The first
    list along links, services, corridors or groups makes them, as `link1`, `link2` and so on.
    """
    case = case.copy(deep=True)
    for name, value in changes.items():
        if value is None:
            case = case.drop_vars(name, errors="ignore")
        elif isinstance(value, xr.DataArray | tuple):
            case[name] = value
        else:
            dims, values = VARIABLES[name].dims, np.asarray(value)
            if values.ndim and dims[0] not in case.dims and dims[0] in LATER_ELEMENTS:
                case = case.assign_coords({dims[0]: [f"{dims[0]}{at + 1}" for at in range(len(values))]})
            if values.ndim == 0:
                values = np.full(case.sizes[dims[0]], values)
            case[name] = (dims[: values.ndim], values)
    return case


def build(*, hours, bus, unit, branch=(), reservoir=(), **variables):
    """A case from labels and variables. `hours` is a count or the labels; voltages are 0.95-1.05."""
    labels = {"bus": bus, "unit": unit, "branch": branch, "reservoir": reservoir}
    coords = {dim: list(values) for dim, values in labels.items() if len(values)}
    coords["hour"] = np.arange(1, hours + 1) if isinstance(hours, int) else hours
    empty = xr.Dataset(coords=coords, attrs={"htuc_format": 1, "base_mva": 100.0, "name": "tiny"})
    return edit(empty, **{"v_min": 0.95, "v_max": 1.05, **variables})


_CHEAP_AND_DEAR = {
    "kind": "thermal",
    "p_min": 10.0,
    "p_max": 100.0,
    "q_min": -100.0,
    "q_max": 100.0,
    "cost_no_load": [50.0, 100.0],
    "cost_linear": [10.0, 30.0],
}


def one_bus(load=(60.0, 150.0, 80.0), hours=None, **changes):
    """Units `cheap` and `dear` of 10-100 MW and the load at bus A. As it stands, the least cost is 4,150."""
    case = build(
        hours=len(load) if hours is None else hours,
        bus=["A"],
        unit=["cheap", "dear"],
        unit_bus="A",
        p_load=[list(load)],
        **_CHEAP_AND_DEAR,
    )
    return edit(case, **changes)


def two_bus(load=(60.0, 150.0, 80.0), hours=None, **changes):
    """Unit `cheap` at A; unit `dear` and the load at B; the lossy line AB between them."""
    p_load = np.outer([0, 1], load)
    case = build(
        hours=len(load) if hours is None else hours,
        bus=["A", "B"],
        unit=["cheap", "dear"],
        branch=["AB"],
        unit_bus=["A", "B"],
        p_load=p_load,
        q_load=0.2 * p_load,
        from_bus="A",
        to_bus="B",
        r=0.01,
        x=0.1,
        **_CHEAP_AND_DEAR,
    )
    return edit(case, **changes)


def three_bus(load=(60.0, 150.0, 180.0, 80.0), hours=None, **changes):
    """A triangle: `cheap` at A, `dear` and the load at B, and at C `turbine`, which draws from Lake.

    Lake must end where it began, so the turbine has its inflow to spend: 20 MW on average.
    """
    p_load = np.outer([0, 1, 0], load)
    case = build(
        hours=len(load) if hours is None else hours,
        bus=["A", "B", "C"],
        unit=["cheap", "dear", "turbine"],
        branch=["AB", "BC", "CA"],
        reservoir=["Lake"],
        p_load=p_load,
        q_load=0.2 * p_load,
        from_bus=["A", "B", "C"],
        to_bus=["B", "C", "A"],
        r=0.01,
        x=0.1,
        b=0.02,
        kind=["thermal", "thermal", "hydro"],
        unit_bus=["A", "B", "C"],
        p_min=[10.0, 10.0, 5.0],
        p_max=[100.0, 100.0, 60.0],
        q_min=[-100.0, -100.0, -30.0],
        q_max=[100.0, 100.0, 30.0],
        cost_no_load=[50.0, 100.0, 0.0],
        cost_linear=[10.0, 30.0, 0.0],
        cost_quadratic=[0.02, 0.05, 0.0],
        startup_cost=[200.0, 80.0, 0.0],
        unit_reservoir=["", "", "Lake"],
        productivity=[np.nan, np.nan, 2.0],
        volume_initial=0.5,
        volume_max=1.0,
        volume_final=0.5,
        inflow=10.0,
    )
    return edit(case, **changes)


def cascade(load=(60.0, 150.0, 180.0, 80.0), hours=None, **changes):
    """One bus with the thermal unit `steam`, and `high` on Upper, which feeds `low` on Lower 1 h later."""
    case = build(
        hours=len(load) if hours is None else hours,
        bus=["A"],
        unit=["steam", "high", "low"],
        reservoir=["Upper", "Lower"],
        p_load=[list(load)],
        kind=["thermal", "hydro", "hydro"],
        unit_bus="A",
        p_max=[200.0, 60.0, 30.0],
        q_min=-50.0,
        q_max=50.0,
        cost_linear=[10.0, 0.0, 0.0],
        cost_quadratic=[0.05, 0.0, 0.0],
        unit_reservoir=["", "Upper", "Lower"],
        productivity=[np.nan, 2.0, 1.0],
        volume_initial=0.5,
        volume_max=1.0,
        volume_final=0.5,
        inflow=[10.0, 0.0],
        downstream=["Lower", ""],
        delay=[1.0, 0.0],
        initial_outflow=[10.0, 0.0],
    )
    return edit(case, **changes)


def high_dam(load=(100.0, 260.0, 180.0), hours=None, **changes):
    """One bus with `steam`, and the identical turbines `east` and `west` below Lake, whose head matters.

    The level is 100 + 4·v − 0.1·v², and the efficiency peaks at 0.9 with 50 m³/s.
    """
    curve, nan = [[0.5], [0.016], [-1.6e-4]], np.nan
    case = build(
        hours=len(load) if hours is None else hours,
        bus=["A"],
        unit=["steam", "east", "west"],
        reservoir=["Lake"],
        p_load=[list(load)],
        kind=["thermal", "hydro", "hydro"],
        unit_bus="A",
        p_max=[400.0, 70.0, 70.0],
        cost_linear=[10.0, 0.0, 0.0],
        cost_quadratic=[0.05, 0.0, 0.0],
        unit_reservoir=["", "Lake", "Lake"],
        efficiency=[[[nan]] * 3, curve, curve],
        discharge_min=[nan, 20.0, 20.0],
        discharge_max=[nan, 60.0, 60.0],
        head_loss=[nan, 5e-4, 5e-4],
        forebay=[[100.0, 4.0, -0.1]],
        tailrace=[[20.0, 0.02, 0.0]],
        volume_initial=5.0,
        volume_max=10.0,
        volume_final=5.0,
        inflow=50.0,
    )
    return edit(case, **changes)


def battery(prices=(10.0, 50.0), load=40.0, **changes):
    """One bus with `grid`, which sells at these prices, and an empty `store` of ±20 MW and 30 MWh."""
    nan = np.nan
    case = build(
        hours=len(prices),
        bus=["A"],
        unit=["grid", "store"],
        unit_bus="A",
        p_load=[[load] * len(prices)],
        kind=["thermal", "storage"],
        must_run=True,
        p_min=[0.0, -20.0],
        p_max=[100.0, 20.0],
        cost_linear=[list(prices), [0.0] * len(prices)],
        energy_max=[nan, 30.0],
        energy_initial=[nan, 0.0],
        efficiency_in=[nan, 0.9],
        efficiency_out=[nan, 0.8],
    )
    return edit(case, **changes)


def linked(load=(60.0, 100.0), **changes):
    """`two_bus` with no line, but a link of ±50 MW that loses a tenth. Units have no least output."""
    case = edit(two_bus(load).drop_dims("branch"), q_load=0.0, p_min=0.0, cost_no_load=0.0)
    link = {"link_from": ["A"], "link_to": "B", "link_p_min": -50.0, "link_p_max": 50.0, "link_loss": 0.1}
    return edit(case, **link | changes)


def spur(load=(30.0, 30.0, 30.0), **changes):
    """`cheap` and a load of 40 MW at A; `dear` and this load at B. The line AB is out in hour 2."""
    case = two_bus(load, r=0.0, p_load=[[40.0] * 3, list(load)], q_load=0.0, in_service=[[True, False, True]])
    return edit(case, **changes)


def standby(load=(115.0,), hours=None, **changes):
    """One bus that may lose `base`. `slow` can then add 10 MW, and `quick` 100 MW if it is on.

    So `base` gives at most 110 MW, and an hour at 115 MW costs 1,100 + 100 + 50 in place of 1,150.
    """
    case = build(
        hours=len(load) if hours is None else hours,
        bus=["A"],
        unit=["base", "slow", "quick"],
        unit_bus="A",
        p_load=[list(load)],
        kind="thermal",
        p_max=[120.0, 200.0, 100.0],
        cost_linear=[10.0, 20.0, 30.0],
        cost_no_load=[0.0, 0.0, 50.0],
        redispatch_max=[np.nan, 10.0, np.nan],
        lost_unit=["base"],
    )
    return edit(case, **changes)


def double_line(load=(100.0,), hours=None, **changes):
    """`cheap` at A, `dear` and the load at B, and two lossless lines, of which `north` may be lost.

    Two lines can carry 100 MW and 50 Mvar within the voltage limits. One cannot.
    """
    p_load = np.outer([0, 1], load)
    case = build(
        hours=len(load) if hours is None else hours,
        bus=["A", "B"],
        unit=["cheap", "dear"],
        branch=["north", "south"],
        unit_bus=["A", "B"],
        p_load=p_load,
        q_load=0.5 * p_load,
        from_bus="A",
        to_bus="B",
        r=0.0,
        x=0.2,
        lost_branch=["north"],
        **_CHEAP_AND_DEAR | {"p_min": 0.0, "p_max": [200.0, 100.0]},
    )
    return edit(case, **changes)
