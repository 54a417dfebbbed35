"""Choosing stations, against one run and against choosing by contact time.

`python -m benchmarks.design SLOTS` runs it shortened. Below 134 slots, each run is one slow LP.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import stnsim
from benchmarks.measure import report
from stnsim.upgrades.full_instance import FullInstance
from stnsim.world.land import is_land

CANDIDATES, PICKS, ANTENNAS = 100, 8, 2


def write_candidates(path: Path) -> None:
    """Generated: spread evenly over the land, Antarctica included."""
    uniform = np.random.default_rng(1).uniform(-1, 1, (20 * CANDIDATES, 2))
    points_deg = np.column_stack([180 * uniform[:, 0], np.degrees(np.arcsin(uniform[:, 1]))])
    rows = [
        f"site {index},{latitude:.3f},{longitude:.3f},{ANTENNAS}"
        for index, (longitude, latitude) in enumerate(points_deg[is_land(points_deg)][:CANDIDATES])
    ]
    path.write_text("\n".join(["name,latitude,longitude,antennas", *rows]), "utf-8")


def _by_contact_time(candidates) -> stnsim.Scenario:
    """The candidates that see satellites for the most slots."""
    targets = np.concatenate([links.target for links in FullInstance.of(candidates).sgls])
    contacts = np.bincount(targets)[len(candidates.setup.stations) :]
    return candidates.built(tuple(sorted(np.argsort(-contacts)[:PICKS].tolist()))).scenario


def _measure(name: str, scenario: stnsim.Scenario, file: Path) -> None:
    started = time.perf_counter()
    stnsim.run(scenario, policy="clairvoyant")
    run_s = time.perf_counter() - started
    found = stnsim.design(scenario, stations=file, add=PICKS)
    design_s = time.perf_counter() - started - run_s
    detail = f"{design_s:.0f} s against {run_s:.0f} s; {found.runs} runs"
    report(f"{name}, time", design_s / run_s, "≤", 10, detail)
    contact = stnsim.run(_by_contact_time(found.candidates), policy="clairvoyant")
    for label, objective, workloads in (
        ("as it is", found.objective_before, found.workloads_before),
        ("by contact time", contact.totals()["objective"], contact.workloads()),
        ("by design", found.objective, found.workloads),
        ("bound", found.upper_bound, {}),
    ):
        figures = (
            f"{workload} {one['done_share']:.1%} in {one['latency_mean_s'] / 60:.1f} min"
            for workload, one in workloads.items()
        )
        gain = objective / found.objective_before - 1
        print(f"    {label:16} {objective:10,.0f} {gain:+8.2%}", *figures, sep="  ", flush=True)


def stations(slots: int = 1440) -> None:
    """8 of 100 generated candidates for a day of `imaging`; then with a fifth of its downlink"""
    with tempfile.TemporaryDirectory() as folder:
        write_candidates(file := Path(folder, "candidates.csv"))
        for name, keys in ("as bundled", {}), ("overloaded", {"ground.rate_gbps": 0.032}):
            _measure(name, stnsim.load_scenario("imaging", {"time.slots": slots, **keys}), file)


if __name__ == "__main__":
    stations(*map(int, sys.argv[1:]))
