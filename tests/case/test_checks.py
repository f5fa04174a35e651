import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from htuc import CaseError, CaseWarning
from htuc.case.checks import case_faults, check_case, check_sizes, ensemble_dim, warn_about
from htuc.case.defaults import complete
from htuc.case.labels import step_hours
from htuc.case.schema import SIZE_LIMITS, VARIABLES
from htuc.case.screening import screen
from tests.cases import build, cascade, edit, one_bus, three_bus, two_bus

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc", "error::htuc.CaseWarning")
nan, inf = np.nan, np.inf
SCENARIOS = xr.DataArray([0.9, 1.1], {"scenario": ["dry", "wet"]})


def curve(outputs, costs):
    blank = [nan] * len(outputs)
    return one_bus(cost_curve_p=[outputs, blank], cost_curve=[costs, blank])


def tiers(costs, lags):
    return one_bus(startup_cost=[costs] * 2, startup_lag=lags and [lags] * 2).isel(unit=[0])


def times(*texts):
    return one_bus(hours=pd.DatetimeIndex([text and f"2026-01-01 {text}" for text in texts]))


FAULTS = [
    (one_bus(p_max=None), "variable p_max is missing"),
    (three_bus(productivity=None), "productivity of unit turbine is missing: a value is required"),
    (two_bus(x=None), "variable x is missing"),
    (one_bus().rename(p_max="Pmax"), "unknown variable Pmax: did you mean p_max?"),
    (one_bus(min_up=2).rename(min_up="min_upp"), "did you mean min_up?"),
    (one_bus().set_coords("p_min").rename(p_min="pmin"), "did you mean p_min?"),
    (one_bus(v_min=("unit", [1, 1])), "v_min has dimensions (unit), not (bus)"),
    (one_bus(v_min=((), 0.9)), "v_min has dimensions (), not (bus)"),
    (one_bus(min_up=(("unit", "hour"), np.ones((2, 3)))), "min_up has dimensions (unit, hour), not (unit)"),
    (one_bus(p_max="100"), "p_max holds text"),
    (one_bus(p_max=100j), "p_max has type complex128"),
    (one_bus(min_up=np.timedelta64(4, "h")), "min_up has type timedelta64"),
    (one_bus(p_max=np.array([1, "big"], object)), "p_max of unit dear is 'big', which is not a number"),
    (one_bus(must_run=[0, 2]), "must_run of unit dear is 2"),
    (one_bus(kind=["thermal", "gas"]), "kind of unit dear is 'gas': it must be one of thermal, hydro"),
    (one_bus().drop_vars("unit"), "dimension unit has no labels"),
    (one_bus().isel(hour=0), "dimension hour is missing; select with a list"),
    (one_bus().isel(unit=[]), "dimension unit is empty"),
    (one_bus().assign_coords(unit=["a", ""]), "unit at position 2 has no label"),
    (one_bus().assign_coords(unit=np.array([1, "1"], object)), "duplicate label: unit 1 occurs 2 times"),
    (one_bus(unit_bus=["A", "Z"]), "unit_bus of unit dear is 'Z': there is no such bus"),
    (one_bus(unit_bus=["A", ""]), "unit_bus of unit dear is '': a value is required"),
    (three_bus(downstream="Sea"), "downstream of reservoir Lake is 'Sea': there is no such reservoir"),
    (three_bus().drop_dims("reservoir"), "unit_reservoir of unit turbine is 'Lake': there is no such"),
    (
        three_bus(unit_reservoir=["", "Lake", "Lake"]),
        "unit_reservoir of unit dear is 'Lake': it must be empty",
    ),
    (three_bus(productivity=0), "productivity of unit turbine is 0: it must be positive"),
    (one_bus(p_max=[100, nan]), "p_max of unit dear is nan: a value is required"),
    (one_bus(p_min=[10, 120]), "p_min of unit dear is 120, above its p_max of 100"),
    (
        one_bus(p_max=[[99] * 3, [99, 5, 6]]),
        "p_min of unit dear in hour 2 (and 1 more) is 10, above its p_max of 5",
    ),
    (one_bus(q_min=None, q_max=[1, -5]), "q_min of unit dear is 0, above its q_max of -5"),
    (three_bus(volume_final=2), "volume_final of reservoir Lake is 2, above its volume_max of 1"),
    (one_bus((1, nan, 3)), "p_load of bus A in hour 2 is nan: a gap"),
    (one_bus(reserve=[1, 1, nan]), "reserve of hour 3 is nan: a gap"),
    (three_bus(initial_outflow=[[1, nan]]), "initial_outflow of reservoir Lake in step_before at position 2"),
    (one_bus(p_max=[100, inf]), "p_max of unit dear is inf: it cannot be infinite"),
    (one_bus(p_max=[100, 1e308]), "p_max of unit dear is 1e+308: it is too large"),
    (one_bus(ramp_up=[inf, -inf]), "ramp_up of unit dear is -inf"),
    (one_bus(cost_quadratic=[0, -1]), "cost_quadratic of unit dear is -1: it must not be negative"),
    (one_bus(initial_hours=[1, 0]), "initial_hours of unit dear is 0: it must not be zero"),
    (one_bus(initial_hours=[1, -3], initial_p=20), "initial_p of unit dear is 20, but the unit was off"),
    (two_bus(r=0, x=0), "r and x of branch AB are both 0: zero impedance"),
    (two_bus(to_bus="A"), "from_bus and to_bus of branch AB are both 'A'"),
    (cascade(downstream=["Lower", "Upper"]), "the river loops, Upper → Lower → Upper"),
    (cascade(downstream="Lower"), "the river loops, Lower → Lower"),
    (one_bus().assign_attrs(htuc_format=2), "htuc_format is 2, newer"),
    (one_bus().assign_attrs(htuc_format="one"), "htuc_format is 'one'"),
    *[
        (one_bus().assign_attrs(base_mva=bad), "attribute base_mva is")
        for bad in (0, nan, inf, "100", [1, 2])
    ],
    (one_bus().drop_attrs().assign_attrs(baseMVA=10), "did you mean base_mva?"),
    (one_bus(hours=[1, 2, 4]), "consecutive integers, but 4 follows 2"),
    (one_bus(hours=[0.5, 1.5, 2.5]), "consecutive integers, not 0.5"),
    (one_bus(hours=["1", "2", "3"]), "evenly spaced timestamps, not '1'"),
    (times("00:00", "01:00", "03:00"), "even steps, but 2026-01-01 03:00:00 follows 2026-01-01 01:00:00"),
    (times("00:00", "01:00", "01:00"), "even steps"),
    (times("00:00", None, "02:00"), "hour at position 2 has no label"),
    (tiers([1, 2], None), "startup_cost of unit cheap is [1, 2]: each tier needs a startup_lag"),
    (tiers([1, 2], [4, 4]), "startup_lag of unit cheap is [4, 4]: it must rise"),
    (tiers([1, 2], [nan, 4]), "NaN may pad only the end"),
    (tiers([1, nan], [1, 4]), "needs a cost"),
    (curve([10, nan], [5, nan]), "at least two points"),
    (curve([10, 10], [5, 6]), "cost_curve_p of unit cheap is [10, 10]: it must rise"),
    (curve([10, 20, 30], [5, 6, nan]), "one cost for each point"),
    (curve([10, 20, 30], [0, 200, 390]), "cost_curve of unit cheap is [0, 200, 390]: it is not convex"),
    (curve(list(range(500)), list(np.arange(500) ** 0.9)), "not convex"),
    (one_bus(v_max=one_bus().v_max * SCENARIOS), "only series may differ within an ensemble"),
    (one_bus(p_load=(("bus", "run"), [[1, 2]])), "dimension run has no labels"),
    (
        one_bus(p_max=one_bus().p_max * SCENARIOS).assign_coords(scenario=[1, 1]),
        "duplicate label: scenario 1",
    ),
    (one_bus(p_max=one_bus().p_max * SCENARIOS * SCENARIOS.rename(scenario="year")), "an ensemble has one"),
    (one_bus(startup_cost=np.ones((2, 101))), "dimension start_tier has 101 entries; the limit is 100"),
    ({"p_load": 1}, "a case is an xarray.Dataset, not a dict"),
]


