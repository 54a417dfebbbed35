"""Scenarios of tasks: what is refused, what is noted, and what `check` shows."""

from pathlib import Path

import pytest
from helpers import scenario, world, write
from pytest import approx
from task_worlds import pair, traced

import stnsim
from stnsim import limits
from stnsim.analysis.preview import preview
from stnsim.world.setup import prepare
from stnsim.world.task_counts import expected_tasks
from stnsim.world.world import World

LINES = (
    'shells = [{ kind = "geostationary", longitudes_deg = [0] }]',
    'ground.stations = [{ name = "a", latitude_deg = 0, longitude_deg = 0 }]',
    "buffer.size_gbit = 3",
    "[[workloads]]",
    'name = "first"',
    "tasks = { size_gbit = 3 }",
    "[[workloads]]",
    'name = "second"',
)


def steady(tasks, **keys):
    return {"name": "w", "demand": {"model": "constant", "mean_gbps": 0.4}, "tasks": tasks, **keys}


def notes(workload, overrides=None):
    return "\n".join(World(prepare(pair([workload], overrides))).notes)


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        (None, r"line 7: workloads\[1].tasks: is missing for 'second'; either all"),
        ("{}", r"line 9: workloads\[1].tasks.size_gbit: is missing; only a trace"),
        ("{ size_gbit = 0 }", r"line 9: workloads\[1].tasks.size_gbit: .* above 0.*, not 0"),
        ("{ size_gbit = -2 }", r"line 9: .*size_gbit: .* above 0.*, not -2"),
        ("{ size_gbit = nan }", r"line 9: .*size_gbit: .* above 0.*, not nan"),
        ('{ size_gbit = [0, 1], sizes = "uniform" }', r"line 9: .*size_gbit: .* above 0"),
        ('{ size_gbit = "300 MB" }', r"line 9: .*size_gbit: '300 MB' is no size"),
        ("{ size_gbit = 4 }", r"line 9: .*size_gbit: a task of 4 Gbit is larger than any store"),
        ('{ size_gbit = [1, 4], sizes = "uniform" }', r"line 9: .* 4 Gbit is larger.* holds 3 "),
        ('{ size_gbit = 4, sizes = "exponential" }', r"line 9: .* 4 Gbit is larger"),
    ],
)
def test_a_fault_is_named_with_its_key_and_line(tasks, message):
    path = write(Path("bad.toml"), *LINES, f"tasks = {tasks}" if tasks else "")
    with pytest.raises(stnsim.InputError, match=message):
        stnsim.load_scenario(path)


@pytest.mark.parametrize(
    ("gbit", "load", "cause"), [(0, 1, "a task needs a size above 0"), (2, 2, "a task of 4 Gbit")]
)
def test_a_faulty_row_of_a_trace_is_named(gbit, load, cause):
    workload = traced("w", [(-5, 0, 9), (1, 0, 1), (7.5, 1, gbit)])
    with pytest.raises(stnsim.InputError, match=rf"w\.csv: the row of .* at 7\.5 s: {cause}"):
        prepare(pair([workload], {"buffer.size_gbit": 3, "load": load}))


def test_too_many_tasks_are_refused_before_the_run():
    # Two satellites capture 0.4 Gbit/s for 40 s, which is 32 Gbit.
    workloads = [steady({"size_gbit": 32 / limits.TASKS})]
    World(prepare(pair(workloads, {"load": 0.99})))
    with pytest.raises(stnsim.InputError, match=r"about 101,000,000 .*larger tasks.*divisible"):
        stnsim.run(pair(workloads, {"load": 1.01}))


def test_imaging_is_counted_only_while_it_captures():
    keys = {"time__slot_s": 3600, "shells__0__satellites": 12, "workloads__0__max_age_s": None}
    gbit = sum(frame.captured_gbit.sum() for frame in world("wildfire", 30, **keys).frames())

    def with_tasks(count):
        tasks = {f"workloads__{k}__tasks": {"size_gbit": gbit / count} for k in (0, 1)}
        return prepare(scenario("wildfire", 30, **keys, **tasks))

    assert expected_tasks(with_tasks(1000)) == approx(1000, rel=0.1)
    World(with_tasks(0.8 * limits.TASKS))
    with pytest.raises(stnsim.InputError, match="over the limit"):
        World(with_tasks(1.2 * limits.TASKS))


