"""Comparisons, bottlenecks and the paper's experiments."""

import csv
from pathlib import Path

import numpy as np
import pytest
from helpers import lone_satellite, scenario
from pytest import approx

import stnsim


def test_stored_runs_are_compared_as_if_run_together(cli):
    for policy in ("optimal", "dfs"):
        stnsim.run(scenario(), f"{policy}.h5", policy=policy)
    apart = cli("compare optimal.h5 dfs.h5 --json").json
    together = cli("compare iridium --set time.slots=5 --policies optimal,dfs --json").json
    assert apart["same_world"]
    for found in (apart, together):
        del found["policies"]["dfs"]["decision_s"]
    workloads = [found["policies"]["dfs"].pop("workloads") for found in (apart, together)]
    assert workloads[0]["default"] == approx(workloads[1]["default"])
    assert apart["policies"]["dfs"].pop("energy_j") == together["policies"]["dfs"].pop("energy_j")
    assert apart["policies"]["dfs"] == approx(together["policies"]["dfs"])
    best, dfs = (row["objective"] for row in apart["policies"].values())
    assert apart["policies"]["dfs"]["slot_gap"] == approx(1 - dfs / best)


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"seed": 2}, "worlds of a.h5 and b.h5 differ (seed)"),
        ({"buffer__size_gbit": 9}, "rules differ"),
    ],
)
def test_runs_that_are_not_comparable_are_called_so(cli, change, told):
    stnsim.run(scenario(), "a.h5")
    stnsim.run(scenario(**change), "b.h5")
    _, out, err = cli("compare a.h5 b.h5")
    assert told in err and "Not comparable" in out


def test_the_slot_gap_is_to_the_optimum_of_the_policys_own_state(stored):
    bounds = [stnsim.solve(stored.problem(slot, "greedy")).objective for slot in range(12)]
    assert stored.timeline("greedy")["upper_bound"] == approx(bounds)
    assert stored.timeline("optimal")["upper_bound"] != approx(bounds)


def test_a_bottleneck_by_hand(tmp_path):
    (found,) = stnsim.bottlenecks(stnsim.run(lone_satellite(tmp_path, [5, 30, 30, 5], 4)))
    assert (found["kind"], found["first_slot"], found["last_slot"]) == ("processor", 1, 2)
    assert found["worth_over_time"] == approx([0, 0.6, 0.6, 0])


def test_each_worth_is_the_gain_of_re_solved_slots():
    run = stnsim.run(
        scenario(
            "failures", 5, energy__initial_charge=0.45, ground__compute_gbps=9.5, ground__antennas=2
        )
    )
    found = stnsim.bottlenecks(run, top=2)
    assert {one["kind"] for one in found} >= {"processor", "battery", "isl", "station compute"}
    for one in found:
        gain = 0.0
        for slot in np.flatnonzero(one["worth_over_time"]):
            problem = run.problem(slot)
            limits = problem.limits.copy()
            limits[resource_rows(run, problem, one["kind"], one["name"])] += 1e-3
            moved = stnsim.solve(problem.with_limits(limits), backend="highspy").objective
            gain += 60 * (moved - run.timeline()["objective"][slot]) / 1e-3
        assert one["worth_per_gbps"] == approx(gain, abs=1e-3), one


def resource_rows(run, problem, kind, name):
    rows = problem.rows
    if kind == "isl":
        a, b = map(run.satellites.index, name.split(" → "))
        return rows.isl.start + np.flatnonzero(
            (problem.isls.source == a) & (problem.isls.target == b)
        )
    if kind == "downlink":
        return rows.sgl.start + np.flatnonzero(problem.sgls.target == run.stations.index(name))
    if kind == "station compute":
        return rows.station.start + run.stations.index(name)
    return rows.compute.start + run.satellites.index(name)


def test_bottlenecks_carry_their_caveat_and_need_duals(cli, stored):
    assert "need not be unique" in cli("bottlenecks", stored.path).out
    stnsim.run(scenario(), "a.h5", policy="dfs")
    assert "holds no duals" in cli("bottlenecks a.h5").err


def test_the_paper_command(cli):
    code, out, _ = cli("paper --draws 12")
    assert code == 0 and "13,938     13,938" in out and "+60%" in out
    assert sorted(path.stem for path in Path("paper").glob("*.png")) == [
        "objective_by_demand",
        "volume_by_hops",
    ]
    with Path("paper/claims.csv").open() as file:
        volume, dfs_1, dfs_3, _ = (float(row["measured_percent"]) for row in csv.DictReader(file))
    # An independent LP gives +45%, +15% and +21% over 200 draws; 12 draws scatter by about 3.
    assert (volume, dfs_1, dfs_3) == approx((45, 15, 21), abs=9)
