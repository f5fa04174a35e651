"""The block of plants whose head matters: its derivatives, and its planes against true operating points."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from htuc.benders.counts import Counts
from htuc.benders.problem import Problem
from htuc.case.defaults import complete
from htuc.case.labels import positions
from htuc.lp.milp import MilpSettings, solve_milp
from htuc.nlp.blocks import Soft
from htuc.testing import planted
from htuc.testing.planting.join import RIVER_FEATURES
from htuc.validator import check
from tests.cases import high_dam


def true_point(problem, schedule):
    """The master's columns of a valid schedule, with the heads worked out here."""
    case, master, x = problem.case, problem.master, np.zeros(problem.master.program.width)
    values = {
        name: schedule[name].transpose(..., "hour").values
        for name in ("p", "on", "discharge", "spill", "volume")
    }
    source = positions(case, "unit_reservoir")
    members = (np.arange(case.sizes["reservoir"])[:, None] == source) & (case.kind.values == "hydro")
    values["turbined"] = members @ values["discharge"]
    values["outflow"] = values["turbined"] + values["spill"]
    passing = np.where(case.tailrace_spill.values[:, None], values["outflow"], values["turbined"])
    level, below = (
        np.array(
            [
                np.polyval(np.nan_to_num(row[::-1]), at)
                for row, at in zip(case[name].values, argument, strict=True)
            ]
        )
        for name, argument in (("forebay", values["volume"]), ("tailrace", passing))
    )
    gross = values["gross_head"] = level - below
    values["water_power"] = 0.00981 * gross[source] * values["discharge"]
    values["plant_power"] = members @ values["water_power"]
    values["net_head"] = values["on"] * (
        gross[source] - case.head_loss.values[:, None] * values["discharge"] ** 2
    )
    for name, value in values.items():
        x[master[name]] = value
    return x


def cuts_round(block, v, random, rounds=6):
    """Its seeds, and what it gives at points scattered round v."""
    rows = block.seeds()
    for spread in np.geomspace(0.003, 0.3, rounds):
        rows += block.cuts(v * (1 + spread * random.normal(size=len(v))), 1e-3)
    return rows


@given(st.integers(0, 10**6), st.booleans())
def test_no_true_operating_point_violates_a_proven_plane(seed, everything):
    case, schedule = planted(seed, max_hours=6, features=RIVER_FEATURES if everything else ["head"])
    whole = Problem.of(complete(case))
    x, counts = true_point(whole, schedule), Counts.of(whole)
    assert abs(whole.blocks[0].residuals(x[whole.blocks[0].columns])).max() < 1e-6
    limits = whole.master.program.rows[
        whole.master.rows_of("head_min", "head_max", "p_limits", "discharge_limits")
    ]
    assert limits.violation(x).max() < 1e-6
    (block,) = counts.problem.blocks
    v = counts.gather(x)[block.columns]
    rows = cuts_round(block, v, np.random.default_rng(seed))
    assert len(rows) > len(block.seeds())
    assert rows.violation(v).max() < 1e-6


@pytest.mark.parametrize("tailrace", [[20.0, 0.02, 0.0], [20.0, 0.02, -4e-5]], ids=["rising", "turning down"])
def test_the_planes_hold_for_units_that_share_unevenly_and_at_any_spill(tailrace):
    case = high_dam(
        load=[300.0],
        tailrace=[tailrace],
        volume_initial=6.0,
        volume_final=None,
        spill_max=900.0,
        discharge_min=[np.nan, 35.0, 35.0],
    )
    whole, random = Problem.of(complete(case)), np.random.default_rng(0)
    counts, points = Counts.of(whole), []
    (block,) = counts.problem.blocks
    assert counts.problem.case.units_counted.max() == 2
    for _ in range(300):
        on = random.random(2) < 0.7
        flow, spill = on * random.uniform(35, 60, 2), random.choice([0, 900 * random.random()])
        volume, passing = 6.0 + 0.0036 * (50 - flow.sum() - spill), flow.sum() + spill
        head = 100 + 4 * volume - 0.1 * volume**2 - np.polyval(tailrace[::-1], passing) - 5e-4 * flow**2
        p = 0.00981 * (0.5 + 0.016 * flow - 1.6e-4 * flow**2) * head * flow
        schedule = (
            case[[]]
            .assign(
                on=(("unit", "hour"), np.r_[1, on][:, None]),
                p=(("unit", "hour"), np.r_[300 - p.sum(), p][:, None]),
                discharge=(("unit", "hour"), np.r_[0, flow][:, None]),
                spill=(("reservoir", "hour"), [[spill]]),
                volume=(("reservoir", "hour"), [[volume]]),
            )
            .assign_coords(case.coords)
        )
        points.append(counts.gather(true_point(whole, schedule))[block.columns])
    flat = case.p_load * 0
    assert check(case, schedule.assign(q=0 * schedule.p, vm=flat + 1, va=flat)).empty
    rows = sum((cuts_round(block, v, random, 2) for v in points[:12]), block.seeds())
    worst = max(rows.violation(v).max() for v in points)
    assert -0.05 < worst < 1e-6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("soft", [False, True])
