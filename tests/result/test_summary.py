from dataclasses import replace
from html import escape

import numpy as np
import pandas as pd
import pytest

from htuc.result.wording import bound_text, gap_text
from tests.report.examples import HOSTILE, by_hand, unsolved


@pytest.mark.parametrize("step", [1, 0.5])
def test_totals_equal_a_hand_calculation(step):
    hours = pd.date_range("2030-01-01", periods=4, freq=pd.Timedelta(hours=step))
    summary = by_hand(hours).summary()
    # steam starts at once; high, on before, stops at once and starts again; low pauses in step 2.
    assert (summary["starts"], summary["stops"]) == (3, 2)
    assert summary["energy_mwh"] == {"thermal": 430 * step, "hydro": 100 * step}
    assert (summary["load_mwh"], summary["losses_mwh"]) == (530 * step, 0)
    paid = {term: amount for term, amount in summary["cost_breakdown"].items() if amount}
    assert paid == pytest.approx({"linear": 4300 * step, "quadratic": 2995 * step, "startup": 100})
    moved = {"inflow": 0.144, "turbined": 0.27, "spilled": 0, "in_transit": 0.036}
    stored = {"initial": 1, "final": 1 - 0.036 * step}
    assert summary["water_hm3"] == pytest.approx(stored | {name: hm3 * step for name, hm3 in moved.items()})


def test_the_breakdown_adds_up_with_the_user_s_own_terms():
    result = by_hand()
    result.schedule.attrs.update(cost=7400.0, custom_cost=5.0)
    assert sum(result.summary()["cost_breakdown"].values()) == pytest.approx(7400)


def test_the_text_gives_verdict_bound_reason_and_water():
    text = " ".join(repr(by_hand()).split())
    for phrase in (
        "Valid schedule: tiny",
        "proven within 2.000% of the least cost",
        "Cost 7,395.00",
        "Proven bound 7,247.10 (gap 2.000%)",
        "stalled after 1.5 s (3 iterations of price-cuts)",
        "3 starts, 2 stops",
        "thermal 430.0 MWh, hydro 100.0 MWh",
        "Still travelling 0.036 hm³",
    ):
        assert phrase in text


def test_an_estimate_is_never_called_a_bound():
    result = by_hand()
    result.schedule.attrs.update(lower_bound=np.nan, gap=np.nan, estimate=7390.0)
    text = " ".join(repr(result).split())
    assert "from the least cost is not proven" in text
    assert "Proven bound none" in text
    assert "Estimate 7,390.00 (rests on local solutions; not a bound)" in text
    result.schedule.attrs.update(lower_bound=7391.0)
    assert "Estimate" not in repr(result), "a proof has overtaken it"


def test_rounding_claims_no_more_than_was_proven():
    assert [gap_text(gap) for gap in (0, 1e-7, 0.001, 0.0010001)] == ["0.000%", "0.001%", "0.100%", "0.101%"]
    assert [bound_text(bound) for bound in (1999.999, 0.29, -0.001)] == ["1,999.99", "0.29", "-0.01"]


def test_proven_infeasibility_is_told_from_giving_up():
    assert "It is proven that no schedule" in repr(unsolved("infeasible"))
    assert "not proven, only not overcome" in repr(unsolved("no_schedule"))
    assert "reservoir Upper ends 0.4 hm³ short" in repr(unsolved())


def test_a_long_diagnosis_is_cut_short_in_words_alone():
    result = unsolved()
    result = replace(result, diagnosis=pd.concat([result.diagnosis] * 25))
    assert "and 30 more" in repr(result)
    assert len(result.summary()["diagnosis"]) == 50


def test_the_notebook_view_escapes_labels():
    result = unsolved()
    result.case.attrs["name"] = HOSTILE
    page = result._repr_html_()
    assert "<img" not in page
    assert page.count(escape(HOSTILE)) == 2
    assert "7,395.00" in by_hand()._repr_html_()
