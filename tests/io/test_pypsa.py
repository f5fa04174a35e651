import re

import numpy as np
import pandas as pd
import pytest

from htuc import CaseError, UsageError, solve
from htuc.case.defaults import complete
from htuc.io import read_case
from tests.io.sources import assert_same, read_noting

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def build():
    n = pypsa.Network(name="valley")
    n.set_snapshots(pd.date_range("2030-01-01 23:00", periods=3, freq="30min"))
    n.snapshot_weightings = pd.Series(0.5, n.snapshots)
    n.add("Bus", ["a", "b", "c"], v_nom=[220, 220, 110], v_mag_pu_min=0.95, v_mag_pu_max=1.05)
    n.add("Line", "1", bus0="a", bus1="b", r=5, x=40, g=2e-5, b=3e-4, s_nom=200, s_max_pu=0.7)
    n.add("Line", "typed", bus0="a", bus1="b", type="Al/St 240/40 2-bundle 220.0", length=50, s_nom=200)
    tapped = {"r": 0.01, "x": 0.1, "g": 0.002, "b": -0.01, "s_nom": 150, "tap_ratio": 1.04, "phase_shift": 3}
    n.add("Transformer", ["1", "far"], bus0=["b", "a"], bus1="c", tap_side=[0, 1], **tapped)
    n.add("ShuntImpedance", "capacitor", bus="c", g=1e-5, b=8e-4)
    n.add("Load", "town", bus="c", p_set=[50, 60, 70], q_set=10)
    n.add("Load", "mill", bus="c", p_set=5)
    times = {"min_up_time": 4, "min_down_time": 6, "up_time_before": 0, "down_time_before": 3}
    costs = {"marginal_cost": 20, "stand_by_cost": 7, "start_up_cost": 100, "shut_down_cost": 10}
    ramps = {"ramp_limit_up": 0.1, "ramp_limit_start_up": 0.4}
    n.add("Generator", "coal", bus="a", p_nom=200, p_min_pu=0.3, committable=True, **times, **costs, **ramps)
    n.add("Generator", "gas", bus="b", p_nom=50, marginal_cost=[40, 50, 60], start_up_cost=9)
    n.add("Generator", "wind", bus="b", p_nom=40, p_max_pu=[0.25, 0.5, 1])
    water = {"max_hours": 10, "state_of_charge_initial": 100, "inflow": [4, 5, 6], "efficiency_dispatch": 0.9}
    n.add("StorageUnit", "dam", bus="c", p_nom=30, p_min_pu=0, **water)
    return n


@pytest.fixture(scope="module")
def network():
    return build()


@pytest.fixture(scope="module")
def case(network):
    case, notices = read_noting(network, power_factor=0.8)
    assert not notices
    return complete(case)


def values(case, *names):
    return [case[name].values.tolist() for name in names]


def test_the_admittance_matrix_is_pypsas_own(case):
    n = build()
    n.determine_network_topology()
    grid = n.sub_networks.obj.iloc[0]
    grid.calculate_Y()
    order = list(grid.buses_o)
    matrix = np.diag((case["shunt_g"] + 1j * case["shunt_b"]).sel(bus=order))
    for row in case[["from_bus", "to_bus", "r", "x", "b", "tap", "shift"]].to_dataframe().itertuples():
        ends = [order.index(row.from_bus), order.index(row.to_bus)]
        series, ratio = 1 / complex(row.r, row.x), row.tap * np.exp(1j * np.radians(row.shift))
        own = series + 0.5j * row.b
        block = [[own / row.tap**2, -series / ratio.conjugate()], [-series / ratio, own]]
        matrix[np.ix_(ends, ends)] += case.attrs["base_mva"] * np.array(block)
    np.testing.assert_allclose(matrix, grid.Y.toarray(), rtol=1e-12)
    assert values(case.isel(hour=0), "branch", "rating") == [
        ["line 1", "typed", "transformer 1", "far"],
        [140, 200, 150, 150],
    ]


def test_snapshots_become_hours_and_shares_become_megawatts(case):
    coal = case.sel(unit="coal").isel(hour=0, start_tier=0)
    assert values(coal, "p_min", "p_max", "ramp_up", "ramp_down", "startup_ramp") == [60, 200, 40, np.inf, 80]
    assert values(coal, "min_up", "min_down", "initial_hours") == [2, 3, -1.5]
    assert values(coal, "cost_linear", "cost_no_load", "startup_cost", "shutdown_cost") == [20, 7, 100, 10]
    assert values(coal, "q_min", "q_max") == pytest.approx([-150, 150])
    assert values(case.isel(hour=0), "kind", "must_run") == [
        ["thermal", "thermal", "renewable", "hydro"],
        [False, True, True, True],
    ]
    assert values(case.sel(unit="gas"), "cost_linear", "startup_cost") == [[40, 50, 60], [0]]
    assert values(case.sel(unit="wind"), "p_max") == [[10, 20, 40]]
    assert values(case.sel(bus="c"), "p_load", "q_load") == [[55, 65, 75], [10, 10, 10]]


