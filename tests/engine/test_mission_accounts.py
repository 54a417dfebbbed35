"""Stores, deadlines, latency and batteries over several slots, solved by hand."""

import numpy as np
import pytest
from helpers import scenario, walker
from missions import computed, on_ground, staged
from pytest import approx

import stnsim

PHOTOS = on_ground("photos", result_ratio=0.25)


def scripted(steps):
    """A policy that takes the builder's steps listed for each slot."""

    def script(problem, context):
        left = stnsim.PlanBuilder(problem)
        steps.get(context.slot, lambda _: None)(left)
        return left.plan()

    return script


IDLE = scripted({})


def fates(run, *names, policy=None):
    """By workload."""
    return np.array([[row[f"{k}_gbit"] for k in names] for row in run.workloads(policy).values()])


def latency_s(run, workload="photos"):
    return [run.workloads()[workload][f"latency_{k}_s"] for k in ("mean", "p50", "p90")]


def test_a_result_waits_small_and_keeps_its_capture_time():
    captured, sgls = [(0, 0, 0, 8)], [(3, 0, 0, 2)]
    run = staged(["optimal"], [PHOTOS], captured, 4, sgls=sgls, compute_gbit=4)
    assert run.timeline()["stored_gbit"] == approx([4 + 1, 2, 2, 0])
    assert run.timeline()["objective"] == approx([0, 0, 0, 8])
    assert latency_s(run) == approx([30, 30, 30])


def test_latency_is_weighted_by_captured_volume_and_covers_what_was_done():
    sgls = [(0, 0, 0, 4), (1, 0, 0, 2), (2, 0, 0, 3.5), (4, 0, 0, 0.5)]
    run = staged(["fifo"], [PHOTOS], [(0, 0, 0, 16)], 5, sgls=sgls)
    assert latency_s(run) == approx([(2 * 10 + 3.5 * 20 + 0.5 * 40) / 10, 10, 20])
    assert run.workloads()["photos"]["done_share"] == approx(10 / 16)


def test_relayed_data_keeps_its_age_and_needs_the_setting():
    world = {"captured": [(0, 0, 0, 5)], "isls": [(1, 0, 1, 3)], "sgls": [(2, 1, 0, 9)], "slots": 3}
    run = staged(["clairvoyant"], [PHOTOS], **world, buffer__relay=True)
    assert run.read("/policies/clairvoyant/by_satellite/backlog_gbit") == approx(
        np.array([[5, 0], [2, 3], [2, 0]])
    )
    assert latency_s(run) == approx([20, 20, 20])
    assert staged(["clairvoyant"], [PHOTOS], **world).totals()["objective"] == 0


def test_a_store_is_limited_only_at_the_end_of_a_slot():
    captured, sgls = [(0, 0, 0, 20)], [(0, 0, 0, 1)]
    run = staged(
        ["optimal"], [PHOTOS], captured, 1, sgls=sgls, compute_gbit=12, buffer__size_gbit=5
    )
    # Of 12 results, 4 go down and 8 fill 2 Gbit. Raw data goes before results of its own age.
    assert fates(run, "done", "overflow", "backlog") == approx(np.array([[4, 5, 8 + 3]]))


def test_overflow_takes_the_lowest_priority_then_the_oldest():
    workloads = [
        computed("a"),
        computed("b"),
        computed("top", priority=2),
        computed("low", priority=0),
    ]
    captured = [(0, 2, 0, 3), (0, 1, 0, 2), (1, 0, 0, 2), (2, 1, 0, 4), (2, 3, 0, 1)]
    run = staged([IDLE], workloads, captured, 3, buffer__size_gbit=8)
    assert fates(run, "overflow", "backlog") == approx(np.array([[1, 1], [2, 4], [0, 3], [1, 0]]))


def test_expiry_comes_before_overflow():
    workloads = [computed("brief", priority=2, max_age_s=19), computed("bulk")]
    run = staged([IDLE], workloads, [(0, 0, 0, 4), (1, 1, 0, 5)], 2, buffer__size_gbit=4)
    assert fates(run, "expired", "overflow") == approx(np.array([[4, 0], [0, 1]]))