@pytest.mark.parametrize(("case", "fault"), FAULTS, ids=[fault for _, fault in FAULTS])
def test_one_mistake_is_one_fault(case, fault):
    with pytest.raises(CaseError) as error:
        check_case(case)
    assert len(error.value.faults) == 1
    assert fault in str(error.value)


@pytest.mark.parametrize(
    "case",
    [
        two_bus((-5, 1), r=-0.1, x=-0.1, p_min=-50, p_max=-10, cost_linear=-1, startup_cost=-1),
        two_bus().drop_dims("branch"),
        two_bus().isel(branch=[]),
        two_bus(from_bus=1.0, to_bus="2", unit_bus=[b"1", b"2"]).assign_coords(bus=[1, 2]),
        three_bus(inflow=-3, productivity=[0, 0, 2]).transpose().drop_attrs(),
        one_bus(q_load=[[nan] * 3], reserve=nan, must_run=[nan, 1], min_up=np.array([None, 2], object)),
        one_bus(initial_hours=-3, initial_p=[0, nan]).set_coords("kind"),
        one_bus().assign(user_fuel=("unit", ["coal", "gas"])).assign_coords(latitude=("bus", [60.0])),
        tiers([1, 2, nan], [1, 4, nan]),
        tiers([1, nan], None),
        curve([10, 13.33, 16.67, 20, nan], [300, 400, 500, 600, nan]),
    ],
)
def test_legal_cases_pass_unchanged_and_so_do_their_completed_forms(case):
    before = case.copy(deep=True)
    check_case(case)
    full = complete(case)
    check_case(full)
    assert case.identical(before)
    assert complete(full).identical(full)


