"""Tasks' journeys, solved by hand in the world of `task_worlds.pair`."""

import numpy as np
import pytest
from helpers import site
from pytest import approx
from task_worlds import ACROSS_S, DOWN_S, Always, pair, traced

import stnsim

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PARTS = ("latency_s", "wait_s", "transmit_s", "propagate_s", "compute_s")
ENERGY = {"joules_per_gbit": 10, "isl_joules_per_gbit": 3, "downlink_joules_per_gbit": 5}


def flown(settings, policy):
    run = stnsim.run(settings, policy=policy)
    stnsim.verify(run)
    return run


def tasks(settings, policy):
    return flown(settings, policy).tasks()


def near(expected):
    """The satellites are a few km from where the hand solution has them."""
    return approx(expected, abs=2e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("kind", "transmit_s", "propagate_s", "compute_s", "joules"),
    [
        ("local", 0.2 + 0.8, ACROSS_S + DOWN_S, 4, 40 + 1.2 + 2),
        ("satellite", 2 + 0.8, ACROSS_S + DOWN_S, 4, 12 + 40 + 2),
        ("ground", 2 + 8, ACROSS_S + DOWN_S, 0, 12 + 20),
    ],
)
def test_an_image_reaches_the_ground(kind, transmit_s, propagate_s, compute_s, joules):
    images = traced("images", [(7, 1, 4)], done="on-ground", result_ratio=0.1)
    found = tasks(pair([images], {"energy": ENERGY}), Always(kind))
    latency_s = transmit_s + propagate_s + compute_s
    assert [found[part][0] for part in PARTS] == near(
        [latency_s, 0, transmit_s, propagate_s, compute_s]
    )
    assert (found["computed_at"][0], found["hops"][0], found["outcome"][0]) == (kind, 2, "done")
    assert found["energy_j"][0] == approx(joules)


def test_a_task_earns_its_decayed_worth_less_its_energy():
    images = traced("images", [(1, 0, 4)], priority=3, decay_s=16)
    settings = pair([images], {"energy": ENERGY, "offloading.cost_per_joule": 0.01})
    assert flown(settings, "earliest").totals()["objective"] == approx(3 * 4 * (1 - 4 / 16) - 0.4)


@pytest.mark.parametrize(
    ("policy", "latencies_s"), [(Always("local"), [3, 6, 3]), ("fifo", [3, 4, 5])]
)
def test_a_server_takes_the_highest_priority_first_and_is_not_preempted(policy, latencies_s):
    bulk, urgent = traced("bulk", [(0, 0, 3), (1, 0, 2)]), traced("urgent", [(2, 0, 2)], priority=9)
    settings = pair([bulk, urgent], {"ground.rate_gbps": 0})
    assert tasks(settings, policy)["latency_s"] == approx(latencies_s)


def test_cores_share_the_cycles():
    settings = pair([traced("w", [(0, 0, 2), (0.5, 0, 2), (1, 0, 2)])], {"compute.cores": 2})
    assert tasks(settings, Always("local"))["latency_s"] == approx([4, 4, 7])


def test_a_task_is_dropped_at_the_instant_it_expires_and_frees_its_server():
    settings = pair([traced("w", [(0, 0, 3), (1, 0, 9), (4, 0, 1)], max_age_s=4)])
    found = tasks(settings, Always("local"))
    assert list(found["outcome"]) == ["done", "expired", "done"]
    assert found["latency_s"] == near([3, np.nan, 2])


def test_a_task_that_ends_just_at_its_deadline_is_in_time():
    assert tasks(pair([traced("w", [(0, 0, 4)], max_age_s=4)]), "earliest")["outcome"][0] == "done"


def test_a_full_store_loses_the_oldest_of_the_lowest_priority():
    bulk, urgent = [(0, 0, 5), (2, 0, 2), (3, 0, 2)], [(1, 0, 2)]
    workloads = [traced("bulk", bulk), traced("urgent", urgent, priority=2)]
    found = tasks(pair(workloads, {"buffer.size_gbit": 5}), Always("local"))
    assert list(found["outcome"]) == ["done", "done", "overflow", "done"]


def test_a_cut_downlink_goes_on_at_another_station():
    """It sends 3 Gbit by 10 s, and the other 3 Gbit at the second station's 1 Gbit/s."""
    ground = {
        "ground.stations": [site(0, 0, "first"), site(0, 0, "second", rate_gbps=1)],
        "failures.scheduled": [
            {"station": "first", "start_s": 10},
            {"station": "second", "end_s": 10},
        ],
    }
    found = tasks(pair([traced("w", [(4, 0, 6)], done="on-ground")], ground), Always("ground"))
    assert (found["latency_s"][0], found["computed_by"][0]) == (near(9 + DOWN_S), 1)


