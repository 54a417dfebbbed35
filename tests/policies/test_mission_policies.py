"""What the built-in policies do on a mission, and what a user's can."""

import numpy as np
import pytest
from helpers import FIXTURES, scenario, write
from missions import antennas, computed, energy, mission, on_ground, staged
from oracle import slot
from pytest import approx

import stnsim
from stnsim.checkers.plan import check_plan
from stnsim.model.problem import Workload

BULK, FIRES = on_ground("bulk", result_ratio=0.5), on_ground("fires", priority=9, result_ratio=0.1)


def done_gbit(run, policy):
    return run.read(f"/policies/{policy}/by_workload/done_gbit").tolist()


def test_fifo_sends_the_oldest_raw_and_greedy_the_most_urgent():
    captured = [(0, 0, 1, 3), (1, 1, 0, 5), (2, 0, 0, 9)]
    links = {"isls": [(2, 1, 0, 9)], "sgls": [(2, 0, 0, 4)]}
    run = staged(["fifo", "greedy"], [BULK, FIRES], captured, 3, compute_gbit=1, **links)
    assert done_gbit(run, "fifo")[2] == approx([3, 1])
    assert run.totals("fifo")["local_gbit"] == run.totals("fifo")["satellite_gbit"] == 0
    # Two results of fires take 0.2 Gbit, and its raw data 3; results of bulk get the rest.
    assert done_gbit(run, "greedy")[2] == approx([0.8 / 0.5, 5])


def test_fifo_computes_only_what_found_no_way_down():
    captured, sgls = [(0, 0, 0, 5), (0, 0, 1, 9)], [(0, 0, 0, 4)]
    run = staged(["fifo"], [computed("a")], captured, 1, sgls=sgls, compute_gbit=3)
    assert run.plan(0).local_gbit.tolist() == [1, 3]
    assert run.totals()["ground_gbit"] == 4


def test_only_policies_that_look_ahead_relay():
    world = {"isls": [(0, 0, 1, 3)], "sgls": [(1, 1, 0, 9)], "buffer__relay": True}
    blind = ["fifo", "greedy", "dfs", "backpressure"]
    run = staged([*blind, "lookahead"], [BULK], [(0, 0, 0, 5)], 2, **world)
    assert [run.totals(policy)["objective"] for policy in run.policies] == approx([0, 0, 0, 0, 3])


def test_among_equals_clairvoyant_delivers_sooner():
    sgls = [(slot, 0, 0, 2) for slot in range(5)]
    run = staged(["clairvoyant"], [BULK], [(0, 0, 0, 7)], 5, sgls=sgls, compute_gbit=2)
    assert run.timeline()["done_gbit"] == approx([3, 3, 1, 0, 0])


def test_clairvoyant_discards_urgent_data_that_cannot_arrive_in_time():
    workloads, captured = [BULK, FIRES | {"max_age_s": 20}], [(0, 0, 0, 4), (0, 1, 0, 4)]
    world = {"sgls": [(3, 0, 0, 9)], "buffer__size_gbit": 4}
    run = staged(["optimal", "clairvoyant"], workloads, captured, 4, **world)
    assert [run.totals(policy)["objective"] for policy in run.policies] == approx([0, 4])
    assert run.workloads("clairvoyant")["fires"]["discarded_gbit"] == approx(4)


def test_clairvoyant_holds_data_whose_deadline_lies_past_the_end():
    workloads, captured = [BULK | {"max_age_s": 30}], [(slot, 0, 0, 1) for slot in range(4)]
    run = staged(["clairvoyant"], workloads, captured, 4, sgls=[(3, 0, 0, 9)])
    assert done_gbit(run, "clairvoyant") == [[0], [0], [0], [approx(4)]]


PROBLEM = mission(
    slot([0, 0], [8, 2], [(0, 1, 5)], [(0, 0, 4), (1, 0, 8)], stations=[1]),
    [Workload("logs", compute_per_gbit=4), Workload("photos", 1, True, result_ratio=0.25)],
    [[9, 0], [20, 0], [2, 0]],
    relay=True,
    antennas=antennas([1, 1], [1]),
)


