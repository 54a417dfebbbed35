"""What users are told where a policy and whole tasks do not fit together."""

import pytest
from helpers import site, walker

import stnsim


def images(**keys):
    """An image takes 30 s to compute, and 5 s to send down."""
    workload = {"name": "hot", "done": "on-ground", "result_ratio": 0.01}
    workload |= {"demand": {"model": "constant", "mean_gbps": 0.05}, "tasks": {"size_gbit": 1.5}}
    return {
        "time": {"slots": 6},
        "shells": [walker(24, 3, altitude_km=1400)],
        "isl": {"rate_gbps": 1},
        "ground": {"rate_gbps": 0.3, "partial_slots": True, "stations": [site(78, 15)]},
        "compute": {"cycles_per_s": 1e10, "cycles_per_gbit": 2e11},
        "workloads": [workload | keys],
    }


@pytest.mark.parametrize(("max_age_s", "noted"), [(4, False), (5, True), (29, True), (31, False)])
def test_a_deadline_that_only_the_downlink_can_meet_is_noted(max_age_s, noted):
    notes = stnsim.check(images(max_age_s=max_age_s))["notes"]
    assert any("30.05 s to compute in orbit" in note for note in notes) == noted


def test_lookahead_keeps_tasks_whose_moves_the_queues_leave_no_room_for():
    run = stnsim.run(images(decay_s=3000), policy="lookahead")
    assert run.totals()["backlog_gbit"] > 0
    assert "discarded" not in run.tasks()["outcome"]


def test_a_plain_function_of_a_task_is_told_how_to_become_a_policy():
    with pytest.raises(stnsim.InputError, match="is not a method named place"):
        stnsim.run(images(), policy=lambda task, view: None)


def test_bottlenecks_of_a_task_policy_names_the_policies_that_have_duals(cli):
    stnsim.run(images(), policy="earliest", output="run.h5")
    assert "a policy that places tasks has none" in cli("bottlenecks run.h5").err
