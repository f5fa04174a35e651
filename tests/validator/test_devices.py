"""Each later rule of units and grids names what is wrong with a schedule made by hand."""

import numpy as np
import pytest
import xarray as xr

import htuc
from htuc.case.findings import describe
from htuc.case.outputs import OUTPUTS
from htuc.validator import cost_breakdown
from tests.cases import battery, cascade, edit, linked, one_bus, spur, two_bus

NAN = np.nan


def schedule_of(case, p, **others):
    """At flat voltages, with the units on that give anything."""
    shape, p = (case.sizes["bus"], case.sizes["hour"]), np.array(p, dtype=float)
    values = {"on": p != 0, "p": p, "q": 0 * p, "vm": np.ones(shape), "va": np.zeros(shape)} | others
    return xr.Dataset({name: (OUTPUTS[name].dims, np.array(it)) for name, it in values.items()}, case.coords)


def messages(case, schedule):
    return list(describe(htuc.check(case, schedule))["message"])


ONE = one_bus(load=(60.0,))
IDLE = edit(two_bus(load=(0.0,)), p_min=0.0)
SERVICE = edit(ONE, service_max=[[45.0, 45.0]], service_requirement=20.0)
CUT = spur(load=(0.0,) * 3)
FED = [[40.0] * 3, [0.0] * 3]
SPOILT = [
    (edit(ONE, available=[False, True]), [[60], [0]], {}, "unit cheap is on, but is not available in hour 1"),
    (battery(), [[60, 20], [-20, 20]], {}, "unit store is 7 MWh under its limit on stored energy in hour 2"),
    (battery(energy_final_min=[NAN, 5]), [[60, 25.6], [-20, 14.4]], {}, "unit store ends 5 MWh short"),
    (
        battery(),
        [[60, 25.6], [-20, 14.4]],
        {"energy": [[0, 0], [20, 0]]},
        "the stated energy of unit store is 2 MWh over",
    ),
    (
        edit(ONE, shed_cost=5.0, p_min=-20.0),
        [[-10], [0]],
        {"shed": [[70]]},
        "bus A sheds 10 MW over its limit",
    ),
    (edit(ONE, shed_cost=5.0, q_load=6.0), [[50], [0]], {"shed": [[10]]}, "bus A is 5 Mvar short"),
    (SERVICE, [[60], [0]], {"service_offer": [[[15]], [[0]]]}, "service service1 is 5 MW short"),
    (
        SERVICE,
        [[60], [0]],
        {"service_offer": [[[42]], [[0]]]},
        "unit cheap offers 2 MW more in services than it has room",
    ),
    (
        edit(SERVICE, service_max=10.0, service_requirement=0.0),
        [[60], [0]],
        {"service_offer": [[[15]], [[0]]]},
        "unit cheap offers 5 MW over",
    ),
    (
        edit(SERVICE, reserve=25.0),
        [[60], [0]],
        {"service_offer": [[[20]], [[0]]]},
        "the spinning reserve is 5 MW short",
    ),
    (
        edit(SERVICE, service_direction="down", p_min=45.0),
        [[60], [0]],
        {"service_offer": [[[20]], [[0]]]},
        "unit cheap offers 5 MW more",
    ),
    (
        edit(ONE, group_weight=[[0.5, 1.0]], group_p_max=25.0),
        [[60], [0]],
        {},
        "group group1 is 5 MW over its limit",
    ),
    (linked((54.0,)), [[60], [0]], {"link_p": [[60]]}, "link link1 is 10 MW over its limit"),
    (linked((30.0,)), [[30], [0]], {"link_p": [[30]]}, "bus B is 3 MW short"),
    (linked((0.0,), p_load=[30.0, 0.0]), [[0], [30]], {"link_p": [[-30]]}, "bus A is 3 MW short"),
    (
        linked((27.0,), q_load=[0.0, 4.0]),
        [[30], [0]],
        {"link_p": [[30]], "link_q_to": [[4]]},
        "link link1 is 4 Mvar over",
    ),
    (
        edit(IDLE, corridor_weight=[[1.0]], corridor_min=3.0),
        [[0], [0]],
        {},
        "corridor corridor1 is 3 MW under",
    ),
    (
        edit(IDLE, tap_min=0.98, tap_max=1.1, tap_step=0.05),
        [[0], [0]],
        {"tap": [[1]]},
        "the tap of branch AB is 0.02 over its nearest",
    ),
    (
        edit(IDLE, shift_min=2.0, shift_max=4.0),
        [[0], [0]],
        {"shift": [[0]]},
        "the shift of branch AB is 2 degrees under",
    ),
    (
        edit(IDLE, shunt_b_min=[-7.0, NAN], shunt_b_step=[5.0, NAN]),
        [[0], [0]],
        {"shunt_b": [[0], [0]]},
        "the shunt of bus A is 2 Mvar over",
    ),
    (CUT, FED, {}, "bus B is cut off with no load and no running unit, but has 1 pu in hour 2"),
    (
        edit(CUT, p_min=0.0),
        FED,
        {"vm": [[1, 1, 1], [1, 0, 1]], "on": [[1] * 3] * 2},
        "bus B is 0.95 pu under its limit in hour 2",
    ),
]


