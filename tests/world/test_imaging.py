import subprocess
import sys
import warnings
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import skyfield_data
from helpers import frames, walker, world
from matplotlib.path import Path as Outline
from pytest import approx
from skyfield.api import load, load_file, wgs84
from skyfield.framelib import itrs
from skyfield.positionlib import Geocentric
from skyfield.units import Distance

from stnsim.views.geography import outline_deg
from stnsim.world.demand import Source
from stnsim.world.land import is_land, land

LAND = {
    "Sahara": (10, 23),
    "Amazon": (-60, -5),
    "Greenland": (-40, 75),
    "Chukotka, west of the date line": (179.9, 67),
    "Chukotka, east of it": (-179.9, 67),
    "Chukotka, on it": (180, 67),
    "Vostok": (106.8, -78.5),
    "South Pole": (0, -90),
}
SEA = {
    "North Pole": (0, 90),
    "Pacific": (-180, 0),
    "Caspian": (51, 42),
    "Norwegian Sea, level with Chukotka": (0, 67),
    "Atlantic, level with Fiji": (-20, -16.5),
    "Weddell Sea": (-40, -70),
}


def captured(slots, slot_s=30, **demand):
    demand = {"model": "imaging", "mean_gbps": 2, **demand}
    flown = frames(slots=slots, time__slot_s=slot_s, demand=demand)
    return np.array([frame.generated_gbit for frame in flown])


def test_known_places():
    places = LAND | SEA
    found = is_land(np.array(list(places.values()), float))
    assert {name for name, dry in zip(places, found, strict=True) if dry} == set(LAND)


def test_land_has_its_known_share_and_agrees_with_matplotlibs_polygons():
    rng = np.random.default_rng(1)
    latitude_deg = np.degrees(np.arcsin(rng.uniform(-1, 1, 20_000)))
    points = np.column_stack([rng.uniform(-180, 180, 20_000), latitude_deg])
    inside = np.zeros(len(points), bool)
    for ring in (ring for polygon in land() for ring in polygon):
        for turn in (-360, 0, 360):
            inside ^= Outline(outline_deg(ring) + np.array([turn, 0])).contains_points(points)
    assert is_land(points).mean() == approx(0.292, abs=0.01)
    assert (is_land(points) != inside).mean() < 0.001


@pytest.mark.parametrize(("keys", "least_deg"), [({}, 10), ({"min_sun_deg": 40}, 40)])
def test_imaging_follows_the_sun_of_the_de421_ephemeris(keys, least_deg):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About an Earth-orientation file that is not used.
        planets = load_file(Path(skyfield_data.get_skyfield_data_path()) / "de421.bsp")
    position_km = np.array([f.position_km for f in frames(slots=41, time__slot_s=30)])
    times = load.timescale(builtin=True).utc(2026, 1, 1, 0, 0, 30 * np.arange(41))
    sun_deg, dry = [], []
    for time, fixed_km in zip(times, position_km, strict=True):
        celestial = Distance(km=itrs.rotation_at(time).T @ fixed_km.T)
        latitude, longitude = wgs84.latlon_of(Geocentric(celestial.au, t=time))
        sun = planets["earth"].at(time).observe(planets["sun"]).apparent()
        sun_latitude, sun_longitude, _ = sun.frame_latlon(itrs)
        a, b, hour = (
            latitude.radians,
            sun_latitude.radians,
            longitude.radians - sun_longitude.radians,
        )
        sun_deg.append(
            np.degrees(np.arcsin(np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(hour)))
        )
        dry.append(is_land(np.column_stack([longitude.degrees, latitude.degrees])))
    planets.close()
    on = (np.array(sun_deg) >= least_deg) & dry
    found = world(time__slot_s=30, demand={"model": "imaging", **keys})
    source, capturing = Source(found.setup, 0), np.zeros((2, 40, 66), bool)
    for slot, track in enumerate(islice(found.fleet.tracks(30), 40)):
        satellite, start_s, end_s, _ = source.intervals(slot, track, random=True)
        capturing[0, slot, satellite[start_s == 0]] = True
        capturing[1, slot, satellite[end_s == 30]] = True
    assert set((on[:-1] + 1.0 * on[1:]).ravel()) == {0, 1, 2}
    # An instant within 0.02° of the threshold or of a coast may fall either way, in two slots.
    assert np.count_nonzero(capturing != [on[:-1], on[1:]]) <= 4


def test_the_total_does_not_depend_on_the_slot_length():
    fine = captured(60).sum(axis=0)
    assert captured(30, 60).sum(axis=0) == approx(fine)
    assert captured(2, 900).sum(axis=0) == approx(fine)
    assert captured(40, 45).sum() == approx(fine.sum(), rel=1e-4)


def test_regions_narrow_it_and_may_set_the_rate():
    south = {"latitude_deg": -90, "longitude_deg": 0, "radius_km": 6371 * np.pi / 2}
    z_km = np.array([frame.position_km[:, 2] for frame in frames(slots=21, time__slot_s=30)])
    below, above = (z_km[:-1] < 0) & (z_km[1:] < 0), (z_km[:-1] > 0) & (z_km[1:] > 0)
    everywhere, narrowed = captured(20), captured(20, regions=[south])
    assert everywhere[above].any() and not narrowed[above].any()
    assert narrowed[below].any() and np.array_equal(narrowed[below], everywhere[below])
    assert captured(20, regions=[south | {"mean_gbps": 1}]) == approx(narrowed / 2)
    assert captured(20, regions=[south, south | {"mean_gbps": 6}]) == approx(narrowed * 3)
    assert not captured(20, regions=[south | {"mean_gbps": 0}]).any()


def test_imaging_is_foreseen_exactly_and_may_find_no_daylight():
    found = world(demand={"model": "imaging"})
    for frame, foreseen in zip(found.frames(), found.forecast(), strict=True):
        assert np.array_equal(frame.generated_gbit, foreseen.generated_gbit)
    dark = {"model": "imaging", "min_sun_deg": 90}
    assert not frames(shells=[walker(1, 1)], demand=dark)[0].generated_gbit.any()


def test_imaging_does_not_load_matplotlib():
    program = (
        "import sys, stnsim; stnsim.check(stnsim.load_scenario('imaging', {'time.slots': 1})); "
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
