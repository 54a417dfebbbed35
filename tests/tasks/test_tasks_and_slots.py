"""Tasks agree with divisible data as they shrink, and hardly depend on the slot's length."""

import numpy as np
from helpers import FIXTURES, scenario
from pytest import approx
from task_worlds import pair, traced

import stnsim


def wildfire(size_gbit, slots, **keys):
    """The mission in periodic images of this size, or in divisible data if it is None."""
    tasks = size_gbit and {"size_gbit": size_gbit, "arrivals": "periodic"}
    keys |= {f"workloads__{k}__tasks": tasks for k in (0, 1)}
    return scenario("wildfire", slots, output__level="summary", **keys)


def test_as_tasks_shrink_a_plan_earns_what_it_does_with_divisible_data():
    divisible, *whole = (
        stnsim.run(wildfire(size_gbit, 8), policy="optimal").totals()["objective"]
        for size_gbit in (None, 9.6, 2.4, 0.6)
    )
    gaps = np.abs(1 - np.array(whole) / divisible)
    # What is on its way at the end is in proportion to the size, which falls to a quarter.
    assert (gaps[1:] < gaps[:-1] / 2).all()
    assert gaps[-1] < 0.05


def test_under_earliest_latencies_hardly_depend_on_the_slot():
    def latencies_s(slot_s):
        settings = wildfire(2.4, 1200 // slot_s, time__slot_s=slot_s, load=0.5)
        tasks = stnsim.run(settings, policy="earliest").tasks()
        assert (tasks["outcome"] == "done").mean() > 0.95
        each = [tasks["latency_s"][tasks["workload"] == name] for name in ("fires", "survey")]
        return np.array([[np.nanmean(one), *np.nanpercentile(one, [50, 90])] for one in each])

    assert latencies_s(120) == approx(latencies_s(10), rel=0.05)


def test_a_plug_in_of_the_first_release_works_with_tasks():
    """It fills the processor's 10 Gbit, then the downlink's 5, and sends the rest next door."""
    settings = pair([traced("w", [(0, 0, 1)] * 22)])
    tasks = stnsim.run(settings, policy=f"{FIXTURES / 'plugin_0_1.py'}:Oldest").tasks()
    assert set(tasks["outcome"]) == {"done"}
    counts = [(tasks["computed_at"] == where).sum() for where in ("local", "ground", "satellite")]
    # Of the last 7 Gbit it sends 4.5, which make 5 tasks. The other 2 are computed a slot later.
    assert counts == [12, 5, 5]