def test_derivatives_match_finite_differences(seed, soft):
    case, schedule = planted(seed, max_hours=3, features=["head"])
    problem, random = Problem.of(complete(case)), np.random.default_rng(seed)
    (block,) = problem.blocks
    v = true_point(problem, schedule)[block.columns] + random.uniform(0.5, 1.5, len(block.columns))
    if soft:
        slack = np.arange(2 * len(block.lower)).reshape(2, -1)
        block, v = Soft(block, slack), np.append(v, random.random(slack.size))
    multipliers, shape = random.normal(size=len(block.lower)), (len(block.lower), len(v))

    def jacobian(at):
        return sparse.coo_array((block.jacobian(at), block.jacobian_pattern), shape).toarray()

    half = sparse.coo_array(
        (block.hessian(v, multipliers), block.hessian_pattern), (len(v), len(v))
    ).toarray()
    hessian, slopes = half + half.T - np.diag(half.diagonal()), jacobian(v)
    for place, step in enumerate(1e-5 * np.eye(len(v))):
        slope = (block.residuals(v + step) - block.residuals(v - step)) / 2e-5
        bend = multipliers @ (jacobian(v + step) - jacobian(v - step)) / 2e-5
        assert slopes[:, place] == pytest.approx(slope, rel=1e-5, abs=1e-5)
        assert hessian[:, place] == pytest.approx(bend, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_likeness_passes_through_a_true_point(seed):
    case, schedule = planted(seed, max_hours=3, features=["head"])
    problem = Problem.of(complete(case))
    (block,), x = problem.blocks, true_point(problem, schedule)
    rows = block.likeness(x[block.columns])
    assert rows.violation(x[block.columns]).max() < 1e-6
    x[problem.master["p"]] += 1
    assert rows[rows.lower == rows.upper].violation(x[block.columns]) == pytest.approx(1)


def test_the_likeness_narrows_a_turbine_to_what_the_present_head_allows():
    case, schedule = planted(2, max_hours=3, features=["head"])
    problem = Problem.of(complete(case))
    x, master = true_point(problem, schedule), problem.master
    least, most = problem.steady_range(problem.block_rows(lambda block: block.likeness(x[block.columns])))
    running = np.isin(master.injections.columns, master["p"][x[master["on"]] == 1])
    output = x[master.injections.columns]
    assert ((least - 1e-6 <= output) & (output <= most + 1e-6))[running].all()
    assert (most < problem.injection_range[1] - 0.01).any()


def test_the_running_equations_leave_out_the_idle_turbines_alone():
    problem = Problem.of(complete(high_dam(load=(100.0,))))
    (block,), on, x = problem.blocks, problem.master["on"], np.full(problem.master.program.width, 2.0)
    x[on[1]] = 0
    running = block.running(x[block.columns])
    x[on[1]] = 1e-3
    whole, part = (equations.residuals(x[block.columns]) for equations in (block, running))
    assert (whole != 0).all()
    assert (part != whole).tolist() == [True, False, True, False, False, False, False]
    assert not part[part != whole].any()


def test_a_turbine_whose_output_is_a_line_is_held_to_it_from_the_first_planes():
    case = high_dam(load=(100.0,), head_min=[np.nan, 50.0, 50.0], productivity=[np.nan, 0.9, 0.9])
    problem = Problem.of(complete(case.drop_vars("efficiency")))
    master, rows = problem.master, problem.block_rows(lambda block: block.seeds())
    program = master.program.with_rows(rows).relaxed()
    off_the_line = np.zeros(program.width)
    off_the_line[master["p"][1]], off_the_line[master["discharge"][1]] = 1, -0.9
    for side in (1, -1):
        assert solve_milp(replace(program, cost=side * off_the_line), MilpSettings()).bound > -0.01
