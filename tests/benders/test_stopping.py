"""Each run here meets a step that would never end. No test reads a clock: one that fails hangs."""

import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from math import isfinite
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import htuc
from htuc import deadline, watchdog
from htuc.benders import workers
from htuc.case.defaults import complete
from htuc.deadline import Deadline, Stop
from htuc.nlp import backends
from htuc.nlp.grids import Grids
from htuc.watchdog import enforced, shielded
from tests.cases import cascade, one_bus, two_bus
from tests.pipelines.ensembles import loads

LIMIT = 1e6
PASSED = Deadline(0)


@pytest.fixture(autouse=True)
def _short_grace(monkeypatch):
    monkeypatch.setattr(watchdog, "GRACE_SECONDS", 0.05)


def sleep(*_):
    time.sleep(1e6)


def spin(*_):
    while True:
        with suppress(Exception):
            time.sleep(0.001)


@pytest.fixture(params=["time limit", "SIGINT", "SIGTERM"])
def stop(request, monkeypatch):
    """`hang` brings on one cause of stopping, and then sleeps for ever."""

    def hang(*_):
        if request.param == "time limit":
            monkeypatch.setattr(deadline, "time", SimpleNamespace(time=lambda: time.time() + 1e3 * LIMIT))
        else:
            signal.raise_signal(getattr(signal, request.param))
        sleep()

    return SimpleNamespace(hang=hang, reason="time limit" if request.param == "time limit" else "interrupted")


def assert_stopped(result, reason, doing):
    assert (result.status, result.schedule.attrs["stop_reason"]) == ("no_schedule", reason)
    assert f"the run was stopped ({reason}) while {doing}" in repr(result)


def test_screening_is_cut(stop, monkeypatch):
    monkeypatch.setattr("htuc.benders.solve.screen", stop.hang)
    assert_stopped(htuc.solve(one_bus(), time_limit=LIMIT), stop.reason, "screening the case")


def test_customize_is_cut(stop):
    result = htuc.solve(one_bus(), time_limit=LIMIT, customize=stop.hang)
    assert_stopped(result, stop.reason, "building the model")


def test_a_callback_is_cut_and_the_schedule_is_kept(stop, tmp_path):
    def hang_at_a_schedule(row):
        return isfinite(row.cost) and stop.hang()

    result = htuc.solve(two_bus(), time_limit=LIMIT, callback=hang_at_a_schedule, output=tmp_path / "r.nc")
    saved = htuc.read_result(tmp_path / "r.nc")
    assert (saved.cost, saved.schedule.attrs["stop_reason"]) == (result.cost, stop.reason)
    assert htuc.check(two_bus(), saved.schedule).empty


@pytest.mark.parametrize("nlp", ["ipyopt", "pounce"])
def test_a_solvers_iteration_is_cut(nlp, stop, monkeypatch):
    pytest.importorskip(nlp)
    solve = backends.solve

    def with_a_slow_hessian(problem, *rest):
        monkeypatch.setattr(type(problem), "hessian", stop.hang)
        return solve(problem, *rest)

    monkeypatch.setattr(backends, "solve", with_a_slow_hessian)
    assert_stopped(htuc.solve(two_bus(), time_limit=LIMIT, nlp=nlp), stop.reason, "searching")


def test_a_run_that_is_cut_in_its_diagnosis_says_so(stop, monkeypatch):
    monkeypatch.setattr("htuc.benders.price_cuts.loop.STEPS", ())
    monkeypatch.setattr("htuc.benders.diagnosis._least_violation", stop.hang)
    assert_stopped(htuc.solve(two_bus(), time_limit=LIMIT), stop.reason, "searching")


def test_the_plan_of_a_rolling_horizon_is_cut(stop, monkeypatch):
    monkeypatch.setattr("htuc.pipelines.plan.Problem.of", stop.hang)
    assert_stopped(htuc.solve(cascade(), time_limit=LIMIT, window=1), stop.reason, "planning the water")


def test_each_member_has_its_own_time_for_customize():
    result = htuc.solve(loads("low", "usual"), time_limit=0.01, workers=1, customize=sleep)
    assert list(result.schedule.reason.values) == ["time limit"] * 2


def test_a_signal_reaches_the_members_in_other_processes():
    def hang(model, case):
        os.kill(os.getppid(), signal.SIGTERM)
        time.sleep(1e6)

    result = htuc.solve(loads("low", "usual"), workers=2, customize=hang)
    assert (result.status, result.schedule.attrs["stop_reason"]) == ("no_schedule", "interrupted")


def test_reading_the_case_is_on_the_clock(monkeypatch):
    def slow_read(case):
        monkeypatch.setattr(time, "time", lambda now=time.time: now() + 2 * LIMIT)
        return case

    monkeypatch.setattr("htuc.api.read_case", slow_read)
    assert htuc.solve(one_bus(), time_limit=LIMIT).schedule.attrs["stop_reason"] == "time limit"


