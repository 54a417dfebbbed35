"""Random mission slots against an arc-flow LP."""

import pytest
from arc_flow import best_slot
from missions import random_mission_slot
from pytest import approx

import stnsim

SEEDS = range(30)
HARD_SEEDS = [31, 86, 133, 183, 218, 292]
"""On these, HiGHS finds no optimum at first, or overlooks a tiny rate."""


def served_and_local(plan):
    moves = [move for move in plan.moves if move.action == "serve"]
    return [sum(move.gbit for move in moves), plan.local_gbit.sum()]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_and_its_tie_rule(seed, backend):
    problem = random_mission_slot(seed)
    best, *volumes = best_slot(problem)
    # Where one Gbit trades against another at any rate but 1, local work is only preferred.
    rates = {w.compute_per_gbit for w in problem.workloads} | {c.size for c in problem.commodities}
    ruled = 2 if rates == {1} and not (problem.antennas or problem.energy) else 1
    for policy in ("optimal", "enumerate"):
        found = stnsim.solve(problem, policy, backend=backend)
        assert [found.objective, found.upper_bound] == approx([best, best], rel=1e-6, abs=1e-9)
        assert served_and_local(found.plan)[:ruled] == approx(volumes[:ruled], abs=1e-4)


@pytest.mark.parametrize("seed", [*SEEDS, *HARD_SEEDS])
def test_results_and_cycles_of_very_different_sizes(seed, backend):
    problem = random_mission_slot(seed, extreme=True)
    (best,) = best_slot(problem, aims=1)
    for policy in ("optimal", "enumerate"):
        found = stnsim.solve(problem, policy, backend=backend)
        assert [found.objective, found.upper_bound] == approx([best, best], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_baselines_make_legal_plans(seed):
    problem = random_mission_slot(seed, extreme=seed % 3 == 0)
    (best,) = best_slot(problem, aims=1)
    for policy in ("dfs", "greedy", "fifo", "local", "ground"):
        assert stnsim.solve(problem, policy).objective <= best * (1 + 1e-6)
