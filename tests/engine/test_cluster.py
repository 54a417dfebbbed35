"""A cluster that fails or differs gives a note, and costs no work. Each is on the loopback."""

import json
import signal
from pathlib import Path

import h5py
import pytest
from helpers import assert_same, scenario

import stnsim
from stnsim.parallel import cluster as connection
from stnsim.parallel.pool import WorkerPool
from stnsim.versions import library_versions

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(connection, "_RESTART_S", 0)
    monkeypatch.setattr(connection, "_CHECK_EVERY_S", 0.05)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, **local
    ) as started:
        yield started


def stop(cluster, part):
    if part == "scheduler":
        cluster.close()
    else:
        cluster.sync(cluster.workers[0].close)


NOTES = {"worker": "has lost its last worker", "scheduler": "has stopped answering"}


@pytest.mark.parametrize("part", NOTES)
def test_speculative_solves_go_on_locally_when_the_cluster_fails(cluster, part):
    long = scenario("hotspots", 28, policies={"clairvoyant": {"window_slots": 3, "rounds": 1}})

    def phase(label, done, _):
        if (label, done) == ("planning", 2):
            stop(cluster, part)

    def watcher(*_):
        pass

    watcher.phase = phase
    far = {"scheduler": cluster.scheduler_address, "progress": watcher}
    with pytest.warns(UserWarning, match=f"{NOTES[part]}, so the work goes on"):
        stnsim.run(long, "far.h5", policy="clairvoyant", jobs=1, **far)
    assert_same("far.h5", stnsim.run(long, "near.h5", policy="clairvoyant", jobs=1).path)


def test_a_sweep_goes_on_locally_when_the_scheduler_dies(cluster, monkeypatch):
    submit = connection.Cluster.submit

    def submit_and_stop(*arguments):
        future = submit(*arguments)
        stop(cluster, "scheduler")
        return future

    monkeypatch.setattr(connection.Cluster, "submit", submit_and_stop)
    options = {"seeds": 2, "policies": "local", "scheduler": cluster.scheduler_address}
    with pytest.warns(UserWarning, match=NOTES["scheduler"]):
        study = stnsim.sweep(scenario(slots=1), **options)
    assert not study.failures and len(study.runs) == 2


def test_one_ctrl_c_ends_the_wait_for_a_first_worker_and_saves_the_slots(cluster, monkeypatch):
    stop(cluster, "worker")
    wait_for, waits = WorkerPool.wait_for, []

    def interrupted_once(pool, items):
        waits.append(items)
        if len(waits) == 1:
            signal.default_int_handler(signal.SIGINT, None)
        return wait_for(pool, items)

    monkeypatch.setattr(WorkerPool, "wait_for", interrupted_once)
    address = cluster.scheduler_address
    with pytest.warns(UserWarning, match="has no workers"), pytest.raises(KeyboardInterrupt):
        stnsim.compare(scenario("wildfire", 12), "greedy", "run.h5", scheduler=address)
    assert len(waits) > 1 and Path("run.h5.partial/head.h5").exists()


def test_a_worker_with_another_scipy_is_noted_and_recorded(cluster, monkeypatch):
    own = library_versions()
    # The worker is a thread of this process, and only workers call the function by this name.
    monkeypatch.setattr(connection, "library_versions", lambda: own | {"scipy": "1.0.0"})
    with pytest.warns(UserWarning, match=f"scipy 1.0.0 against {own['scipy']}") as told:
        run = stnsim.run(scenario(slots=6), "run.h5", scheduler=cluster.scheduler_address)
    with h5py.File("run.h5") as file:
        assert json.loads(file.attrs["versions"]) == own | {"scipy": f"1.0.0, {own['scipy']}"}
    (note,) = (str(one.message) for one in told if "scipy" in str(one.message))
    assert run.notes.count(note) == 1 and stnsim.verify(run)
