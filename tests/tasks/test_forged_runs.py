"""Each kind of fault is forged in a stored run of `task_worlds.pair`, and `verify` must name it."""

import json
import shutil

import h5py
import numpy as np
import pytest
from helpers import forge, site
from task_worlds import Always, pair, traced

import stnsim
from stnsim.model.tasks import CUT, DOWNLINK, EXPIRED, OVERFLOW, UNFINISHED
from stnsim.store import layout

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
JOULES = {"joules_per_gbit": 10, "isl_joules_per_gbit": 3, "downlink_joules_per_gbit": 5}
COSTLY = {"energy": JOULES, "offloading.cost_per_joule": 0.01}


def images(**overrides):
    """Under `Always("satellite")`, two images cross to satellite 0. The services are, in order:

    0. ISL, task 0, 1 to 3 s         3. downlink, task 0, 7.2 to 8 s     6. downlink, task 1
    1. ISL, task 1, 3 to 5 s         4. processor, task 1, 7.2 to 10 s
    2. processor, task 0, to 7.2 s   5. processor, task 1, 10 to 11.2 s
    """
    keys = {"done": "on-ground", "result_ratio": 0.1, "max_age_s": 30, "decay_s": 50}
    workload = traced("w", [(1, 1, 4), (2, 1, 4)], **keys)
    return pair([workload], COSTLY | {"ground.partial_slots": True} | overrides, slots=2)


def divisible(**overrides):
    """Of 25 Gbit, 10 are computed in each slot, so some wait and decay."""
    workload = traced("w", [(0, 0, 25)], decay_s=40)
    del workload["tasks"]
    alone = {"offloading.max_hops": {"satellite": 0, "ground": 0}, "buffer.size_gbit": 99}
    return pair([workload], COSTLY | alone | overrides)


