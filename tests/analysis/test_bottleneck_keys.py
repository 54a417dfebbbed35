"""The worth of one more unit of a scenario key, against a finite difference of two real runs."""

from functools import partial
from types import SimpleNamespace

import pytest
from helpers import scenario, site, walker
from pytest import approx
from task_worlds import pair as task_pair
from task_worlds import traced

import stnsim
from stnsim.analysis.bottlenecks import find_bottlenecks
from stnsim.horizon.window_layout import WindowLayout

pytestmark = pytest.mark.filterwarnings("ignore:.*has no store to wait in")

BUDGET = {"reference_km": 2000, "snr_db": 10}
SHARED = {"handover": "shared", "antennas": 1}
POLICIES = ["optimal", "clairvoyant"]


def assert_worth_is_the_gain(settings, value, step, kind, policy):
    """Check the only entry of a kind against runs of `settings(value)` and of one step more."""
    run, again = (stnsim.run(settings(one), policy=policy) for one in (value, value + step))
    gain = (again.totals()["objective"] - run.totals()["objective"]) / step
    (entry,) = (one for one in stnsim.bottlenecks(run) if one["kind"] == kind)
    assert (entry["worth_per_key"], entry["accuracy"]) == (approx(gain, rel=1e-4), "exact")
    (bound,) = (one for one in find_bottlenecks(run.stored, confirm=False) if one["kind"] == kind)
    assert bound["worth_per_key"] >= gain * (1 - 1e-4)
    return entry


def above_one_station(**ground):
    """Four satellites without processors or ISLs, which have more data than they can send."""
    return scenario(
        slots=4,
        time__slot_s=600,
        shells=[walker(4, 1, altitude_km=8000, inclination_deg=0, topology="none")],
        demand={"model": "constant", "mean_gbps": 5},
        compute__cycles_per_s=0,
        ground={"stations": [site(0, -70)], "min_elevation_deg": 0, **ground},
    )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("rate_gbps", [0, 2])
@pytest.mark.parametrize(
    "ground",
    [
        {"budget": BUDGET},
        {"partial_slots": True},
        {"budget": BUDGET, "partial_slots": True},
        {"budget": BUDGET, "partial_slots": True, **SHARED},
    ],
    ids="+".join,
)
def test_a_downlink_is_priced_by_its_rate_key(ground, rate_gbps, policy):
    def settings(gbps):
        return above_one_station(rate_gbps=gbps, **ground)

    entry = assert_worth_is_the_gain(settings, rate_gbps, 0.01, "downlink", policy)
    assert (entry["key"], entry["worth"]) == ("rate_gbps", entry["worth_per_key"])


def test_a_geostationary_downlink_is_worth_only_what_its_budget_leaves():
    settings = scenario(
        slots=4,
        time__slot_s=60,
        shells=[{"kind": "geostationary", "longitudes_deg": [0]}],
        workloads=[{"name": "w", "done": "on-ground"}],
        demand={"model": "constant", "mean_gbps": 5},
        compute__cycles_per_s=0,
        ground={"stations": [site(0, 0)], "rate_gbps": 1, "budget": BUDGET},
    )
    found = stnsim.bottlenecks(stnsim.run(settings, policy="clairvoyant"))
    # 240 s × log(1 + 10 × (2,000 / 35,786)²) / log(1 + 10)
    assert [one["worth"] for one in found if one["kind"] == "downlink"] == approx([3.08], abs=0.005)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_stations_computer_is_priced_by_its_key(policy):
    def settings(gbps):
        return above_one_station(budget=BUDGET, partial_slots=True, compute_gbps=gbps)

    assert_worth_is_the_gain(settings, 0.01, 1e-4, "station compute", policy)


def pair(rate_gbps, **keys):
    """Two satellites with one ISL. Only the second captures, and only the first can compute."""
    shells = [
        walker(1, 1, name="a", topology="nearest", cycles_per_s=1e11, isl_rate_gbps=9),
        walker(1, 1, name="b", topology="nearest", cycles_per_s=0, raan_deg=25),
    ]
    settings = {
        "shells": shells,
        "workloads": [{"name": "w", "shells": ["b"]}],
        "demand": {"model": "constant", "mean_gbps": 50},
        "time__slot_s": 60,
        "isl__rate_gbps": rate_gbps,
        "ground__rate_gbps": 0,
    }
    return scenario(slots=4, **settings | keys)


ACQUIRED_AGAIN = {
    "isl__acquisition_s": 80,
    "failures__scheduled": [{"isl": [0, 1], "end_s": 60}],
}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("rate_gbps", [0, 2])
@pytest.mark.parametrize(
    "keys", [{"isl__budget": BUDGET}, ACQUIRED_AGAIN], ids=["budget", "acquisition"]
)
def test_an_isl_is_priced_by_the_rate_key_of_its_slower_end(keys, rate_gbps, policy):
    entry = assert_worth_is_the_gain(lambda k: pair(k, **keys), rate_gbps, 0.01, "isl", policy)
    assert entry["name"] == "b-0-0 → a-0-0"