def test_a_deadline_runs_from_capture_through_computing():
    sgls = [(2, 0, 0, 1), (3, 0, 0, 9)]
    workloads = [PHOTOS | {"max_age_s": 20}]
    run = staged(["optimal"], workloads, [(0, 0, 0, 9)], 4, sgls=sgls, compute_gbit=4)
    assert fates(run, "done", "expired") == approx(np.array([[4, 5]]))


def test_the_oldest_is_discarded_the_next_finished_then_computed_then_relayed():
    seen = []

    def backwards(left):
        left.relay([0, 1], 1, workload=0)
        left.compute_locally(0, 1, workload=0)
        left.send([0], 0, 1, workload=0)
        left.discard(0, 1, workload=0)

    def policy(problem, context):
        seen.append([context.queue("photos", result) for result in (False, True)])
        return scripted({4: backwards})(problem, context)

    links = {"isls": [(4, 0, 1, 9)], "sgls": [(4, 0, 0, 9)], "buffer__relay": True}
    run = staged([policy], [PHOTOS], [(k, 0, 0, 1) for k in range(5)], 6, compute_gbit=9, **links)
    raw, results = ([queue.slot.tolist(), queue.gbit.tolist()] for queue in seen[-1])
    assert raw == [[3, 4, 5], [[0, 1], [1, 0], [0, 0]]]
    assert results == [[2, 5], [[1, 0], [0, 0]]]
    assert latency_s(run) == approx([30, 30, 30])
    assert fates(run, "discarded", "done", "backlog") == approx(np.array([[1, 1, 3]]))


def test_clairvoyant_may_pass_over_old_data_for_what_will_last():
    # Only the younger data is still in time when the neighbour sees the station.
    world = {"isls": [(1, 0, 1, 2)], "sgls": [(3, 1, 0, 9)], "buffer__relay": True}
    workloads = [PHOTOS | {"max_age_s": 20}]
    run = staged(["clairvoyant"], workloads, [(0, 0, 0, 5), (1, 0, 0, 5)], 4, **world)
    assert fates(run, "done", "expired") == approx(np.array([[2, 8]]))


def test_a_discard_without_workloads_is_stored():
    policy = scripted({1: lambda left: (left.discard(0, 4), left.compute_locally(0))})
    run = staged([policy], [], [(0, 0, 0, 5), (1, 0, 0, 5)], 2, compute_gbit=2)
    totals = run.totals()
    assert [totals[f"{k}_gbit"] for k in ("discarded", "dropped", "backlog")] == [4, 4, 4]
    assert sorted((move.action, move.gbit) for move in run.plan(1).moves) == [
        ("discard", 4),
        ("serve", 2),
    ]
    assert latency_s(run, "default") == approx([5, 0, 10])


POWER = {"enabled": True, "solar_w": 720, "base_load_w": 360, "battery_wh": 100, "reserve": 0.2}
"""An income of 1 W h a slot."""


def test_capturing_computing_and_sending_drain_the_battery():
    def steps(left):
        left.compute_locally(0, 4, workload=0)
        left.send([0, 1], 0, workload=0, result=True)
        left.send([0, 1], 0, 2, workload=0)

    wh = {"": 2, "isl_": 3, "downlink_": 5, "capture_": 0.5}
    power = POWER | {f"{key}joules_per_gbit": 3600 * value for key, value in wh.items()}
    links = {"isls": [(0, 0, 1, 9)], "sgls": [(0, 1, 0, 9)], "compute_gbit": 99}
    workloads = [PHOTOS | {"cycles_per_gbit": 3e8}]
    run = staged([scripted({0: steps})], workloads, [(0, 0, 0, 10)], 2, energy=power, **links)
    charge_wh = np.array([101 - 10 * 0.5 - 4 * 3 * 2 - (1 + 2) * 3, 101 - (1 + 2) * 5])
    assert run.read("/policies/script/by_satellite/battery_wh") == approx(
        np.array([charge_wh, charge_wh + 1])
    )
    assert stnsim.compare(run).rows["script"]["depth_of_discharge"] == approx(1 - 63 / 100)


