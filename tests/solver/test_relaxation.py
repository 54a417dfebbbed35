"""Flows without hop limits guide the LP and prove its answer. They must not change it."""

from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from arc_flow import best_slot
from missions import random_mission_slot
from oracle import WEIGHTS, best_volumes, random_slot, slot
from pytest import approx

import stnsim
from stnsim.analysis.paper import torus
from stnsim.model.problem import MaxHops, Weights
from stnsim.solver import optimum
from stnsim.solver.formulation import formulate
from stnsim.solver.start.flow_bound import FlowBound
from stnsim.solver.start.min_cost_flow import SINK, SOURCE, best_flow
from stnsim.solver.start.relaxation import _first_digit, relax, whole_rewards
from stnsim.world.demand import lognormal


@pytest.fixture
def reached(monkeypatch):
    """Tells, for each slot that had a relaxation, whether its bound was reached."""
    rules = []

    def watched(*given):
        rules.append(FlowBound(*given))
        return rules[-1]

    monkeypatch.setattr(optimum, "FlowBound", watched)
    return lambda: [rule.certificate is not None for rule in rules]


def relaxed(problem):
    return relax(problem, formulate(problem))


def fleet(draw, hops=5, weights=(0.6, 0.3, 0.1)):
    demand_gbit = lognormal(np.random.default_rng(draw), np.full(400, 20), 1.3)
    return replace(torus(20, 20, range(0, 400, 11), demand_gbit, hops), weights=Weights(*weights))


def test_the_best_flow_gains_what_networkx_finds():
    for draw in range(40):
        rng = np.random.default_rng(draw)
        inner = [(a, b) for a in range(2, 10) for b in range(a + 1, 10) if rng.random() < 0.4]
        pairs = [(b, a) if rng.random() < 0.5 else (a, b) for a, b in inner]
        pairs += [(SOURCE, a) for a in range(2, 6)] + [(a, SINK) for a in range(5, 10)]
        tail, head = np.array(pairs).T
        room, gain = rng.integers(0, 9, len(pairs)), rng.integers(1, 5, len(pairs)) * (head == SINK)
        graph = nx.DiGraph([(SINK, SOURCE)])
        for pair, most, earns in zip(pairs, room.tolist(), gain.tolist(), strict=True):
            graph.add_edge(*pair, capacity=most, weight=-earns)
        flow, potential = best_flow(tail, head, room, gain.astype(float), 9)
        assert flow @ gain == -nx.min_cost_flow_cost(graph), draw
        assert (gain + potential[head] - potential[tail]).clip(0) @ room == flow @ gain, draw


def test_a_path_that_is_too_long_is_left_out_and_marked():
    chain = [(a, b, 5) for a, b in pairwise(range(4))]
    problem = slot([4, 0, 0, 0, 3], [0, 0, 0, 9, 3], chain, hops=(2, 0))
    found = relaxed(problem)
    assert (found.class_gbit.tolist(), found.stranded_gbit) == ([3, 4], 4)
    assert found.paths.stranded.tolist() == [True] * 4 + [False]
    assert stnsim.solve(problem).plan.volume_gbit == approx((3, 0, 0))


def test_weights_that_tie_still_do_as_whole_numbers():
    local, satellite, ground = whole_rewards(np.array([0.9, 0.3, 0.1]) / 0.9)[0]
    assert local == 3 * satellite == 9 * ground


def test_digits_that_may_have_run_together_are_refused():
    assert _first_digit(np.array([7 * 65536 - 3 * 256 + 2.0])).tolist() == [7]
    assert _first_digit(np.array([7 * 65536 + 100.0])) is None
    assert _first_digit(np.array([7 * 65536 - 100 * 256.0])) is None


def test_with_ample_hops_the_relaxation_is_the_optimum(reached, backend):
    for draw in range(300, 350):
        problem = replace(random_slot(draw), max_hops=MaxHops(8, 8))
        found = stnsim.solve(problem, backend=backend)
        assert found.plan.volume_gbit == approx(best_volumes(problem), abs=1e-5), draw
    assert sum(reached()) > 25


def test_antennas_and_batteries_keep_their_objective(reached):
    slots = map(random_mission_slot, range(500))
    for problem in (one for one in slots if len(one.commodities) == 1):
        found = stnsim.solve(problem, backend="highspy")
        assert found.objective == approx(best_slot(problem, 1)[0], rel=2e-6, abs=1e-9)
    assert set(reached()) == {True, False}


@pytest.mark.parametrize("hops", [2, 3, 5])
def test_a_fleet_has_the_volumes_that_pricing_alone_finds(hops):
    for draw, weights in enumerate(WEIGHTS[:6]):
        problem = fleet(draw, hops, weights)
        expected = stnsim.solve(problem, backend="highspy", start="plain").plan.volume_gbit
        assert stnsim.solve(problem, backend="highspy").plan.volume_gbit == approx(expected)


@pytest.mark.parametrize(("weights", "most"), [((0.6, 0.3, 0.1), 1.5), ((0.3, 0.6, 0.1), 5)])
def test_a_fleet_needs_few_rounds(weights, most, reached):
    """Where other satellites pay more, the flow has loops, which pricing must replace."""
    rounds = [stnsim.solve(fleet(draw, 5, weights)).plan.iterations for draw in range(6)]
    assert reached() == [True] * 6
    assert np.mean(rounds) < most
