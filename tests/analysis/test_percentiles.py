"""Every reported mean and percentile, on volumes that give each percentile a value of its own."""

import numpy as np
from helpers import scenario, walker, write
from missions import on_ground, staged
from pytest import approx

import stnsim


def test_latency_and_waiting_by_hand():
    """Of 100 Gbit, the nth goes down after n - 1 slots of 10 s, so the pth percentile is too."""
    sgls = [(slot, 0, 0, 1) for slot in range(100)]
    run = staged(["fifo"], [on_ground("photos")], [(0, 0, 0, 100)], 100, sgls=sgls)
    photos = run.workloads()["photos"]
    assert [photos[f"latency_{k}_s"] for k in ("mean", "p50", "p90")] == approx([495, 490, 890])
    row = stnsim.compare(run).rows["fifo"]
    assert [row["mean_waiting_s"], row["p95_waiting_s"]] == approx([495, 940])


def test_hops_and_delay_by_hand(tmp_path):
    """94.5% of the data crosses no ISL, 1% crosses one and 4.5% two, on a ring of 11."""

    def policy(problem, _):
        left = stnsim.PlanBuilder(problem)
        left.compute_locally(0, 9.45)
        left.send([0, 1], gbit=0.1)
        left.send([0, 1, 2], gbit=0.45)
        return left.plan()

    trace = write(tmp_path / "t.csv", "time_s,satellite_index,gbit", "0,0,10")
    demand = {"model": "trace", "file": str(trace)}
    settings = scenario(slots=1, time__slot_s=1, shells=[walker(11, 1)], demand=demand)
    row = stnsim.compare(settings, [policy]).rows["policy"]
    chord_ms = 2 * (6378.137 + 780) * np.sin(np.pi / 11) / 299.792458
    assert [row["mean_hops"], row["p95_hops"]] == approx([0.1, 1])
    assert [row["mean_delay_ms"], row["p95_delay_ms"]] == approx(
        [chord_ms / 10, chord_ms], rel=0.01
    )
