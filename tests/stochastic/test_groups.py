"""Ensembles that are too large for one group, here by a group size of two or one."""

import numpy as np
import pytest

import htuc
from htuc.case.defaults import complete
from htuc.pipelines.stochastic.groups import Need, dealt, group_size, lead_group, need_of
from tests.cases import cascade, one_bus, three_bus
from tests.stochastic.futures import hedged, scaled


@pytest.fixture(params=[1, 2])
def _small_groups(request, monkeypatch):
    monkeypatch.setattr("htuc.pipelines.stochastic.planning.group_size", lambda case: request.param)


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


@pytest.mark.usefixtures("_small_groups")
def test_workers_change_no_figure():
    one, two = (
        hedged(CASE.isel(scenario=[0, 2, 3, 4]).drop_vars("probability"), workers=it) for it in (1, 2)
    )
    assert (one.cost, one.lower_bound) == pytest.approx((two.cost, two.lower_bound), rel=1e-9)


def test_need_counts_water_at_each_plant_that_it_passes():
    assert need_of(complete(cascade(load=(100.0, 140.0)))) == pytest.approx((120 - 10 * (2 + 1), 140))


def test_the_lead_has_the_neediest_and_a_counterweight_and_each_other_group_spans_the_needs():
    needs = [Need(mean, 10 * (mean == 6)) for mean in range(9)]
    lead = lead_group(needs, np.full(9, 1 / 9), 3)
    assert lead.tolist() == [0, 6, 8]
    assert [it.tolist() for it in dealt(needs, np.setdiff1d(range(9), lead), 3)] == [[1, 3, 5], [2, 4, 7]]


def test_groups_shrink_as_the_case_grows():
    assert [group_size(htuc.read_case(name)) for name in ("wscc9", "ieee118")] == [20, 3]
