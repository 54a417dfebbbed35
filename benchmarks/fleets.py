"""Large fleets, unusual slots, and the use of a second core."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import stnsim
from benchmarks import release
from benchmarks.measure import process_cost, report
from benchmarks.missions import against_plain_slot, starlink_slots
from benchmarks.scaling import STNSIM
from stnsim.inputs.slot_json import problem_document
from stnsim.world.rules import Rules
from stnsim.world.setup import prepare
from stnsim.world.world import World

_SOLVE = """
import pickle, sys, stnsim
slots = pickle.load(open(sys.argv[1], "rb"))
found = [stnsim.solve(slot, backend=sys.argv[2]) for slot in slots]
print(sum(one.solve_s for one in found), *(v for one in found for v in one.plan.volume_gbit))
"""


def cliffs() -> None:
    """slots of `starlink` with other rules, against the plain slot"""
    links_cost = {"isl_joules_per_gbit": 2, "downlink_joules_per_gbit": 5}
    shared = {"ground__handover": "shared", "ground__antennas": 2, "ground__satellite_antennas": 1}
    against_plain_slot(
        3,
        weights=starlink_slots(4, offloading__weights={"local": 0.3, "satellite": 0.6}),
        antennas=starlink_slots(4, **shared),
        batteries=starlink_slots(4, energy={"initial_charge": 0.5, **links_cost}),
    )


def two_cores() -> None:
    """200 slots of `starlink` against the first release; four policies on `wildfire` against one
    job"""
    with release.checked_out(release.FIRST_RELEASE) as old:
        before, after = release.both(old, "run", "starlink", "--set=time.slots=200", repeats=1)
    detail = f"{after.seconds:.1f} s against {before.seconds:.1f} s"
    report("starlink", before.seconds / after.seconds, "≥", 3, detail)
    command = STNSIM, "compare", "wildfire", "--policies=fifo,greedy,dfs,optimal"
    turns = [(process_cost(*command, "--jobs=1"), process_cost(*command)) for _ in range(3)]
    alone, shared = map(min, zip(*turns, strict=True))
    detail = f"{shared.seconds:.1f} s against {alone.seconds:.1f} s"
    report("wildfire", alone.seconds / shared.seconds, "≥", 1.6, detail)


def catalogue() -> None:
    """slots of a real catalogue with 100 stations, against the first release's solver on the same
    slots

    STNSIM_CATALOGUE and STNSIM_STATIONS name the files, and STNSIM_SLOTS how many (20)."""
    if "STNSIM_CATALOGUE" not in os.environ:
        print("  skipped: no catalogue is named")
        return
    overrides = {
        "shells": [{"kind": "elements", "file": os.environ["STNSIM_CATALOGUE"]}],
        "ground.file": os.environ["STNSIM_STATIONS"],
        "time.slots": int(os.environ.get("STNSIM_SLOTS", 20)),
    }
    setup = prepare(stnsim.load_scenario("starlink", overrides))
    slots = [problem_document(Rules(setup).problem(frame)) for frame in World(setup).frames()]
    with release.checked_out(release.FIRST_RELEASE) as old, tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "slots")).write_bytes(pickle.dumps(slots))
        for backend, target in (("highspy", 4), ("linprog", 10)):
            command = sys.executable, "-c", _SOLVE, file, backend
            (before_s, *before), (after_s, *after) = (
                map(float, subprocess.check_output(command, cwd=tree).split())
                for tree in (old, release.CHECKOUT)
            )
            assert all(abs(a - b) <= 1e-6 * a for a, b in zip(before, after, strict=True))
            detail = f"{after_s / len(slots):.2f} s a slot against {before_s / len(slots):.2f} s"
            report(backend, before_s / after_s, "≥", target, detail)
