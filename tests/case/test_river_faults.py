"""Bad and odd input about turbines, pumps and rivers, and names that stay the user's own."""

import warnings

import numpy as np
import pytest

import htuc
from htuc import CaseWarning
from htuc.case.checks import case_faults, check_case, warn_about
from htuc.case.defaults import complete
from tests.cases import cascade, edit, one_bus, three_bus
from tests.validator.by_hand import pumped

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc", "error::htuc.CaseWarning")
nan, inf = np.nan, np.inf


def turbine(value):
    return [nan, nan, value]


def curved(**changes):
    case = three_bus(productivity=None, efficiency=turbine(0.9), discharge_max=turbine(30), forebay=200)
    return edit(case, **changes)


def banned(quantity, *ranges, **changes):
    """The turbine of `three_bus`, which gives 5 to 60 MW at 2 MW for each m³/s, with these zones."""
    ends = np.full((2, 3, len(ranges)), nan)
    ends[:, 2] = np.transpose(ranges)
    return three_bus(**changes).assign(
        {
            f"forbidden_{quantity}_{side}": (("unit", "zone"), at)
            for side, at in zip(("from", "to"), ends, strict=True)
        }
    )


def pump(**changes):
    return pumped(**changes)[0]


def zones(start, end):
    return one_bus(forbidden_p_from=start and [start] * 2, forbidden_p_to=end and [end] * 2).isel(unit=[0])


FAULTS = [
    (curved(efficiency=None), "productivity of unit turbine is missing: a value is required, or else"),
    (curved(productivity=2), "of unit turbine is given by productivity and by efficiency; keep one"),
    (curved(production=5), "of unit turbine is given by efficiency and by production; keep one"),
    (curved(discharge_max=None), "discharge_max of unit turbine must be finite"),
    (curved(discharge_max=inf), "discharge_max of unit turbine must be finite"),
    (curved(forebay=None), "efficiency of unit turbine needs a forebay on reservoir Lake"),
    (curved(forebay=nan, efficiency=None, production=5), "production of unit turbine needs a forebay"),
    (three_bus(head_min=50), "head_min of unit turbine needs a forebay"),
    (three_bus(head_max=50), "head_max of unit turbine needs a forebay"),
    (curved(head_min=60, head_max=50), "head_min of unit turbine is 60, above its head_max of 50"),
    (curved(head_min=turbine(inf)), "head_min of unit turbine is inf: it cannot be infinite"),
    (curved(head_loss=-1), "head_loss of unit turbine is -1: it must not be negative"),
    (curved(efficiency=turbine(inf)), "efficiency of unit turbine is inf: it cannot be infinite"),
    (curved(forebay=[[1, inf]]), "forebay of reservoir Lake in degree at position 2 is inf"),
    (curved(forebay=np.ones((1, 13))), "dimension degree has 13 entries; the limit is 12"),
    (curved(efficiency=(("unit", "degree"), [[1]] * 3)), "efficiency has dimensions (unit, degree), not"),
    (curved(tailrace_spill=2), "tailrace_spill of reservoir Lake is 2: it must be true or false"),
    (pump(productivity=turbine(1)), "productivity of unit high is missing: a pump needs one"),
    (pump(productivity=[nan, -2, 1]), "productivity of unit high is -2: it must not be negative"),
    (pump(p_max=[300, 5, 30]), "p_max of unit high is 5: a pump takes power"),
    (pump(productivity=[nan, 0, 1]), "discharge_max of unit high must be finite, since no power limits"),
    (pump(pump_source=["", "Upper", ""]), "pump_source of unit high is the reservoir that it fills"),
    (pump(pump_source=["", "Sea", ""]), "pump_source of unit high is 'Sea': there is no such reservoir"),
    (pump(pump_source=["", "", "Upper"]), "pump_source of unit low is 'Upper': it must be empty"),
    (pump(unit_reservoir=["", "", "Lower"]), "unit_reservoir of unit high is '': a value is required"),
    (zones([20], None), "forbidden_p_to of unit cheap is [nan]: it needs one value for each of"),
    (zones([20, nan], [30, 50]), "forbidden_p_to of unit cheap is [30, 50]: it needs one value for each of"),
    (zones([20, 60], [30, 50]), "in zone at position 2 is 60, above its forbidden_p_to of 50"),
    (zones([20], [inf]), "forbidden_p_to of unit cheap is inf: it cannot be infinite"),
    (three_bus(forbidden_discharge_to=turbine(9)), "forbidden_discharge_to of unit turbine is [9]: it needs"),
    (
        three_bus(forbidden_discharge_from=turbine(9), forbidden_discharge_to=turbine(8)),
        "forbidden_discharge_from of unit turbine is 9, above its forbidden_discharge_to of 8",
    ),
    (zones([20], [30]).assign_coords(zone=("bus", ["north"])), "zone is the name of a dimension"),
    (three_bus(outflow_min=5, outflow_max=[[9, 9, 4, 9]]), "in hour 3 is 5, above its outflow_max of 4"),
    (three_bus(outflow_ramp=-1), "outflow_ramp of reservoir Lake is -1: it must not be negative"),
    (three_bus(outflow_before=inf), "outflow_before of reservoir Lake is inf: it cannot be infinite"),
    (three_bus(volume_min=[[0, 2, 0, 0]]), "volume_min of reservoir Lake in hour 2 is 2, above its"),
    (three_bus(volume_max=[[1, 1, 1, 0.4]]), "volume_final of reservoir Lake is 0.5, above its volume_max"),
    (three_bus(volume_max=[[1, nan, 1, 1]]), "volume_max of reservoir Lake in hour 2 is nan: a gap"),
    (cascade(spill_to=["Sea", ""]), "spill_to of reservoir Upper is 'Sea': there is no such reservoir"),
    (cascade(spill_to=["", "Upper"]), "downstream and spill_to: the river loops, Upper → Lower → Upper"),
    (cascade(spill_to=["Upper", ""]), "the river loops, Upper → Upper"),
    (cascade(spill_delay=[-1, nan]), "spill_delay of reservoir Upper is -1: it must not be negative"),
    (cascade(initial_spill=[11, 0]), "initial_spill of reservoir Upper is 11, above its initial_outflow"),
    (three_bus(initial_spill=1), "initial_spill of reservoir Lake is 1, above its initial_outflow of 0"),
    (
        three_bus(future_water_value=[[1, 2]], future_cost=[5, nan]),
        "future_cost of future_cut at position 2 is missing: each of several cuts needs its constant",
    ),
    (three_bus(future_water_value=inf), "future_water_value of reservoir Lake is inf: it cannot be infinite"),
]