def test_a_cut_isl_transfer_starts_again():
    """It has sent for 2 s when the link fails for a slot."""
    failure = {"failures.scheduled": [{"isl": [0, 1], "start_s": 10, "end_s": 20}]}
    found = tasks(pair([traced("w", [(8, 0, 6)])], failure), Always("satellite"))
    assert [found[part][0] for part in PARTS] == near([21 + ACROSS_S, 10, 5, ACROSS_S, 6])


@pytest.mark.parametrize(("antennas", "second_s"), [(1, 8), (2, 4)])
def test_a_transfer_holds_an_antenna_at_each_end(antennas, second_s):
    shared = {
        "shells.0.longitudes_deg": [0, 0.01],
        "ground.handover": "shared",
        "ground.antennas": antennas,
    }
    settings = pair([traced("w", [(0, 0, 2), (0, 1, 2)], done="on-ground")], shared)
    assert tasks(settings, Always("ground"))["latency_s"] == near([4 + DOWN_S, second_s + DOWN_S])


def test_a_stations_computer_is_a_server_too():
    settings = pair([traced("w", [(0, 0, 1), (0.5, 0, 1)])], {"ground.compute_gbps": 0.25})
    assert tasks(settings, Always("ground"))["latency_s"] == near([6 + DOWN_S, 9.5 + DOWN_S])


def test_a_service_waits_until_its_energy_can_be_paid():
    """The battery starts at its floor, and gains 10 J in each slot. The task takes 25 J."""
    power = {"solar_w": 1, "base_load_w": 0, "reserve": 0.5, "initial_charge": 0.5}
    settings = pair([traced("w", [(1, 0, 2.5)])], {"energy": ENERGY | power})
    assert tasks(settings, Always("local"))["latency_s"][0] == approx(19 + 2.5)


def test_tasks_are_dealt_in_proportion_to_a_plans_volumes():
    def one_in_four_goes_down(problem, context):
        left, gbit = stnsim.PlanBuilder(problem), problem.waiting("w")[0]
        left.send([0], 0, gbit / 4)
        left.compute_locally(0)
        return left.plan()

    settings = pair([traced("w", [(10 * k, 0, 1) for k in range(12)])], slots=12)
    assert list(tasks(settings, one_in_four_goes_down)["computed_at"]).count("ground") == 3


def test_a_task_far_larger_than_a_slots_volume_still_leaves():
    """The plan gives it 10 Gbit in each slot, and it is dealt once it has a quarter of its size."""
    settings = pair(
        [traced("w", [(0, 0, 70)])], {"offloading.max_hops": {"satellite": 0, "ground": 0}}, 9
    )
    assert tasks(settings, "optimal")["latency_s"][0] == approx(10 + 70)


def test_a_plan_sees_only_the_capacity_that_queued_work_leaves():
    settings = pair(
        [traced("w", [(6, 0, 8)])], {"offloading.max_hops": {"satellite": 0, "ground": 0}}
    )
    assert flown(settings, "optimal").problem(1).compute_gbit == approx([6, 10])


def test_the_result_of_a_task_that_was_queued_in_an_earlier_slot_does_not_wait():
    images = traced("w", [(8, 1, 4)], done="on-ground", result_ratio=0.1)
    settings = pair([images], {"offloading.max_hops.satellite": 0, "isl.rate_gbps": 0.05})
    assert tasks(settings, "greedy")["wait_s"][0] == near(0)


def test_a_task_that_is_left_waiting_is_offered_again_in_the_next_slot():
    class Patient:
        def place(self, task, view):
            return view.options(task)[0] if view.now_s >= 15 else None

    assert tasks(pair([traced("w", [(1, 0, 2), (2, 0, 1)])]), Patient)["latency_s"] == approx(
        [21, 21]
    )


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (
            lambda options: options[0]._replace(path=(0, 1, 0)),
            r"task 0 \(local, 0 → 1 → 0\) is not among",
        ),
        (lambda options: "local", "place returned str"),
        (lambda options: 1 / 0, r"ZeroDivisionError.*test_journeys.py line"),
    ],
)
def test_an_illegal_placement_names_its_cause(answer, cause):
    class Wrong:
        def place(self, task, view):
            return answer(view.options(task))

    with pytest.raises(stnsim.RunError, match=f"policy 'Wrong', slot 1: .*{cause}"):
        stnsim.run(pair([traced("w", [(11, 0, 2)])]), policy=Wrong)


def test_a_task_policy_needs_tasks():
    with pytest.raises(
        stnsim.InputError, match="places whole tasks, but the data of iridium is divisible"
    ):
        stnsim.run("iridium", policy="earliest")
