"""One slot of a mission, solved by hand; and what the checkers refuse."""

from dataclasses import replace

import numpy as np
import pytest
from missions import antennas, energy, mission
from oracle import slot
from pytest import approx

import stnsim
from stnsim.checkers.certificate import check_certificate
from stnsim.checkers.plan import check_plan
from stnsim.model.plan import Certificate, Move, Plan, Routes
from stnsim.model.problem import Workload

PHOTOS = Workload("photos", 2, on_ground=True, result_ratio=0.25)


def lone(workloads, waiting_gbit, compute=0, down=0, station=np.inf, **rules):
    problem = slot([0], [compute], sgls=[(0, 0, down)], stations=[station])
    return mission(problem, workloads, [[gbit] for gbit in waiting_gbit], **rules)


def chain(hops):
    """Data at 0, a processor at 1, and a ground link at 2."""
    problem = slot([0] * 3, [0, 9, 0], [(0, 1, 8), (1, 2, 9)], [(2, 0, 9)], hops)
    return mission(problem, [PHOTOS], [[10, 0, 0], [0, 0, 0]])


def shared(sgls, on_satellites, at_stations):
    problem = slot([0, 0], [0, 0], sgls=sgls)
    return mission(
        problem, [PHOTOS], [[6, 99], [0, 0]], antennas=antennas(on_satellites, at_stations)
    )


