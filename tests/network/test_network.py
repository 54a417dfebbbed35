from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from helpers import elements, frames, pairs, site, tle, walker, world, write
from pytest import approx
from skyfield.api import EarthSatellite, load, wgs84

from stnsim.network.geometry import sight_range_km
from stnsim.network.matching import first_come

NO_CUTOFF = {"isl__polar_cutoff_deg": None}


def busiest(indices):
    return max(Counter(indices.tolist()).values())


@pytest.mark.parametrize(("latitude", "mask"), [(0, 25), (52, 25), (-78, 5)])
def test_ground_links_follow_skyfields_elevation_all_through_the_slot(tmp_path, latitude, mask):
    sets = [tle(f"{90000 + k}", raan=37 * k % 360, anomaly=101 * k % 360) for k in range(40)]
    path = write(tmp_path / "fleet.tle", *(line for lines in sets for line in lines))
    station = site(latitude, 13, height_m=2000, min_elevation_deg=mask)
    flown = frames(slots=100, shells=[elements(path)], ground__stations=[station], time__slot_s=90)
    times = load.timescale(builtin=True).utc(2026, 1, 1, 12, 0, 30 * np.arange(301))
    place, expected = wgs84.latlon(latitude, 13, 2000), set()
    for index, lines in enumerate(sets):
        above = (EarthSatellite(*lines) - place).at(times).altaz()[0].degrees >= mask
        expected |= {(slot, index) for slot in range(100) if above[3 * slot : 3 * slot + 4].all()}
    assert len(expected) > 5
    assert {(f.slot, index) for f in flown for index in f.sgls.source.tolist()} == expected


def test_a_station_that_sees_nothing_has_no_link():
    flown = frames(shells=[walker(inclination_deg=10)], ground__stations=[site(89, 0)])
    assert [len(frame.sgls) for frame in flown] == [0] * 5


@pytest.mark.parametrize(
    ("a", "b", "range_km"),
    [
        ((6459, -900, 0), (6459, 900, 0), 1800),
        ((6457, -900, 0), (6457, 900, 0), np.inf),  # 79 km above the ground.
        ((7000, 0, 0), (8000, 0, 0), 1000),  # The line, but not the segment, crosses the Earth.
        ((7000, 0, 0), (-7000, 0, 0), np.inf),
    ],
)
def test_line_of_sight(a, b, range_km):
    position_km = np.array([a, b], float).T[:, None]
    assert sight_range_km(position_km, np.array([[0], [1]])) == approx([range_km])


