"""Real kills, interrupts and write failures."""

import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, assert_same, elements, scenario, tle, write

import stnsim
from stnsim.store.checkpoints import Checkpoints
from stnsim.store.disk_cache import DiskCache

ARGUMENTS = "run failures --set time.slots=24 --set solver.backend=highspy -o run.h5 --resume"
# A checkpoint in every slot, so that most kills land inside a write.
EAGER = "import stnsim.store.recorder as r, stnsim.cli as c; r.CHECKPOINT_S = 0; c.main()"


def start(arguments=ARGUMENTS, **options):
    command = [sys.executable, "-c", EAGER, *arguments.split()]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **pipes | options)


def saved_slots():
    return Checkpoints(Path("run.h5")).saved_slots()


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "run.h5"
    return stnsim.run(scenario("failures", 24, solver__backend="highspy"), path)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
def test_kills_and_interrupts_at_random_moments_lose_nothing(unbroken, cli):
    rng = random.Random(1)
    for blow in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        before = saved_slots()
        with start(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
            wait_for(lambda before=before: saved_slots() > before + 1, process)
            time.sleep(rng.uniform(0, 0.08))
            process.send_signal(blow)
            said = process.stderr.read()
        assert blow == signal.SIGKILL or (process.returncode == 130 and "--resume" in said)
        run = stnsim.open_run("run.h5")
        assert before < run.slots < 24 and "plans" in stnsim.verify(run)
        assert np.array_equal(
            run.timeline()["objective"], unbroken.timeline()["objective"][: run.slots]
        )

    with start() as process:  # Once more, while the checkpoints are being joined.
        wait_for(lambda: saved_slots() == 24 and Path("run.h5.partial/writing").exists(), process)
        process.kill()
    assert stnsim.open_run("run.h5").slots == 24
    assert cli(ARGUMENTS).code == 0
    assert_same("run.h5", unbroken.path)
    assert [path.name for path in Path().iterdir()] == ["run.h5"]


def test_a_killed_mission_resumes_to_the_same_result(cli):
    write(
        Path("mission.toml"),
        "time = { slots = 12, slot_s = 600 }",
        "buffer = { size_gbit = 900, relay = true }",
        "energy = { downlink_joules_per_gbit = 90 }",
        "compute.cycles_per_s = 2e7",
        "demand.mean_gbps = 0.4",
        "offloading.max_hops = { satellite = 1, ground = 1 }",
        'ground = { handover = "shared", antennas = 1, stations = [',
        '  { name = "pole", latitude_deg = 80, longitude_deg = 0 } ] }',
        'shells = [{ kind = "sun-synchronous", satellites = 6, planes = 1, altitude_km = 3000 }]',
        "workloads = [",
        '  { name = "fires", done = "on-ground", result_ratio = 0.1, max_age_s = 1800 },',
        '  { name = "logs", priority = 0.5, demand.mean_gbps = 0.05 } ]',
    )
    line = "compare mission.toml --policies fifo,optimal,clairvoyant --resume -o"
    assert cli(line, "whole.h5").code == 0
    relayed = stnsim.open_run("whole.h5").read("/policies/clairvoyant/routes/action")
    assert relayed.any()
    with start(f"{line} run.h5") as process:
        wait_for(lambda: saved_slots() > 3, process)
        process.kill()
    cut = stnsim.open_run("run.h5")
    assert cut.slots < 12 and cut.read("/policies/optimal/by_satellite/result_gbit")[-1].any()
    assert cli(line, "run.h5").code == 0
    assert_same("run.h5", "whole.h5")


@pytest.mark.parametrize(("most_bytes", "slots"), [(5_000, 0), (250_000, 24)])
def test_a_full_disk_gives_a_message_and_the_run_resumes(unbroken, cli, most_bytes, slots):
    resource = pytest.importorskip("resource")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    with start(preexec_fn=limit) as process:
        said = process.stderr.read()
    assert (
        process.returncode == 1 and f"{slots} slots are saved" in said and "Traceback" not in said
    )
    assert not slots or stnsim.open_run("run.h5").totals() == unbroken.totals()
    assert cli(ARGUMENTS).code == 0
    assert_same("run.h5", unbroken.path)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a running process")
def test_a_disk_that_fills_mid_run_keeps_the_earlier_checkpoints(unbroken, cli):
    resource = pytest.importorskip("resource")
    with start() as process:
        wait_for(lambda: saved_slots() > 3, process)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (5_000, 5_000))
        said = process.stderr.read()
    run = stnsim.open_run("run.h5")
    assert process.returncode == 1 and f"{run.slots} slots are saved" in said
    assert 3 < run.slots < 24 and "plans" in stnsim.verify(run)
    assert cli(ARGUMENTS).code == 0
    assert_same("run.h5", unbroken.path)


