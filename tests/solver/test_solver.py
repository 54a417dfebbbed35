from dataclasses import replace

import numpy as np
import pytest
from oracle import best_volumes, options, random_slot, slot
from pytest import approx

import stnsim
from stnsim.analysis.paper import paper_slot, torus
from stnsim.solver import column_generation, optimum
from stnsim.solver.enumeration import all_routes
from stnsim.solver.formulation import formulate

LINE = [(0, 1, 5), (1, 0, 5), (1, 2, 5), (2, 1, 5)]
HAND_SOLVED = {
    "each layer full": (slot([30, 0], [10, 10], LINE[:2], [(0, 0, 1)], (1, 1)), (10, 5, 1)),
    "no hops": (slot([30, 0], [10, 10], LINE[:2], [(0, 0, 1)], (0, 0)), (10, 0, 0)),
    "the ground link is a hop": (slot([9, 0], [0, 0], LINE[:2], [(1, 0, 4)], (5, 1)), (0, 0, 0)),
    "two hops to the ground": (slot([9, 0], [0, 0], LINE[:2], [(1, 0, 4)], (0, 2)), (0, 0, 4)),
    "links are one-way": (slot([0, 30], [10, 10], [(0, 1, 5)]), (10, 0, 0)),
    "a swap beats local work": (slot([4, 4], [4, 4], LINE[:2], weights=(1, 2, 0)), (0, 8, 0)),
    "no loop to the source": (slot([4, 0], [4, 0], LINE[:2], weights=(1, 2, 0)), (4, 0, 0)),
    # 1 can keep its 5 (worth 3), or pass them on and take 5 from 0 (also 3, but twice the volume).
    "a tie goes to volume": (slot([5, 5, 0], [0, 5, 5], LINE, hops=(1, 1)), (0, 10, 0)),
    "then to local work": (slot([5, 5, 0], [0, 5, 5], LINE, hops=(2, 2)), (5, 5, 0)),
    "a station's compute": (
        slot([9, 9], [0, 0], sgls=[(0, 0, 4), (1, 0, 4), (1, 1, 2)], stations=[5, np.inf]),
        (0, 0, 7),
    ),
    "nothing to do": (slot([0], [0]), (0, 0, 0)),
}


@pytest.mark.parametrize("case", HAND_SOLVED)
def test_hand_solved_slots(case, backend):
    problem, volumes = HAND_SOLVED[case]
    found = stnsim.solve(problem, backend=backend)
    assert found.plan.volume_gbit == approx(volumes)
    assert found.upper_bound == approx(np.dot(volumes, problem.weights))


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_random_slots_match_an_independent_lp_and_enumeration(first, backend):
    for seed in range(first, first + 50):
        problem = random_slot(seed)
        expected = best_volumes(problem)
        for policy in ("optimal", "enumerate"):
            found = stnsim.solve(problem, policy, backend=backend)
            assert found.plan.volume_gbit == approx(expected, abs=1e-5), (seed, policy)
            assert found.objective == approx(expected @ problem.weights, abs=1e-7), (seed, policy)


def test_no_policy_beats_the_optimum():
    for seed in range(200, 280):
        problem = random_slot(seed)
        best = stnsim.solve(problem).objective
        for policy in ("dfs", "greedy", "local", "ground"):
            found = stnsim.solve(problem, policy, backend="highspy")
            assert found.objective <= best + 1e-9, (seed, policy)
            assert found.upper_bound == approx(best, abs=1e-9)


@pytest.mark.parametrize("factor", [1e-6, 1e12])
def test_the_answer_scales_with_the_volumes(factor, backend):
    for seed in range(25):
        problem = random_slot(seed)
        found = stnsim.solve(problem.with_limits(problem.limits * factor), backend=backend)
        assert np.divide(found.plan.volume_gbit, factor) == approx(best_volumes(problem), abs=1e-5)


def test_volumes_from_1e_minus_6_to_1e12_in_one_slot_are_certified(backend):
    for seed in (*range(120), 11768):  # The last has worthless volumes 1e12 times the others.
        problem = random_slot(seed, lambda rng: 10 ** rng.uniform(-6, 12))
        found = stnsim.solve(problem, backend=backend)  # Which also checks the certificate.
        assert found.objective >= found.upper_bound * (1 - 1e-6), seed