def test_the_builder_takes_what_fits_of_each_workload():
    left = stnsim.PlanBuilder(PROBLEM)
    taken = [
        left.compute_locally(0, 1, workload="logs"),
        left.compute_locally(0, workload=PROBLEM.workloads[1]),  # The 4 Gbit of compute left.
        left.send([0], 0, workload=1),  # The station's computer.
        left.send([0], 0, workload="photos", result=True),  # 2 that waited, and 4 new.
        left.send([0, 1], workload="photos"),
        left.relay([0, 1], workload="photos"),  # The rest of the ISL.
        left.send([1], 0, workload="photos", result=True),  # Not what was relayed.
        left.discard(0, 7, workload="logs"),
    ]
    assert taken == [1, 4, 1, 6, 2, 3, 2, 7]
    assert [left.waiting("logs"), left.waiting("photos"), left.data] == [[1, 0], [10, 0], [11, 0]]
    used = check_plan(PROBLEM, left.plan())
    assert used[PROBLEM.rows.station_antenna] == approx([(1 + 6 / 4) / 4 + 2 / 4 / 8])


def test_the_builder_keeps_to_antennas_and_energy():
    rules = {"antennas": antennas([1, 1], [1]), "energy": energy([3, 9], sgl=1)}
    left = stnsim.PlanBuilder(
        mission(slot([0, 0], [0, 0], sgls=PROBLEM.sgls.rows()), [Workload()], [[9, 9]], **rules)
    )
    assert [left.send([0], 0), left.send([1], 0)] == [3, 8 / 4]


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (lambda left: left.compute_locally(0), "each step must name one"),
        (lambda left: left.send([0], 0, workload="fotos"), "did you mean 'photos'"),
        (lambda left: left.discard(0, workload=2), "workloads are 0 to 1"),
        (lambda left: left.send([0], 0, workload="logs", result=True), "has no results"),
        (lambda left: left.send([0, 1], workload="photos", result=True), "computed already"),
        (lambda left: left.relay([0, 1], workload="logs"), "relaying needs"),
        (lambda left: left.relay([0], workload="photos"), "1 to 5 hops"),
        (lambda left: left.relay([1, 0], workload="photos"), "does not exist"),
        (lambda left: left.discard(0, -1, workload="logs"), "0 or more"),
    ],
)
def test_the_builder_explains_a_wrong_step(step, cause):
    with pytest.raises(ValueError, match=cause):
        step(stnsim.PlanBuilder(PROBLEM))


def test_a_context_tells_ages_and_does_not_change_once_kept():
    kept = []

    def keeper(problem, context):
        kept.append(context)
        left = stnsim.PlanBuilder(problem)
        left.compute_locally(0, workload="bulk")
        return left.plan()

    captured = [(0, 0, 0, 5), (1, 0, 0, 4), (1, 1, 1, 7), (2, 0, 0, 1)]
    staged([keeper], [BULK, FIRES], captured, 4, compute_gbit=2, energy__enabled=True)
    context = kept[1]
    assert context.queue("bulk").slot.tolist() == [0, 1]
    assert context.queue("bulk").gbit.tolist() == [[3, 0], [4, 0]]
    assert context.queue("bulk", result=True).gbit.tolist() == [[2, 0], [0, 0]]
    assert context.queue("fires").gbit.tolist() == [[0, 7]]
    assert context.queue_gbit.tolist() == [[3, 0], [4, 7]]
    assert context.backlog_gbit.tolist() == [3, 0]
    assert np.array_equal(kept[0].backlog_gbit, [0, 0])


def test_a_released_plug_in_on_a_mission_is_told_what_to_change():
    policy = f"{FIXTURES / 'plugin_0_1.py'}:Oldest"
    with pytest.raises(stnsim.RunError, match=r"workload='bulk'.*plugin_0_1\.py line 18"):
        stnsim.run(scenario(workloads=[BULK, FIRES]), policy=policy)


def test_a_users_policy_may_be_named_fifo(tmp_path):
    lines = "import stnsim", "def fifo(problem, _):", " return stnsim.PlanBuilder(problem).plan()"
    run = stnsim.run(scenario(slots=1), policy=f"{write(tmp_path / 'mine.py', *lines)}:fifo")
    assert run.policies == ["fifo"] and run.totals()["objective"] == 0
    assert "plans" in stnsim.verify(run)
