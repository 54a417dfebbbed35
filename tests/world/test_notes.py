"""Notes on workloads that cannot reach the ground, and on keys without effect."""

from functools import partial

import helpers
import numpy as np
import pytest
from helpers import scenario, site, walker

import stnsim

world = partial(helpers.world, buffer__size_gbit=1)
DOWN = [{"name": "w", "done": "on-ground"}]
EQUATORIAL = walker(12, 1, name="low", altitude_km=500, inclination_deg=0)
GEO = walker(1, 1, altitude_km=35786, inclination_deg=0)


def warned(shells, station, workloads=DOWN, **overrides):
    found = world(shells=shells, ground__stations=[station], workloads=workloads, **overrides)
    return any("can never reach a station" in note for note in found.notes)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"offloading__max_hops__ground": 0}, "offloading.max_hops.ground is 0"),
        ({"ground__satellite_antennas": 0}, "ground.satellite_antennas is 0"),
        (
            {"ground__stations": [site(0, 0, rate_gbps=0), site(0, 0, antennas=0)]},
            "no station has both a rate and an antenna",
        ),
    ],
)
def test_a_closed_way_down_is_noted_for_on_ground_workloads_only(overrides, cause):
    notes = world(workloads=[{"name": "other"}, *DOWN], **overrides).notes
    assert notes == [f"workload 'w' can never reach a station: {cause}"]


@pytest.mark.parametrize(
    ("inclination_deg", "latitude_deg", "mask_deg", "never"),
    [
        (0, 14, 10, False),
        (0, 16, 10, True),
        (0, 21, 0, False),
        (30, -44, 10, False),
        (150, 44, 10, False),
        (150, -47, 10, True),
    ],
)
def test_a_station_beyond_the_orbits_latitudes(inclination_deg, latitude_deg, mask_deg, never):
    """From 500 km, a satellite is seen from 14.0° away above a 10° mask, and 22.0° above none."""
    shell = EQUATORIAL | {"inclination_deg": inclination_deg}
    assert warned([shell], site(latitude_deg, 0, min_elevation_deg=mask_deg)) == never


def test_a_geostationary_satellite_keeps_its_longitude():
    """It starts over 100.7° W, and is seen from 71.4° away above a 10° mask."""
    assert not warned([GEO], site(0, -30), slots=1440)
    assert not warned([GEO], site(71, -100), slots=1440)
    assert warned([GEO], site(0, -25), slots=1440)
    assert warned([GEO], site(75, -100), slots=1440)
    drifting = GEO | {"altitude_km": 35500}
    assert not warned([drifting], site(0, -25), slots=14400)


@pytest.mark.parametrize(
    ("overrides", "never"),
    [
        ({}, False),
        ({"offloading__max_hops": {"satellite": 1, "ground": 1}}, False),
        ({"offloading__max_hops": {"satellite": 0, "ground": 2}}, False),
        ({"offloading__max_hops": {"satellite": 0, "ground": 1}}, True),
        ({"shells__1__topology": "grid"}, True),
        ({"isl__rate_gbps": 0}, True),
        ({"isl__max_range_km": 100}, True),
    ],
)
def test_another_shell_may_carry_the_data_down(overrides, never):
    workloads = [DOWN[0] | {"shells": ["low"]}]
    shells = [EQUATORIAL, walker()]
    assert warned(shells, site(78, 15), workloads, isl__topology="nearest", **overrides) == never


def test_no_false_alarms_where_a_link_occurs():
    rng = np.random.default_rng(3)
    linked = 0
    for altitude_km in [300, 1200, 20000, 35700, 35786, 35786] * 3:
        tilt_deg = float(rng.choice([0, 5, 40, 170]))
        shell = walker(1, 1, altitude_km=altitude_km, inclination_deg=tilt_deg)
        stations = [
            site(rng.uniform(-90, 90), rng.uniform(-180, 180), min_elevation_deg=rng.uniform(0, 40))
            for _ in range(200)
        ]
        run = {"slots": 100, "time__slot_s": 300}
        flown = world(shells=[shell], ground__stations=stations, **run).frames()
        slots_seen = np.bincount(np.concatenate([f.sgls.target for f in flown]), minlength=200)
        for index in sorted(np.flatnonzero(slots_seen), key=slots_seen.__getitem__)[:4]:
            linked += 1
            assert not warned([shell], stations[index], **run)
    assert linked > 40


