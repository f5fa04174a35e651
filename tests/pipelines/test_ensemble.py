import json
import shutil
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

import htuc
from htuc.benders.options import Options
from htuc.cli import main
from htuc.pipelines.crews import Alone, CrewLost
from htuc.pipelines.ensemble import Ensemble
from htuc.pipelines.job import Job
from htuc.pipelines.solving import Outcome
from tests.cases import one_bus
from tests.pipelines.ensembles import by_hand, costs, loads

LABELS = ("low", "gap", "too high", "usual")


class Solved(NamedTuple):
    result: htuc.Result
    case: Path
    output: Path
    rows: list


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("ensemble"), []
    case, output = folder / "case.nc", folder / "result.nc"
    htuc.write_case(loads(*LABELS), case)
    return Solved(htuc.solve(case, workers=1, output=output, callback=rows.append), case, output, rows)


@pytest.fixture
def output(solved, tmp_path):
    return shutil.copy(solved.output, tmp_path)


@pytest.fixture
def command(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        return ended.value.code, capsys.readouterr().out

    return run


def test_each_member_has_its_own_figures_and_a_failure_leaves_the_rest(solved):
    schedule = solved.result.schedule
    assert list(schedule.status.values) == ["optimal", "no_schedule", "infeasible", "optimal"]
    assert costs(solved.result) == pytest.approx(by_hand("low", "usual"), abs=0.01)
    assert list((schedule.gap <= 1e-3).values) == [True, False, False, True]
    assert "p_load" in schedule.reason.sel(scenario="gap").item()
    assert "50 MW short in hour 2" in schedule.reason.sel(scenario="too high").item()
    np.testing.assert_allclose(schedule.p.sel(unit="dear", hour=2), [0, np.nan, np.nan, 50], atol=0.01)
    assert solved.result.status == "no_schedule"
    assert [row.stage for row in solved.rows] == list(LABELS)


def test_the_file_holds_the_same_and_a_member_is_a_result_of_its_own(solved):
    again = htuc.read_result(solved.output)
    xr.testing.assert_equal(again.schedule, solved.result.schedule)
    usual, refused = again.member("usual"), again.member("too high")
    assert (usual.status, usual.cost) == ("optimal", pytest.approx(4150, abs=0.01))
    assert htuc.check(one_bus(), usual.schedule).empty
    assert (refused.status, len(refused.schedule), len(refused.diagnosis) > 0) == ("infeasible", 0, True)
    assert usual.diagnosis.empty
    with pytest.raises(htuc.UsageError, match="there is no scenario wet; the result has low, gap"):
        again.member("wet")
    with pytest.raises(htuc.UsageError, match="choose one scenario"):
        again.to_tables(solved.output.parent / "tables")


def test_check_matches_members_by_label_and_names_the_one_at_fault(solved):
    case, schedule = loads(*LABELS[::-1]), solved.result.schedule.copy(deep=True)
    assert htuc.check(case, schedule).empty
    schedule.p.loc["usual", "cheap", 1] += 5
    assert set(htuc.check(case, schedule)["scenario"]) == {"usual"}
    with pytest.raises(htuc.UsageError, match="differ in scenario gap, too high"):
        htuc.check(loads("low", "usual"), schedule)


def test_the_commands_take_an_ensemble(solved, output, command, tmp_path):
    status, text = command("check", output, output)
    assert status == 0
    assert "met in 2 members. The result holds no schedule for 2 more" in text
    assert command("convert", output, "--member", "usual", "--hour", 2, "-o", tmp_path / "peak.m")[0] == 0
    assert command("report", output, "-o", tmp_path / "page.html")[0] == 2

    status, text = command("solve", solved.case, "-o", output, "--workers", 1, "--json")
    ensemble = json.loads(text)["ensemble"]
    assert (status, ensemble["dimension"], ensemble["resumed"]) == (1, "scenario", 3)
    assert [member["label"] for member in ensemble["members"]] == list(LABELS)
    assert [member["cost"] for member in ensemble["members"]] == pytest.approx([2450, None, None, 4150])


def test_a_second_run_solves_only_the_members_that_are_new(output, sigterm):
    rows = []

    def stop(row):
        rows.append(row.stage)
        sigterm()

    result = htuc.solve(loads("usual", "high", "gap", "low"), workers=1, output=output, callback=stop)
    assert rows == ["high"]
    assert costs(result) == pytest.approx(by_hand("low", "usual", "high"), abs=0.01)
    assert result.schedule.reason.sel(scenario="gap") == "not solved"
    assert htuc.read_result(output).schedule.attrs["stop_reason"] == "interrupted"


@pytest.mark.parametrize("change", ["load", "cost", "gap", "schedule"])
def test_a_member_is_not_reused_once_anything_has_changed(solved, change):
    case, options, earlier = loads("low"), {}, htuc.read_result(solved.output)
    if change == "load":
        case.p_load[0, 0, 0] += 1
    elif change == "cost":
        case.cost_linear[1] += 1
    elif change == "gap":
        options["gap"] = 1e-4
    else:
        earlier.schedule.p[0, 0, 0] += 1
    ensemble = Ensemble(case, "scenario", Job(Options(**options).with_solvers()))
    with pytest.warns(htuc.CaseWarning, match="1 of the members .* solved again"):
        ensemble.resume(earlier)
    assert ensemble.waiting == [0]


def test_a_file_is_read_one_member_at_a_time_when_its_turn_comes(tmp_path, monkeypatch):
    case = loads(*["too high"] * 3).assign_coords(scenario=[1, 2, 3])
    htuc.write_case(case, tmp_path / "case.nc")
    events, read = [], NetCDF4ArrayWrapper._getitem

    def spy(array, key):
        values = read(array, key)
        if array.variable_name == "p_load":
            events.append(f"read {values.size} values")
        return values

    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", spy)
    result = htuc.solve(tmp_path / "case.nc", workers=1, callback=lambda row: events.append(row.stage))
    assert events[:6] == ["read 3 values", "1", "read 3 values", "2", "read 3 values", "3"]
    assert result.status == "infeasible"
    loads("low").to_netcdf(tmp_path / "case.nc")  # in place, which takes a file that is closed
    xr.testing.assert_equal(result.case, case)


def test_timestamps_are_the_same_in_memory_and_from_a_file(tmp_path):
    hours = pd.date_range("2030-03-31", periods=3, freq="h", tz="Europe/Oslo", unit="s")
    case = loads("too high").assign_coords(hour=hours, scenario=pd.to_datetime(["2030-03-30"]))
    htuc.solve(case, output=tmp_path / "result.nc")
    htuc.write_case(case, tmp_path / "case.nc")
    again = htuc.solve(tmp_path / "case.nc", output=tmp_path / "result.nc")
    assert again.schedule.attrs["resumed"] == 1
    assert "50 MW short" in again.member("2030-03-30").diagnosis["message"][0]


class Fragile(Alone):
    """The member `high` ends its worker, and the others that were first sent with it are lost too."""

    room, sent = 3, 0

    def submit(self, task):
        label, future = task.series.scenario.item(), Future()
        self.sent += 1
        if label == "high" or self.sent <= self.room:
            future.set_exception(RuntimeError("killed"))
        else:
            future.set_result(Outcome(xr.Dataset(attrs={"status": "infeasible", "stop_reason": label})))
        return future


def test_a_member_that_ends_its_worker_takes_no_other_with_it():
    result = Ensemble(loads("high", "low", "usual"), "scenario", Job(Options())).solve(Fragile)
    assert list(result.schedule.reason.values) == [
        "its worker was lost: RuntimeError: killed",
        "low",
        "usual",
    ]


def test_the_members_that_are_done_outlast_the_loss_of_all_workers():
    class Vanishing(Alone):
        def submit(self, task):
            if task.series.scenario == "low":
                raise CrewLost("nobody is left")
            return super().submit(task)

    result = Ensemble(loads("too high", "low"), "scenario", Job(Options())).solve(Vanishing)
    assert list(result.schedule.status.values) == ["infeasible", "no_schedule"]
    assert result.schedule.attrs["stop_reason"] == "nobody is left"


def test_a_dimension_that_the_result_needs_is_refused():
    with pytest.raises(htuc.CaseError, match="dimension cost has a name that the result needs"):
        htuc.solve(loads("low").rename(scenario="cost"))