def test_benchmark_cases_pass(benchmark_cases):
    for path in benchmark_cases:
        assert case_faults(xr.load_dataset(path)) == []


def test_all_faults_come_together():
    case = three_bus(p_min=[500, 1, 1], r=0, x=[0, 1, 1], downstream="Lake", kind=None, v_max=[1, nan, 1])
    assert len(case_faults(case.assign_attrs(base_mva=-1))) == 6


def test_a_long_list_is_cut_short():
    case = build(hours=1, bus=range(100), unit=["G"], kind="thermal", unit_bus=0, p_max=1, p_load=nan)
    assert case_faults(case)[8:] == ["p_load: and 92 more like this"]


@pytest.mark.parametrize(("day", "count"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_clock_change_days_are_even(day, count):
    hours = pd.date_range(day, f"{day} 23:00", freq="h", tz="Europe/Oslo")
    case = one_bus([50] * count, hours=hours)
    check_case(case)
    assert step_hours(case) == 1
    assert complete(case).indexes["hour"].tz == hours.tz


def test_an_unread_variable_is_announced():
    with pytest.warns(CaseWarning, match="does not read the variable fuel"):
        check_case(one_bus().assign(fuel=("unit", ["coal", "gas"])))


def test_sizes_are_refused_before_anything_is_loaded():
    check_sizes({"bus": 10_000, "hour": 8_760, "scenario": 10**9})
    with pytest.raises(CaseError, match="bus × hour makes 10,000,000,000 values"):
        check_sizes({"bus": np.int32(100_000), "hour": np.int32(100_000)})
    vast = xr.Dataset({"p_load": (("bus", "hour"), np.broadcast_to(0.0, (10**6, 10**6)))})
    assert "dimension bus has 1,000,000 entries" in case_faults(vast)[0]


def test_an_ensemble_is_checked_without_loading_its_members():
    array = pytest.importorskip("dask.array")
    dask = pytest.importorskip("dask")
    unloadable = array.from_delayed(dask.delayed(pytest.fail)("loaded"), (2, 1, 4), float)
    case = three_bus(inflow=(("scenario", "reservoir", "hour"), unloadable)).assign_coords(SCENARIOS.coords)
    check_case(case)
    assert ensemble_dim(case) == "scenario"
    assert len(case_faults(edit(case, r=nan))) == 3


def test_a_member_is_an_ordinary_case():
    case = one_bus(reserve=xr.ones_like(one_bus().hour) * (SCENARIOS - 1))
    check_case(case)
    check_case(case.sel(scenario="wet"))
    assert ensemble_dim(case.sel(scenario="wet")) is None
    assert "must not be negative" in case_faults(case.sel(scenario="dry"))[0]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (one_bus(p_min=50, startup_ramp=[60, 20]), "unit dear can never start: .* 20 MW .* 50 MW"),
        (one_bus(p_min=50, shutdown_ramp=[60, 20]), "unit dear can never stop: .* 20 MW .* 50 MW"),
        (three_bus(discharge_max=[nan, nan, 2]), "unit turbine can never run: .* 0 to 4 MW, .* 5 to 60 MW"),
        (three_bus(productivity=[nan, 3, 2]), "productivity of unit dear is not read: .* thermal, not hydro"),
        (one_bus().assign_attrs(step_hours=0.5), "step_hours of 0.5 is not read"),
        (three_bus(volume_initial=2), "reservoir Lake starts at 2 hm³"),
    ],
)
def test_oddities_are_legal_and_announced(case, message):
    check_case(case)
    with pytest.warns(CaseWarning, match=message):
        warn_about(complete(case))


