"""Random small missions against an arc-flow LP of the whole run."""

import pytest
from helpers import PLANNERS
from missions import random_mission
from pytest import approx
from whole_run import BOUND, best_objective

import stnsim

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def drawn(seed):
    return random_mission(seed, extreme=seed % 3 == 2)


# In the last three, rounding overfills a store that holds tiny results.
@pytest.mark.parametrize("seed", [*range(16), 155, 197, 239])
def test_clairvoyant_finds_the_best_run_and_proves_it(seed):
    settings = drawn(seed)
    run = stnsim.run(settings, policy="clairvoyant")
    assert "plans" in stnsim.verify(run)
    earned, bound = run.totals()["objective"], run.read(BOUND)
    assert earned <= bound * (1 + 1e-8)
    if (best := best_objective(settings)) is not None:
        assert [earned, bound] == approx([best, best], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_best_run_shares_antennas_among_partial_links(seed):
    ground = {"partial_slots": True, "handover": "shared", "antennas": 1, "rate_gbps": 0.001}
    keys = {f"ground.{key}": value for key, value in ground.items()}
    keys |= {"offloading.max_hops.ground": 1, "energy.enabled": False}
    settings = random_mission(seed, **keys)
    run = stnsim.run(settings, policy="clairvoyant")
    assert "plans" in stnsim.verify(run)
    assert run.totals()["objective"] == approx(best_objective(settings), rel=1e-6)


@pytest.mark.parametrize("seed", [1, 12, 68])
def test_every_policy_runs_and_none_beats_the_bound(seed):
    (run,) = stnsim.compare(drawn(seed), PLANNERS).runs
    assert "plans" in stnsim.verify(run)
    for policy in run.policies:
        assert 0 < run.read(BOUND) * (1 + 1e-8) >= run.totals(policy)["objective"], policy
