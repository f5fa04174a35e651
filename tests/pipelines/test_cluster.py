"""A real Dask scheduler and two worker processes, all on loopback."""

import os
import socket
import subprocess
import sys

import dask
import psutil
import pytest

import htuc
from htuc.case.defaults import complete
from htuc.deadline import Deadline
from htuc.nlp.grids import Grids
from tests.cases import double_line, two_bus
from tests.pipelines.ensembles import by_hand, costs, loads

distributed = pytest.importorskip("distributed")

LOOPBACK = "127.0.0.1"
PATIENCE_SECONDS = 300
# Dask's profiler and monitors would take more time than these solves.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "60s",
}


@pytest.fixture(scope="module")
def client():
    no_pages = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    with (
        dask.config.set(QUIET),
        distributed.LocalCluster(
            n_workers=0, host=LOOPBACK, protocol="tcp://", dashboard_address=None, scheduler_kwargs=no_pages
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        command += ["--no-nanny", "--nthreads", "1"]
        settings = os.environ | {"DASK_INTERNAL_INHERIT_CONFIG": dask.config.serialize(dask.config.config)}
        workers = [subprocess.Popen(command, env=settings, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, PATIENCE_SECONDS)
            yield client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def plugins(client):
    names = client.run(lambda dask_worker: list(dask_worker.plugins))
    return [name for own in names.values() for name in own if name.startswith("htuc")]


def test_an_ensemble_finishes_though_a_worker_is_killed_inside_a_member(client, tmp_path):
    def kill_the_first_worker(model, case):
        try:
            (tmp_path / "killed").touch(exist_ok=False)
        except FileExistsError:
            return
        if distributed.get_worker():
            psutil.Process().kill()

    result = htuc.solve(loads("low", "usual"), scheduler=client, customize=kill_the_first_worker)
    assert len(client.nthreads()) == 1
    assert costs(result) == pytest.approx(by_hand("low", "usual"), abs=0.01)
    assert htuc.check(result.case, result.schedule).empty
    assert (client.status, plugins(client)) == ("running", [])


def test_the_hours_of_one_case_go_to_the_workers_and_the_network_goes_once(client, monkeypatch):
    def tasks_done():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    def counted(network, protocol):
        sent.append(network)
        return object.__reduce_ex__(network, protocol)

    sent, before = [], tasks_done()
    monkeypatch.setattr(Grids, "__reduce_ex__", counted)
    result = htuc.solve(two_bus(), scheduler=client.scheduler.address)
    assert tasks_done() - before >= result.case.sizes["hour"]
    assert len(sent) == 1
    alone = htuc.solve(two_bus())
    assert (result.status, result.cost) == ("optimal", pytest.approx(alone.cost, rel=1e-9))
    assert plugins(client) == []


def test_the_contingencies_of_one_case_go_to_the_workers(client, monkeypatch):
    def never(*_):
        pytest.fail("a contingency was screened in the client")

    monkeypatch.setattr("htuc.nlp.screening.power_flows", never)
    result = htuc.solve(double_line(), scheduler=client)
    assert (result.status, result.cost) == ("optimal", pytest.approx(1150))


def test_the_lead_the_other_members_and_the_bound_of_a_stochastic_solve_go_to_the_workers(
    client, monkeypatch
):
    def never(*_):
        pytest.fail("an AC problem was solved in the client")

    monkeypatch.setattr("htuc.pipelines.stochastic.planning.group_size", lambda case: 2)
    monkeypatch.setattr("htuc.nlp.hourly.solve_ac", never)
    result = htuc.solve(loads("low", "usual", "high"), stochastic=True, scheduler=client)
    assert result.cost == pytest.approx((2750 + 4150 + 4750) / 3)
    assert result.lower_bound <= result.cost


def test_the_hours_are_solved_here_once_the_cluster_is_lost(client):
    from htuc.pipelines.cluster import ClusterWorkers

    with distributed.Client(client.scheduler.address, set_as_default=False) as own:
        workers = ClusterWorkers(own, Grids.from_case(complete(two_bus())), Deadline())
    with pytest.warns(htuc.CaseWarning, match="goes on without the Dask cluster"):
        assert workers.map(getattr, [("buses",)]) == [2]
    workers.close()
    with pytest.raises(htuc.UsageError, match="client must be open"):
        htuc.solve(two_bus(), scheduler=own)


def test_an_address_where_nothing_answers_is_bad_usage():
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        silent.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{silent.getsockname()[1]}"
        with pytest.raises(htuc.UsageError, match=f"no Dask scheduler answers at {address}"):
            htuc.solve(two_bus(), scheduler=address)
