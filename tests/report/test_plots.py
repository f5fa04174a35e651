import sys
from dataclasses import replace
from itertools import pairwise

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

from htuc import UsageError
from htuc.report.operation import OFF_COLOUR
from tests.cases import edit
from tests.report.examples import FORMULA, by_hand, drawn, unsolved


@pytest.fixture(autouse=True)
def _no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def texts(labels):
    return [label.get_text() for label in labels]


def extent(ax, x):
    """The lowest and highest point that the filled areas reach in the step that is centred on x."""
    corners = [area.get_paths()[0].vertices for area in ax.collections]
    heights = [a[1] for points in corners for a, b in pairwise(points) if (a[0] - x) * (b[0] - x) < 0]
    return min(heights), max(heights)


def test_dispatch_stacks_up_to_the_load():
    ax = by_hand().plot.dispatch()
    assert line(ax, "load").get_ydata()[:4].tolist() == [60, 150, 240, 80]
    assert [extent(ax, hour) for hour in (1, 2, 3, 4)] == [(0, 60), (0, 150), (0, 240), (0, 80)]
    assert texts(ax.get_legend().get_texts()) == ["load", "low", "high", "steam"]


def test_a_large_fleet_loses_no_output_and_consumption_goes_below_zero():
    result = drawn(buses=3, units=300, hours=13, reservoirs=20)
    result.schedule.p[-1] = -40
    ax = result.plot.dispatch()
    assert extent(ax, 13) == pytest.approx((-40, float(result.schedule.p[:-1, -1].sum())))
    assert len(ax.collections) < 50
    assert texts(ax.get_legend().get_texts()) == ["load", "hydro", "thermal"]


def test_commitment_rows_belong_to_their_labels_in_any_order():
    result = by_hand()
    shuffled = replace(result, schedule=result.schedule.isel(unit=[2, 0, 1]).transpose("hour", ...))
    ax = shuffled.plot.commitment()
    running = (ax.images[0].get_array() != to_rgb(OFF_COLOUR)).any(axis=2).astype(int).tolist()
    rows = dict(zip(texts(ax.get_yticklabels()), running, strict=True))
    assert rows == {"steam": [1, 1, 1, 1], "high": [0, 0, 1, 1], "low": [1, 0, 1, 1]}


@pytest.mark.parametrize(("units", "rows", "title"), [(75, 75, "Commitment"), (400, 80, "80 of 400 units")])
def test_commitment_labels_do_not_overlap(units, rows, title):
    ax = drawn(buses=3, units=units, hours=24).plot.commitment()
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert len(boxes) == rows
    assert not any(upper.overlaps(lower) for upper, lower in pairwise(boxes))
    assert title in ax.get_title("left")


def test_reservoirs_start_from_their_initial_volume():
    ax = by_hand(volume_min=[0.2, 0], volume_max=[0.8, np.inf]).plot.reservoirs()
    assert line(ax, "Upper").get_ydata() == pytest.approx([50, 56, 62, 59, 59])
    assert line(ax, "Lower").get_ydata() == pytest.approx([100, 100, 100, 78.4, 82])
    lone = drawn(buses=3, units=2, hours=3, reservoirs=1)
    assert line(lone.plot.reservoirs(), "Lake0").get_ydata().tolist() == [5, *lone.schedule.volume.values[0]]


def test_the_band_of_many_buses_holds_the_extremes():
    result = drawn(buses=200, units=2, hours=3)
    for ax, series in (
        (result.plot.voltages(), result.schedule.vm),
        (result.plot.prices(), result.schedule.price),
    ):
        for limits in ax.collections[2:]:
            limits.remove()
        assert extent(ax, 2) == (series.sel(hour=2).min(), series.sel(hour=2).max())


def test_loading_is_of_the_worse_end_against_the_rating():
    result = drawn(buses=50, units=2, hours=2)
    result.schedule.p_to.loc["L7", 2], result.schedule.q_to.loc["L7", 2] = 108, 144
    ax = replace(result, case=edit(result.case, rating=200)).plot.loading()
    assert texts(ax.get_yticklabels())[0] == "L7"
    assert ax.images[0].get_array()[0, 1] == pytest.approx(90)
    unrated = replace(result, case=edit(result.case, rating=None)).plot.loading()
    assert unrated.images[0].get_array()[0, 1] == pytest.approx(180)


def test_convergence_is_not_flattened_by_an_early_bound():
    ax = by_hand().plot.convergence()
    assert line(ax, "proven bound").get_ydata().tolist() == [100, 0.97 * 7395, 0.98 * 7395]
    low, high = ax.get_ylim()
    assert 7000 < low < 0.97 * 7395 < 1.02 * 7395 < high < 7800


def test_timestamps_are_shown_in_their_own_zone():
    hours = pd.date_range("2030-06-01 06:00", periods=4, freq="30min", tz="Asia/Tokyo")
    ax = by_hand(hours).plot.dispatch()
    assert ax.get_xlim() == pytest.approx(
        matplotlib.dates.date2num([hours[0], hours[0] + pd.Timedelta("2h")]), abs=1e-6
    )
    assert "07:00" in texts(ax.get_xticklabels())


def test_the_overview_draws_every_chart_with_awkward_labels():
    figure = drawn(buses=4, units=5, hours=1, reservoirs=2, names=[FORMULA, "_first", "x" * 300]).plot()
    figure.draw_without_rendering()
    assert len(figure.axes) == 7
    assert " _first" in texts(figure.axes[2].get_legend().get_texts())


def test_a_chart_goes_on_the_axes_given():
    _, ax = plt.subplots()
    assert by_hand().plot.prices(ax) is ax
    assert line(ax, "bus A").get_ydata()[:4].tolist() == [15, 25, 28, 15]
    assert len(plt.get_fignums()) == 1


def test_what_cannot_be_drawn_says_why(monkeypatch):
    with pytest.raises(UsageError, match="cannot plot loading: the result has no branch flows"):
        by_hand().plot.loading()
    with pytest.raises(UsageError, match="has no schedule"):
        unsolved().plot.dispatch()
    with pytest.raises(UsageError, match="nothing to plot"):
        unsolved().plot()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(UsageError, match="`plot` extra"):
        by_hand().plot()
