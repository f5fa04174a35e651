"""Levels, heads and turbine curves at one point that is worked out by hand.

Two turbines take 10 and 20 m³/s, and 10 are spilt. The volume falls from 2.144 to 2 hm³, so the level is
100 + 5·2 + 0.5·4 = 112 m. The tailrace is 4 + 0.1·40 = 8 m, and the losses are 0.04·100 = 4 m and none.
So the heads are 100 and 104 m.
"""

import numpy as np
import pytest

from tests.cases import build, edit
from tests.validator.by_hand import found, schedule_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc")
nan = np.nan
BLANK = [[nan, nan]] * 2
SMALL, LARGE = 8.829, 19.16
"""0.00981 · (0.6 + 0.1 + 0.1 + 0.1) · 100 · 10, and −3 + 0.02·104 + 0.9·20 + 0.001·20·104."""


def plant(p=(SMALL, LARGE), **changes):
    case = build(
        hours=1,
        bus=["A"],
        unit=["small", "large"],
        reservoir=["Lake"],
        p_load=sum(p),
        kind="hydro",
        unit_bus="A",
        unit_reservoir="Lake",
        p_max=50,
        discharge_max=30,
        volume_initial=2.144,
        volume_max=3,
        forebay=[[100, 5, 0.5]],
        tailrace=[[4, 0.1, nan]],
        head_loss=[0.04, 0],
        efficiency=[[[0.6, 0.001], [0.01, 0.0001]], BLANK],
        production=[BLANK, [[-3, 0.02], [0.9, 0.001]]],
    )
    schedule = schedule_of(case, np.transpose([p]), discharge=[[10], [20]], spill=10, volume=2)
    return edit(case, **changes), schedule


def stating(schedule, head, level):
    return schedule.assign(
        head=(("unit", "hour"), np.transpose([head])), level=(("reservoir", "hour"), [[level]])
    )


@pytest.mark.parametrize(
    ("off", "expected"),
    [
        (0, []),
        (0.009, []),
        (0.011, [("hydro_output", "small", 1, 0.011), ("hydro_output", "large", 1, -0.011)]),
    ],
)
def test_output_equals_the_curve(off, expected):
    assert found(*plant((SMALL + off, LARGE - off))) == expected


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"head_min": 100.009, "head_max": 103.991}, []),
        ({"head_min": 100.011}, [("head_limits", "small", 1, -0.011)]),
        ({"head_max": 103.989}, [("head_limits", "large", 1, 0.011)]),
        ({"p_offset": 7}, []),
        (
            {"production": None, "productivity": [nan, LARGE / 20], "head_max": 101},
            [("head_limits", "large", 1, 3)],
        ),
    ],
)
def test_head_limits(changes, expected):
    assert found(*plant(**changes)) == expected


def test_a_unit_that_is_off_has_no_curve_and_no_head_limits():
    case, schedule = plant((SMALL, 0), head_max=101)
    schedule["discharge"].values[1], schedule["spill"].values[0] = 0, 30
    assert found(case, schedule) == []


@pytest.mark.parametrize(
    ("changes", "head", "level"),
    [
        ({}, [100, 104], 112),
        ({"tailrace_spill": False}, [101, 105], 112),
        ({"tailrace": None, "head_loss": None}, [112, 112], 112),
        ({"tailrace": 4}, [104, 108], 112),
        ({"forebay": 90}, [78, 82], 90),
        ({"forebay": [[nan, nan, 25]]}, [88, 92], 100),
    ],
)
def test_heads_and_levels(changes, head, level):
    case, schedule = plant((10, 20), efficiency=None, production=None, productivity=1, **changes)
    assert found(case, stating(schedule, np.add(head, 0.009), level - 0.009)) == []
    assert found(case, stating(schedule, np.add(head, [0, 0.011]), level - 0.011)) == [
        ("reported_head", "large", 1, 0.011),
        ("reported_level", "Lake", 1, -0.011),
    ]


@pytest.mark.parametrize(
    ("efficiency", "p"),
    [
        (("unit", [0.5, 0.5]), (4.905, 10.2024)),
        ((("unit", "discharge_degree"), [[0.4, 0.01]] * 2), (4.905, 12.24288)),
        ((("unit", "head_degree"), [[0.4, 0.001]] * 2), (4.905, 10.284019)),
        ((("head_degree", "discharge_degree", "unit"), [[[0.4] * 2, [0.01] * 2], BLANK]), (4.905, 12.24288)),
    ],
)
def test_a_polynomial_that_lacks_a_dimension_is_constant_in_it(efficiency, p):
    """The blank `production` keeps both dimensions in the case, two long."""
    assert found(*plant(p, efficiency=efficiency, production=[BLANK] * 2)) == []
    assert found(*plant(p, production=None, efficiency=efficiency)) == []


def test_a_pump_neither_raises_the_tailrace_nor_has_a_head():
    """The lake gains 20 m³/s and loses 20. The tailrace is 6 m, so the turbine has 102 m."""
    changes = {"kind": ["hydro", "pump"], "p_min": [0, -50], "p_max": [50, 0], "volume_initial": 2}
    case, schedule = plant((10, -20), efficiency=None, production=None, productivity=1, **changes)
    assert found(edit(case, head_min=101), stating(schedule, [102, nan], 112)) == []
