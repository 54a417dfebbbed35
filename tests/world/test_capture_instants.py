"""Captures begin and end at their true instants. The reference is SGP4 itself, densely sampled."""

from itertools import islice

import numpy as np
import pytest
from helpers import frames, scenario, walker, world
from pytest import approx

import stnsim
from stnsim.orbits.earth import lon_lat_deg
from stnsim.world.demand import Source
from stnsim.world.land import is_land

ONE = [walker(1, 1)]
ANYWHERE = {"model": "imaging", "mean_gbps": 1, "min_sun_deg": -90, "surface": "any"}


def sampled_km(step_s, duration_s, shells=ONE):
    """Positions in the middle of each step, by step, satellite and axis."""
    tracks = world(shells=shells).fleet.tracks(step_s / 2)
    middles = islice(tracks, 1, round(2 * duration_s / step_s), 2)
    return np.array([track.position_km[:, 0].T for track in middles])


def circle(position_km, radius_km, east_deg=0.0, **keys):
    longitude_deg, latitude_deg = lon_lat_deg(position_km).tolist()
    place = {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg + east_deg}
    return place | {"radius_km": radius_km, **keys}


def within(position_km, region):
    geocentric = np.arctan(0.99330562 * np.tan(np.radians(region["latitude_deg"])))
    east = np.radians(region["longitude_deg"])
    centre = [*np.cos(geocentric) * np.array([np.cos(east), np.sin(east)]), np.sin(geocentric)]
    cosine = position_km @ centre / np.linalg.norm(position_km, axis=-1)
    return 6371 * np.arccos(cosine.clip(-1, 1)) < region["radius_km"]


def spans(demand, slot_s, slots, shells=ONE, random=True):
    """Rows of satellite, start, end and rate, with times from the run's start."""
    found = world(shells=shells, demand=demand, time__slot_s=slot_s)
    source, rows = Source(found.setup, 0), []
    for slot, track in enumerate(islice(found.fleet.tracks(slot_s), slots)):
        satellite, start_s, end_s, gbps = source.intervals(slot, track, random)
        assert ((start_s >= 0) & (start_s <= end_s) & (end_s <= slot_s)).all()
        rows += zip(satellite, start_s + slot * slot_s, end_s + slot * slot_s, gbps, strict=True)
    return np.array(rows)


@pytest.fixture(scope="module")
def first_minute_km():
    return sampled_km(0.004, 50)[:, 0]


@pytest.mark.parametrize("east_deg", [0, 0.04])
@pytest.mark.parametrize("slot_s", [10, 47, 1800])
def test_a_region_of_10_km_is_found_between_two_samples(first_minute_km, slot_s, east_deg):
    region = circle(first_minute_km[9000], 5, east_deg, mean_gbps=3)
    inside_s = 0.004 * np.flatnonzero(within(first_minute_km, region))
    assert 0.3 < np.ptp(inside_s) < 1.6
    expected = [0, inside_s[0], inside_s[-1] + 0.004, 3]
    for model in (ANYWHERE, {"model": "hotspots", "mean_gbps": 0, "sigma": 0}):
        (found,) = spans(model | {"regions": [region]}, slot_s, int(np.ceil(50 / slot_s)))
        assert found == approx(expected, abs=0.005)


def test_the_largest_rate_holds_where_regions_of_all_sizes_overlap():
    position_km, rng = sampled_km(0.2, 900)[:, 0], np.random.default_rng(0)
    regions = [
        circle(centre_km, 10 ** rng.uniform(0.7, 2.5), rng.normal(0, 0.3), mean_gbps=index % 7)
        for index, centre_km in enumerate(rng.choice(position_km, 60))
    ]
    rates = np.array([np.where(within(position_km, one), one["mean_gbps"], -1) for one in regions])
    expected_gbps = np.where(rates.max(axis=0) < 0, 2.5, rates.max(axis=0))
    demand = {"model": "hotspots", "mean_gbps": 2.5, "sigma": 0, "regions": regions}
    found_gbps, time_s = np.zeros(len(position_km)), 0.1 + 0.2 * np.arange(len(position_km))
    for _, start_s, end_s, gbps in spans(demand, 300, 3):
        found_gbps[(start_s <= time_s) & (time_s < end_s)] += gbps
    assert len(set(expected_gbps)) > 5
    assert np.count_nonzero(found_gbps != expected_gbps) <= 1


def test_time_over_land_is_that_of_dense_samples_at_any_slot_length():
    shells = [walker(12, 4)]
    points_deg = lon_lat_deg(sampled_km(0.5, 1800, shells))
    expected_s = 0.5 * is_land(points_deg.reshape(-1, 2)).reshape(-1, 12).sum(axis=0)
    demand = ANYWHERE | {"surface": "land"}
    for slot_s in (10, 72, 1800):
        flown = frames(slots=1800 // slot_s, shells=shells, demand=demand, time__slot_s=slot_s)
        assert sum(frame.generated_gbit for frame in flown) == approx(expected_s, abs=1.5)


@pytest.mark.parametrize("model", ["lognormal", "constant", "hotspots", "imaging"])
def test_volumes_follow_from_the_intervals(model):
    regions = [{"latitude_deg": -20, "longitude_deg": 130, "radius_km": 4000, "mean_gbps": 50}]
    demand, shells = {"model": model, "regions": regions}, [walker()]
    found = world(slots=3, shells=shells, demand=demand)
    for random, flown in ((True, found.frames()), (False, found.forecast())):
        satellite, start_s, end_s, gbps = spans(demand, 60, 3, shells, random).T
        gbit = np.bincount(satellite.astype(int), gbps * (end_s - start_s), 66)
        assert gbit.any() and sum(frame.generated_gbit for frame in flown) == approx(gbit)


def test_a_region_without_land_is_named_and_any_surface_captures_it():
    island = {"name": "Mauritius", "latitude_deg": -20.2, "longitude_deg": 57.5, "radius_km": 700}
    # Madagascar's coast is some 850 km away.
    regions = [island, island | {"name": "Wider", "radius_km": 950}, island | {"name": None}]
    demand = {"model": "imaging", "min_sun_deg": -90, "regions": regions}
    (note,) = world(demand=demand).notes
    assert "Mauritius" in note and "regions[2]" in note and "Wider" not in note
    assert 'surface = "any"' in note
    for surface, captures in (("land", False), ("any", True)):
        own = demand | {"regions": [island], "surface": surface}
        found = stnsim.check(scenario(slots=8, time__slot_s=1800, demand=own))
        assert (found["mean_generated_gbps"] > 0) == captures == (not found["notes"])
