import numpy as np
import pytest

from htuc.validator import cost_breakdown, schedule_cost
from tests.cases import one_bus
from tests.validator.by_hand import HALF_HOURS, PEAK, schedule_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc")


def test_cost_terms():
    case = one_bus(
        hours=HALF_HOURS,
        cost_quadratic=[0.01, 0],
        startup_cost=70,
        shutdown_cost=5,
        cost_curve_p=[[70, 80, 90], [np.nan] * 3],
        cost_curve=[[100, 110, 130], [np.nan] * 3],
    )
    schedule = schedule_of(case, PEAK)
    terms = {name: term.item() for name, term in cost_breakdown(case, schedule).sum().items()}
    assert terms == pytest.approx(
        {
            "no_load": (3 * 50 + 100) / 2,
            "linear": (2400 + 1500) / 2,
            "quadratic": (36 + 100 + 64) / 2,
            "curve": (90 + 150 + 110) / 2,
            "startup": 70,
            "shutdown": 10,
        }
    )
    assert schedule_cost(case, schedule) == pytest.approx(2430)


@pytest.mark.parametrize(
    ("before", "paid"), [(5, 10), (-2, 10), (-3, 20), (-6.5, 20), (-7, 30), (-np.inf, 30)]
)
def test_a_start_pays_its_tier(before, paid):
    case = one_bus(
        initial_hours=[1, before],
        startup_cost=[[10, 20, 30, np.nan]] * 2,
        startup_lag=[[2, 4, 8, np.nan]] * 2,
    )
    assert schedule_cost(case, schedule_of(case, PEAK)) == 4150 + paid