def test_no_policy_sends_on_the_reserve():
    power = POWER | {"initial_charge": 0.25, "downlink_joules_per_gbit": 7200}
    policies = ["optimal", "fifo", "backpressure", "clairvoyant"]
    run = staged(policies, [PHOTOS], [(0, 0, 0, 9)], 1, sgls=[(0, 0, 0, 9)], energy=power)
    assert [run.totals(policy)["objective"] for policy in policies] == approx([(26 - 20) / 2] * 4)


def test_shells_have_their_own_stores_processors_and_power():
    own = {"buffer_gbit": 2, "cycles_per_s": 1e7, "solar_w": 0, "base_load_w": 720}
    own |= {"battery_wh": 10, "joules_per_gbit": 10_800}
    shells, power = (
        [walker(1, 1), walker(1, 1, raan_deg=90, **own)],
        POWER | {"joules_per_gbit": 3600},
    )
    captured = [(0, 0, 0, 9), (0, 0, 1, 9)]
    run = staged(
        ["local"], [computed("a")], captured, 1, compute_gbit=4, shells=shells, energy=power
    )
    found = [
        run.read(f"/policies/local/by_satellite/{name}")[0]
        for name in ("local_gbit", "backlog_gbit", "overflow_gbit", "battery_wh")
    ]
    assert np.array(found) == approx(np.array([[4, 1], [5, 2], [0, 6], [101 - 4, 10 - 2 - 3]]))
    assert run.timeline()["depth_of_discharge"] == approx([0.5])


@pytest.mark.parametrize("policy", ["optimal", "greedy", "lookahead"])
def test_one_computed_workload_is_the_scenario_without_workloads(policy):
    plain, explicit = (
        stnsim.run(scenario("failures", 4, workloads=workloads), policy=policy).timeline()
        for workloads in ([], [computed("all")])
    )
    for name in plain.keys() - {"decision_s"}:
        assert explicit[name] == approx(plain[name], nan_ok=True), name


def test_verify_allows_for_rounding_beside_tiny_results():
    # The raw data is a hair too much, and that hair is 1e-4 Gbit as captured, if it is a result's.
    def steps(left):
        left.discard(0, 5 * (1 - 2e-13), workload=0)
        left.compute_locally(0, workload=0)

    policy = scripted({0: steps})
    workloads, captured = [PHOTOS | {"result_ratio": 1e-8}], [(0, 0, 0, 8)]
    run = staged([policy], workloads, captured, 1, compute_gbit=3, buffer__size_gbit=3e-8)
    assert fates(run, "discarded", "backlog") == approx(np.array([[5, 3]]), abs=2e-4)


def test_an_emptied_store_keeps_no_dust_to_outlive_its_deadline():
    seen = []

    def policy(problem, context):
        seen.append(context.queue("photos").slot.tolist())
        return scripted({1: lambda left: left.discard(0, workload=0)})(problem, context)

    staged([policy], [PHOTOS], [(0, 0, 0, 5), (1, 0, 0, 1e-12)], 3)
    assert seen == [[0], [0, 1], [2]]


@pytest.mark.parametrize("order", [1, -1])
def test_data_of_equal_priority_and_age_overflows_alike(order):
    """Each satellite captures 60 and 180 Gbit, does nothing, and can store 60."""
    rates = {"small": 1, "large": 3}
    workloads = [
        {"name": k, "demand": {"model": "constant", "mean_gbps": v}} for k, v in rates.items()
    ]
    settings = scenario(slots=1, workloads=workloads[::order], buffer__size_gbit=60)
    run = stnsim.run(settings, policy=lambda problem, _: stnsim.PlanBuilder(problem).plan())
    stnsim.verify(run)
    kept_gbit = [run.workloads()[name]["backlog_gbit"] / len(run.satellites) for name in rates]
    assert kept_gbit == pytest.approx([15, 45])
