"""Outages of branches, controls, links and corridors, against sums by hand and fixed settings."""

from itertools import product

import numpy as np
import pytest

import htuc
from htuc.benders.audit import audit
from htuc.testing import FEATURES, planted
from htuc.testing.planting.join import RIVER_FEATURES
from tests.benders.enumeration import enumerated_optimum
from tests.benders.solving import BACK_ENDS, pattern, solved
from tests.benders.test_units import METHODS, of, proven
from tests.cases import battery, edit, linked, spur, three_bus, two_bus

NAN = np.nan
EMPTY = (0.0, 0.0, 0.0)


@METHODS
def test_an_island_is_served_by_its_own_unit_while_the_line_is_out(method):
    result = proven(spur(), 2 * 750 + 450 + 1000, method)
    assert pattern(result, "dear") == "010"
    assert result.schedule.p_from.values[0] == pytest.approx([30, 0, 30], abs=0.01)


@METHODS
def test_a_part_with_no_load_and_no_running_unit_is_dead_although_it_has_a_shunt(method):
    result = solved(spur(EMPTY, shunt_g=[0.0, 1.0], shunt_b=[0.0, -5.0]), method=method)
    assert (result.schedule.vm.sel(bus="B").values == 0).tolist() == [False, True, False]
    assert result.cost == pytest.approx(3 * 450 + 20 * 0.95**2, rel=1e-5)


def test_a_running_unit_keeps_its_part_alive():
    result = proven(spur(EMPTY, must_run=[False, True], p_min=0.0), 3 * 550)
    assert (result.schedule.vm >= 0.95 - 1e-4).all()


def test_a_load_that_is_cut_off_names_the_buses_and_the_branch():
    case = spur().isel(unit=[0])
    with pytest.warns(htuc.CaseWarning, match="load at bus B, cut off by the outage of branch AB, in hour 2"):
        result = htuc.solve(case)
    assert result.status == "infeasible"
    assert result.diagnosis["message"][0].startswith(
        "the island of bus B, cut off by the outage of branch AB, is 30 MW short in hour 2"
    )


def test_a_load_that_is_cut_off_and_may_be_shed_is_and_its_bus_is_dead():
    case = spur(shed_cost=1000.0, q_load=[0.0, 5.0], shunt_b=[0.0, 3.0]).isel(unit=[0])
    with pytest.warns(htuc.CaseWarning, match="nothing can feed"):
        result = proven(case, 2 * 750 + 450 + 30_000)
    assert result.schedule.vm.sel(bus="B", hour=2) == 0


@METHODS
def test_ratings_go_by_the_hour(method):
    case = two_bus(load=(60.0, 60.0), r=0.0, x=0.01, q_load=0.0, rating=[[100.0, 40.0]])
    proven(case, 650 + 550 + 600, method)


def test_a_cut_counts_only_in_the_hours_of_its_own_grid():
    """The cuts of hour 1, where one line is left, would call for `dear` in hour 2 as well."""
    lines = [[False, True], [True, True], [True, True]]
    case = (
        three_bus(load=(90.0, 90.0), rating=65.0, in_service=lines).isel(unit=[0, 1]).drop_dims("reservoir")
    )
    result = solved(case)
    assert (pattern(result, "dear"), result.status) == ("10", "optimal")
    by_hour = [case.isel(hour=[0], branch=[1, 2]), case.isel(hour=[1])]
    assert result.cost == pytest.approx(sum(map(enumerated_optimum, by_hour)), rel=2e-5)
    assert audit(case, result.cuts).empty
    relabelled = result.cuts.assign(
        grid_key=result.cuts.grid_key.max("iteration").roll(hour=1) + 0 * result.cuts.grid_key
    )
    assert len(audit(case, relabelled))


LOOP = three_bus(load=(150.0,), rating=[55.0, np.inf, np.inf], q_max=[100.0, 5.0, 5.0], must_run=True)
STEPPED = {
    "tap": ([NAN, 0.94, NAN], [NAN, 1.06, NAN], 0.04),
    "shunt_b": ([NAN, 0.0, NAN], [NAN, 50.0, NAN], 20.0),
}


def test_stepped_controls_take_the_best_of_all_their_positions():
    ranges = {
        f"{name}_{part}": [NAN, it, NAN] if part == "step" else it
        for name, own in STEPPED.items()
        for part, it in zip(("min", "max", "step"), own, strict=True)
    }
    costs = {
        (tap, shunt): enumerated_optimum(edit(LOOP, tap=[1.0, tap, 1.0], shunt_b=[0.0, shunt, 0.0]))
        for tap, shunt in product((0.94, 0.98, 1.02, 1.06), (0.0, 20.0, 40.0))
    }
    result = solved(edit(LOOP, **ranges))
    taken = result.schedule.tap.values[1, 0].round(9), result.schedule.shunt_b.values[1, 0].round(9)
    assert costs[taken] == pytest.approx(min(costs.values()), rel=1e-9)  # the best tap ties on the shunt
    assert result.cost == pytest.approx(min(costs.values()), rel=1e-5)
    assert result.lower_bound <= min(costs.values())