HEAVY, LIGHT = Workload("heavy", 3, compute_per_gbit=4), Workload("light", 1)
CASES = {
    "priority times the layer's weight": (lone([HEAVY], [9], 8, 5), 3 * (0.6 * 2 + 0.1 * 5)),
    "processors are shared in cycles": (lone([HEAVY, LIGHT], [9, 4], 8), 0.6 * (4 + 3 * 1)),
    "a station counts Gbit, not cycles": (lone([HEAVY], [9], 0, 5, 2), 3 * 0.1 * 2),
    "on the ground, weights play no part": (lone([PHOTOS], [9, 0], 0, 5), 2 * 5),
    "computing alone earns nothing": (lone([PHOTOS], [9, 0], 9, 0), 0),
    "a result leaves in the same slot": (lone([PHOTOS], [9, 0], 4, 3), 2 * (4 + 2)),
    "a result needs no station's computer": (lone([PHOTOS], [9, 3], 4, 9, 1), 2 * (3 + 4 + 1)),
    "a result that grows stays uncomputed": (
        lone([PHOTOS._replace(result_ratio=2)], [9, 0], 9, 4),
        2 * 4,
    ),
    "a result has a hop limit of its own": (chain((1, 2)), 2 * 8),
    "and keeps to it": (chain((1, 1)), 0),
    "a station's antenna divides its time": (
        shared([(0, 0, 12), (1, 0, 4)], [1, 1], [1]),
        2 * (6 + 4 / 2),
    ),
    "two antennas serve two links": (shared([(0, 0, 12), (1, 0, 4)], [1, 1], [2]), 2 * (6 + 4)),
    "a satellite's antenna takes the faster link": (
        shared([(1, 0, 4), (1, 1, 7)], [1, 1], [1, 1]),
        2 * 7,
    ),
    "energy follows cycles": (lone([HEAVY], [9], 99, energy=energy([6], 0.5)), 3 * 0.6 * 3),
    "a link's energy follows the real size": (
        lone([PHOTOS], [0, 99], 0, 99, energy=energy([6], sgl=2)),
        2 * 12,
    ),
    "each sender pays for its own hop": (
        replace(chain((0, 3)), energy=energy([9, 6, 5], isl=2, sgl=1)),
        2 * 3,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_worth(case):
    problem, worth = CASES[case]
    found = stnsim.solve(problem)
    assert [found.objective, found.upper_bound] == approx([worth, worth])


def test_idle_processors_shrink_waiting_data_locally_first():
    problem = slot([0, 0], [4, 9], [(0, 1, 9)])
    plan = stnsim.solve(mission(problem, [PHOTOS], [[6, 0], [0, 0]])).plan
    assert plan.volume_gbit == approx((4, 2, 0))


RULED = mission(
    slot([0] * 3, [8, 8, 8], [(0, 1, 5), (1, 2, 5)], [(0, 0, 4), (0, 1, 4), (1, 0, 4)], (1, 2)),
    [HEAVY, PHOTOS],
    [[9, 0, 0], [9, 9, 0], [40, 2, 0]],
    relay=True,
    antennas=antennas([1, 1, 1], [1, 1]),
)


def photos(path, station, gbit, result=False, action="serve"):
    return Move(path, station, gbit, 1, result, action)


def check(moves, **rules):
    problem = replace(RULED, **rules)
    return check_plan(problem, Plan.of(problem, Routes.of(moves)))


@pytest.mark.parametrize(
    ("moves", "rules", "fault"),
    [
        ([Move((0,), None, 1.5), photos((0,), None, 2)], {}, "compute of satellite 0 is 8"),
        ([photos((1,), 0, 3, True), photos((1,), None, 1)], {}, "result of 'photos' waiting"),
        ([photos((0,), 0, 16, True)], {}, "ground link 0 → station 0"),
        ([photos((0, 1), None, 20, True, "relay")], {}, "capacity of ISL 0 → 1"),
        ([photos((0,), None, 9, action="discard")], {}, "data of 'photos' waiting"),
        ([photos((0,), 0, 2), photos((0,), 1, 8, True)], {}, "antenna time of satellite 0"),
        ([photos((0,), 0, 1), photos((1,), 0, 3)], {}, "antenna time of station 0"),
        ([Move((0,), None, 1)], {"energy": energy([2, 0, 0], 0.5)}, "charge of satellite 0"),
        ([photos((0, 1), 0, 1)], {"energy": energy([2, 0, 0], isl=2)}, "charge of satellite 0"),
        ([photos((0, 1), 0, 8, True)], {"energy": energy([0, 6, 0], sgl=3)}, "of satellite 1"),
    ],
)
def test_each_limit_may_be_reached_but_not_passed(moves, rules, fault):
    check(moves, **rules)
    with pytest.raises(stnsim.RunError, match=fault):
        check([moves[0]._replace(gbit=moves[0].gbit * 1.001), *moves[1:]], **rules)


@pytest.mark.parametrize(
    ("moves", "fault"),
    [
        ([Move((0,), 0, 1, 0, True)], "its workload has none"),
        ([Move((0,), 0, 1, 2)], "workload that does not exist"),
        ([photos((0, 1), None, 1, True)], "computes a result again"),
        ([photos((0, 1), None, 1, action="discard")], "discards data that it has moved"),
        ([Move((0, 1), None, 1, action="relay")], "not done on the ground"),
        ([photos((0,), 0, 1, action="relay")], "relays to no other satellite"),
        ([photos((0, 1, 2), None, 1, action="relay")], "hop limit 1"),
        (
            [photos((1, 2), None, 1, action="relay"), photos((2,), None, 1)],
            "waiting at satellite 2",
        ),
        ([photos((0, 1), None, 4, True, "relay"), photos((1,), 0, 3, True)], "result of 'photos'"),
    ],
)
def test_each_broken_rule_is_named(moves, fault):
    with pytest.raises(stnsim.RunError, match=fault):
        check(moves)


def test_a_relay_needs_its_setting_and_local_work_its_workload():
    with pytest.raises(stnsim.RunError, match=r"buffer\.relay is off"):
        check([photos((0, 1), None, 1, action="relay")], relay=False)
    with pytest.raises(stnsim.RunError, match="which workload"):
        check_plan(RULED, Plan(np.array([1.0, 0, 0]), Routes.of([])))


def test_no_certificate_that_underprices_a_row_passes():
    tested = set()
    for problem in [lone([PHOTOS], [0, 3], 0, 9), *(problem for problem, _ in CASES.values())]:
        duals = stnsim.solve(problem).plan.certificate.duals
        limits = np.where(duals > 0, problem.limits, 0)
        for row in np.flatnonzero(duals * limits > 1e-9):
            lowered = duals * np.where(np.arange(len(duals)) == row, 0.99, 1)
            with pytest.raises(stnsim.RunError, match="underprices"):
                check_certificate(problem, Certificate(lowered, lowered @ limits))
            tested.add(next(k for k, rows in problem.rows._asdict().items() if row < rows.stop))
    assert tested == set(RULED.rows._fields)
