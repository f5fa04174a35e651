import json
import os
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from math import isfinite

import pytest

import htuc
from htuc.cli import main
from htuc.deadline import Deadline
from htuc.pipelines.output import NotSaved, Output
from tests.cases import one_bus, two_bus
from tests.pipelines.ensembles import loads
from tests.report.examples import by_hand, unsolved


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.nc"


@contextmanager
def full_disk():
    """The system refuses to write beyond 16 kB of a file, which is part of the way into a result."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (16_000, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_sigterm_ends_the_run_with_its_best_schedule_and_the_record_of_it(path, sigterm):
    def stop_at_the_first_schedule(row):
        if isfinite(row.cost) and not held:
            held.append(htuc.read_result(path))
            sigterm()

    held = []
    result = htuc.solve(two_bus(), gap=0, time_limit=900, output=path, callback=stop_at_the_first_schedule)
    saved = htuc.read_result(path)
    assert [it.schedule.attrs["stop_reason"] for it in (*held, saved)] == ["still running", "interrupted"]
    assert held[0].cost == saved.cost == result.cost
    assert htuc.check(two_bus(), saved.schedule).empty
    summary = saved.summary()
    assert summary["options"].items() >= {"gap": 0, "time_limit": 900, "milp": "highs"}.items()
    assert summary["versions"].items() >= {name: version(name) for name in ("linopy", "highspy")}.items()


def test_a_full_disk_keeps_the_earlier_file_and_the_answer(path, capsys):
    by_hand().to_netcdf(path)
    htuc.write_case(one_bus(), case := path.with_name("case.nc"))
    before = path.read_bytes()
    with full_disk(), pytest.raises(SystemExit, match="2"):
        main(["solve", str(case), "-o", str(path), "--json"])
    out, err = capsys.readouterr()
    assert json.loads(out)["cost"] == pytest.approx(4150, abs=0.01)
    assert "The run goes on" in err
    assert err.splitlines()[-1].startswith(f"error: {path} could not be written")
    assert "is the disk full?" in err.splitlines()[-1]
    assert path.read_bytes() == before
    assert sorted(os.listdir(path.parent)) == ["case.nc", "result.nc"]


def test_a_result_that_could_not_be_saved_can_be_once_there_is_room(path):
    with full_disk(), pytest.raises(NotSaved) as failure:
        Output(path).finish(by_hand())
    failure.value.result.to_netcdf(path)
    assert htuc.read_result(path).cost == 7395


def test_a_run_that_continues_from_its_output_never_makes_it_worse(path):
    def costing(cost):
        return replace(start, schedule=start.schedule.assign_attrs(cost=cost))

    (start := by_hand()).to_netcdf(path)
    output = Output(path)
    output.protect(htuc.read_result(path), start.case)
    output.checkpoint(costing(8000.0))
    with pytest.warns(htuc.CaseWarning, match="is left as it was"):
        output.finish(unsolved("no_schedule"))
    assert htuc.read_result(path).cost == 7395
    output.finish(costing(7000.0))
    assert htuc.read_result(path).cost == 7000


def test_a_schedule_of_another_case_is_replaced_however_cheap(path):
    by_hand().to_netcdf(path)
    output, dearer = Output(path), by_hand(cost_no_load=[1000.0, 0, 0])
    output.protect(htuc.read_result(path), dearer.case)
    output.finish(replace(dearer, schedule=dearer.schedule.assign_attrs(cost=11_395.0)))
    assert htuc.read_result(path).cost == 11_395


@pytest.mark.parametrize("earlier", ["single", "ensemble"])
@pytest.mark.parametrize("flags", ["case.nc", "case.nc --window 1", "members.nc --workers 1"])
@pytest.mark.parametrize("cause", ["--time-limit 1e-9", "SIGTERM"])
def test_a_run_cut_short_with_no_schedule_keeps_the_one_in_the_file(
    path, earlier, flags, cause, capsys, monkeypatch, sigterm, members_result
):
    monkeypatch.chdir(path.parent)
    htuc.write_case(one_bus(), "case.nc")
    htuc.write_case(loads("high", "usual"), "members.nc")
    (by_hand() if earlier == "single" else members_result).to_netcdf(path)
    before = path.read_bytes()
    if cause == "SIGTERM":
        monkeypatch.setattr("htuc.benders.solve.screen", lambda case: sigterm() or ())
    with pytest.raises(SystemExit, match="1"):
        main(["solve", *flags.split(), "-o", "result.nc", *(cause.split() if cause != "SIGTERM" else ())])
    out, err = capsys.readouterr()
    assert path.read_bytes() == before
    assert "result.nc is left as it was: it holds a schedule" in err
    assert "Wrote" not in out


@pytest.fixture(scope="module")
def members_result():
    return htuc.solve(loads("low"))


def test_some_windows_replace_no_whole_schedule_and_none_replace_some(path, sigterm):
    settings = {"window": 1, "output": path, "callback": lambda row: row.stage == "window" and sigterm()}
    by_hand().to_netcdf(path)
    with pytest.warns(htuc.CaseWarning, match="is left as it was"):
        some = htuc.solve(one_bus(), **settings)
    assert htuc.read_result(path).cost == 7395
    some.to_netcdf(path)
    with pytest.warns(htuc.CaseWarning, match="is left as it was"):
        htuc.solve(one_bus(), time_limit=1e-9, output=path)
    assert htuc.read_result(path).summary()["steps_solved"] == 1


def test_an_ensemble_that_is_stopped_while_it_resumes_loses_no_member(path, monkeypatch, sigterm):
    def stop_at_the_second(found, case, job):
        if case.scenario == "usual":
            sigterm()
            Deadline().enforce()
        return True

    htuc.solve(loads("low", "usual"), workers=1, output=path)
    monkeypatch.setattr("htuc.pipelines.ensemble.reusable", stop_at_the_second)
    with pytest.warns(htuc.CaseWarning, match="is left as it was"):
        htuc.solve(loads("low", "usual"), workers=1, output=path)
    assert list(htuc.read_result(path).schedule.status.values) == ["optimal", "optimal"]


def test_a_verdict_replaces_a_schedule_and_a_stop_is_saved_where_there_is_none(path):
    by_hand().to_netcdf(path)
    htuc.solve(one_bus(load=(250.0,)), output=path)
    assert htuc.read_result(path).status == "infeasible"
    htuc.solve(one_bus(), time_limit=1e-9, output=path)
    assert list(htuc.read_result(path).diagnosis["constraint"]) == ["stopped"]
