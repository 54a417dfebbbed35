"""The queues' mean waits agree with the closed forms of queueing theory.

Successive waits are correlated, so the standard error is taken from the means of long batches.
"""

import math

import numpy as np
import pytest
from pytest import approx
from task_worlds import ACROSS_S, DOWN_S, Always, pair

import stnsim

BATCHES = 20
STANDARD_ERRORS = 4
"""By Student's t with 19 degrees of freedom, a correct queue fails on one seed in 1,300."""
MOST_ERROR_SHARE = 0.1
"""With a larger standard error, a test would prove too little."""
SHELLS = [
    {"kind": "geostationary", "longitudes_deg": [0], "name": "relay"},
    {"kind": "geostationary", "longitudes_deg": [100], "name": "source"},
]


def poisson(name, gbps, sizes, **keys):
    """Tasks of 0.25 Gbit on average, which take the processor 0.25 s."""
    demand, tasks = {"model": "constant", "mean_gbps": gbps}, {"size_gbit": 0.25, "sizes": sizes}
    return {"name": name, "shells": ["source"], "demand": demand, "tasks": tasks, **keys}


def served(workloads, kind="local", slots=2, **overrides):
    keys = {"shells": SHELLS, "time.slot_s": 3600, "output.level": "summary"}
    if kind == "local":
        keys["offloading.max_hops"] = {"satellite": 0, "ground": 0}
    tasks = stnsim.run(pair(workloads, keys | overrides, slots), policy=Always(kind)).tasks()
    done = tasks["outcome"] == "done"
    assert done.mean() > 0.99
    return {column: values[done] for column, values in tasks.items()}


def assert_mean(waits_s, expected_s):
    means = [batch.mean() for batch in np.array_split(waits_s, BATCHES)]
    error_s = np.std(means, ddof=1) / math.sqrt(BATCHES)
    print(f"{len(waits_s)} tasks: {waits_s.mean():.4f} ± {error_s:.4f} s, theory {expected_s:.4f}")
    assert error_s < MOST_ERROR_SHARE * expected_s
    assert waits_s.mean() == approx(expected_s, abs=STANDARD_ERRORS * error_s)


def recursion_waits_s(tasks, servers):
    """Each task's wait by the recursion of Kiefer and Wolfowitz, which is Lindley's for one."""
    free_s, waits_s = [0.0] * servers, []
    for created_s, gbit in zip(tasks["created_s"], tasks["size_gbit"], strict=True):
        waits_s.append(max(0.0, free_s[0] - created_s))
        free_s = sorted([*free_s[1:], created_s + waits_s[-1] + gbit * servers])
    return waits_s


@pytest.mark.parametrize(("sizes", "second_moment"), [("exponential", 2), ("fixed", 1)])
def test_m_m_1_and_m_d_1_follow_pollaczek_and_khinchine(sizes, second_moment):
    load, service_s = 0.5, 0.25
    tasks = served([poisson("w", load, sizes)], slots=3)
    assert_mean(tasks["wait_s"], load * service_s * second_moment / (2 * (1 - load)))
    np.testing.assert_allclose(tasks["wait_s"], recursion_waits_s(tasks, 1), atol=1e-7)


def test_m_m_c_follows_erlang():
    cores, load, service_s = 3, 0.6, 0.75
    offered = cores * load
    all_busy = offered**cores / math.factorial(cores) / (1 - load)
    waits = all_busy / (all_busy + sum(offered**k / math.factorial(k) for k in range(cores)))
    tasks = served([poisson("w", load, "exponential")], slots=5, **{"compute.cores": cores})
    assert_mean(tasks["wait_s"], waits * service_s / (cores - offered))
    assert_mean(tasks["wait_s"] > 1e-7, waits)
    # A task that is unfinished at the end holds a core, but is not among these.
    np.testing.assert_allclose(
        tasks["wait_s"][:-100], recursion_waits_s(tasks, cores)[:-100], atol=1e-7
    )


def test_priorities_without_preemption_follow_cobham():
    high, low, service_s = 0.3, 0.3, 0.25
    workloads = [poisson("low", low, "fixed"), poisson("high", high, "fixed", priority=2)]
    tasks = served(workloads, slots=3)
    residual_s = (high + low) * service_s / 2
    is_high = tasks["workload"] == "high"
    assert_mean(tasks["wait_s"][is_high], residual_s / (1 - high))
    assert_mean(tasks["wait_s"][~is_high], residual_s / (1 - high) / (1 - high - low))


def test_links_in_tandem_make_equal_tasks_wait_as_the_slowest_alone_would():
    """This is Friedman's reduction. Jackson's does not apply, since a task keeps its size."""
    gbps, isl_gbps, down_gbps = 0.5, 1.25, 1.0
    rates = {"isl.rate_gbps": isl_gbps, "ground.rate_gbps": down_gbps}
    tasks = served([poisson("w", gbps, "fixed", done="on-ground")], "ground", **rates)
    load, service_s = gbps / down_gbps, 0.25 / down_gbps
    assert_mean(tasks["wait_s"], load * service_s / (2 * (1 - load)))
    travel_s = 0.25 / isl_gbps + service_s + ACROSS_S + DOWN_S
    np.testing.assert_allclose(tasks["latency_s"] - tasks["wait_s"], travel_s, atol=2e-4)