def test_a_unit_that_need_not_switch_is_no_oddity():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_about(complete(one_bus(must_run=True, startup_ramp=0, shutdown_ramp=0)))
    assert caught == []


ODD_VALUES = [
    *(0, -1, 2.5, nan, inf, -inf, 1e308, 10**400, True, 1j, "", "A", "hydro", b"\xff"),
    *(None, pd.NA, pd.NaT, {}, (1, 2), np.datetime64("2026-01-01"), np.timedelta64(1, "h")),
]
NAMES = st.sampled_from([*VARIABLES, *SIZE_LIMITS, "scenario", "pmax", 7])
DIMS = st.lists(st.sampled_from([*SIZE_LIMITS, "scenario", "x"]), max_size=3, unique=True)


@st.composite
def spoilt_cases(draw):
    case = cascade().merge(two_bus().drop_dims(["unit", "hour", "bus"])).assign(to_bus=("branch", ["A"]))
    case = draw(st.sampled_from([case, three_bus()]))
    for _ in range(draw(st.integers(1, 3))):
        name, value, other = draw(NAMES), draw(st.sampled_from(ODD_VALUES)), draw(NAMES)
        usual = VARIABLES[name].dims if name in VARIABLES else (name,)
        dims = draw(st.sampled_from([usual, usual[:1]]) | DIMS)
        filler = np.empty([case.sizes.get(dim, draw(st.integers(0, 3))) for dim in dims], object)
        filler.fill(value)
        way = draw(st.integers(0, 7))
        with contextlib.suppress(Exception):  # Not every change makes a Dataset.
            if way == 0:
                case = case.drop_vars(name)
            elif way == 1:
                case = case.rename({name: other})
            elif way == 2:
                case = case.isel({dims[0]: draw(st.sampled_from([0, [], [0, 0]]))})
            elif way == 3:
                case = case.assign_attrs({draw(st.sampled_from([*case.attrs, "step_hours"])): value})
            else:
                case = case.assign({name: (dims, filler if way == 4 else np.array(filler.tolist()))})
    return case


@settings(max_examples=120, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(spoilt_cases())
def test_any_dataset_is_either_refused_in_words_or_usable(case):
    if faults := case_faults(case):
        assert all(isinstance(fault, str) and fault for fault in faults)
    elif ensemble_dim(case) is None:
        full = complete(case)
        with warnings.catch_warnings(action="ignore", category=CaseWarning):
            warn_about(full)
        screen(full)
        assert case_faults(full) == []
