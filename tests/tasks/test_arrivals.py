"""Tasks arrive at the demand's rate, with the sizes and the pattern that their keys give."""

import math

import numpy as np
import pytest
from helpers import world
from pytest import approx
from scipy import stats
from task_worlds import pair, traced

from stnsim.world.setup import prepare
from stnsim.world.world import World

STANDARD_ERRORS = 4
LEAST_P_VALUE = 1e-4
"""By either, a correct process fails on about one seed in 10,000."""


def created(source):
    """The workload, satellite, time and size of each task of a world."""
    columns = zip(*(frame.tasks[1:5] for frame in source.frames()), strict=True)
    return [np.concatenate(column) for column in columns]


def steady(tasks, slots=4, slot_s=3600, **overrides):
    """Each of two satellites captures 2 Gbit/s."""
    workload = {"name": "w", "demand": {"model": "constant", "mean_gbps": 2}, "tasks": tasks}
    return World(prepare(pair([workload], {"time.slot_s": slot_s} | overrides, slots)))


def imaging(slots, slot_s, tasks):
    keys = {f"workloads__{k}__tasks": tasks for k in (0, 1)}
    return world("wildfire", slots, time__slot_s=slot_s, shells__0__satellites=18, **keys)


@pytest.mark.parametrize(
    ("tasks", "sizes"),
    [
        ({"size_gbit": 4, "sizes": "exponential"}, stats.expon(scale=4)),
        ({"size_gbit": [1, 7], "sizes": "uniform"}, stats.uniform(1, 6)),
        ({"size_gbit": 4, "sizes": "lognormal", "sigma": 1}, stats.lognorm(1, 0, 4 / math.e**0.5)),
    ],
)
def test_poisson_tasks_have_the_demands_rate_and_their_sizes_distribution(tasks, sizes):
    _, source, time_s, gbit = created(steady(tasks, load=1.5))
    expected = 2 * 1.5 * 2 / sizes.mean() * 4 * 3600
    assert len(gbit) == approx(expected, abs=STANDARD_ERRORS * math.sqrt(expected))
    assert stats.kstest(gbit, sizes.cdf).pvalue > LEAST_P_VALUE
    gaps_s = np.diff(time_s[source == 0])
    assert stats.kstest(gaps_s, stats.expon(scale=4 / 3).cdf).pvalue > LEAST_P_VALUE


@pytest.mark.parametrize("slot_s", [1, 10, 60])
def test_periodic_tasks_keep_their_period_across_slots(slot_s):
    tasks = {"size_gbit": 14, "arrivals": "periodic"}
    _, source, time_s, gbit = created(steady(tasks, 60 // slot_s, slot_s, load=2))
    assert time_s[source == 1] == approx(np.arange(0, 60, 3.5))
    assert set(gbit) == {14}


def test_periodic_images_do_not_depend_on_the_slot():
    tasks = {"size_gbit": 2.4, "arrivals": "periodic"}
    short, long = (np.array(created(imaging(1200 // s, s, tasks))) for s in (40, 600))
    short, long = (one[:, np.lexsort(one[2::-1])] for one in (short, long))
    assert short.shape[1] > 100
    np.testing.assert_allclose(short, long, atol=0.01)


@pytest.mark.parametrize("slot_s", [300, 3600])
def test_bursts_keep_the_mean_rate_and_have_the_variance_of_an_interrupted_poisson_process(slot_s):
    on_s, off_s, per_s, window_s, run_s = 10, 30, 0.5, 100, 36_000
    tasks = {"size_gbit": 4, "arrivals": "bursts", "on_s": on_s, "off_s": off_s}
    shells = [{"kind": "geostationary", "longitudes_deg": list(range(0, 200, 20))}]
    _, source, time_s, _ = created(steady(tasks, run_s // slot_s, slot_s, shells=shells))
    counts = np.histogram2d(source, time_s, [np.arange(11), np.arange(0, run_s + 1, window_s)])[0]
    # A satellite's rate has this variance, and forgets its past in `memory_s`.
    rate_variance, memory_s = per_s**2 * off_s / on_s, 1 / (1 / on_s + 1 / off_s)
    remembered_s = window_s - memory_s * (1 - math.exp(-window_s / memory_s))
    mean = per_s * window_s
    variance = mean + 2 * rate_variance * memory_s * remembered_s
    for by_satellite, expected in ((counts, mean), ((counts - mean) ** 2, variance)):
        error = stats.sem(by_satellite, axis=None)
        assert by_satellite.mean() == approx(expected, abs=STANDARD_ERRORS * error)


@pytest.mark.parametrize("keys", [{}, {"arrivals": "bursts", "on_s": 2, "off_s": 2}])
def test_tasks_come_only_while_a_satellite_is_imaging(keys):
    gbit = np.array([frame.captured_gbit for frame in imaging(40, 30, None).frames()])
    workload, source, time_s, sizes = created(imaging(2, 600, {"size_gbit": 0.5} | keys))
    assert (gbit == 0).mean() > 0.5
    assert gbit[(time_s // 30).astype(int), workload, source].all()
    assert sizes.sum() == approx(gbit.sum(), rel=0.1)


def test_a_failed_satellite_creates_none_and_the_other_is_undisturbed():
    failure = {"failures.scheduled": [{"satellite": 1, "start_s": 10, "end_s": 30}]}
    whole = np.array(created(steady({"size_gbit": 1}, slot_s=10)))
    lost = (whole[1] == 1) & (whole[2] >= 10) & (whole[2] < 30)
    assert lost.any()
    np.testing.assert_array_equal(
        created(steady({"size_gbit": 1}, slot_s=10, **failure)), whole[:, ~lost]
    )


@pytest.mark.parametrize("name", ["iridium", "wildfire"])
def test_load_multiplies_divisible_data(name):
    once, thrice = (next(world(name, load=load).frames()).captured_gbit for load in (1, 3))
    assert once.any()
    np.testing.assert_allclose(thrice, 3 * once)


def test_each_row_of_a_trace_is_a_task_and_load_multiplies_its_size():
    rows = [(12.5, 1, 3), (1.25, 0, 1), (1.25, 0, 1), (1.5, 0, 2)]
    _, source, time_s, gbit = created(World(prepare(pair([traced("w", rows)], {"load": 2}))))
    assert list(zip(time_s, source, gbit / 2, strict=True)) == sorted(rows)