@METHODS
def test_a_shifter_relieves_a_line_and_is_as_good_as_its_best_fixed_setting(method):
    case = edit(LOOP, shift_min=[-10.0, NAN, NAN], shift_max=[10.0, NAN, NAN])
    shift = solved(case, method=method).schedule["shift"].values[:, 0]
    near = [enumerated_optimum(edit(LOOP, shift=shift + np.array([move, 0, 0]))) for move in (-0.2, 0, 0.2)]
    assert np.argmin(near) == 1
    assert proven(case, near[1], method).cost < enumerated_optimum(LOOP) - 100


OPTIONS = {
    "tap": {"tap_min": 0.9, "tap_max": 1.1},
    "coarse taps": {"tap_min": 0.9, "tap_max": 1.1, "tap_step": 0.1},
    "shift": {"shift_min": -20.0, "shift_max": 20.0},
    "coarse shunts": {"shunt_b_min": -80.0, "shunt_b_max": 80.0, "shunt_b_step": 80.0},
    "link": {"link_from": ["A"], "link_to": "B", "link_p_min": -9.0, "link_p_max": 9.0, "link_loss": 0.5},
    "shedding": {"shed_cost": 1e4},
}


@pytest.mark.parametrize("option", OPTIONS)
def test_a_device_that_may_stay_idle_never_makes_the_day_dearer(option):
    case = three_bus(rating=[80.0, np.inf, np.inf])
    assert solved(edit(case, **OPTIONS[option]), gap=1e-3).cost <= solved(case, gap=1e-3).cost * 1.001


def test_a_battery_that_may_stay_idle_never_makes_the_day_dearer():
    case = battery(prices=(10.0, -5.0, 11.0))
    assert solved(case).cost <= solved(case.isel(unit=[0]).drop_vars("energy_max")).cost


@pytest.mark.parametrize("ends", [("A", "B"), ("B", "A")])
def test_a_link_joins_islands_and_the_far_end_bears_its_loss(ends):
    result = proven(linked(load=(27.0, 100.0), link_from=[ends[0]], link_to=ends[1]), 300 + 500 + 55 * 30)
    assert result.schedule.link_p.values[0] == pytest.approx(
        np.array([30, 50]) * (1 if ends[0] == "A" else -1), abs=0.01
    )


def test_a_lossy_link_burns_no_power_at_a_negative_price():
    """Sending both ways at once would let `cheap` give 5 MW more."""
    result = proven(linked(load=(9.0,), cost_linear=[-10.0, 30.0]), -100)
    assert of(result, "p", "cheap") == pytest.approx([10], abs=0.01)


def test_a_link_gives_reactive_power_within_each_end_s_limits():
    case = linked(
        load=(27.0,), q_load=[0.0, 20.0], q_min=0.0, q_max=0.0, link_q_max=5.0, link_q_to_max=np.inf
    )
    assert proven(case, 300).schedule.link_q_to.item() == pytest.approx(20, abs=0.01)
    assert htuc.solve(edit(case, link_q_to_max=None)).status == "infeasible"


@METHODS
@pytest.mark.parametrize("sign", [1, -1])
def test_a_corridor_limits_a_weighted_flow(method, sign):
    limits = {"corridor_max" if sign > 0 else "corridor_min": [[sign * 20.0, sign * 50.0]]}
    case = two_bus(load=(60.0, 60.0), r=0.0, corridor_weight=[[0.5 * sign]], **limits)
    assert proven(case, 1150 + 650, method).schedule.p_from.values[0] == pytest.approx([40, 60], abs=0.01)


def test_a_corridor_that_is_too_tight_is_named():
    result = htuc.solve(two_bus(load=(150.0,), r=0.0, corridor_weight=[[1.0]], corridor_max=20.0))
    assert result.status == "infeasible"
    assert list(result.diagnosis["message"]) == ["corridor corridor1 is 30 MW over its limit in hour 1"]


LATER = [name for name in FEATURES if name not in RIVER_FEATURES]


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
@pytest.mark.parametrize("features", [*([name] for name in LATER), FEATURES], ids=[*LATER, "all"])
def test_a_planted_case_gets_a_schedule_no_dearer_than_its_own(features):
    case, schedule = planted(1, max_buses=4, max_units=5, max_hours=4, features=features)
    result = solved(case, gap=0.02)
    assert result.lower_bound <= schedule.cost
    assert result.cost <= schedule.cost + 0.02 * abs(schedule.cost)
    assert audit(case, result.cuts).empty


@BACK_ENDS
@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
def test_every_back_end_carries_the_devices(nlp):
    case, schedule = planted(1, max_buses=4, max_units=5, max_hours=2, features=LATER)
    assert solved(case, gap=0.02, nlp=nlp).cost <= schedule.cost
