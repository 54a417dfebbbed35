"""A run of each released format, and a policy written for 0.1.0. Never regenerate them."""

import math

import h5py
import pytest
from helpers import FIXTURES, scenario
from pytest import approx

import stnsim
from stnsim.store import layout

PLUGIN = f"{FIXTURES / 'plugin_0_1.py'}:Oldest"
STORED = FIXTURES / "format-1-plugin.h5"


def its_scenario():
    shell = {"shells__0__satellites": 44, "shells__0__planes": 4}
    return scenario("failures", 6, energy__initial_charge=0.5, **shell)


@pytest.mark.parametrize(("name", "policy"), [("Oldest", PLUGIN), ("greedy", "greedy")])
def test_a_released_scenario_and_policy_give_the_stored_run(name, policy):
    old, new = stnsim.open_run(STORED), stnsim.run(its_scenario(), policy=policy)
    # That release sampled the eclipses every 30 s, so its figures come from its stored sunlight.
    replayed = stnsim.replay(old, policy)
    for key, values in old.timeline(name).items():
        if key not in ("decision_s", "upper_bound", "gap"):
            assert replayed.timeline()[key] == approx(values, rel=1e-7, abs=1e-6), key
    assert new.read("world/sunlit") == approx(old.read("world/sunlit"), abs=0.25)
    assert new.totals()["objective"] == approx(old.totals(name)["objective"], rel=0.01)
    assert new.read("world/generated_gbit") == approx(old.read("world/generated_gbit"))
    assert stnsim.verify(old).endswith("deadlines, energy")


def test_a_stored_run_compares_with_a_new_one_on_its_world():
    found = stnsim.compare([STORED, stnsim.replay(STORED, PLUGIN, "new.h5")])
    old, _, new = found.rows.values()
    assert found.same_world
    del old["decision_s"], new["decision_s"]
    assert new == approx(old, rel=1e-6, nan_ok=True)


def test_a_run_of_format_2_opens_whole(cli):
    """Stored from the scenario beside it."""
    run = stnsim.open_run(FIXTURES / "format-2.h5")
    assert "the run's bound" in stnsim.verify(run)
    # One antenna of 1 Gbit/s carries the results, a tenth the size, for four minutes.
    assert run.workloads("clairvoyant")["fires/火"]["done_gbit"] == approx(2400)
    assert stnsim.replay(run, "greedy").totals() == approx(run.totals("greedy"))
    for line in ("replay --slot 3", "compare", "bottlenecks", "report -o a.html"):
        assert cli(line, run.path).code == 0


def test_a_run_of_format_3_opens_whole(cli):
    """Stored from the scenario beside it."""
    run = stnsim.open_run(FIXTURES / "format-3.h5")
    assert "journeys" in stnsim.verify(run)
    tasks = run.tasks("earliest")
    # Twelve satellites each take one image a minute, for four minutes.
    assert (tasks["workload"] == "fires/火").sum() == 48
    replayed = stnsim.replay(run, "earliest").tasks()
    assert replayed["created_s"] == approx(tasks["created_s"])
    assert replayed["latency_s"] == approx(tasks["latency_s"], nan_ok=True)
    for line in ("replay --slot 3", "compare", "report -o a.html"):
        assert cli(line, run.path).code == 0


@pytest.mark.parametrize(
    ("name", "policy"), [("format-1.h5", "optimal"), ("format-2.h5", "greedy")]
)
def test_an_older_format_gains_the_joules_of_a_new_run(name, policy):
    old = stnsim.open_run(FIXTURES / name)
    found, new = old.timeline(policy), stnsim.replay(old, policy).timeline()
    assert list(found)[-4:] == ["plan_objective", "compute_j", "isl_j", "downlink_j"]
    assert found["plan_objective"] == approx(found["objective"])
    assert found["compute_j"].sum() > 0
    for key in ("compute_j", "isl_j", "downlink_j"):
        assert found[key] == approx(new[key])
        assert [step.record[key] for step in old.stored.steps(policy)] == approx(new[key])


@pytest.mark.parametrize("level", ["full", "summary"])
def test_joules_that_differ_by_workload_come_from_the_plans(level):
    keys = {"workloads.1.cycles_per_gbit": 3e8, "output.level": level}
    settings = stnsim.load_scenario(FIXTURES / "format-2.toml", keys)
    stored_j = stnsim.run(settings, policy="greedy", output="run.h5").timeline()["compute_j"]
    with h5py.File("run.h5", "r+") as file:
        file.attrs["format_version"] = 2
        file.attrs["checksum"] = layout.attributes_checksum(file.attrs)
    expected_j = stored_j if level == "full" else stored_j * math.nan
    assert stnsim.open_run("run.h5").timeline()["compute_j"] == approx(expected_j, nan_ok=True)
