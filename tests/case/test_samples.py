import numpy as np
import pytest
import xarray as xr

from data.compose import compose
from data.make_ieee118 import ieee118
from htuc import UsageError, read_case, write_case
from htuc.case.checks import check_case, warn_about
from htuc.case.defaults import complete
from htuc.case.samples import SAMPLES, sample_path
from htuc.case.screening import screen
from htuc.validator import check
from tests.case.opf import pypower_hour
from tests.cases import edit, three_bus, two_bus

pytestmark = pytest.mark.filterwarnings("error::htuc.CaseWarning")


@pytest.fixture(scope="module")
def sample():
    return xr.load_dataset(sample_path("ieee118"))


@pytest.fixture(scope="module")
def ten_days():
    return ieee118(240)


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_are_sound(name):
    case = xr.load_dataset(sample_path(name))
    check_case(case)
    warn_about(complete(case))
    assert screen(complete(case)).empty
    assert case.attrs["name"] == name


def test_an_unknown_sample():
    with pytest.raises(UsageError, match="wscc9, ieee118, cascade"):
        sample_path("../wscc9")


def test_the_users_folder_comes_before_a_sample_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(two_bus((80,)), "cascade")
    (tmp_path / "cascade/bus.csv").rename(tmp_path / "cascade/buses.csv")
    assert read_case("cascade").sizes["bus"] == 2


def test_wscc9_is_the_benchmark_case(shared):
    assert xr.load_dataset(sample_path("wscc9")).equals(xr.load_dataset(shared / "cases" / "wscc9.nc"))


def test_the_script_makes_the_file_and_later_days_differ(sample, ten_days):
    xr.testing.assert_allclose(ten_days.isel(hour=slice(24)), sample)
    days = zip(*(ten_days[name].values[0, ::24] for name in ("p_load", "inflow")), strict=True)
    assert len(set(days)) == 10
    assert ten_days.p_load.sum("bus").max() == pytest.approx(4242)  # The published load.


def test_ieee118_has_the_shape_of_the_paper(sample):
    assert sample.kind.to_series().value_counts().to_dict() == {"thermal": 54, "hydro": 7}
    assert dict(sample.sizes) == {"bus": 118, "branch": 186, "unit": 61, "reservoir": 7, "hour": 24}
    assert ((sample.downstream != "") & (sample.delay > 0)).sum() == 5
    assert (sample.inflow > 0).all()


@pytest.mark.parametrize("extreme", ["idxmax", "idxmin"])
def test_pypower_serves_peak_and_trough_with_the_rivers_in_steady_state(ten_days, extreme):
    hour = getattr(ten_days.p_load.sum("bus"), extreme)().item()
    case = edit(ten_days.sel(hour=[hour]), inflow=ten_days.inflow.sel(hour=1, drop=True))
    discharge = (case.discharge_max / 2).fillna(0)
    steady = discharge * case.productivity
    held = case.assign(p_min=(steady - 1e-3).fillna(case.p_min), p_max=(steady + 1e-3).fillna(case.p_max))
    schedule = pypower_hour(held, hour, on=np.full(61, True)).drop_attrs()
    water = {"discharge": discharge, "volume": case.volume_final, "spill": 0 * case.volume_final}
    schedule = schedule.assign({name: values.expand_dims(hour=[hour]) for name, values in water.items()})
    assert check(case, schedule).values.tolist() == []


def test_compose_gives_odd_units_their_own_roles():
    network = two_bus((80,)).isel(unit=[0, 0, 0, 0]).assign_coords(unit=["plant", "idle", "pump", "tie"])
    network = edit(network, p_min=[50, 0, -20, -30], p_max=[100, 0, -20, 30], must_run=True)
    case = complete(compose(network, hours=30)).isel(unit=slice(4))
    assert case.sizes["hour"] == 30
    assert case.kind.values.tolist() == ["thermal", "condenser", "thermal", "thermal"]
    assert case.must_run.all("hour").values.tolist() == [False, False, True, True]
    assert case.p_min.isel(hour=0).values.tolist() == [50, 0, -20, -30]


def test_compose_takes_one_hour():
    with pytest.raises(UsageError, match="one hour"):
        compose(three_bus())