def test_two_writers_cannot_take_one_path(cli):
    arguments = ["run", "iridium", "--set", "time.slots=9999", "-o", "run.h5"]
    with subprocess.Popen([*COMMAND, *arguments]) as process:
        try:
            wait_for(saved_slots, process)
            results = [cli(flag, *arguments[1:]) for flag in ("run", "run --force", "run --resume")]
        finally:
            process.kill()
    assert all(code == 2 and "another process" in err for code, _, err in results)
    assert "plans" in stnsim.verify("run.h5")


class Stop(Exception):
    pass


def stop_at(slot):
    def progress(done, total):
        if done == slot:
            raise Stop

    return progress


class Counting:
    """Its plans depend on all it has seen."""

    total = 0.0

    def __call__(self, problem, context):
        self.total += problem.demand_gbit.sum() + context.rng.random()
        left = stnsim.PlanBuilder(problem)
        for satellite in range(problem.satellites):
            left.compute_locally(satellite, self.total % 500)
        return left.plan()


def test_policies_with_state_or_foresight_resume_exactly():
    policies = [Counting, "lookahead", "clairvoyant", "backpressure"]
    settings = scenario("failures", 6)
    stnsim.compare(settings, policies, "whole.h5")
    with pytest.raises(Stop):
        stnsim.compare(settings, policies, "run.h5", progress=stop_at(3))
    assert stnsim.open_run("run.h5").slots == 3
    stnsim.compare(settings, policies, "run.h5", resume=True)
    assert_same("run.h5", "whole.h5")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_resume_refuses_whatever_has_changed(tmp_path):
    shells = [elements(write(tmp_path / "a.tle", *tle()))]
    with pytest.raises(Stop):
        stnsim.run(scenario(shells=shells), "run.h5", progress=stop_at(2))

    def refused(cause, settings, **options):
        with pytest.raises(stnsim.InputError, match=cause):
            stnsim.run(settings, "run.h5", **{"resume": True} | options)
        assert stnsim.open_run("run.h5").slots == 2

    refused("use --resume", scenario(shells=shells), resume=False)
    refused("has changed: seed", scenario(shells=shells, seed=2))
    refused("the policies", scenario(shells=shells), policy="dfs")
    write(tmp_path / "a.tle", *tle(raan=11))
    refused("the content of an input file", scenario(shells=shells))


def test_a_forced_run_that_fails_leaves_the_old_one():
    old = stnsim.run(scenario(), "run.h5").path.read_bytes()
    with pytest.raises(Stop):
        stnsim.run(scenario(seed=2), "run.h5", force=True, progress=stop_at(2))
    assert Path("run.h5").read_bytes() == old


def test_clairvoyant_killed_while_planning_goes_on_from_its_last_window(cli, monkeypatch):
    keys = {"policies": {"clairvoyant": {"window_slots": 5, "rounds": 1}}}
    whole = stnsim.run(scenario("hotspots", 40, **keys), "whole.h5", policy="clairvoyant")
    line = "run hotspots --set time.slots=40 --set policies.clairvoyant={window_slots=5,rounds=1}"
    line += " --policy clairvoyant -o run.h5"
    disk_cache = Path("run.h5.partial/shelves/clairvoyant")
    with start(f"{line} --jobs 2") as process:
        wait_for((disk_cache / "plans-0-6.h5").exists, process)  # The first that is solved again.
        process.kill()
    kept = {path.stem for path in disk_cache.glob("*.h5")}
    assert saved_slots() == 0 and "unfinished" in cli(line).err

    put, redone = DiskCache.put, []
    monkeypatch.setattr(DiskCache, "put", lambda *given: (redone.append(given[1]), put(*given)))
    assert cli(line, "--resume").code == 0
    assert redone and not kept & set(redone)
    assert_same("run.h5", whole.path)
    assert not Path("run.h5.partial").exists()


def test_an_interrupt_while_the_file_is_joined_keeps_every_slot(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("stnsim.store.recorder.assemble", interrupt)
        stnsim.run(scenario(slots=4), "run.h5")
    assert saved_slots() == 4
    stnsim.run(scenario(slots=4), "run.h5", resume=True)
    assert_same("run.h5", stnsim.run(scenario(slots=4), "whole.h5").path)
