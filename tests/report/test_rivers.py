"""Pumps, heights and a future cost in the summary, the charts, the page and the MATPOWER file."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from pypower.api import ppoption, runpf

import htuc
from htuc.io.matlab import read_m
from htuc.report.axes import KIND_COLOURS
from htuc.report.limits import binding_limits
from htuc.report.page import render
from htuc.report.plots import available
from htuc.result.summary import lined_up
from tests.cases import edit, three_bus
from tests.report.examples import by_hand, drawn, pumping
from tests.report.test_plots import extent, line, texts


@pytest.fixture(autouse=True)
def _no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_the_summary_has_both_parts_of_the_cost_and_keeps_pumps_apart():
    result = pumping()
    assert htuc.check(result.case, result.schedule).empty
    summary = result.summary()
    assert (summary["operating_cost"], summary["future_cost_change"]) == (2347.5, -5400)
    assert summary["absolute_gap"] == pytest.approx(77.475)
    assert sum(summary["cost_breakdown"].values()) == pytest.approx(result.cost)
    assert summary["energy_mwh"] == {"thermal": 180, "hydro": 10, "pump": -50}
    assert summary["losses_mwh"] == 0
    assert [summary["water_hm3"][way] for way in ("turbined", "pumped")] == pytest.approx([0.018, 0.072])
    plain = by_hand().summary()
    assert plain.keys() == summary.keys()
    assert (plain["operating_cost"], plain["future_cost_change"]) == (None, None)


def test_a_negative_cost_reads_as_a_gain_with_its_gap_in_money():
    text = " ".join(repr(pumping()).split())
    for phrase in (
        "proven within 77.48 of the least cost",
        "Cost -3,052.50 (a net gain) Operating cost 2,347.50",
        "Future cost change -5,400.00 (the water is worth more than at the start)",
        "Proven bound -3,129.98 (gap 77.48, or 1.000% of the size of both parts)",
        "hydro 10.0 MWh Load 140.0 MWh, plus 50.0 MWh for pumps and 0.0 MWh of losses",
        "0.018 hm³ turbined, 0.072 hm³ pumped",
    ):
        assert phrase in text


def test_pumps_lie_below_zero_in_a_colour_of_their_own():
    ax = pumping().plot.dispatch()
    assert [extent(ax, hour) for hour in (1, 3)] == [(-25, 65), (0, 60)]
    assert line(ax, "load and pumps").get_ydata()[:3].tolist() == [65, 65, 60]
    assert ax.collections[-1].get_facecolor()[0, :3] == pytest.approx(to_rgb(KIND_COLOURS["pump"]))
    ax = pumping().plot.commitment()
    at_full_power = ax.images[0].get_array()[texts(ax.get_yticklabels()).index("pump"), 0]
    assert at_full_power.tolist() == pytest.approx(to_rgb(KIND_COLOURS["pump"]))


def test_levels_and_heads_are_drawn_where_the_case_has_them():
    assert line(pumping().plot.levels(), "Top").get_ydata() == pytest.approx([300, 303.6, 307.2, 305.4])
    (turbine,) = pumping().plot.heads().patches
    np.testing.assert_allclose(turbine.get_data().values, [np.nan, np.nan, 255.4])
    assert not {"levels", "heads"} & set(available(by_hand()))
    with pytest.raises(htuc.UsageError, match="cannot plot heads: the result has no forebay"):
        by_hand().plot.heads()


def test_many_levels_are_a_grid_of_their_rise():
    result = drawn(buses=3, units=14, hours=4, reservoirs=12)
    ax = replace(result, case=edit(result.case, forebay=[[100.0, 2.0]] * 12)).plot.levels()
    np.testing.assert_allclose(ax.images[0].get_array(), 2 * (result.schedule.volume - 5))


def test_a_limit_that_varies_is_drawn_at_the_ends_of_its_steps():
    ax = by_hand(volume_max=[[1, 0.6, 0.8, 1], [1] * 4]).plot.reservoirs()
    dashed = [
        it.get_ydata().tolist() for it in ax.lines if it.get_linestyle() == "--" and len(it.get_xdata())
    ]
    assert dashed == [[100, 100, 60, 80, 100]]
    lone = drawn(buses=3, units=2, hours=3, reservoirs=1)
    ax = replace(lone, case=edit(lone.case, volume_min=[[1, 2, 3]])).plot.reservoirs()
    assert line(ax, "limits").get_ydata().tolist() == [1, 1, 2, 3]


def test_pumped_water_meets_no_limit_on_outflow():
    case, schedule = lined_up(
        edit(pumping().case, outflow_max=5.0, discharge_max=[0, 30, 10]), pumping().schedule
    )
    found = {entry.limit: entry.hours for entry in binding_limits(case, schedule)}
    assert found["Most outflow"] == {"Top": [2]}
    assert found["Discharge, upper"] == {"pump": [0, 1]}


def test_the_page_adds_up_to_the_cost_and_shows_the_heights():
    page = render(pumping())
    assert "<td>Change of the future cost</td>" in page
    assert '<th scope="row">Total</th><th class="number">-3,052.50</th>' in page
    assert 'id="levels"' in page
    assert 'id="heads"' in page


def test_a_power_flow_on_the_exported_hour_finds_the_pump_again(tmp_path):
    pump = {"kind": ["thermal", "thermal", "pump"], "p_min": [10, 10, -20.0], "p_max": [100, 100, -20.0]}
    result = htuc.solve(three_bus(load=(60.0,), **pump, must_run=True, volume_final=None))
    result.to_matpower(path := tmp_path / "hour.m", hour=1)
    fields = read_m(path, None, [])
    base = {"baseMVA": fields["baseMVA"].item()}
    fields = base | {key: fields[key] for key in ("version", "bus", "gen", "branch")}
    fields["bus"][:, 7:9] = 1, 0
    flow, converged = runpf(fields, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    assert flow["gen"][2, [1, 8, 9]] == pytest.approx([-20, -20, -20])
    np.testing.assert_allclose(
        flow["gen"][:, 1:3].T, [result.schedule.p[:, 0], result.schedule.q[:, 0]], atol=0.01
    )
