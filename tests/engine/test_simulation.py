"""Stepping, shared bounds, and what a checkpoint holds when a slot is cut short."""

import gc
import signal
from pathlib import Path

import numpy as np
import pytest
from helpers import scenario

import stnsim
from stnsim.engine import simulation, solves
from stnsim.ledger.ledger import Ledger
from stnsim.policies.bound_policy import RunContext
from stnsim.policies.context import Outlook
from stnsim.policies.registry import bind_policy
from stnsim.store import recorder
from stnsim.world.setup import prepare
from stnsim.world.world import World

POLICIES = ["greedy", "local"]


@pytest.fixture(autouse=True)
def no_timed_checkpoints(monkeypatch):
    monkeypatch.setattr(recorder, "CHECKPOINT_S", np.inf)


@pytest.fixture
def ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def spy(monkeypatch, owner, name, after=lambda count: None):
    """Counts the calls of a function, and calls `after` at the end of each."""
    original, calls = getattr(owner, name), []

    def wrapper(*arguments):
        result = original(*arguments)
        calls.append(name)
        after(len(calls))
        return result

    monkeypatch.setattr(owner, name, wrapper)
    return calls


def test_each_step_gives_the_record_of_one_slot():
    settings = scenario("failures", 3)
    world = World(prepare(settings))
    bound_policies = [
        bind_policy(
            "greedy", "greedy", RunContext(world.setup, world.frames, world.forecast, Path(), print)
        )
    ]
    stepped = simulation.Simulation(
        world.setup, bound_policies, world.frames(), range(3), Outlook(world.forecast())
    )
    for objective in stnsim.run(settings, policy="greedy").timeline()["objective"]:
        assert stepped.step()["policies/greedy/objective"] == objective
    with pytest.raises(stnsim.RunError, match="ended with slot 2"):
        stepped.step()


@pytest.mark.parametrize(("policies", "count"), [("dfs,optimal", 0), ("dfs,local", 1)])
def test_policies_in_one_state_share_a_solve(monkeypatch, policies, count):
    calls = spy(monkeypatch, solves, "certify")
    stnsim.compare(scenario(slots=1), policies)
    assert len(calls) == count


def test_the_state_is_produced_only_for_a_checkpoint(monkeypatch):
    calls = spy(monkeypatch, Ledger, "state")
    stnsim.run(scenario(slots=5), policy="local")
    assert len(calls) == 1


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize(
    ("method", "fault", "saved"),
    [
        ("begin", KeyboardInterrupt, 2),
        ("begin", MemoryError, 2),
        ("settle", KeyboardInterrupt, 3),
        ("settle", MemoryError, 0),
    ],
)
def test_a_slot_cut_short_between_two_ledgers_resumes_exactly(monkeypatch, method, fault, saved):
    def strike(count):
        if count == 5 and fault is KeyboardInterrupt:
            signal.raise_signal(signal.SIGINT)
        elif count == 5:
            raise fault

    settings = scenario("failures", 4)
    whole = stnsim.compare(settings, POLICIES).runs[0]
    spy(monkeypatch, Ledger, method, strike)
    with pytest.raises(fault):
        stnsim.compare(settings, POLICIES, "run.h5")
    assert not saved or stnsim.open_run("run.h5").slots == saved
    resumed = stnsim.compare(settings, POLICIES, "run.h5", resume=True).runs[0]
    for policy in POLICIES:
        for name in ("waiting_s/gbit", "by_satellite/battery_wh", "whole_run/generated_gbit"):
            path = f"policies/{policy}/{name}"
            np.testing.assert_array_equal(resumed.read(path), whole.read(path))


def test_a_finished_replay_does_not_keep_its_temporary_source():
    gc.disable()
    try:
        source = stnsim.run(scenario(slots=2), policy="local")
        path = source.path
        stnsim.replay(source, "greedy")
        del source
        assert not path.exists()
    finally:
        gc.enable()
