"""The worth of one more unit: by hand, and against running again."""

import numpy as np
import pytest
from helpers import lone_satellite, scenario, site, walker, write
from pytest import approx

import stnsim
from stnsim.analysis.bottlenecks import find_bottlenecks
from stnsim.analysis.sensitivity import stored as stored_prices
from stnsim.horizon import window_layout

NO_SUN = {"solar_w": 0, "base_load_w": 0, "joules_per_gbit": 3600}
"""A Gbit takes one W h."""


def worths(settings, policy="clairvoyant"):
    found = stnsim.bottlenecks(stnsim.run(settings, policy=policy), top=20)
    assert all(one["accuracy"] == "exact" for one in found)
    return {(one["kind"], one["name"]): one["worth"] for one in found}


def alone(tmp_path, gbit, policy="clairvoyant", **overrides):
    found = worths(lone_satellite(tmp_path, gbit, len(gbit), **overrides), policy)
    return {kind: worth for (kind, _), worth in found.items()}


@pytest.mark.parametrize("policy", ["optimal", "clairvoyant"])
def test_demand_exactly_at_capacity_gains_nothing(tmp_path, policy):
    assert alone(tmp_path, [10, 10, 10], policy) == {}


@pytest.mark.parametrize("policy", ["optimal", "clairvoyant"])
@pytest.mark.parametrize(("hops", "gains"), [(1, [0.3, 0.3]), (2, [])])
def test_neither_of_two_equal_links_in_series_gains_alone(tmp_path, policy, hops, gains):
    settings = lone_satellite(
        tmp_path,
        [100],
        1,
        shells=[walker(12, 1)],
        compute={"cycles_per_s": 0, "satellites": {str(k): 9e9 for k in (hops, 12 - hops)}},
        offloading__max_hops={"satellite": hops, "ground": 0},
    )
    found = worths(settings, policy)
    assert [worth for (kind, _), worth in found.items() if kind == "isl"] == approx(gains)


def test_the_whole_run_sees_that_waiting_data_is_served_anyway(tmp_path):
    # 25 Gbit overload two slots, but the third clears them.
    assert alone(tmp_path, [25, 0, 0], "optimal", buffer__size_gbit=99) == approx(
        {"processor": 1.2}
    )
    assert alone(tmp_path, [25, 0, 0], buffer__size_gbit=99) == {}


@pytest.mark.parametrize("store_gbit", [0, 4])
def test_a_store_pays_each_time_it_is_filled_and_emptied(tmp_path, store_gbit):
    found = alone(tmp_path, [30, 0, 30, 0, 30], buffer__size_gbit=store_gbit)
    assert found == approx({"processor": 1.8, "storage": 1.2})


@pytest.mark.parametrize("policy", ["optimal", "clairvoyant"])
def test_a_missing_processor_counts_unless_its_satellite_has_failed(tmp_path, policy):
    assert alone(tmp_path, [5, 5, 0], policy, compute__cycles_per_s=0) == approx({"processor": 1.2})
    failed = {"scheduled": [{"satellite": 0, "start_s": 1}]}
    found = alone(tmp_path, [50, 5, 5], policy, buffer__size_gbit=99, failures=failed)
    assert found == approx({"processor": 0.6})


@pytest.mark.parametrize(("policy", "gain"), [("optimal", 0.6), ("clairvoyant", 1.2)])
def test_an_empty_battery_counts_and_a_whole_run_saves_its_charge(tmp_path, policy, gain):
    energy = NO_SUN | {"initial_charge": 0.1}
    assert alone(tmp_path, [0, 5, 0], policy, energy=energy) == approx({"battery": gain})


def test_a_larger_battery_gives_its_first_charge_less_its_reserve(tmp_path):
    energy = NO_SUN | {"battery_wh": 10, "initial_charge": 0.8, "reserve": 0.3}
    found = alone(tmp_path, [9, 9], energy=energy)
    assert found == approx({"battery": 1.2, "battery size": 0.6 * (0.8 - 0.3)})


def test_exhausted_batteries_come_first():
    run = stnsim.run(scenario(slots=3, energy__initial_charge=0.1))
    first = stnsim.bottlenecks(run, top=1)[0]
    assert (first["kind"], first["worth_per_gbps"]) == ("battery", approx(0.6 * 3 * 60))


def overhead(tmp_path, satellites, stations, **ground):
    """Satellites with 100 Gbit each and no processor, all in view of all stations at 2 Gbit/s."""
    rows = (f"0,{k},100" for k in range(satellites))
    trace = write(tmp_path / "much.csv", "time_s,satellite_index,gbit", *rows)
    shell = walker(1, 1, altitude_km=30_000)
    place = stnsim.run(scenario(slots=1, shells=[shell])).stored.read("world/position_km")[0, 0]
    longitude_deg = float(np.degrees(np.arctan2(place[1], place[0])))
    sites = [site(k, longitude_deg, f"site{k}") for k in range(stations)]
    return scenario(
        slots=1,
        time__slot_s=1,
        shells=[shell | {"name": f"s{k}", "topology": "none"} for k in range(satellites)],
        demand={"model": "trace", "file": str(trace)},
        ground={"stations": sites, "rate_gbps": 2, "handover": "shared", **ground},
        offloading__weights={"local": 0, "satellite": 0, "ground": 0.1},
        compute__cycles_per_s=0,
    )


