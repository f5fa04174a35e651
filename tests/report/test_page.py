"""The report, in a real browser."""

import shutil
from base64 import b64decode
from xml.etree import ElementTree

import matplotlib
import pandas as pd
import pytest

from htuc.report.page import render
from tests.report.examples import FORMULA, HOSTILE, by_hand, drawn, unsolved

QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("there is no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=path, args=[f"--disable-{name}" for name in QUIET])
        yield chromium
        chromium.close()


@pytest.fixture
def show(browser, tmp_path):
    """Open a report offline. It must ask for nothing more, complain of nothing and draw each chart."""
    page = browser.new_page(offline=True, viewport={"width": 1100, "height": 900})
    file, events = tmp_path / "report.html", []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))

    def opened(result):
        file.write_text(render(result), encoding="utf-8")
        page.goto(file.as_uri())
        assert [event for event in events if not event.startswith("data:")] == [file.as_uri()]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return page

    yield opened
    page.close()


def chart_texts(page, name):
    address = page.get_attribute(f"#{name} img", "src")
    return [text.strip() for text in ElementTree.fromstring(b64decode(address.partition(",")[2])).itertext()]


def test_verdict_costs_and_limits_come_before_the_charts(show):
    page = show(by_hand(p_min=[50, 0, 0]))
    tops = [page.locator(f"#{part}").bounding_box()["y"] for part in ("verdict", "costs", "limits", "charts")]
    assert tops == sorted(tops)
    assert tops[2] < 900
    assert "proven within 2.000%" in page.inner_text("#verdict")
    assert page.locator("#costs .number").all_inner_texts() == ["4,300.00", "2,995.00", "100.00", "7,395.00"]
    row = page.locator("details", has_text="Active output, lower")
    assert "hours 1, 4" not in row.inner_text()
    row.locator("summary").click()
    assert "hours 1, 4" in row.inner_text()


def test_labels_are_shown_and_never_run(show):
    page = show(drawn(buses=5, units=6, hours=24, reservoirs=3, names=[HOSTILE, FORMULA, "東京\x01"]))
    assert page.locator("img").count() == page.locator("figure").count() == 7
    assert HOSTILE in page.title()
    for part in ("h1", "#limits"):
        assert HOSTILE in page.inner_text(part)
    for name in ("dispatch", "commitment", "reservoirs", "loading"):
        assert {HOSTILE, FORMULA, "東京"} <= set(chart_texts(page, name))


def test_two_thousand_buses_over_ten_days_stay_short_and_narrow(show, tmp_path):
    hours = pd.date_range("2030-03-25", periods=240, freq="h", tz="Europe/Oslo")
    page = show(drawn(buses=2000, units=400, hours=hours, reservoirs=40))
    assert (tmp_path / "report.html").stat().st_size < 3e6
    assert page.evaluate("document.documentElement.scrollHeight") < 6000
    assert "of 2,000 branches" in page.inner_text("#limits")
    assert "Branch loading: the highest 20 of 2,000" in chart_texts(page, "loading")
    for width in (1100, 390):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_no_schedule_gives_the_reasons(show):
    page = show(unsolved("no_schedule"))
    assert "not proven" in page.inner_text("#verdict")
    assert page.locator("#diagnosis li").all_inner_texts() == unsolved().diagnosis.message.tolist()
    assert page.locator("#costs, #limits, img").count() == 0


def test_the_page_is_the_same_under_any_matplotlib_settings():
    plain = render(by_hand())
    with matplotlib.rc_context({"axes.facecolor": "black", "text.usetex": True, "svg.image_inline": False}):
        assert render(by_hand()) == plain