def test_an_isls_two_directions_are_one_entry():
    """One workload crosses the link to reach a processor, and the other to reach a station."""

    def settings(gbps):
        return scenario(
            slots=2,
            time__slot_s=60,
            shells=[
                {"kind": "geostationary", "longitudes_deg": [east], "name": name} | keys
                for name, east, keys in [
                    ("a", 0, {"cycles_per_s": 0}),
                    ("b", 100, {"cycles_per_s": 1e11}),
                ]
            ],
            workloads=[
                {"name": "out", "shells": ["a"]},
                {"name": "back", "shells": ["b"], "done": "on-ground"},
            ],
            demand={"model": "constant", "mean_gbps": 50},
            isl={"rate_gbps": gbps, "between": [["a", "b"]]},
            ground={"stations": [site(0, 0)], "rate_gbps": 1000},
        )

    entry = assert_worth_is_the_gain(settings, 2, 0.01, "isl", "clairvoyant")
    # One way, a Gbit is computed for 0.3 instead of 0.1. The other way, one is delivered for 1.
    assert entry["worth"] == approx(120 * (0.2 + 1))


@pytest.mark.parametrize("policy", POLICIES)
def test_a_processor_is_priced_by_the_cycle(policy):
    def settings(cycles_per_s):
        return scenario(
            slots=2,
            time__slot_s=60,
            shells=[walker(1, 1)],
            workloads=[{"name": "w", "cycles_per_gbit": 6e8}],
            demand={"model": "constant", "mean_gbps": 50},
            compute={"cycles_per_s": cycles_per_s, "cycles_per_gbit": 2e8},
            ground__rate_gbps=0,
        )

    entry = assert_worth_is_the_gain(settings, 1e9, 1e7, "processor", policy)
    assert (entry["key"], entry["worth"]) == ("cycles_per_s", approx(120 * 0.6 / 3))


def costly(gbps, **workload):
    """As `above_one_station`, where sending costs 0.2 of what a Gbit earns on the ground."""
    keys = {
        "workloads": [{"name": "w", "done": "on-ground", **workload}],
        "time.slots": 10,
        "buffer.size_gbit": 1e5,
        "energy": {"battery_wh": 1e4, "downlink_joules_per_gbit": 20},
        "offloading.cost_per_joule": 0.01,
    }
    return stnsim.load_scenario(above_one_station(rate_gbps=gbps), keys)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_downlink_is_worth_what_is_left_after_its_energy(policy):
    assert_worth_is_the_gain(costly, 2, 0.01, "downlink", policy)


def test_a_downlink_that_sends_stored_data_is_worth_what_decay_leaves():
    lasting = assert_worth_is_the_gain(costly, 6, 0.01, "downlink", "clairvoyant")
    decaying = partial(costly, decay_s=3000)
    entry = assert_worth_is_the_gain(decaying, 6, 0.01, "downlink", "clairvoyant")
    assert entry["worth"] < 0.9 * lasting["worth"]


def test_with_tasks_a_whole_runs_worth_is_the_gain_of_its_bound(monkeypatch):
    tasks = {"tasks": {"size_gbit": 500}, "max_age_s": 900}
    run, again = (stnsim.run(costly(gbps, **tasks), policy="clairvoyant") for gbps in (2, 2.01))
    gain = (again.stored.run_bound(None) - run.stored.run_bound(None)) / 0.01
    found = stnsim.bottlenecks(run)
    (entry,) = (one for one in found if one["kind"] == "downlink")
    assert (entry["worth"], entry["accuracy"]) == (approx(gain, rel=1e-4), "exact")
    assert "treats tasks as divisible" in found.caveat

    monkeypatch.setattr(WindowLayout, "of", lambda *_: SimpleNamespace(exact=False))
    (entry,) = (one for one in stnsim.bottlenecks(run) if one["kind"] == "downlink")
    assert (entry["worth"], entry["accuracy"]) == (approx(gain, rel=1e-3), "upper bound")


@pytest.mark.parametrize("downlink_joules", [0, 1])
def test_a_processor_that_queued_tasks_keep_busy_is_not_taken_for_a_flat_battery(downlink_joules):
    """A task of 15 Gbit arrives in each slot, in which the processor does 10."""
    workload = traced("w", [(time_s, 0, 15) for time_s in (1, 11, 21, 31)])
    power = {"battery_wh": 1e4, "downlink_joules_per_gbit": downlink_joules}
    settings = task_pair([workload], {"energy": power, "isl.rate_gbps": 0, "ground.rate_gbps": 0})
    run = stnsim.run(settings)
    worths = {one["kind"]: one["worth"] for one in stnsim.bottlenecks(run)}
    assert worths["processor"] == approx(4 * 10)
    assert "battery" not in {one["kind"] for one in find_bottlenecks(run.stored, confirm=False)}
    with pytest.raises(stnsim.InputError, match="no duals for 'earliest'"):
        stnsim.bottlenecks(stnsim.run(settings, policy="earliest"))
