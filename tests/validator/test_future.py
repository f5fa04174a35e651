"""The change of the future cost, by hand.

In `river`, 0.036 hm³ are on their way to Lower at first and none at the end. So v goes from (0.5, 0.536)
to the same. In `spilling` it goes to (0.428, 0.608), of which 0.036 are on their way.
"""

import pytest

from htuc.validator import schedule_cost
from tests.validator.by_hand import found, pumped, river, spilling

OPERATING = 10 * 350 + 0.05 * (50**2 + 100**2 + 130**2 + 70**2)
LOWER = [0.5, 0.5, 0.536, 0.572]
CHANGES = [
    (river(future_water_value=[3000, 1000]), 0),
    (spilling(LOWER, future_water_value=[3000, 1000]), 216 - 72),
    (spilling(LOWER, future_water_value=[3000, 1000], future_cost=[1e15]), 216 - 72),
    (spilling(LOWER, future_water_value=[0, -1000]), 72),
    # The cuts are 464 and 500 before, and 608 and 572 after.
    (spilling(LOWER, future_water_value=[[3000, 1000], [1000, 0]], future_cost=[2500, 1000]), 608 - 500),
    # They are 464 and 400 before, and 608 and 760 after.
    (spilling(LOWER, future_water_value=[[3000, 5000], [1000, 0]], future_cost=[2500, 2900]), 760 - 464),
    # Lower has 0.5 + 0.018 + 0.108 at first, and 0.59 + 0.108 at the end.
    (
        spilling(
            [0.5, 0.482, 0.536, 0.59], spill_delay=6, initial_spill=[5, 0], future_water_value=[0, 1000]
        ),
        626 - 698,
    ),
    # Only the spill reaches Lower: it has 0.5 at first, and 0.392 + 0.036 at the end.
    (
        spilling(
            [0.464, 0.464, 0.428, 0.392],
            downstream=None,
            spill_to=["Lower", ""],
            future_water_value=[0, 1000],
        ),
        500 - 428,
    ),
]


@pytest.mark.parametrize(("planned", "change"), CHANGES)
def test_the_cost_includes_the_change(planned, change):
    case, schedule = planned
    assert schedule_cost(case, schedule) == pytest.approx(OPERATING + change, abs=1e-8)
    size = OPERATING + abs(change)
    assert found(case, schedule.assign_attrs(cost=OPERATING + change + 0.9e-6 * size)) == []
    wrong = found(case, schedule.assign_attrs(cost=OPERATING + change + 1.1e-6 * size))
    assert [row[0] for row in wrong] == ["reported_cost"]


def test_pumped_water_gains_the_difference():
    """Upper gains 0.288 hm³, and Lower goes from 0.536 to 0.248."""
    change = schedule_cost(*pumped(future_water_value=[3000, 1000])) - schedule_cost(*pumped())
    assert change == pytest.approx(-864 + 288)