def test_stored_water_yields_the_stored_energy(case):
    dam = case.sel(unit="dam", reservoir="dam")
    per_hm3 = dam["productivity"] / 0.0036
    assert float(dam["volume_initial"] * per_hm3) == pytest.approx(0.9 * 100)
    assert (dam["volume_max"] * per_hm3).values == pytest.approx(0.9 * 300)
    np.testing.assert_allclose(dam["inflow"] * dam["productivity"], 0.9 * np.array([4, 5, 6]))


@pytest.mark.parametrize("night", [10, -10])
def test_pumping_costs_what_it_does_in_pypsa(night):
    """At a negative price, both burn energy by charging and discharging at once, and spill only inflow."""
    n = pypsa.Network()
    n.set_snapshots(range(4))
    n.add("Bus", "only", v_mag_pu_min=0.9, v_mag_pu_max=1.1)
    n.add("Load", "town", bus="only", p_set=[20, 20, 70, 60])
    n.add("Generator", "market", bus="only", p_nom=200, marginal_cost=[night, night, 80, 50])
    losses = {"efficiency_store": 0.8, "efficiency_dispatch": 0.9, "marginal_cost": 2}
    n.add("StorageUnit", "battery", bus="only", p_nom=10, max_hours=1, **losses)
    n.add("StorageUnit", "lake", bus="only", p_nom=30, max_hours=0.5, p_min_pu=-0.5, inflow=1, **losses)
    case, notices = read_noting(n, power_factor=0.9)
    assert not notices
    n.optimize(log_to_console=False)
    assert solve(case, gap=1e-6).cost == pytest.approx(n.objective, rel=1e-5)


def test_its_file_gives_the_same_and_the_network_is_not_changed(network, case, tmp_path):
    untouched = build()
    for name in ("lines", "transformers", "generators"):
        pd.testing.assert_frame_equal(getattr(network, name), getattr(untouched, name))
    untouched.export_to_netcdf(tmp_path / "network.nc")
    assert_same(complete(read_case(tmp_path / "network.nc", power_factor=0.8)), case)


def test_a_period_keeps_the_length_of_a_step(network):
    case = read_case(network, start="2030-01-02", power_factor=1)
    assert (case["p_load"].sum(), case.attrs["step_hours"]) == (75, 0.5)
    assert read_case(network, end="2030-01-01", power_factor=1).sizes["hour"] == 2


def test_what_is_left_out_is_listed():
    n = build()
    n.add("Bus", "tank", carrier="H2")
    n.add("Bus", "bare")
    n.add("Link", "electrolyser", bus0="a", bus1="tank", active=False)
    n.add("GlobalConstraint", "carbon")
    n.add("Load", "hydrogen", bus="tank", p_set=500)
    n.add("Generator", "retired", bus="a", p_nom=1, active=False)
    n.add("Generator", "capped", bus="a", p_nom=1, e_sum_max=5, p_nom_extendable=True)
    n.add("StorageUnit", "empty", bus="a", p_nom=1, p_min_pu=0)
    n.add(
        "StorageUnit", "pumped", bus="a", p_nom=10, inflow=1, standing_loss=0.1, cyclic_state_of_charge=True
    )
    n.snapshot_weightings.loc[:, :] = 3
    case, notices = read_noting(n)
    for expected in (
        "not AC.*: tank",
        "global_constraints .*: carbon",
        "voltage limits .*: bare",
        "not active .*: retired",
        "e_sum_max .*: capped",
        "not extended.*: capped",
        "never hold any energy .*: empty",
        "standing_loss .*: pumped",
        "cyclic .*: pumped",
        "snapshot weightings",
        "`power_factor` of 0.9",
    ):
        assert re.search(expected, notices), expected
    assert list(case["unit"].values) == ["coal", "gas", "wind", "capped", "dam", "pumped", "pumped pump"]
    assert case["p_load"].sum() == 195
    assert values(case.sel(reservoir="pumped"), "volume_initial", "volume_final") == [5 * 0.0036] * 2


def test_a_single_bus_with_the_default_snapshot():
    n = pypsa.Network()
    n.add("Bus", "only")
    with pytest.raises(CaseError, match="no active generator"):
        read_case(n)
    n.add("Generator", "gas", bus="only", p_nom=50)
    n.add("Load", "town", bus="only", p_set=20)
    assert values(read_noting(n)[0], "hour", "p_load", "p_max") == [[1], [[20]], [50]]
    with pytest.raises(UsageError, match="power_factor must be"):
        read_case(n, power_factor=1.2)
    n.add("Load", "lost", bus="nowhere")
    with pytest.raises(CaseError, match="loads lost: bus is not a bus"):
        read_case(n)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("loads-p_set", ",", ";", "not separated by commas"),
        ("loads-p_set", "town", "Town", "series for 'Town', which are no loads"),
        ("generators", "marginal_cost", "Marginal Cost", "did you mean marginal_cost"),
        ("generators", "name,bus", "bus,name", "must begin with the column name"),
        ("snapshots", "objective", "Objective", "does not know: 'Objective'"),
    ],
)
def test_an_edit_that_pypsa_would_pass_over_is_refused(network, tmp_path, file, old, new, cause):
    network.export_to_csv_folder(tmp_path)
    path = tmp_path / f"{file}.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(CaseError, match=cause):
        read_case(tmp_path)
