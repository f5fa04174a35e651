import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pypower.api import case14, ppoption, runpf
from scipy.io import loadmat

from htuc import UsageError
from htuc.io import read_case, write_matpower
from htuc.io.matlab import read_m
from tests.io.sources import assert_same, read_noting

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


@pytest.fixture(scope="module")
def solved():
    """Two hours of IEEE 14 with a phase shifter, from PYPOWER. In the second, load is up and G3 is off."""
    network = case14()
    network["branch"][7, 9] = 3
    case = read_case(network).drop_vars(["must_run", "hour"])
    scale = xr.DataArray([1, 1.1], coords={"hour": [7, 8]})
    case = case.assign(p_load=case["p_load"] * scale, q_load=case["q_load"] * scale)
    first = runpf(network, QUIET)[0]
    network["bus"][:, 2:4] *= 1.1
    network["gen"][2, 7] = 0
    flows = first, runpf(network, QUIET)[0]
    columns = {"on": ("gen", 7), "p": ("gen", 1), "q": ("gen", 2), "vm": ("bus", 7), "va": ("bus", 8)}
    variables = {
        name: (("hour", "bus" if table == "bus" else "unit"), [flow[table][:, column] for flow in flows])
        for name, (table, column) in columns.items()
    }
    return case, xr.Dataset(variables, {dim: case[dim] for dim in ("hour", "bus", "unit")})


@pytest.mark.parametrize("name", ["hour.m", "hour.mat"])
def test_a_power_flow_from_a_flat_start_finds_the_schedule_again(solved, tmp_path, name):
    case, schedule = solved
    write_matpower(case, schedule.isel(bus=slice(None, None, -1)), 8, path := tmp_path / name)
    fields = read_m(path, None, []) if name == "hour.m" else loadmat(path, simplify_cells=True)["mpc"]
    fields = {key: fields[key] for key in ("version", "baseMVA", "bus", "gen", "branch")}
    fields["baseMVA"] = np.ravel(fields["baseMVA"]).item()
    fields["bus"][:, 7:9] = 1, 0
    flow, converged = runpf(fields, QUIET)
    assert converged
    state = schedule.sel(hour=8)
    np.testing.assert_allclose(flow["bus"][:, 7:9].T, [state["vm"], state["va"]], atol=1e-6)
    np.testing.assert_allclose(flow["gen"][:, 1:3].T, [state["p"], state["q"]], atol=1e-5)


@pytest.mark.parametrize("name", ["8 o'clock.m", "hour.mat"])
def test_it_reads_back_as_that_hour(solved, tmp_path, name):
    names = ["O'Hare", "50%", "off", "Å", "e"]
    case, schedule = (it.assign_coords(unit=names) for it in solved)
    write_matpower(case, schedule, "8", tmp_path / name)
    again, notices = read_noting(tmp_path / name)
    assert notices.endswith(": off")
    expected = case.sel(hour=8, drop=True).drop_sel(unit="off")
    assert_same(again[list(expected.data_vars)], expected)


def test_named_buses_are_numbered_and_each_island_has_a_reference(solved, tmp_path):
    case, schedule = (it.assign_coords(bus=[f"B{bus}" for bus in range(1, 15)]) for it in solved)
    for name in ("from_bus", "to_bus", "unit_bus"):
        case[name] = (case[name].dims, [f"B{bus}" for bus in case[name].values])
    write_matpower(case.drop_sel(branch="L14"), schedule, 7, tmp_path / "hour.m")  # cuts off bus 8
    fields = read_m(tmp_path / "hour.m", None, [])
    assert fields["bus_name"][13] == ["B14"]
    assert list(fields["bus"][fields["bus"][:, 1] == 3, 0]) == [1, 8]


def test_other_costs_are_added_to_a_curve(solved, tmp_path):
    case, schedule = solved
    case = case.assign(cost_curve_p=case["p_max"] * 0 + xr.DataArray([0, 50, 100], dims="cost_point"))
    case["cost_curve"] = case["p_max"] * 0 + xr.DataArray([10, 60, 210], dims="cost_point")
    case["cost_quadratic"] = ("unit", [0.1, 0, 0, 0, 0])
    write_matpower(case, schedule, 7, tmp_path / "hour.m")
    again = read_case(tmp_path / "hour.m").sel(unit=["G1", "G2"])
    assert list(again["cost_curve"].sel(unit="G2").dropna("cost_point")) == [10, 60 + 20 * 50, 210 + 20 * 100]
    top = again.sel(unit="G1").max("cost_point")
    assert top["cost_curve_p"] == 332.4
    assert top["cost_curve"] == pytest.approx(210 + 3 * 232.4 + 20 * 332.4 + 0.1 * 332.4**2)


def test_hours_are_found_by_label(solved, tmp_path):
    hours = pd.date_range("2030-10-27 00:00", periods=2, freq="h", tz="UTC").tz_convert("Europe/Oslo")
    case, schedule = (it.assign_coords(hour=hours) for it in solved)
    write_matpower(case, schedule, "2030-10-27T02:00+01:00", tmp_path / "hour.m")
    assert read_noting(tmp_path / "hour.m")[0]["p_load"].sum() == pytest.approx(1.1 * 259)
    for hour, cause in (("2030-10-27 02:00", "occurs twice"), (1, "has no hour 1")):
        with pytest.raises(UsageError, match=cause):
            write_matpower(case, schedule, hour, tmp_path / "hour.m")