RUNS = {
    "images": lambda: (images(), Always("satellite")),
    "summary": lambda: (images(**{"output.level": "summary"}), Always("satellite")),
    "planned": lambda: (images(), "optimal"),
    "divisible": lambda: (divisible(), "optimal"),
    "divisible summary": lambda: (divisible(**{"output.level": "summary"}), "optimal"),
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, make in RUNS.items():
            settings, policy = make()
            stnsim.verify(stnsim.run(settings, policy=policy, output=f"{name}.h5"))
    return folder


def refused(fault, edits=()):
    """Add to rows of run.h5, given as {path: (row, amount)}, and expect the fault."""
    group = f"policies/{stnsim.open_run('run.h5').policies[0]}"
    for path, (row, amount) in dict(edits).items():

        def change(values, row=row, amount=amount):
            values[row] += amount
            return values

        forge("run.h5", path if path.startswith("world") else f"{group}/{path}", change)
    with pytest.raises(stnsim.RunError, match=fault):
        stnsim.verify("run.h5")


def moved(row, by_s):
    return {"services/start_s": (row, by_s), "services/end_s": (row, by_s)}


@pytest.mark.parametrize(
    ("run", "edits", "fault"),
    [
        ("images", moved(1, -0.5), "slot 0: isl 1 → 0 starts task 1 while it is busy"),
        ("images", moved(2, 0.5), "processor 0 starts task 1 while it is busy"),
        ("images", moved(0, -0.5), "task 0 is served before it has been created"),
        ("images", moved(2, -0.1), "task 0 is served before .* its last step"),
        ("images", moved(3, 2.5), "task 0 has a service that lies outside its slot"),
        ("images", moved(4, -0.01), "task 1 has a service that goes on, but stops"),
        ("images", moved(5, 0.5), "slot 1: task 1 breaks off a service"),
        ("images", moved(3, 0.5), "task 0 is listed as done, which its services do not"),
        ("images", {"tasks/ended_s": (0, 0.5)}, "task 0 ends at 8.63.* its last step at 8.13"),
        ("images", {"world/sgl_windows/set_s": (0, -2.5)}, "task 0 is sent outside its link's"),
        ("images", {"world/sgl_windows/rise_s": (0, 7.5)}, "task 0 is sent outside its link's"),
        ("images", {"services/source": (3, 1)}, "task 0 uses a server that does not exist"),
        ("images", {"services/source": (2, 1)}, "task 0 is served at a place where it is not"),
        ("images", {"services/server": (2, 9)}, "`server` is unknown"),
        ("images", {"services/end_s": (0, -0.5)}, "duration is not its size over the rate"),
        (
            "images",
            {"services/end_s": (0, -0.5), "services/gbit": (0, -1)},
            "task 0 is served 3 Gbit, but has 4",
        ),
        ("images", {"services/result": (3, -1)}, "as raw data after"),
        ("images", {"services/end": (0, CUT)}, "task 0 is cut off before"),
        ("images", {"services/energy_j": (0, -1)}, "task 0 pays 11 J, but should pay 12"),
        ("images", {"services/energy_j": (5, 40)}, "task 1 pays 40 J, but should pay 0"),
        ("images", {"services/task_index": (6, -1)}, "task 0 is listed, but .* already ended"),
        ("images", {"tasks/task_index": (1, -1)}, "task 0 is listed, but .* already ended"),
        ("images", {"tasks/outcome": (0, OVERFLOW)}, "task 0 is listed as overflow"),
        ("images", {"tasks/outcome": (0, EXPIRED)}, "task 0 expires before its deadline"),
        ("images", {"tasks/outcome": (0, UNFINISHED)}, "unfinished before the run is over"),
        *(
            ("images", {f"tasks/{name}": (1, -1)}, f"task 1 has {name} = ")
            for name in layout.TASK_COLUMNS
            if name not in ("task_index", "workload_index", "outcome", "ended_s")
        ),
        ("images", {"world/tasks/task_index": (1, 1)}, "task 2 is created out of turn"),
        ("images", {"world/tasks/size_gbit": (0, 1)}, "the captured Gbit"),
        ("images", {"by_satellite/satellite_gbit": ((0, 1), 1)}, "satellite_gbit at satellite 1"),
        ("images", {"by_satellite/battery_wh": ((0, 1), -0.01)}, "battery_wh at satellite 1"),
        ("images", {"world/floor_wh": ((0, 0), 1e4)}, "satellite 0 computes or sends on its"),
        ("images", {"isl_gbit": (0, 1)}, "the total isl_gbit is 9, but should be 8"),
        ("images", {"compute_j": (0, 1)}, "compute_j is 81, but should be 80"),
        ("images", {"route_satellites/index": (0, -1)}, "visits a satellite twice"),
        ("planned", {"problem/limit": (4, 1)}, "limits exceed what the slot has"),
        ("planned", {"routes/gbit": (0, 99)}, "but the plan uses"),
        ("planned", {"plan_objective": (0, 1)}, "the objective of the plan"),
        ("summary", {"objective": (0, 0.1)}, "the objective is"),
        ("summary", {"tasks/ended_s": (0, -0.01)}, "busy for longer than it exists"),
        ("summary", {"tasks/ended_s": (0, 5)}, "task 0 ends outside its slot"),
        ("summary", {"tasks/created_s": (0, -30)}, "task 0 is still in the system past its"),
        ("summary", {"tasks/size_gbit": (0, 1)}, "done_gbit at workload 0 is 4, but should be 5"),
        ("summary", {"tasks/energy_j": (0, 1)}, "the energy of all tasks is 109"),
        ("summary", {"hops/gbit": (0, 1)}, "the volume in hops"),
        *(
            ("summary", {f"{name}/value": (0, 1)}, f"volume times value in {name}")
            for name in layout.HISTOGRAMS
        ),
        ("divisible", {"objective": (1, 0.1)}, "objective after decay is 3.6, but should be 3.5"),
        ("divisible", {"plan_objective": (1, 0.1)}, "objective at slot 1 is 5.1, but should be 5"),
        ("divisible", {"compute_j": (0, 1), "isl_j": (0, -1)}, "compute_j is 101, but should be"),
        ("divisible summary", {"objective": (0, 0.1)}, "the objective at slot 0"),
        ("divisible summary", {"isl_j": (0, 1)}, "isl_j at slot 0 is 1, but should be 0"),
    ],
)
def test_a_forged_figure_is_named(stored, run, edits, fault):
    shutil.copy(stored / f"{run}.h5", "run.h5")
    refused(fault, edits)


SHARED = {"ground.handover": "shared", "ground.antennas": 2}
TWINS = {"shells.0.longitudes_deg": [0, 0.01]}
TWO_STATIONS = {"ground.stations": [site(0, 0, "a"), site(0, 1, "b")]}


class Alternating:
    def place(self, task, view):
        return [one for one in view.options(task) if one.station is not None][task.number % 2]


@pytest.mark.parametrize(
    ("policy", "sources", "overrides", "key", "value", "fault"),
    [
        (Always("ground"), (0, 1), SHARED | TWINS, "ground.antennas", 1, "free at its station"),
        (
            Alternating,
            (0, 0),
            SHARED | TWO_STATIONS | {"ground.satellite_antennas": 2},
            "ground.satellite_antennas",
            1,
            "task 1 finds no antenna free at its satellite",
        ),
        (Always("local"), (0, 0), {}, "buffer.size_gbit", 3, "satellite 0 is overfull at 2 s"),
        (
            Always("local"),
            (0, 0, 0),
            {"buffer.size_gbit": 5},
            "buffer.size_gbit",
            8,
            "satellite 0 overflows but has room at 3 s",
        ),
    ],
)
def test_a_run_that_kept_other_rules_is_named(policy, sources, overrides, key, value, fault):
    rows = [(1 + k, source, 4) for k, source in enumerate(sources)]
    stnsim.verify(stnsim.run(pair([traced("w", rows)], overrides), policy=policy, output="run.h5"))
    restate(key, value)
    refused(fault)


def restate(key, value):
    """Change a key of the scenario that run.h5 claims to have followed."""
    with h5py.File("run.h5", "r+") as file:
        settings, (section, name) = json.loads(file.attrs["scenario"]), key.split(".")
        settings[section][name] = value
        file.attrs["scenario"] = json.dumps(settings)
        file.attrs["checksum"] = layout.attributes_checksum(file.attrs)


def test_a_hop_beyond_the_limit_is_named(stored):
    shutil.copy(stored / "images.h5", "run.h5")
    restate("offloading.max_hops", {"satellite": 0, "ground": 1})
    refused("task 0 breaks a hop limit")


def test_a_task_without_a_row_is_named():
    stnsim.run(pair([traced("w", [(1, 0, 4)])], slots=2), policy=Always("none"), output="run.h5")
    with h5py.File("run.h5", "r+") as file:
        for name in layout.TASK_COLUMNS:
            dataset = file[path := f"policies/Always/tasks/{name}"]
            checksum, dtype = dataset.attrs["checksum"], dataset.dtype
            del file[path]
            file.create_dataset(path, (0,), dtype).attrs["checksum"] = checksum
    refused("task 0 has no row", {"tasks/count": (1, -1)})


def test_a_cut_downlink_may_not_start_again():
    """It has sent 3 of 6 Gbit when its station fails, and is forged to send 4 more."""
    failure = {"failures.scheduled": [{"station": "site", "start_s": 10, "end_s": 20}]}
    settings = pair([traced("w", [(4, 0, 6)])], failure)
    run = stnsim.run(settings, policy=Always("ground"), output="run.h5")
    assert np.array_equal(run.read("policies/Always/services/server"), [DOWNLINK] * 2)
    refused("is served 4 Gbit, but has 3", {"services/gbit": (1, 1), "services/end_s": (1, 2)})


def test_verify_says_what_it_checked(stored):
    full, summary = (stnsim.verify(stored / f"{name}.h5") for name in ("images", "summary"))
    assert full.endswith("windows, journeys, stores, the table of tasks, deadlines, energy")
    assert summary.endswith(": balances, gaps, checksums, the table of tasks, deadlines")