def test_work_in_another_thread_is_cut_and_stays_in_that_thread():
    def work():
        threads.append(threading.current_thread())
        spin()

    threads = []
    with ThreadPoolExecutor(1, "caller") as pool, pytest.raises(Stop, match="time limit"):
        pool.submit(enforced, PASSED, work).result()
    assert threads[0].name.startswith("caller")


def test_work_that_swallows_the_stop_is_cut_again_and_nothing_is_left_behind():
    def stubborn():
        with suppress(BaseException):
            sleep()
        sleep()

    before = signal.getsignal(signal.SIGURG)
    with pytest.raises(Stop, match="time limit"):
        enforced(PASSED, stubborn)
    assert signal.getsignal(signal.SIGURG) == before
    assert "htuc-watchdog" not in [thread.name for thread in threading.enumerate()]


def test_a_save_and_an_import_are_finished_first(tmp_path, monkeypatch):
    def work():
        with shielded():
            time.sleep(5 * watchdog.GRACE_SECONDS)
            done.append("save")
        sleep()

    done = []
    with pytest.raises(Stop):
        enforced(PASSED, work)
    (tmp_path / "slow_library.py").write_text("import time; time.sleep(0.3); loaded = True")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(Stop):
        enforced(PASSED, lambda: sleep(__import__("slow_library")))
    assert (done, sys.modules.pop("slow_library").loaded) == (["save"], True)


def test_a_second_signal_does_not_spoil_the_save(tmp_path, monkeypatch):
    def save(result, path, to_netcdf=htuc.Result.to_netcdf):
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
        to_netcdf(result, path)

    monkeypatch.setattr(deadline, "PATIENCE_SECONDS", LIMIT)
    monkeypatch.setattr(htuc.Result, "to_netcdf", save)
    cost = htuc.solve(one_bus(), output=tmp_path / "result.nc").cost
    assert htuc.read_result(tmp_path / "result.nc").cost == cost


def exhaust(*_):
    np.empty(2**60, dtype=np.uint8)


def test_a_lack_of_memory_gives_a_result_or_a_plain_error(monkeypatch):
    assert_stopped(htuc.solve(one_bus(), customize=exhaust), "out of memory", "building the model")
    late = htuc.solve(two_bus(), callback=lambda row: isfinite(row.cost) and exhaust())
    assert late.schedule.attrs["stop_reason"] == "out of memory"
    assert htuc.check(two_bus(), late.schedule).empty
    monkeypatch.setattr("htuc.io.read.check_case", exhaust)
    with pytest.raises(htuc.UsageError, match="not enough memory to read the case"):
        htuc.solve(one_bus())


NETWORK = Grids.from_case(complete(two_bus()))


@pytest.mark.parametrize(
    ("buses", "units", "hours", "count", "daemon", "kind"),
    [
        (9, 3, 24, None, False, "InProcess"),
        (9, 3, 24, 2, False, "Pool"),
        (118, 54, 24, 1, False, "Pool"),
        (2000, 300, 1, None, False, "Pool"),
        (1, 100, 24, None, False, "Pool"),
        (118, 54, 24, 2, True, "InProcess"),
    ],
)
def test_any_large_problem_gets_a_process(buses, units, hours, count, daemon, kind, monkeypatch):
    monkeypatch.setattr(workers.Pool, "__init__", lambda *_: None)
    monkeypatch.setattr("multiprocessing.current_process", lambda: SimpleNamespace(daemon=daemon))
    chosen = workers.local_workers(
        SimpleNamespace(buses=buses, outages=None), Deadline(), count, hours, units
    )
    assert type(chosen).__name__ == kind


def test_a_call_that_never_lets_go_of_the_interpreter_is_killed():
    def hold(network):
        os.kill(os.getppid(), signal.SIGTERM)
        return sum(range(10**18))

    with deadline.graceful_signals(), closing(workers.Pool(NETWORK, Deadline(), 1)) as pool:
        [worker] = pool.map(lambda network: os.getpid(), [()])
        with pytest.raises(Stop, match="interrupted"):
            pool.map(hold, [()])
    assert not psutil.pid_exists(worker)


def test_a_task_that_ends_its_process_is_tried_once_more_and_never_here(tmp_path):
    def crash_at_first(network):
        if not (tmp_path / "crashed").exists():
            (tmp_path / "crashed").touch()
            os._exit(1)
        return network.buses

    with closing(workers.Pool(NETWORK, Deadline(), 1)) as pool:
        assert pool.map(crash_at_first, [()]) == [2]
        with pytest.raises(Stop, match="worker lost"):
            pool.map(lambda network: os._exit(1), [()])
