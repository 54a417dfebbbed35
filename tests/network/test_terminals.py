"""Shells found in a file, links between shells, and acquisition."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from helpers import elements, frames, pairs, scenario, tle, walker, world, write
from pytest import approx

import stnsim
from stnsim.model.problem import Links
from stnsim.network.terminals import Acquisition

RELAYS = {"kind": "geostationary", "name": "relay", "longitudes_deg": [-170, 9, 100]}
BETWEEN = {"between": [["leo", "relay"]]}


def catalogue(folder, orbits):
    sets = [tle(f"{90000 + k}", **orbit) for k, orbit in enumerate(orbits)]
    return [elements(write(folder / "a.tle", *np.ravel(sets)))]


def test_unlike_orbits_in_one_file_are_two_shells(tmp_path):
    orbits = [{"anomaly": 60 * k, "motion": n, "tilt": 0.05} for n in (5, 1.0027) for k in range(6)]
    keys = {"shells": catalogue(tmp_path, orbits), "isl": {}}
    (shell,) = stnsim.check(scenario(**keys))["shells"]
    assert [(one["satellites"], round(one["mean_links"])) for one in shell["found"]] == [(6, 2)] * 2
    assert all((a < 6) == (b < 6) for a, b in pairs(frames(**keys)[0].isls))


def test_a_ragged_shell_gets_slow_lasting_links_and_climbers_get_none(tmp_path):
    rng = np.random.default_rng(0)
    nodes = [0, 4, 8, 20, 24, 29, 45, 49]
    orbits = [
        {"raan": node, "anomaly": (360 * k / (24 + p) + rng.uniform(0, 4)) % 360, "motion": 15.2}
        for p, node in enumerate(nodes)
        for k in range(24 + p)
    ]
    # Every other plane flies 3 km higher, so that the closest partner changes during the run.
    orbits = [one | {"motion": 15.2 - 0.01 * (nodes.index(one["raan"]) % 2)} for one in orbits]
    orbits += [{"raan": 4, "anomaly": 9 * k, "motion": 15.25 + 0.02 * k} for k in range(10)]
    keys = {"shells": catalogue(tmp_path, [one | {"tilt": 53} for one in orbits]), "isl": {}}
    (found,) = stnsim.check(scenario(**keys))["shells"][0]["found"]
    assert (found["satellites"], found["planes"], found["climbers"]) == (220, 8, 10)
    flown = frames(slots=30, time__slot_s=600, **keys)
    degree = np.bincount(flown[-1].isls.source, minlength=230)
    assert degree.max() == 4 and not degree[220:].any() and (degree >= 3).sum() > 200
    assert pairs(flown[0].isls) <= pairs(flown[-1].isls)
    assert len(pairs(flown[-1].isls)) == len(flown[-1].isls)
    assert world(**keys | {"isl": {"topology": "nearest"}}).layouts[0].topology == "nearest"


def test_relays_stay_over_their_longitudes():
    for frame in frames(slots=48, shells=[RELAYS], time__slot_s=3600):
        x, y, z = frame.position_km.T
        assert np.degrees(np.arctan2(y, x)) == approx([-170, 9, 100], abs=0.05)
        assert np.hypot(x, y) == approx(42164, abs=10) and np.abs(z).max() < 50


def test_links_to_relays_are_held_within_each_shells_terminals_and_rate():
    shells = [walker(name="leo", terminals=5), RELAYS | {"terminals": 6, "isl_rate_gbps": 2}]
    flown = frames(slots=60, shells=shells, isl=BETWEEN)
    up = [{(a, b) for a, b in pairs(frame.isls) if a < 66 <= b} for frame in flown]
    for frame, links in zip(flown, up, strict=True):
        assert Counter(b for _, b in links) == {66: 4, 67: 4, 68: 4}
        assert len({a for a, _ in links}) == 12
        assert all(gbit == (300 if max(a, b) < 66 else 120) for a, b, gbit in frame.isls.rows())
    # A low satellite sees a relay for over half of each orbit of 100 minutes.
    assert 0 < sum(len(before - after) for before, after in pairwise(up)) <= 30


@pytest.mark.parametrize(
    ("leo", "isl", "words"),
    [
        ({}, {"topology": "nearest"}, "beyond isl.max_range_km (5,000 km)"),
        ({}, {}, "isl.between omits it"),
        ({}, BETWEEN, "raise shells.0.terminals"),
        ({"terminals": 5, "max_range_km": 9000}, BETWEEN, "shells.0.max_range_km (9,000 km)"),
    ],
)
def test_a_shell_cut_off_is_noted_with_the_key(leo, isl, words):
    notes = world(shells=[walker(name="leo", **leo), RELAYS], isl=isl).notes
    assert any(words in note and "relay" in note for note in notes)


@pytest.mark.parametrize(
    ("pair", "words"),
    [(["leo", "geo"], "no shell 'geo'"), (["leo"], "name two"), (["leo", "leo"], "name two")],
)
def test_between_must_name_two_known_shells(pair, words):
    with pytest.raises(stnsim.InputError, match=words):
        scenario(shells=[walker(name="leo")], isl={"between": [pair]})


def test_a_fault_in_a_geostationary_shell_names_its_key():
    with pytest.raises(stnsim.InputError, match=r"shells\[0\]\.longitudes_deg\[0\]: 400"):
        scenario(shells=[RELAYS | {"longitudes_deg": [400]}])


def test_acquisition_is_pro_rata_and_starts_again_after_a_break():
    acquisition, found = Acquisition(90, 60), []
    for others in ([1], [1, 2], [2, 1], [2], [1, 2], [1, 2]):
        zeros = [0] * len(others)
        ends = np.array(zeros + others), np.array(others + zeros)
        links = acquisition.acquired(Links(*ends, np.full(2 * len(others), 60.0)))
        found.append({b: gbit for a, b, gbit in links.rows() if a == 0})
    assert found == [{1: 60}, {1: 60}, {1: 60, 2: 30}, {2: 60}, {2: 60}, {1: 30, 2: 60}]


def test_compute_ring_links_imagers_only_to_processors_and_pays_for_acquisition():
    flown = world("compute-ring", 30)
    rows = [row for frame in flown.frames() for row in frame.isls.rows() if row[0] < 24]
    assert flown.notes == [] and min(b for _, b, _ in rows) >= 24
    assert {round(gbit / 1.2) for *_, gbit in rows} == {60, 60 - 49}
