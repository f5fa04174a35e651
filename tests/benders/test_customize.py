"""The user's own algebra holds in the final schedule, or is refused."""

import numpy as np
import pytest

import htuc
from htuc.validator import schedule_cost
from tests.benders.solving import pattern, solved
from tests.cases import one_bus, two_bus

pytestmark = pytest.mark.usefixtures("reused_models")


def test_a_constraint_across_hours_holds_under_the_ac_losses():
    def cap(model, case):
        model.add_constraints(model["p"].sel(unit="cheap").sum("hour") <= 200, name="energy")

    schedule = solved(two_bus(), customize=cap, gap=1e-3).schedule
    assert schedule.p.sel(unit="cheap").sum().item() == pytest.approx(200, abs=1e-2)
    assert "custom_cost" not in schedule.attrs


def test_variables_and_cost_terms_are_optimised_and_reported():
    """Output above 70 MW costs 5 more per MWh, and needs a permit for the day that costs 100."""

    def permit(model, case):
        excess = model.add_variables(0, coords=[case.indexes["hour"]], name="excess")
        bought = model.add_variables(binary=True, name="permit")
        model.add_constraints(model["p"].sel(unit="cheap") - excess <= 70, name="allowance")
        model.add_constraints(excess - 1000 * bought <= 0, name="needs_permit")
        model.objective += 5 * excess.sum() + 100 * bought

    result = solved(one_bus(), customize=permit)
    assert result.schedule.excess.values == pytest.approx([0, 30, 10], abs=1e-3)
    assert result.schedule.permit.item() == 1
    assert result.schedule.attrs["custom_cost"] == pytest.approx(300, abs=1e-2)
    assert schedule_cost(one_bus(), result.schedule) == pytest.approx(4150, abs=1e-2)
    assert (result.status, result.cost) == ("optimal", pytest.approx(4450, abs=1e-2))


def test_it_sees_the_users_own_limits_and_may_steer_q_and_the_commitment():
    def steer(model, case):
        least = case.q_max.sel(unit="cheap", drop=True) / 50
        model.add_constraints(model["q"].sel(unit="cheap") >= least, name="reactive")
        case["p_load"][:] = 0

    result = solved(one_bus(q_min=[-500, -20], q_max=[500, 20]), customize=steer)
    assert result.schedule.q.sel(unit="cheap").min() > 10 - 1e-3
    assert pattern(result, "dear") == "111"


def test_a_constraint_that_no_schedule_meets_is_proven_infeasible():
    def never(model, case):
        model.add_constraints(model["on"].sel(unit="dear").sum() <= 0, name="never")

    assert htuc.solve(one_bus(), customize=never).status == "infeasible"


def quadratic(model, case):
    model.objective = model.objective.expression + (model["p"] * model["p"]).sum()


def maximise(model, case):
    model.objective.sense = "max"


def endless(model, case):
    model.objective += model.add_variables(name="free")


REFUSED = {
    "objective quadratic": quadratic,
    "a maximum": maximise,
    "without end": endless,
    "removed min_up": lambda model, case: model.remove_constraints("min_up"),
    "semi-continuous": lambda model, case: model.add_variables(1, 2, name="z", semi_continuous=True),
    "SOS": lambda model, case: model.add_sos_constraints(
        model.add_variables(0, 1, coords=[case.indexes["hour"]], name="z"), 1, "hour"
    ),
    "named a variable price": lambda model, case: model.add_variables(0, 1, name="price"),
    "on or off": lambda model, case: model["on"].relax(),
    "finite q_min and q_max": lambda model, case: model.add_constraints(model["q"].sel(unit="cheap") >= 10),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_cannot_be_honoured_is_refused(reason):
    with pytest.raises(htuc.UsageError, match=reason):
        htuc.solve(one_bus(q_min=-np.inf), customize=REFUSED[reason])


def test_the_validator_takes_the_custom_cost_off_the_stated_one():
    def fee(model, case):
        model.objective += 7 * model["on"].sum()

    schedule = solved(one_bus(), customize=fee).schedule
    assert (schedule.attrs["cost"], schedule.attrs["custom_cost"]) == pytest.approx((4150 + 28, 28), abs=1e-2)
    del schedule.attrs["custom_cost"]
    assert htuc.check(one_bus(), schedule).constraint.tolist() == ["reported_cost"]
