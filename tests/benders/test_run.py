"""How a solve behaves as a program: repeatable, silent, interruptible, and wary of its solvers."""

import logging
import signal
import tempfile
import time
from dataclasses import replace
from math import isnan
from types import SimpleNamespace

import pytest
import xarray as xr

import htuc
from htuc import deadline
from htuc.nlp import backends
from tests.benders.solving import solved
from tests.cases import three_bus, two_bus

CASE = three_bus(load=(60.0, 150.0, 80.0))
pytestmark = pytest.mark.usefixtures("reused_models")


@pytest.fixture(scope="module")
def plain():
    return solved(CASE, gap=1e-4, workers=1)


def test_a_solve_repeats_exactly_on_two_workers_and_leaves_no_trace(
    plain, tmp_path, monkeypatch, capfd, caplog
):
    monkeypatch.chdir(tmp_path)
    case = CASE.copy(deep=True)
    again = solved(case, gap=1e-4, workers=2)
    xr.testing.assert_equal(again.schedule, plain.schedule)
    xr.testing.assert_equal(again.cuts, plain.cuts)
    xr.testing.assert_identical(case, three_bus(load=(60.0, 150.0, 80.0)))
    assert tuple(capfd.readouterr()) == ("", "")
    assert [record for record in caplog.records if record.levelno >= logging.WARNING] == []
    assert list(tmp_path.iterdir()) == []


@pytest.mark.filterwarnings("error")
def test_the_default_solvers_need_no_file_and_raise_no_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert solved(two_bus(load=(60.0,)), gap=1e-3).status == "optimal"


def test_scip_proves_the_same_optimum(plain):
    pytest.importorskip("pyscipopt")
    result = solved(CASE, gap=1e-4, milp="scip")
    assert (result.status, result.cost) == ("optimal", pytest.approx(plain.cost, rel=1e-4))
    assert result.lower_bound <= plain.cost


def test_scip_is_silent(capfd):
    pytest.importorskip("pyscipopt")
    solved(CASE, gap=1e-4, milp="scip")
    assert tuple(capfd.readouterr()) == ("", "")


def test_the_table_never_loses_ground(plain):
    cost, bound = (plain.iterations[name].to_series().dropna() for name in ("cost", "lower_bound"))
    assert cost.is_monotonic_decreasing
    assert bound.is_monotonic_increasing
    assert (cost.iloc[-1], bound.iloc[-1]) == (plain.cost, plain.lower_bound)


@pytest.mark.parametrize("reason", ["time limit", "interrupted"])
def test_stopping_early_keeps_the_best_valid_schedule(reason, monkeypatch):
    rows, handler = [], signal.getsignal(signal.SIGINT)

    def stop_at_the_first_schedule(row):
        if not isnan(row.cost) and not rows:
            rows.append(row)
            if reason == "interrupted":
                signal.raise_signal(signal.SIGINT)
            else:
                monkeypatch.setattr(deadline, "time", SimpleNamespace(time=lambda: time.time() + 2e6))

    result = solved(CASE, gap=0, time_limit=1e6, callback=stop_at_the_first_schedule)
    assert result.schedule.attrs["stop_reason"] == reason
    assert result.cost == rows[0].cost
    assert signal.getsignal(signal.SIGINT) is handler


def test_stopping_before_any_schedule_claims_nothing():
    result = htuc.solve(CASE, callback=lambda row: row.iteration == 1 and signal.raise_signal(signal.SIGINT))
    assert (result.status, result.schedule.attrs["stop_reason"]) == ("no_schedule", "interrupted")


def test_a_solvers_word_alone_never_makes_a_schedule_valid(monkeypatch):
    solve = backends.solve

    def careless(*arguments):
        found = solve(*arguments)
        found.x[1] += 0.01  # the second bus's angle
        return found

    monkeypatch.setattr(backends, "solve", careless)
    assert htuc.solve(two_bus(load=(60.0,))).status == "no_schedule"


def test_failed_nlps_give_no_local_cut_and_prove_no_infeasibility(monkeypatch):
    solve = backends.solve
    monkeypatch.setattr(backends, "solve", lambda *arguments: replace(solve(*arguments), status="failed"))
    result = htuc.solve(two_bus(load=(60.0,)))
    assert result.status == "no_schedule"
    xr.testing.assert_equal(result.cuts.intercept, result.cuts.proven_intercept)
