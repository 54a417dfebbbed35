"""Large slots take shortcuts: bounds for rows, and warm starts. The answers must not change."""

import numpy as np
import pytest
import scipy
from arc_flow import best_slot
from missions import random_mission_slot
from oracle import best_volumes, random_slot
from packaging.version import Version
from pytest import approx

import stnsim
from stnsim.analysis.paper import torus
from stnsim.solver import restricted_master
from stnsim.solver.lp import backends, basis_file, linprog
from stnsim.world.demand import lognormal


def large_from(monkeypatch, nodes):
    monkeypatch.setattr(restricted_master, "IMPLIED_BOUNDS_NODES", nodes)
    monkeypatch.setattr(backends, "WARM_START_NODES", nodes)
    monkeypatch.setattr("stnsim.solver.start.choice.MAX_FLOW_NODES", nodes)


@pytest.fixture
def all_large(monkeypatch):
    large_from(monkeypatch, 0)


def large_slot():
    rng = np.random.default_rng(0)
    return torus(20, 12, range(0, 240, 11), lognormal(rng, np.full(240, 18), 1.3), 4)


def test_random_slots_keep_their_layer_volumes(all_large, backend):
    for seed in range(80):
        problem = random_slot(seed)
        found = stnsim.solve(problem, backend=backend)
        assert found.plan.volume_gbit == approx(best_volumes(problem), abs=1e-5), seed


def test_random_missions_keep_their_objective(all_large, backend):
    for seed in range(50):
        problem = random_mission_slot(seed, extreme=seed % 3 == 0)
        found = stnsim.solve(problem, backend=backend)
        assert found.objective == approx(best_slot(problem, 1)[0], rel=2e-6, abs=1e-9), seed


def test_a_large_slot_has_the_same_volumes_without_the_shortcuts(backend, monkeypatch):
    volumes = stnsim.solve(large_slot(), backend=backend).plan.volume_gbit
    large_from(monkeypatch, 10**9)
    plain = stnsim.solve(large_slot(), backend="highspy", start="plain")
    assert volumes == approx(plain.plan.volume_gbit)


@pytest.mark.skipif(Version(scipy.__version__) < Version("1.17"), reason="it has no warm start")
def test_a_large_slot_reaches_linprogs_warm_start_in_every_round(monkeypatch):
    monkeypatch.setattr(linprog, "_solve_cold", pytest.fail)
    assert stnsim.solve(large_slot(), start="plain").plan.iterations > 1


@pytest.mark.parametrize("fault", ["no option", "another format"])
def test_an_older_scipy_does_without_the_warm_start(fault, monkeypatch):
    volumes = stnsim.solve(large_slot()).plan.volume_gbit
    if fault == "no option":
        monkeypatch.setitem(linprog._WARM_OPTIONS, "simplex_unscaled_solution_strategy", 1)
    else:
        monkeypatch.setattr(basis_file, "_HEAD", b"HiGHS v9\n")
    assert stnsim.solve(large_slot()).plan.volume_gbit == approx(volumes)


def test_a_full_disk_is_an_error_and_no_other_plan(monkeypatch):
    def refuse(*_):
        raise OSError("no space left")

    monkeypatch.setattr(basis_file, "write", refuse)
    with pytest.raises(stnsim.RunError, match=r"temporary files: no space left.*highspy"):
        stnsim.solve(large_slot())
