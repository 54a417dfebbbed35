"""The Benders master against enumeration, also when its LP solver errs or fails."""

import math
from itertools import combinations

import highspy
import numpy as np
import pytest

from stnsim.upgrades import benders_master
from stnsim.upgrades.benders_master import Proposal, Relaxation, best_untried
from stnsim.upgrades.candidates import Allowance
from stnsim.upgrades.cuts import Cut


def random_masters(count):
    """Yield seeded arguments of `best_untried`, with a number of picks and a budget in turn."""
    rng = np.random.default_rng(0)
    for case in range(count):
        size = int(rng.integers(6, 13))
        if case % 2:
            allowance = Allowance(rng.integers(1, 6, size) * 1.0, 8.0, True)
        else:
            allowance = Allowance(np.ones(size), int(rng.integers(1, 4)))
        cuts = [
            Cut(rng.uniform(800, 1000), rng.exponential(30, size) * (rng.random(size) < 0.8))
            for _ in range(rng.integers(1, 8))
        ]
        choices = list(allowance.choices())
        tried = [()] + [choices[k] for k in rng.permutation(len(choices))[: rng.integers(0, 8)]]
        yield cuts, tried, allowance, rng.uniform(950, 1300)


def enumerated(cuts, tried, allowance, cap):
    """The value of every allowed choice that is untried."""
    costs = allowance.costs.tolist()
    sizes = range(1, len(costs) + 1) if allowance.is_budget else [allowance.most]
    return {
        choice: min(cap, *(cut.constant + cut.profits[list(choice)].sum() for cut in cuts))
        for size in sizes
        for choice in combinations(range(len(costs)), size)
        if sum(costs[k] for k in choice) <= allowance.most and choice not in tried
    }


def assert_solved(master):
    values = enumerated(*master)
    choice, bound = best_untried(*master)
    best = max(values.values(), default=-math.inf)
    assert bound >= best
    assert bound == pytest.approx(best, rel=1e-8)
    assert values.get(choice, -math.inf) == pytest.approx(best, rel=1e-8)


def test_the_choice_and_the_bound_are_those_of_enumeration():
    for master in random_masters(200):
        assert_solved(master)


def test_cuts_on_which_scipys_milp_reports_too_low_an_optimum():
    *_, master = random_masters(93)
    assert max(enumerated(*master).values()) == pytest.approx(927.01, abs=0.005)
    assert best_untried(*master)[1] == pytest.approx(927.01, abs=0.005)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_free_candidates_and_any_scale_are_solved_alike(scale):
    for cuts, tried, allowance, cap in list(random_masters(20))[1::2]:
        cuts = [Cut(scale * cut.constant, scale * cut.profits) for cut in cuts]
        for budget in 0.0, 4.0:
            assert_solved((cuts, tried, Allowance(allowance.costs - 1, budget, True), scale * cap))


def test_each_choice_comes_once_until_none_is_left():
    cuts = [Cut(10.0, np.array([1.0, 2.0, 4.0, 8.0]))]
    tried, allowance = [], Allowance(np.ones(4), 2)
    for expected in 21, 20, 19, 16, 15, 13:  # The first is 22, cut to the cap.
        choice, bound = best_untried(cuts, tried, allowance, 21.0)
        assert bound == pytest.approx(expected)
        tried.append(choice)
    assert best_untried(cuts, tried, allowance, 21.0) == (None, -math.inf)


@pytest.mark.parametrize("nodes", [1, 3])
def test_the_bound_holds_when_the_nodes_run_out(nodes, monkeypatch):
    monkeypatch.setattr(benders_master, "_NODE_LIMIT", nodes)
    for master in random_masters(60):
        assert best_untried(*master)[1] >= max(enumerated(*master).values(), default=-math.inf)


def test_wrong_multipliers_change_nothing(monkeypatch):
    rng, solve = np.random.default_rng(1), Relaxation.solve

    def wrongly(self, node):
        shares, weights, _ = solve(self, node)
        weights = rng.choice([-1, 0, 0.01, 0.3, np.nan, np.inf], len(weights))
        return Proposal(rng.random(len(shares)), weights, rng.choice([-0.1, 0, 0.02, np.nan]))

    monkeypatch.setattr(Relaxation, "solve", wrongly)
    for master in random_masters(40):
        assert_solved(master)


def test_a_solver_that_calls_everything_infeasible_changes_nothing(monkeypatch):
    infeasible = highspy.HighsModelStatus.kInfeasible
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: infeasible)
    for master in random_masters(40):
        assert_solved(master)
