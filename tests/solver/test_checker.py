from dataclasses import replace

import numpy as np
import pytest
from oracle import slot

import stnsim
from stnsim.checkers.certificate import check_certificate
from stnsim.checkers.plan import check_plan
from stnsim.model.plan import Certificate, Plan, Route, Routes

ISLS = [(0, 1, 5), (1, 0, 5), (1, 2, 9), (2, 3, 9)]
PROBLEM = slot([12, 9, 0, 0], [10, 10, 4, 9], ISLS, [(1, 0, 3), (2, 0, 3)], (2, 2), stations=[2])


@pytest.mark.parametrize(
    ("local", "route", "fault"),
    [
        (11, None, "compute of satellite 0 is 10"),
        (-1, None, "computes -1"),
        (np.nan, None, "computes nan"),
        (10, ((0, 1), None, 3), "data waiting at satellite 0"),
        (0, ((0, 1), None, 5.001), "capacity of ISL 0 → 1"),
        (0, ((1, 2), None, 5), "compute of satellite 2"),
        (0, ((1,), 0, 4), "ground link 1 → station 0"),
        (0, ((1,), 0, 3), "compute of station 0"),
        (0, ((0, 2), None, 1), "ISL that does not exist"),
        (0, ((0,), 0, 1), "ground link that does not exist"),
        (0, ((0, 1, 0), None, 1), "twice"),
        (0, ((0,), None, 1), "goes nowhere"),
        (0, ((0, 1, 2, 3), None, 1), "hop limit 2"),
        (0, ((0, 1, 2), 0, 1), "ground hop limit 2"),
        (0, ((0, 1), None, -1), "negative"),
        (0, ((0, 7), None, 1), "satellite that does not exist"),
        (0, ((1,), 4, 1), "station that does not exist"),
    ],
)
def test_each_broken_rule_is_named(local, route, fault):
    plan = Plan(np.array([local, 0.0, 0, 0]), Routes.of([Route(*route)] if route else []))
    with pytest.raises(stnsim.RunError, match=fault):
        check_plan(PROBLEM, plan)


@pytest.mark.parametrize("weights", [(0.6, 0.3, 0.1), (0.1, 0.6, 0.3), (0.1, 0.2, 0.9)])
def test_no_certificate_below_the_optimum_passes(weights):
    problem = replace(PROBLEM, weights=type(PROBLEM.weights)(*weights))
    duals = stnsim.solve(problem).plan.certificate.duals
    paying = np.flatnonzero(duals * problem.limits > 1e-9)
    assert len(paying) > 1
    for row in paying:
        lowered = duals * np.where(np.arange(len(duals)) == row, 0.9, 1)
        with pytest.raises(stnsim.RunError, match="underprices"):
            check_certificate(problem, Certificate(lowered, lowered @ problem.limits))
    with pytest.raises(stnsim.RunError, match="prove a bound"):
        check_certificate(problem, Certificate(duals, 0.99 * duals @ problem.limits))


def test_the_builder_takes_what_fits():
    left = stnsim.PlanBuilder(PROBLEM)
    taken = [left.compute_locally(0, 4), left.send([0, 1, 2]), left.send([0, 1], 0)]
    assert taken == [4, 4, 1]
    assert left.plan().volume_gbit == (4, 4, 1)
    with pytest.raises(ValueError, match="does not exist"):
        left.send([0, 2])


@pytest.mark.parametrize("hops", [1, 2, 3])
@pytest.mark.parametrize("to_ground", [False, True])
def test_a_certificate_must_price_routes_up_to_the_hop_limit_and_no_further(to_ground, hops):
    """A chain whose only way out is `hops` away. Zero prices claim that nothing can be earned."""
    size = hops + (not to_ground)
    isls, far = [(k, k + 1, 1) for k in range(size - 1)], size - 1

    def check(limit):
        demand, compute = [1] + [0] * far, [0] * far + [int(not to_ground)]
        sgls, most = ([(far, 0, 1)], (0, limit)) if to_ground else ([], (limit, 0))
        problem = slot(demand, compute, isls, sgls, most, stations=[5])
        duals = 1.0 * (problem.limits == 0)  # What there is none of may cost anything.
        check_certificate(problem, Certificate(duals, 0.0))

    check(hops - 1)
    with pytest.raises(stnsim.RunError, match="underprices 'default' at satellite 0"):
        check(hops)
