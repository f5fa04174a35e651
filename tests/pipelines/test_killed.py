"""Runs in processes of their own, which end by SIGKILL."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing, suppress

import psutil
import pytest
from loky import BrokenProcessPool

import htuc
from htuc.cli import main
from htuc.pipelines.crews import Processes
from tests.cases import two_bus
from tests.pipelines.ensembles import by_hand, costs, loads

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")

PATIENCE_SECONDS = 300
SCRIPT = """
import math, os, signal, sys
import htuc
from htuc.processes import quick_imports

with quick_imports():
    import psutil
    from htuc import solve

def die(row):
    if math.isfinite(row.cost):
        print(*(child.pid for child in psutil.Process().children(recursive=True)), flush=True)
        os.kill(os.getpid(), signal.SIGKILL)

solve("case.nc", output="result.nc", workers=2, callback=die)
"""


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def is_alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def kill_at_the_first_schedule(case):
    """Solve on two workers. They must follow the run when it is killed."""
    htuc.write_case(case, "case.nc")
    with subprocess.Popen([sys.executable, "-c", SCRIPT], stdout=subprocess.PIPE, text=True) as run:
        children = list(map(int, run.stdout.readline().split()))
    assert run.returncode == -signal.SIGKILL
    assert len(children) >= 2
    give_up = time.monotonic() + PATIENCE_SECONDS
    while any(map(is_alive, children)) and time.monotonic() < give_up:
        time.sleep(0.1)
    assert not any(map(is_alive, children))
    with pytest.raises(SystemExit, match="0"):
        main(["check", "case.nc", "result.nc"])
    return htuc.read_result("result.nc")


def test_a_killed_solve_leaves_a_valid_schedule_that_serves_as_a_warm_start():
    left = kill_at_the_first_schedule(two_bus())
    assert left.schedule.attrs["stop_reason"] == "still running"
    result = htuc.solve("case.nc", output="result.nc", warm_start="result.nc")
    assert "warm" in result.iterations.stage.values
    assert result.status == "optimal"
    assert htuc.read_result("result.nc").cost == result.cost <= left.cost + 0.01


def test_a_killed_ensemble_resumes_with_the_members_that_it_lacks():
    labels, rows = ("low", "usual", "high"), []
    done = set(costs(kill_at_the_first_schedule(loads(*labels))))
    result = htuc.solve("case.nc", output="result.nc", workers=1, callback=rows.append)
    assert result.schedule.attrs["resumed"] == len(done) > 0
    assert {row.stage for row in rows} == set(labels) - done
    assert costs(result) == pytest.approx(by_hand(*labels), abs=0.01)


def test_a_pool_that_loses_a_process_is_replaced_and_ends_with_its_run():
    with closing(Processes(lambda crash: os._exit(1) if crash else os.getpid(), 1)) as crew:
        with pytest.raises(BrokenProcessPool):
            crew.submit(True).result(PATIENCE_SECONDS)
        worker = crew.submit(False).result(PATIENCE_SECONDS)
        assert is_alive(worker)
        crew.stop()
        assert crew.submit(False).result(PATIENCE_SECONDS) is None
    assert not is_alive(worker)