@pytest.mark.parametrize(("case", "fault"), FAULTS, ids=[fault for _, fault in FAULTS])
def test_one_mistake_is_one_fault(case, fault):
    assert [fault in found for found in case_faults(case)] == [True], case_faults(case)


@pytest.mark.parametrize(
    "case",
    [
        curved(),
        curved(forebay=[[200, nan, 1]], tailrace=3, head_min=-inf),
        pump(),
        pump(pump_source=None, productivity=[nan, 0, 1], discharge_max=[nan, 5, nan]),
        zones([nan, 50, 20, 25], [nan, 50, 30, 60]),
        one_bus(exclusive_group=[1, 1]),
        three_bus(volume_max=[[0.5, 0.1, inf, 0.5]], volume_min=[[0, 0, 0.9, 0]]),
        cascade(spill_to=["Lower", ""], initial_spill=[[10, 0], [0, 0]]),
        three_bus(future_water_value=-5),
        three_bus(future_water_value=[[1, nan]], future_cost=[5, 0]),
    ],
)
def test_legal_cases_pass_and_so_do_their_completed_forms(case):
    full = complete(case)
    assert case_faults(case) == case_faults(full) == []
    assert complete(full).identical(full)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (three_bus(discharge_min=[3, 0, 0]), "discharge_min of unit cheap .* thermal, not hydro or pump"),
        (three_bus(efficiency=[0.4, nan, nan]), "efficiency of unit cheap is not read: .* not hydro$"),
        (pump(p_offset=[0, 5, 0]), "p_offset of unit high is not read: the unit is pump, not hydro"),
        (curved(p_offset=turbine(5)), "p_offset of unit turbine is not read: its output is a polynomial"),
        (three_bus(head_loss=turbine(1)), "head_loss of unit turbine is not read: .* no forebay"),
        (three_bus(tailrace=3), "tailrace of reservoir Lake is not read: it has no forebay"),
        (
            pump(discharge_min=[0, 40, 0], discharge_max=[inf, 50, inf]),
            "high can never run: .* -100 to -80 MW",
        ),
        (banned("p", (-1, 61)), "forbidden_p_from of unit turbine .* can never run"),
        (banned("p", (30, 70), (4, 31)), "forbidden_p_from of unit turbine .* can never run"),
        (banned("discharge", (2, 31)), "forbidden_discharge_from of unit turbine .* can never run"),
        (curved(head_min=turbine(201)), "turbine can never run: with a gross head of 200 to 200 m"),
        (curved(discharge_max=turbine(2)), "turbine can never run: with a gross head of 200 to 200 m"),
        (three_bus(volume_max=[[0.4, 1, 1, 1]]), "reservoir Lake starts at 0.5 hm³, outside .* 0 to 0.4 hm³"),
    ],
)
def test_oddities_are_legal_and_announced(case, message):
    check_case(case)
    with pytest.warns(CaseWarning, match=message):
        warn_about(complete(case))


@pytest.mark.parametrize(
    "case",
    [
        banned("p", (5, 70)),
        banned("p", (-1, 60)),
        banned("p", (30, 70), (4, 30)),
        banned("p", (-1, 61), p_max=[[100] * 4, [100] * 4, [60, 60, 61, 60]]),
        banned("discharge", (2, 30)),
        curved(head_min=turbine(200)),
        curved(available=[True, True, False]),
    ],
)
def test_one_allowed_point_or_an_outage_is_no_oddity(case):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_about(complete(case))
    assert [str(notice.message) for notice in caught] == []


@pytest.mark.parametrize(("name", "near"), [("forbay", "forebay"), ("Efficiency", "efficiency")])
def test_a_name_near_a_variable_of_rivers_only_warns(name, near):
    with pytest.warns(CaseWarning, match=rf"does not read the variable {name} \(did you mean {near}\?\)"):
        check_case(one_bus().assign({name: ("unit", [1, 2])}))


@pytest.mark.parametrize(
    "own",
    [
        {"zone": ("bus", ["north", "south", "south"])},
        {"zone": ("unit", [1, 2, 2]), "degree": ("reservoir", [3])},
        {"zone": ["north", "south"]},
    ],
    ids=str,
)
def test_the_name_of_an_unused_sequence_is_the_users(own, tmp_path):
    case, seen = three_bus((60,)).assign_coords(own), []
    result = htuc.solve(case, workers=1, customize=lambda _, given: seen.append(given["zone"]))
    assert htuc.check(case, result.schedule).empty
    assert seen[0].values.tolist() == case["zone"].values.tolist()
    htuc.write_case(case, tmp_path / "case.nc")
    assert htuc.read_case(tmp_path / "case.nc")["zone"].dims == case["zone"].dims
