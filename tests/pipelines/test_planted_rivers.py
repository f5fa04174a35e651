"""Windows and members of generated cases, whose planted schedule is known to be valid."""

import pytest
import xarray as xr

import htuc
from htuc.benders.audit import audit, count_certificates
from htuc.case.defaults import complete
from htuc.case.labels import step_hours
from htuc.deadline import Deadline
from htuc.pipelines.plan import plan_water
from htuc.pipelines.stitching import Stitched, window_case
from htuc.testing import FEATURES, planted
from htuc.validator import schedule_cost
from tests.cases import cascade, edit
from tests.pipelines.rivers import NAN

pytestmark = pytest.mark.filterwarnings("ignore::htuc.CaseWarning")


def with_head():
    """`high` gives about 2 MW for each m³/s, and less as it takes more."""
    curve = {"efficiency": [NAN, 0.9, NAN], "productivity": [NAN, NAN, 1], "head_loss": [NAN, 0.03, NAN]}
    return cascade(forebay=[[220.0, 20.0], [NAN, NAN]], discharge_max=[NAN, 30, NAN], **curve)


@pytest.mark.parametrize("seed", range(6))
def test_the_state_at_any_step_carries_the_rest_of_a_schedule_and_of_its_cost(seed):
    plant = planted(seed, max_buses=3, max_hours=6, features=FEATURES)
    case, schedule = complete(plant.case), plant.schedule.drop_attrs()
    hours = case.sizes["hour"]
    for start in range(1, hours):
        rest = window_case(Stitched(case, schedule), start, hours)
        later = schedule.isel(hour=slice(start, None))
        assert htuc.check(rest, later).empty
        so_far = Stitched(case).extended(0, schedule, start).cost()
        assert so_far + schedule_cost(rest, later) == pytest.approx(schedule_cost(case, schedule))


@pytest.mark.parametrize("features", [*([name] for name in FEATURES), FEATURES], ids="+".join)
def test_a_planted_case_rolls(features):
    case = planted(0, max_buses=3, max_units=4, max_hours=5, features=features).case
    result = htuc.solve(case, window=2 * step_hours(case), gap=0.01)
    assert result.summary()["steps_solved"] == case.sizes["hour"] > 2
    assert result.status == "feasible"
    assert htuc.check(case, result.schedule).empty
    assert ("operating_cost" in result.schedule.attrs) == ("future" in features)
    assert "plane" not in result.cuts.dims
    assert audit(case, result.cuts).empty


def test_the_plan_knows_what_head_loss_costs():
    """At one price, `high` passes its inflow of 10 m³/s evenly, under 230 m less a loss of 0.2 × 10²."""
    case = edit(with_head(), cost_quadratic=0.0, head_loss=[NAN, 0.2, NAN]).isel(unit=[0, 1])
    marginal_mw = 0.00981 * 0.9 * (230 - 3 * 0.2 * 10**2)
    value = plan_water(complete(case), Deadline()).water_value[0]
    assert value == pytest.approx(10 * marginal_mw / 0.0036, rel=0.1)  # without the loss, 35% more


def test_an_ensemble_keeps_no_planes_since_they_rest_on_one_member_s_water():
    case = with_head().isel(hour=slice(2))
    case["inflow"] = case.inflow * xr.DataArray([1.0, 2.0], {"scenario": ["dry", "wet"]})
    result = htuc.solve(case, workers=1, gap=0.01)
    assert htuc.check(case, result.schedule).empty
    assert result.schedule["head"].sel(unit="high").notnull().all()
    assert count_certificates(result.cuts) > 0
    assert "plane" not in result.cuts.dims