def test_a_star_has_rings_in_every_plane_and_nothing_across_the_seam():
    links = pairs(frames(slots=1, **NO_CUTOFF)[0].isls)
    rings = {(11 * p + k, 11 * p + (k + 1) % 11) for p in range(6) for k in range(11)}
    assert rings <= links == {(b, a) for a, b in links}
    crossings = Counter((a // 11, b // 11) for a, b in links if a // 11 < b // 11)
    assert crossings == {(plane, plane + 1): 11 for plane in range(5)}


def test_the_seam_links_when_asked():
    for frame in frames(slots=10, isl__seam=True, **NO_CUTOFF):
        assert any(a < 11 and b >= 55 for a, b in pairs(frame.isls))
        assert busiest(frame.isls.source) == 4


@pytest.mark.parametrize("phasing", [0, 1, 5, 11])
def test_a_delta_wraps_round_to_the_satellite_its_phasing_puts_there(phasing):
    shell = walker(240, 12, "walker-delta", phasing=phasing, inclination_deg=53, altitude_km=1200)
    flown = frames(slots=110, shells=[shell])
    assert {len(frame.isls) for frame in flown} == {4 * 240}

    def mean_km(west, east):
        ends = np.array(
            [(a, b) for a, b in pairs(flown[0].isls) if (a // 20, b // 20) == (west, east)]
        )
        return np.mean([np.linalg.norm(np.subtract(*f.position_km[ends.T]), axis=1) for f in flown])

    assert mean_km(11, 0) == approx(mean_km(3, 4), rel=0.005)


def test_the_polar_cutoff_takes_only_cross_plane_links():
    free = frames(slots=21, time__slot_s=30, **NO_CUTOFF)
    for cut, (now, then) in zip(frames(slots=20, time__slot_s=30), pairwise(free), strict=True):
        position = np.array([now.position_km, then.position_km])
        sine = np.abs(position[..., 2]) / np.linalg.norm(position, axis=2)
        polar = (np.degrees(np.arcsin(sine)) > 70).any(axis=0)
        lost = {(a, b) for a, b in pairs(now.isls) if a // 11 != b // 11 and polar[[a, b]].any()}
        assert lost and pairs(cut.isls) == pairs(now.isls) - lost


def test_a_shell_too_low_for_its_links_says_why():
    low = world("paper-30", shells__0__altitude_km=780)
    assert "30 of 30 pairs of in-plane" in low.notes[0] and "above 1,6" in low.notes[0]
    assert all(a // 5 != b // 5 for a, b in pairs(next(low.frames()).isls))


@pytest.mark.parametrize("name", ["iridium", "paper-30", "oneweb", "starlink", "hotspots"])
def test_bundled_shells_can_see_their_neighbours(name):
    assert world(name).notes == []


def test_nearest_neighbours_keep_their_limits_and_join_shells():
    shells = [walker(), walker(90, 9, "walker-delta", altitude_km=1100, inclination_deg=50)]
    isl = {"topology": "nearest", "terminals": 3, "max_range_km": 3000}
    for frame in frames(shells=shells, isl=isl):
        a, b = frame.position_km[frame.isls.source], frame.position_km[frame.isls.target]
        assert busiest(frame.isls.source) == 3
        assert np.linalg.norm(a - b, axis=1).max() < 3000
        assert any(a < 66 <= b for a, b in pairs(frame.isls))


def test_each_shell_has_its_own_topology_and_compute():
    shells = [walker(topology="none", cycles_per_s=2e9), walker(name="b", altitude_km=900)]
    (frame,) = frames(slots=1, shells=shells, compute__satellites={"b-0-1": 0})
    assert frame.isls.source.min() == 66
    assert frame.compute_gbit[[0, 66, 67]].tolist() == [1200, 600, 0]


def test_planes_are_recovered_and_spares_left_out(tmp_path):
    """Six generated planes that straddle 0°, with spares below one and a stray between two."""
    orbits = [
        ((300 + 31 * p) % 360, (36 * k + 7 * p) % 360, 14.34) for p in range(6) for k in range(10)
    ]
    orbits += [(300, 5, 14.6), (300, 50, 14.6), (316, 0, 14.34)]
    order = np.random.default_rng(0).permutation(63)
    sets = [tle(f"{90000 + k}", 1.5, *orbits[k]) for k in order]
    found = world(shells=[elements(write(tmp_path / "a.tle", *np.ravel(sets)))], **NO_CUTOFF)
    planes = [set(order[plane] // 10) for plane in found.layouts[0].planes]
    assert planes == [{0}, {1}, {2}, {3}, {4}, {5}]
    assert "3 spares" in found.notes[1]
    frame = next(found.frames())
    assert sorted(set(order[frame.isls.source])) == list(range(60))
    assert busiest(frame.isls.source) == 4


def test_a_fleet_without_planes_gets_held_links_and_is_told(tmp_path):
    angles = np.random.default_rng(0).uniform(0, 360, (60, 2))
    sets = [tle(f"{90000 + k}", 1.5, *pair) for k, pair in enumerate(angles)]
    found = world(shells=[elements(write(tmp_path / "a.tle", *np.ravel(sets)))])
    assert "no clean orbital planes, so ISLs are held between like orbits" in found.notes[0]
    assert len(next(found.frames()).isls) > 60


def test_matching_equals_taking_pairs_one_by_one():
    for seed in range(50):
        rng = np.random.default_rng(seed)
        ends = np.array([rng.choice(12, 2, replace=False) for _ in range(40)])
        places = rng.choice([0, 1, 2, 4, np.inf], 12)
        free, expected = places.copy(), []
        for pair in ends:
            expected.append(bool((free[pair] > 0).all()))
            free[pair] -= expected[-1]
        assert first_come(ends.T, places).tolist() == expected


def test_handover_rules():
    polar = {"slots": 60, "ground__stations": [site(78, 15)]}
    visible = [set(frame.sgls.source.tolist()) for frame in frames(**polar)]
    highest = frames(**polar, ground__antennas=1)
    place = wgs84.latlon(78, 15).itrs_xyz.km
    up = wgs84.latlon(78, 15, 1000).itrs_xyz.km - place
    for frame, seen in zip(highest, visible, strict=True):
        line = frame.position_km - place
        sine = line @ up / np.linalg.norm(line, axis=1)
        assert frame.sgls.source.tolist() == [max(seen, key=sine.__getitem__)]
    kept = [
        f.sgls.source.item() for f in frames(**polar, ground__antennas=1, ground__handover="keep")
    ]
    for (before, now), seen in zip(pairwise(kept), visible[1:], strict=True):
        assert now in seen and (now == before) == (before in seen)


def test_antennas_on_satellites():
    assert max(busiest(f.sgls.source) for f in frames()) > 1
    assert max(busiest(f.sgls.source) for f in frames(ground__satellite_antennas=1)) == 1


def test_rates_fall_with_range_as_the_budget_says():
    (frame,) = frames(slots=1, time__slot_s=0.01, isl__budget={"reference_km": 3000, "snr_db": 10})
    for a, b, gbit in frame.isls.rows():
        range_km = np.linalg.norm(frame.position_km[a] - frame.position_km[b])
        share = min(1, np.log2(1 + 10 * (3000 / range_km) ** 2) / np.log2(11))
        assert gbit == approx(0.05 * share, rel=1e-4)
    assert frame.isls.gbit.min() < 0.04 and frame.isls.gbit.max() == approx(0.05)
