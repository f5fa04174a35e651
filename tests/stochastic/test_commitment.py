"""A commitment that the user fixes, whole or in part."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import htuc
from tests.benders.solving import pattern, solved
from tests.benders.test_units import METHODS, proven
from tests.cases import one_bus, three_bus
from tests.pipelines.ensembles import loads

NAN = np.nan


def on(hours=(1, 2, 3), **units):
    return xr.DataArray(list(units.values()), {"unit": list(units), "hour": list(hours)})


@METHODS
def test_units_are_fixed_on_and_off_and_the_rest_stays_free(method):
    case = htuc.with_commitment(one_bus(), on(cheap=[0, NAN, NAN], dear=[NAN, NAN, 1]))
    result = proven(case, 1900 + 2650 + 1150, method)
    assert (pattern(result, "cheap"), pattern(result, "dear")) == ("011", "111")
    assert set(htuc.check(case, solved(one_bus()).schedule)["constraint"]) == {"held_off", "must_run"}


def test_a_result_fixes_the_slow_units_and_its_array_all():
    result = solved(three_bus())
    fixed = [htuc.with_commitment(three_bus(), it) for it in (result, result.schedule.on)]
    assert [(it.must_run | it.held_off).all("hour").values.tolist() for it in fixed] == [[1, 1, 0], [1, 1, 1]]
    assert solved(three_bus(), commitment=result.schedule.on).cost == pytest.approx(result.cost, rel=1e-6)


def test_an_intraday_run_takes_the_hours_that_are_left():
    hours = pd.date_range("2030-01-01", periods=3, freq="h", tz="Europe/Oslo")
    morning = solved(one_bus(hours=hours))
    later = htuc.next_case(morning, one_bus(load=(90.0, 80.0), hours=hours[1:]))
    assert pattern(solved(later, commitment=morning), "dear") == "10"


def test_it_holds_in_every_member_and_window():
    fixed = on(dear=[1, 1, 0])
    tried = htuc.solve(loads("low", "too high"), commitment=fixed, workers=1).schedule
    assert tried.status.values.tolist() == ["optimal", "infeasible"]
    assert pattern(htuc.solve(one_bus(), commitment=fixed, window=1), "dear") == "110"


def test_a_stop_by_decision_keeps_min_up():
    result = htuc.solve(one_bus(initial_hours=1.0, min_up=2.0), commitment=on(dear=[0, NAN, NAN]))
    assert result.diagnosis["message"].tolist() == [
        "unit dear is held off, but is on in hour 1: it must run, or cannot stop in time"
    ]


def test_an_outage_overrides_it_with_a_notice():
    with pytest.warns(htuc.CaseWarning, match="outages keep these committed units off: dear"):
        result = htuc.solve(one_bus(available=[[1, 1, 1], [0, 1, 1]]), commitment=on(dear=[1, 1, 1]))
    assert pattern(result, "dear") == "011"


def test_a_table_may_leave_cells_units_and_hours_out(tmp_path):
    (tmp_path / "on.csv").write_text("hour,dear\n3,true\n1,\n")
    assert pattern(solved(one_bus(), commitment=tmp_path / "on.csv"), "dear") == "011"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (on(deer=[1, 1, 1]), "unknown unit deer"),
        (on(dear=[1, 0.5, 1]), "only 1 for on"),
        (on(hours=(7, 8, 9), dear=[1, 1, 1]), "none of the case's hours"),
        (on(hours=(1, 1, 2), dear=[1, 1, 1]), "repeats hour 1"),
        (on(dear=[1, 1, 1]).expand_dims(scenario=["a"]), "not by scenario, unit, hour"),
        ([[1, 1, 1]], "not a list"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(htuc.UsageError, match=message):
        htuc.solve(one_bus(), commitment=given)


def test_an_ensemble_s_result_has_no_one_commitment():
    with pytest.raises(htuc.UsageError, match="a commitment of its own"):
        htuc.with_commitment(one_bus(), htuc.solve(loads("low"), workers=1))