@pytest.mark.parametrize(("case", "p", "others", "message"), SPOILT, ids=[row[-1] for row in SPOILT])
def test_just_that_miss_is_found(case, p, others, message):
    (found,) = messages(case, schedule_of(case, p, **others))
    assert found.startswith(message)


def test_a_load_is_served_only_with_a_voltage():
    link = {"link_from": ["A"], "link_to": "B", "link_p_max": 50.0}
    case = spur(load=(0.0, 30.0, 0.0), shed_cost=100.0, **link)
    dark = {"vm": [[1, 1, 1], [1, 0, 1]], "link_p": [[0, 30, 0]]}
    assert messages(case, schedule_of(case, [[40, 70, 40], [0] * 3], **dark)) == [
        "bus B is 0.95 pu under its limit in hour 2"
    ]
    shed = dark | {"link_p": [[0] * 3], "shed": [[0] * 3, [0, 30, 0]]}
    assert messages(case, schedule_of(case, FED, **shed)) == []


def test_a_least_spill_and_a_one_way_ramp():
    case = cascade(
        load=(100.0, 100.0),
        volume_final=None,
        spill_min=[1.0, 0.0],
        outflow_ramp_down=4.0,
        outflow_ramp_up=1.0,
    ).isel(unit=[0, 1], reservoir=[0])
    case = edit(case, downstream="", group_weight=[[0.0, 1.0]], group_discharge_min=8.0)
    water = {"discharge": [[0, 0], [10, 5]], "spill": [[0, 0]], "volume": [[0.5, 0.518]]}
    assert set(
        htuc.check(case, schedule_of(case, [[80, 90], [20, 10]], **water))[["constraint", "size"]].itertuples(
            index=False, name=None
        )
    ) == {
        ("spill_limits", 1),
        ("outflow_ramp", 1),
        ("group_discharge", 3),
    }


def test_the_later_costs_by_hand():
    case = edit(SERVICE, service_cost=3.0, shed_cost=100.0, valve_amplitude=40.0, valve_frequency=np.pi / 30)
    terms = cost_breakdown(
        case, schedule_of(case, [[55], [0]], shed=[[5]], service_offer=[[[20]], [[0]]])
    ).sum()
    assert [terms[name].item() for name in ("valve", "services", "shed")] == pytest.approx([40, 60, 500])


@pytest.mark.parametrize(
    ("case", "name"),
    [(SERVICE, "service_offer"), (edit(IDLE, tap_max=1.1), "tap"), (linked((0.0,)), "link_p")],
)
def test_a_decision_that_the_schedule_lacks_is_asked_for(case, name):
    with pytest.raises(htuc.UsageError, match=f"lacks the variable {name}"):
        htuc.check(case, schedule_of(case, [[60], [0]]))


def test_another_program_s_day_of_brazil_is_valid_at_its_cost(shared):
    case = htuc.read_case(shared / "cases" / "brazil-rivers.nc")
    schedule = xr.load_dataset(shared / "cases" / "schedules" / "brazil-rivers.nc")
    assert htuc.check(case, schedule.assign_attrs(cost=-160_563_261.0)).empty
