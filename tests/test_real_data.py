"""Published element and station files, which may not be copied into the project."""

import numpy as np
import pytest
from helpers import REAL_DATA, elements, frames, needs_real_data, pairs, scenario, world

import stnsim
from benchmarks.real_links import link_quality

pytestmark = [needs_real_data, pytest.mark.filterwarnings("ignore::UserWarning")]

OBJECTS = {
    "tle/iridium-next_2026-07.tle": 80,
    "tle/oneweb_2026-07.tle": 651,
    "tle/starlink_2026-07.tle": 10778,
    "tle/iridium-next_2026-04.tle": 80,
    "tle/decaying_2026-04.tle": 67,
    "tle/hypatia_legacy_starlink_tles_25x25.txt": 625,
    "omm/iridium-next_2026-04.json": 80,
    "omm/planet_2026-04.json": 136,
    "omm/celestrak_resource_2026-05.csv": 167,
    "omm/celestrak_analyst_6digit_2026-05.json": 597,
    "omm/celestrak_visual_2026-05.kvn": 148,
    "omm/celestrak_stations_2026-05.xml": 27,
    "omm/spacetrack_nusat8.json": 1,
    "omm/ccsds_example_goes9_dayofyear.kvn": 1,
}
STATIONS = {
    "hypatia_top100.basic.txt": 100,
    "leocraft_top100.csv": 100,
    "autocm_ground_stations.csv": 6,
    "brahe_ksat.json": 36,
}


def fleet(name):
    return [elements(REAL_DATA / name)]


@pytest.mark.parametrize("name", OBJECTS)
def test_element_counts(name):
    assert stnsim.check(scenario(slots=1, shells=fleet(name)))["satellites"] == OBJECTS[name]


@pytest.mark.parametrize("name", STATIONS)
def test_station_counts(name):
    settings = scenario(slots=1, ground__file=str(REAL_DATA / "stations" / name))
    assert stnsim.check(settings)["stations"] == STATIONS[name]


def test_the_saved_error_page_is_refused_by_name():
    with pytest.raises(stnsim.InputError, match=r"celestrak_error_saved_as\.tle.*error page"):
        world(shells=fleet("tle/celestrak_error_saved_as.tle"))


def test_tle_and_omm_give_the_same_links():
    names = "tle/iridium-next_2026-04.tle", "omm/iridium-next_2026-04.json"
    for a, b in zip(*(frames(slots=100, shells=fleet(name)) for name in names), strict=True):
        assert pairs(a.isls) == pairs(b.isls) and pairs(a.sgls) == pairs(b.sgls)
        assert len(a.isls) > 150


@pytest.mark.parametrize(
    ("name", "per_plane", "spares"),
    [
        ("iridium-next", [11, 11, 11, 11, 12, 11], 13),
        ("oneweb", [55, 51, 58, 52, 54, 51, 51, 50, 53, 53, 61, 56], 6),
    ],
)
def test_planes(name, per_plane, spares):
    keys = {"shells": fleet(f"tle/{name}_2026-07.tle"), "time__start": "2026-07-23T20:00:00Z"}
    (shell,) = stnsim.check(scenario(**keys))["shells"]
    assert (shell["per_plane"], shell["spares"], shell["topology"]) == (per_plane, spares, "grid")


def test_terminals_could_hold_starlinks_links():
    found = link_quality(REAL_DATA / "tle/starlink_2026-07.tle", slots=3)
    assert found["last_a_minute"] >= 95 and found["over_3_km_s"] <= 1
    assert found["three_or_more"] >= 75


@pytest.mark.parametrize("start", ["2026-05-22", "2026-09-19"])
def test_decayed_objects_never_come_back(start):
    (frame,) = frames(slots=1, shells=fleet("tle/decaying_2026-04.tle"), time__start=start)
    assert np.count_nonzero(~frame.working) >= 50
    assert not (np.linalg.norm(frame.position_km, axis=1) > 6378 + 2000).any()


@pytest.mark.parametrize(
    ("name", "slots", "topology"),
    [
        ("tle/iridium-next_2026-07.tle", 20, "grid"),
        ("tle/oneweb_2026-07.tle", 5, "grid"),
        ("omm/planet_2026-04.json", 10, "held"),
        ("tle/starlink_2026-07.tle", 2, "grid"),
    ],
)
def test_real_fleets_run_and_verify(name, slots, topology):
    ksat = str(REAL_DATA / "stations/brahe_ksat.json")
    run = stnsim.run(scenario("oneweb", slots, shells=fleet(name), ground__file=ksat))
    assert any(topology in note for note in run.notes)
    assert "certificates" in stnsim.verify(run)
    assert run.totals()["satellite_gbit"] > 0 and run.totals()["ground_gbit"] > 0
