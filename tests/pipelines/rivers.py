"""Small cases with one river feature each, whose windows depend on each other."""

import numpy as np

from tests.cases import build, cascade, edit

LOAD = (60.0, 100.0, 150.0, 180.0, 140.0, 80.0)
NAN = np.nan


def pumped_storage(load=(40.0, 40.0, 60.0, 180.0, 180.0, 60.0), **changes):
    """A reversible machine between Top and Pond: it pumps 10 m³/s with 25 MW, and gives 2 MW for each."""
    case = build(
        hours=len(load),
        bus=["A"],
        unit=["steam", "turbine", "pump"],
        reservoir=["Top", "Pond"],
        p_load=[list(load)],
        kind=["thermal", "hydro", "pump"],
        unit_bus="A",
        p_min=[0.0, 5.0, -25.0],
        p_max=[200.0, 60.0, -25.0],
        cost_linear=[10.0, 0.0, 0.0],
        cost_quadratic=[0.05, 0.0, 0.0],
        initial_hours=[5.0, -5.0, -5.0],
        unit_reservoir=["", "Top", "Top"],
        pump_source=["", "", "Pond"],
        productivity=[NAN, 2.0, 2.5],
        exclusive_group=["", "machine", "machine"],
        volume_initial=[0.0, 0.2],
        volume_max=0.2,
        downstream=["Pond", ""],
    )
    return edit(case, **changes)


def valued(**changes):
    """Water is worth 18 per MWh in Upper, and a third of that in Lower. Upper's grows as it empties."""
    values = np.array([[15_000.0, 20_000.0], [5_000.0, 5_000.0]])
    settings = {"future_water_value": values, "future_cost": [1e6, 1e6 + 2_200], "volume_final": None}
    return cascade(load=LOAD, **settings | changes)


def _zones(quantity, start, end):
    return {f"forbidden_{quantity}_from": start, f"forbidden_{quantity}_to": end}


LINEAR = {
    "pumps": pumped_storage(),
    "future": valued(),
    "spillway": cascade(
        load=LOAD,
        p_max=[200.0, 20.0, 30.0],
        outflow_min=[15.0, 0.0],
        inflow=[15.0, 0.0],
        spill_delay=[2.5, NAN],
        initial_spill=[4.0, 0.0],
    ),
    "outflow": cascade(
        load=LOAD, outflow_ramp=[3.0, 4.0], outflow_max=[14.0, 20.0], outflow_before=[4.0, NAN]
    ),
    "volumes": cascade(load=LOAD, volume_max=[[1, 1, 0.45, 1, 1, 1], [1] * 6]),
    "zones": cascade(
        load=LOAD,
        **_zones("p", [NAN, 5, NAN], [NAN, 45, NAN]),
        **_zones("discharge", [NAN, NAN, 2], [NAN, NAN, 12]),
    ),
}