@pytest.mark.parametrize("policy", ["optimal", "clairvoyant"])
def test_antennas_and_the_time_that_a_faster_link_saves(tmp_path, policy):
    found = worths(overhead(tmp_path, 3, 1, antennas=2), policy)
    assert found == approx({("station antenna", "site0"): 0.2, ("downlink", "site0"): 0.2})
    # The plan uses one of the stations, but a faster link to either would get the antenna.
    found = worths(overhead(tmp_path, 1, 2, satellite_antennas=1), policy)
    links = {("downlink", f"site{k}"): 0.1 for k in range(2)}
    assert found == approx({("satellite antenna", "s0-0-0"): 0.2, **links})


def test_an_unconfirmed_downlink_counts_no_more_links_than_antennas(tmp_path):
    run = stnsim.run(overhead(tmp_path, 3, 1, antennas=2))
    found = find_bottlenecks(run.stored, confirm=False)
    assert [one["worth"] for one in found if one["kind"] == "downlink"] == approx([0.2])


def fleet(**more):
    """Eight satellites and three stations; `more` has the keys that differ, by name."""
    shells = [
        walker(1, 1, name=f"s{k}", raan_deg=30 * k, topology="nearest", altitude_km=2000 + 200 * k)
        | more.get(f"s{k}-0-0", {})
        for k in range(8)
    ]
    stations = [site(60 * k - 30, 100 * k, f"g{k}") | more.get(f"g{k}", {}) for k in range(3)]
    return scenario(
        slots=30,
        time__slot_s=240,
        shells=shells,
        ground={"stations": stations, "rate_gbps": 2},
        isl__rate_gbps=1,
        demand={"model": "lognormal", "mean_gbps": 14, "sigma": 1},
        buffer={"size_gbit": 1500},
        energy={"solar_w": 480, "battery_wh": 200, "initial_charge": 0.6},
    )


@pytest.fixture(scope="module")
def best():
    run = stnsim.run(fleet(), policy="clairvoyant")
    return run, stnsim.bottlenecks(run, top=1)


@pytest.mark.parametrize(
    ("kind", "key", "value", "units"),
    [
        ("downlink", "rate_gbps", 2, 2),
        ("processor", "cycles_per_s", 1e9, 10),
        ("storage", "buffer_gbit", 1500, 1500),
        ("battery size", "battery_wh", 200, 200),
    ],
)
def test_five_percent_more_gains_the_stated_worth(best, kind, key, value, units):
    run, found = best
    (one,) = (one for one in found if one["kind"] == kind)
    again = stnsim.run(fleet(**{one["name"]: {key: 1.05 * value}}), policy="clairvoyant")
    gain = again.totals()["objective"] - run.totals()["objective"]
    assert one["worth"] * 0.05 * units == approx(gain, rel=0.15)


def test_unconfirmed_figures_are_upper_bounds(best):
    run, found = best
    bounds = find_bottlenecks(run.stored, top=99, confirm=False)
    assert {one["accuracy"] for one in bounds} == {"upper bound"}
    by_name = {(one["kind"], one["name"]): one["worth"] for one in bounds}
    assert all(one["worth"] <= by_name[one["kind"], one["name"]] * (1 + 1e-6) for one in found)


def test_a_long_run_is_estimated_from_a_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(window_layout, "EXACT_NODES", 0)
    monkeypatch.setattr(stored_prices, "SAMPLE_NODES", 24)
    run = stnsim.run(lone_satellite(tmp_path, [30, 0] * 60, 120), policy="clairvoyant")
    found = {one["kind"]: one for one in stnsim.bottlenecks(run)}
    assert {one["accuracy"] for one in found.values()} == {"estimate"}
    assert found["processor"]["worth"] == approx(60 * 0.6)
    assert found["storage"]["worth"] == approx(60 * 0.6, rel=0.15)


def test_the_command_says_which_prices_it_has(cli, tmp_path):
    settings = lone_satellite(tmp_path, [30, 0, 30], 3, buffer__size_gbit=4)
    stnsim.compare(settings, ["optimal", "clairvoyant"], "a.h5")
    whole = cli("bottlenecks a.h5 --json").json
    assert [(one["unit"], one["basis"], one["worth_per_gbps"]) for one in whole["bottlenecks"]] == [
        ("Gbit/s", "whole run", approx(1.2)),
        ("Gbit", "whole run", 0),
    ]
    single = cli("bottlenecks a.h5 --policy optimal --json").json
    assert {one["basis"] for one in single["bottlenecks"]} == {"single slots"}
    assert "'clairvoyant'" in single["caveat"] and "single slots" not in whole["caveat"]
    assert "single slots" in cli("bottlenecks a.h5 --policy optimal").out


def test_a_windows_preference_for_sooner_is_no_bottleneck(tmp_path):
    """The processor is busy in three slots, yet everything is done in the end."""
    keys = {"buffer__size_gbit": 99, "policies": {"clairvoyant": {"window_slots": 6}}}
    run = stnsim.run(lone_satellite(tmp_path, [35], 12, **keys), policy="clairvoyant")
    stnsim.report(run, "page.html")
    assert "Nothing limited this run" in (tmp_path / "page.html").read_text("utf-8")
