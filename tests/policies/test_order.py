"""The order in which a scenario lists things decides nothing for `fifo`, `greedy` and `local`."""

import numpy as np
import pytest
from helpers import scenario, site, walker
from missions import antennas, computed, mission, on_ground, staged
from oracle import slot
from pytest import approx

import stnsim
from stnsim.checkers.plan import check_plan
from stnsim.model.problem import Workload
from stnsim.policies.heuristics import fifo, greedy, local

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PHOTOS = Workload("photos", on_ground=True)


def test_fifo_divides_a_link_among_workloads_and_satellites_of_equal_age():
    """The 2 Gbit of slot 0 go first. The other 6 Gbit of the link are half of what slot 1 took."""
    captured = [(0, 1, 1, 2), (1, 0, 0, 2), (1, 1, 0, 4), (1, 0, 1, 6)]
    links = {"isls": [(1, 1, 0, 99)], "sgls": [(1, 0, 0, 8)]}
    run = staged(["fifo"], [on_ground("a"), on_ground("b", priority=20)], captured, 2, **links)
    assert [row["done_gbit"] for row in run.workloads().values()] == approx([1 + 3, 2 + 2])
    assert run.read("/policies/fifo/by_satellite/backlog_gbit")[1] == approx([3, 3])


def test_fifo_divides_a_processor_among_workloads_of_equal_age():
    workloads = [computed("a"), computed("b", cycles_per_gbit=3e8)]
    run = staged(["fifo"], workloads, [(0, 0, 0, 4), (0, 1, 0, 4)], 1, compute_gbit=4)
    assert [row["done_gbit"] for row in run.workloads().values()] == approx([1, 1])


def test_what_one_request_cannot_use_of_an_antenna_goes_to_the_other():
    """Both would get half of the antenna, but the ISL lets satellite 1 use only a tenth."""
    problem = slot([0, 0], [0, 0], [(1, 0, 1)], [(0, 0, 10)])
    problem = mission(problem, [PHOTOS], [[20, 20], [0, 0]], antennas=antennas([1, 1], [1]))
    assert check_plan(problem, fifo(problem))[problem.rows.demand][:2] == approx([9, 1])


@pytest.mark.parametrize("policy", [fifo, greedy, local])
@pytest.mark.parametrize("gbit", [(2, 8), (8, 2)])
def test_one_antenna_points_at_the_faster_link(policy, gbit):
    problem = slot([0], [0], sgls=[(0, 0, gbit[0]), (0, 1, gbit[1])], stations=[99, 99])
    waiting_gbit = [[0], [50]] if policy is local else [[50], [0]]
    problem = mission(problem, [PHOTOS], waiting_gbit, antennas=antennas([1], [1, 1]))
    assert policy(problem).routes.gbit.sum() == approx(8)


@pytest.mark.parametrize("policy", [fifo, greedy])
@pytest.mark.parametrize("common", [0, 1])
def test_of_equal_links_the_one_that_no_other_satellite_needs_is_taken(policy, common):
    problem = slot([0, 0], [0, 0], sgls=[(0, 0, 5), (0, 1, 5), (1, common, 5)], stations=[99, 99])
    problem = mission(problem, [PHOTOS], [[9, 9], [0, 0]], antennas=antennas([1, 1], [1, 1]))
    assert policy(problem).routes.gbit.sum() == approx(10)


def random_settings(rng):
    """No demand or failure is drawn, because a draw belongs to a place in its list."""

    def pick(*values):
        return values[rng.integers(len(values))]

    workloads = [
        {
            "name": f"w{k}",
            "priority": pick(1, 1, 20),
            "done": pick("computed", "on-ground", "on-ground"),
            "cycles_per_gbit": pick(1e8, 3e8),
            "result_ratio": pick(0.1, 0.5),
            "max_age_s": pick(1000, 9000),
            "demand": {"model": "constant", "mean_gbps": pick(0.002, 0.01)},
        }
        for k in range(3)
    ]
    stations = [
        site(rng.uniform(-60, 60), rng.uniform(-90, 90), f"s{k}", rate_gbps=pick(0.01, 0.01, 0.003))
        for k in range(5)
    ]
    return {
        "time__slot_s": 1000,
        "shells": [walker(6, 1, altitude_km=8000)],
        "workloads": workloads,
        "isl__rate_gbps": pick(0, 0.002, 0.02),
        "ground__stations": stations,
        "ground__handover": pick("highest", "shared", "shared"),
        "ground__partial_slots": pick(False, True),
        "ground__antennas": pick(1, 2),
        "ground__satellite_antennas": 1,
        "ground__compute_gbps": pick(None, 0.004),
        "compute__cycles_per_s": pick(1e5, 1e6),
        "buffer__size_gbit": pick(0, 1e4),
    }


def outcome(settings, policy):
    run = stnsim.run(scenario(slots=4, **settings), policy=policy)
    done = {name: row["done_gbit"] for name, row in run.workloads().items()}
    return run.totals() | done


@pytest.mark.parametrize("seed", range(8))
def test_permuting_workloads_and_stations_changes_no_total(seed):
    rng = np.random.default_rng(seed)
    settings = random_settings(rng)
    lists = "workloads", "ground__stations"
    permuted = settings | {key: list(rng.permutation(settings[key])) for key in lists}
    for policy in ("fifo", "greedy", "local"):
        assert outcome(permuted, policy) == approx(outcome(settings, policy), abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_permuting_satellites_changes_nothing_that_fifo_sends(seed):
    rng = np.random.default_rng(seed)
    waiting_gbit, sgl_gbit = rng.uniform(0, 9, 5), rng.uniform(1, 9, (3, 2))
    isl_gbit = rng.uniform(0, 5, 4)

    def sent_gbit(index):
        """Five satellites in a chain, of which every other one sees both stations."""
        isls = [(index[k], index[k + 1], gbit) for k, gbit in enumerate(isl_gbit)]
        isls += [(target, source, gbit) for source, target, gbit in isls]
        sgls = [(index[2 * k], to, gbit) for (k, to), gbit in np.ndenumerate(sgl_gbit)]
        problem = slot([0] * 5, [0] * 5, isls, sgls, stations=[99, 99])
        waiting = [waiting_gbit[np.argsort(index)], np.zeros(5)]
        problem = mission(problem, [PHOTOS], waiting, antennas=antennas([1] * 5, [1, 1]))
        return check_plan(problem, fifo(problem))[index]

    assert sent_gbit(rng.permutation(5)) == approx(sent_gbit(np.arange(5)))