@pytest.mark.parametrize(
    ("overrides", "note"),
    [
        ({"workloads": [{"name": "w", "result_ratio": 0.1}]}, "workloads[0].result_ratio is not"),
        ({"buffer__relay": True}, 'relay is not used, as no workload has done = "on-ground"'),
        ({"buffer__relay": True, "workloads": DOWN, "isl__topology": "none"}, "there are no ISLs"),
        ({"shells__0__solar_w": 0}, "iridium: energy is off, so nothing uses solar_w"),
        ({"demand__min_sun_deg": 5}, "demand.min_sun_deg is not used"),
        ({"workloads": [{"name": "w", "demand": {"file": "x"}}]}, "workloads[0].demand.file is"),
        ({"workloads": [{"name": "w", "demand": {}}], "demand__sigma": 1}, "[demand] is not used"),
    ],
)
def test_a_key_without_effect_is_noted(overrides, note):
    (found,) = world(**overrides).notes
    assert note in found


def test_keys_with_an_effect_are_not():
    workloads = [DOWN[0] | {"result_ratio": 0.1}]
    assert (
        world(workloads=workloads, buffer__relay=True, shells__0__solar_w=9, energy={}).notes == []
    )


TWO_SHELLS = [walker(1, 1, name="bare"), walker(1, 1, name="roomy", buffer_gbit=5)]
ON_BARE = [DOWN[0] | {"shells": ["bare"]}]


@pytest.mark.parametrize(
    ("overrides", "noted"),
    [
        ({"workloads": DOWN}, True),
        ({"workloads": [{"name": "w", "max_age_s": 600}]}, True),
        ({"workloads": [{"name": "w"}]}, False),
        ({"workloads": DOWN, "shells": TWO_SHELLS}, False),
        ({"workloads": ON_BARE, "shells": TWO_SHELLS}, True),
        ({"workloads": ON_BARE, "shells": TWO_SHELLS, "buffer__relay": True}, False),
    ],
)
def test_a_workload_that_should_wait_but_has_no_store(overrides, noted):
    notes = world(buffer__size_gbit=0, **overrides).notes
    assert any("'w' has no store" in note for note in notes) == noted


def test_stores_whose_deadline_is_under_a_slot():
    (note,) = world(buffer__max_age_s=59).notes
    assert "59 s, is shorter than a slot of 60 s" in note
    assert world(buffer__max_age_s=60).notes == []


@pytest.mark.parametrize(("longitude_deg", "noted"), [(-100, False), (80, True)])
def test_check_tells_of_a_run_too_short_for_a_pass(longitude_deg, noted):
    """The satellite starts over 100.7° W."""
    keys = {"shells": [walker(1, 1)], "ground__stations": [site(0, longitude_deg)]}
    notes = stnsim.check(scenario(slots=2, workloads=DOWN, **keys))["notes"]
    assert any("no ground link in the whole run" in note for note in notes) == noted


@pytest.mark.parametrize(
    ("policies", "note"),
    [
        ({"greedy": {"horizon_slots": 3}}, "[policies.greedy]: 'greedy' takes no options"),
        ({"lookahead": {"horizon": 3}}, "did you mean 'horizon_slots'?"),
        ({"lookahed": {"horizon_slots": 3}}, "did you mean 'lookahead'?"),
    ],
)
def test_check_tells_of_misplaced_policy_options(policies, note):
    sound = {"clairvoyant": {"rounds": 1}, "mine": {"anything": 1}}
    (found,) = stnsim.check(scenario(slots=1, policies=sound | policies))["notes"]
    assert note in found
