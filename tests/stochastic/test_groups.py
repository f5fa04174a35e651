"""Ensembles that are too large for one group, here by a group size of two or one."""

import numpy as np
import pytest

import htuc
from htuc import testing
from htuc.case.defaults import complete
from htuc.pipelines.stochastic.groups import dealt, group_size, lead_group, need_of, represented
from tests.cases import cascade, edit, one_bus, three_bus
from tests.stochastic.futures import drought, hedged, scaled


@pytest.fixture(params=[1, 2])
def _small_groups(request, monkeypatch):
    monkeypatch.setattr("htuc.pipelines.stochastic.planning.group_size", lambda case: request.param)


@pytest.fixture
def _alone(monkeypatch):
    monkeypatch.setattr("htuc.pipelines.stochastic.planning.group_size", lambda case: 1)


@pytest.fixture
def _second_leads(_alone, monkeypatch):
    monkeypatch.setattr("htuc.pipelines.stochastic.planning.lead_group", lambda *_: np.array([1]))


CASE = scaled(three_bus(load=(80.0, 120.0)), a=0.8, b=0.9, c=1.0, d=1.1, e=1.2).assign(
    probability=("scenario", [0.1, 0.3, 0.3, 0.2, 0.1])
)


@pytest.fixture(scope="module")
def whole():
    return {risk: hedged(CASE, risk=risk, risk_level=0.6) for risk in (0, 0.5)}


@pytest.mark.usefixtures("_small_groups")
@pytest.mark.parametrize("risk", [0, 0.5])
def test_groups_bracket_the_optimum(whole, risk):
    result = hedged(CASE, risk=risk, risk_level=0.6)
    assert {"member", "bound"} <= set(result.iterations.stage.values)
    assert 0.8 * result.cost < result.lower_bound <= whole[risk].cost <= result.cost * (1 + 1e-5)


@pytest.mark.usefixtures("_alone")
def test_the_bound_weighs_the_dearest_members_as_the_risk_does():
    """They have the same units on, so the groups lose nothing. The expectation is a sixth less."""
    result = hedged(edit(CASE, must_run=True), risk=1, risk_level=0.9)
    assert result.lower_bound == pytest.approx(result.schedule.cost.sel(scenario="e").item(), rel=1e-3)


@pytest.mark.usefixtures("_small_groups")
def test_the_neediest_member_gets_its_unit_though_it_could_shed_load():
    case = drought().isel(scenario=[0, 1, 1, 1]).assign_coords(scenario=["dry", "a", "b", "c"])
    assert hedged(case).schedule.shed.max() < 0.01


@pytest.mark.usefixtures("_second_leads")
@pytest.mark.parametrize(("chance", "hours_on"), [(0.006, 0), (0.008, 1)])
def test_a_member_adds_a_unit_only_if_its_chance_pays_for_it(chance, hours_on):
    """An hour of `steam` costs all members 200, and saves the dry one 60 · 490, which is 147 times that."""
    result = hedged(drought().assign(probability=("scenario", [chance, 1 - chance])))
    assert "widen" in result.iterations.stage
    assert result.schedule.on.sel(unit="steam", scenario="wet").sum() == hours_on


@pytest.mark.usefixtures("_alone")
def test_a_member_that_fails_without_being_the_neediest_gets_its_unit():
    """Only `reactive` needs the Mvar of `dear`, which no measure of need shows."""
    case = scaled(one_bus(load=(60.0,)), low=0.9, usual=1.0, reactive=1.1, high=1.2, also=1.0)
    case = case.assign(q_load=case.p_load * 2 * (case.scenario == "reactive"))
    assert hedged(case).schedule.on.sel(unit="dear").all()


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
@pytest.mark.usefixtures("_second_leads")
def test_every_stage_carries_every_feature():
    case, schedule = testing.planted(0, max_buses=4, max_units=5, max_hours=3, features=testing.FEATURES)
    result = hedged(scaled(case, "cost_linear", cheap=0.9, dear=1.1), gap=0.02)
    assert {"widen", "member", "bound"} <= set(result.iterations.stage.values)
    assert result.lower_bound <= schedule.cost


def test_the_cost_is_never_below_the_members_own_bounds(whole):
    alone = htuc.solve(CASE, workers=1).schedule
    assert whole[0].cost > (alone.lower_bound * CASE.probability).sum()


@pytest.mark.usefixtures("_small_groups")
def test_a_member_that_fails_under_the_lead_s_commitment_joins_the_lead():
    """The members with the higher loads want `big`, whose least output is too much for `idle`."""
    case = one_bus(load=(90.0,), p_min=[50.0, 0.0])
    case = scaled(case, idle=0.2, low=0.9, usual=0.95, high=1.0).assign(
        probability=("scenario", [0.01, 0.33, 0.33, 0.33])
    )
    assert hedged(case).schedule.on.sel(unit="cheap").sum() == 0


@pytest.mark.usefixtures("_alone")
def test_workers_change_no_figure():
    case = CASE.isel(scenario=[0, 2]).assign(probability=("scenario", [0.4, 0.6]))
    one, two = (hedged(case, workers=it) for it in (1, 2))
    assert (one.cost, one.lower_bound) == pytest.approx((two.cost, two.lower_bound), rel=1e-9)


def test_need_counts_water_at_each_plant_that_it_passes():
    assert need_of(complete(cascade(load=(100.0, 140.0)))) == pytest.approx((120 - 10 * (2 + 1), 140))


NEEDS, EVEN = np.array([(mean, 0.1 * (mean == 7)) for mean in range(9)]), np.full(9, 1 / 9)


@pytest.mark.parametrize(("size", "lead"), [(1, [4]), (3, [2, 7, 8]), (12, range(9))])
def test_the_lead_stands_for_the_others_and_has_the_neediest_if_there_is_room(size, lead):
    assert lead_group(NEEDS, EVEN, size).tolist() == list(lead)


def test_a_member_s_chance_goes_to_the_nearest_of_the_lead():
    assert 9 * represented(NEEDS, EVEN, np.array([0, 4, 8])) == pytest.approx([2.5, 4, 2.5], abs=1e-12)
    assert 9 * represented(0 * NEEDS, EVEN, np.array([0, 1, 2])) == pytest.approx([3, 3, 3])


def test_each_group_spans_the_needs():
    assert [it.tolist() for it in dealt(NEEDS, np.arange(1, 7), 3)] == [[1, 3, 5], [2, 4, 6]]


def test_groups_shrink_as_the_case_grows():
    assert [group_size(htuc.read_case(name)) for name in ("wscc9", "ieee118")] == [12, 1]