def test_check_shows_the_tasks_and_their_least_latency(cli):
    # The smallest task is 1 s on the processor, and its result 0.2 s on the ground link.
    tasks = {"size_gbit": [1, 3], "sizes": "uniform", "arrivals": "periodic"}
    workload = steady(tasks, done="on-ground", result_ratio=0.1, max_age_s=7.5)
    found = preview(World(prepare(pair([workload], {"load": 2}))))
    assert found["expected_tasks"] == approx(32)
    assert found["workloads"][0]["tasks"] == approx(
        {
            "per_s": 0.8,
            "mean_size_gbit": 2,
            "least_latency_s": 1.2,
            "mean_size_least_latency_s": 2.4,
        }
    )
    assert found["workloads"][0]["wait_slots"] is None and not found["notes"]

    path = write(Path("ok.toml"), *LINES, "tasks = { size_gbit = 2 }", "max_age_s = 7.5")
    shown = " ".join(cli("check", path).out.split())
    assert "Deadline none 7.5 s" in shown and "Least latency 0.3 s 0.2 s" in shown
    assert "Tasks a second" in shown and "rounded down" not in shown


@pytest.mark.parametrize(
    ("tasks", "keys", "note"),
    [
        ({}, {"max_age_s": 3.9}, "no task can be done in time, as 4 Gbit need at least 4 s"),
        ({}, {"decay_s": 3}, "no task can earn anything"),
        ({"sizes": "exponential"}, {"max_age_s": 3}, "no task of the mean size can be done"),
    ],
)
def test_tasks_that_are_always_late_are_noted(tasks, keys, note):
    assert note in notes(steady({"size_gbit": 4} | tasks, **keys))
    assert "no task" not in notes(steady({"size_gbit": 4} | tasks, **dict.fromkeys(keys, 4.1)))
    assert not notes(steady({"size_gbit": 4} | tasks, **dict.fromkeys(keys, 8.1)))


def test_keys_without_effect_are_noted():
    tasks, weights = {"size_gbit": 1}, {"offloading.weights.local": 1}
    assert "compute.cores is not used" in notes(steady(None), {"compute.cores": 2} | weights)
    assert "weights" not in notes(steady(None), weights)
    assert "offloading.weights is not used" in notes(steady(tasks), weights)
    assert not notes(steady(tasks), {"compute.cores": 2})
    trace = traced("w", [(0, 0, 1)])
    assert not notes(trace)
    trace["tasks"] = {"size_gbit": 9, "arrivals": "periodic"}
    assert "nothing uses size_gbit, arrivals" in notes(trace, {"buffer.size_gbit": 2})


def test_a_store_too_small_where_tasks_are_created_is_noted():
    shells = [
        {"kind": "geostationary", "longitudes_deg": [0], "name": "small", "buffer_gbit": 1},
        {"kind": "geostationary", "longitudes_deg": [100]},
    ]
    workload = steady({"size_gbit": 2}, shells=["small"])
    assert "no store that holds a task" in notes(workload, {"shells": shells})


def test_long_slots_are_no_matter_with_tasks():
    tasks = {f"workloads__{k}__tasks": {"size_gbit": 2.4} for k in (0, 1)}
    assert "long beside the passes" in world("wildfire", time__slot_s=200).notes[0]
    assert not world("wildfire", time__slot_s=200, **tasks).notes


def test_the_battery_note_follows_the_load():
    energy = {"capture_joules_per_gbit": 100, "battery_wh": 2000}
    assert not notes(steady(None), {"energy": energy, "time.slot_s": 3600})
    assert "too small" in notes(steady(None), {"energy": energy, "time.slot_s": 3600, "load": 50})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_bound_takes_a_traces_sizes_from_its_rows():
    workload = traced("w", [(1, 0, 1)], max_age_s=2) | {"tasks": {"size_gbit": 9}}
    run = stnsim.compare(pair([workload]), ["earliest", "clairvoyant"]).runs[0]
    assert run.totals("earliest")["objective"] == approx(1)
    assert run.read("policies/clairvoyant/whole_run/upper_bound") == approx(1)