@pytest.mark.parametrize("hops", [1, 2, 5])
def test_layer_volumes_depend_on_neither_numbering_nor_back_end(hops):
    for draw in range(8):
        problem = paper_slot(5, draw, 15, hops)
        new = np.random.default_rng(draw).permutation(30)
        renumbered = slot(
            problem.demand_gbit[np.argsort(new)],
            problem.compute_gbit,
            sorted((new[a], new[b], gbit) for a, b, gbit in problem.isls.rows()),
            [(new[a], station, gbit) for a, station, gbit in problem.sgls.rows()],
            (hops, hops),
        )
        volumes = stnsim.solve(renumbered, backend="highspy").plan.volume_gbit
        assert volumes == approx(stnsim.solve(problem).plan.volume_gbit, abs=1e-7)


def test_the_shorter_of_two_equal_routes_is_taken(backend):
    problem = slot([3, 0, 0], [0, 0, 9], [(0, 1, 5), (1, 2, 5), (0, 2, 5)])
    assert list(stnsim.solve(problem, backend=backend).plan.routes) == [((0, 2), None, 3)]


@pytest.mark.parametrize(
    ("hops", "routes", "activated"),
    [(1, 126, 126), (2, 510, 379), (3, 1662, 666), (4, 4878, 852), (5, 13938, 1080)],
)
def test_the_papers_route_counts(hops, routes, activated):
    assert stnsim.solve(paper_slot(1, 0, 20, hops), "enumerate").plan.columns == routes
    for draw in range(10):
        for start in ("auto", "plain"):
            plan = stnsim.solve(paper_slot(1, draw, 20, hops), start=start).plan
            assert 0 < plan.columns <= activated


def test_enumeration_finds_the_routes_that_networkx_does():
    for seed in range(60):
        problem = random_slot(seed)
        assert len(all_routes(formulate(problem))) == len(options(problem)[0]) - problem.satellites


def test_enumeration_refuses_too_many_routes():
    with pytest.raises(stnsim.InputError, match="too many routes"):
        stnsim.solve(torus(72, 22, [0], np.ones(1584), 30), "enumerate")


def test_a_solve_cut_short_is_an_error_and_no_quiet_result(monkeypatch):
    monkeypatch.setattr(column_generation, "improving_routes", lambda lp, *_: lp.blank_routes())
    with pytest.raises(stnsim.RunError, match="could not be certified"):
        stnsim.solve(HAND_SOLVED["each layer full"][0], start="plain")


def test_the_plain_start_uses_no_flow_and_gives_the_same_volumes(backend, monkeypatch):
    monkeypatch.setattr("stnsim.solver.start.min_cost_flow.maximum_flow", pytest.fail)
    for seed in range(40):
        problem = random_slot(seed)
        found = stnsim.solve(problem, backend=backend, start="plain")
        assert found.plan.volume_gbit == approx(best_volumes(problem), abs=1e-5), seed


def test_every_slot_is_solved_by_the_one_loop(monkeypatch):
    monkeypatch.setattr(optimum, "generate_columns", lambda *_: 1 / 0)
    for start in ("auto", "plain"):
        with pytest.raises(stnsim.RunError, match="ZeroDivisionError"):
            stnsim.solve(paper_slot(1, 0, 20, 5), start=start)


def test_problems_and_plans_can_be_made_from_the_papers_arrays():
    problem = replace(HAND_SOLVED["each layer full"][0], demand_gbit=np.array([12.0, 0]))
    plan = stnsim.solve(problem).plan
    assert plan.volume_gbit == approx((10, 2, 0))
    assert stnsim.Plan(plan.local_gbit, plan.routes).moves == plan.moves
    assert replace(plan, local_gbit=np.array([4.0, 0])).volume_gbit == approx((4, 2, 0))


@pytest.mark.parametrize(
    ("policy", "volumes"),
    [
        ("dfs", (10, 5, 1)),  # 0 goes first and takes half of 1's processor.
        ("greedy", (15, 0, 1)),
        ("local", (15, 0, 0)),
        ("ground", (0, 0, 1)),
    ],
)
def test_baselines_by_hand(policy, volumes):
    problem = slot([10, 10], [5, 10], LINE[:2], [(1, 0, 1)], (1, 2))
    assert stnsim.solve(problem, policy).plan.volume_gbit == approx(volumes)


def test_greedy_serves_the_nearer_source_first():
    problem = slot([5, 5, 0], [0, 0, 5], LINE)
    assert list(stnsim.solve(problem, "greedy").plan.routes) == [((1, 2), None, 5)]
