import os
import subprocess
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import skyfield_data
from helpers import COMMAND, elements, frames, scenario, site, tle, walker, world, write
from pytest import approx
from skyfield.api import EarthSatellite, load, load_file
from skyfield.framelib import itrs

import stnsim

TIMESCALE = load.timescale(builtin=True)

# A real object and its passes as STK computes them, from the tests of satellogic/orbit-predictor
# (MIT).
BUGSAT = [
    "1 40014U 14033E   14294.41438078  .00003468  00000-0  34565-3 0  3930",
    "2 40014  97.9781 190.6418 0032692 299.0467  60.7524 14.91878099 18425",
]
STK_SITE = site(-31.2884, -64.2032868, height_m=492.96, min_elevation_deg=0)
STK_PASSES = [
    ("01:27:33.224", "01:37:47.944"),
    ("03:01:37.007", "03:14:01.451"),
    ("14:49:34.783", "15:01:51.154"),
    ("16:25:54.939", "16:35:44.984"),
]


def contact_slots(folder, start, slots, slot_s):
    shells = [elements(write(folder / "one.tle", *BUGSAT))]
    time = {"start": f"2014-10-23T{start}Z", "slots": slots, "slot_s": slot_s}
    flown = frames(shells=shells, ground__stations=[STK_SITE], time=time)
    return [frame.slot for frame in flown if len(frame.sgls)]


def test_contacts_are_the_slots_wholly_inside_stks_passes(tmp_path):
    def seconds(clock):
        return sum(float(part) * 60**k for k, part in enumerate(reversed(clock.split(":"))))

    expected = [
        slot
        for rise, fall in STK_PASSES
        for slot in range(2040)
        if seconds(rise) <= 30 * slot and 30 * (slot + 1) <= seconds(fall)
    ]
    assert contact_slots(tmp_path, "00:00:00", 2040, 30) == expected


def test_a_pass_cut_by_the_start_and_the_end_counts(tmp_path):
    assert contact_slots(tmp_path, "03:05:00", 3, 60) == [0, 1, 2]


@pytest.mark.parametrize("start", ["2026-01-01T23:30:07.25Z", "2026-01-09T05:00:00+05:30"])
def test_positions_match_skyfields_own_path(tmp_path, start):
    sets = [tle(f"9000{k}", raan=70 * k, motion=m) for k, m in enumerate([15.2, 13.1, 2.0, 1.0])]
    path = write(tmp_path / "fleet.tle", *(line for lines in sets for line in lines))
    flown = frames(slots=40, shells=[elements(path)], time__start=start, time__slot_s=100)
    moments = [datetime.fromisoformat(start) + timedelta(seconds=100 * k) for k in range(40)]
    for index, lines in enumerate(sets):
        skyfield = EarthSatellite(*lines).at(TIMESCALE.from_datetimes(moments)).frame_xyz(itrs)
        ours_km = np.array([frame.position_km[index] for frame in flown])
        assert np.linalg.norm(ours_km - skyfield.km.T, axis=1).max() < 0.010


@pytest.mark.parametrize(("kind", "spread_deg"), [("walker-star", 180), ("walker-delta", 360)])
@pytest.mark.parametrize("phasing", [0, 1, 4])
def test_walker_planes_and_phasing(kind, spread_deg, phasing):
    fleet = world(shells=[walker(60, 5, kind, phasing=phasing, inclination_deg=60)]).fleet
    track = next(fleet.tracks(60))
    position = track.inertial_km[:, 0].T
    normal = np.cross(position, track.velocity_km_s.T)
    normal /= np.linalg.norm(normal, axis=1)[:, None]
    raan = np.arctan2(normal[:, 0], -normal[:, 1])
    node = np.column_stack([np.cos(raan), np.sin(raan), np.zeros(60)])
    phase = np.arctan2((np.cross(normal, node) * position).sum(1), (node * position).sum(1))
    plane, place = np.divmod(np.arange(60), 12)
    for found, expected_deg in (
        (raan, plane * spread_deg / 5),
        (phase, 30 * place + 6 * phasing * plane),
    ):
        assert np.abs((np.degrees(found) - expected_deg + 180) % 360 - 180).max() < 0.3


@pytest.mark.parametrize("inclination_deg", [0, 53, 90])
def test_a_shell_flies_at_the_altitude_asked_for(inclination_deg):
    shell = walker(48, 2, altitude_km=550, inclination_deg=inclination_deg)
    radius_km = [np.linalg.norm(f.position_km, axis=1) for f in frames(slots=96, shells=[shell])]
    assert np.mean(radius_km) - 6378.137 == approx(550, abs=0.1)


def test_planes_and_altitude_are_shown_back():
    (shell,) = stnsim.check(scenario("starlink", 1))["shells"]
    assert (shell["planes"], shell["per_plane"][0], shell["altitude_km"]) == (72, 22, [550, 550])


def test_30000_generated_satellites_are_all_different():
    (frame,) = frames(slots=1, shells=[walker(30_000, 150, phasing=1)])
    assert len(np.unique(frame.position_km.round(1), axis=0)) == 30_000


def test_results_depend_on_neither_the_clock_nor_the_time_zone():
    for name, zone in (("a", "XXX-9"), ("b", "YYY+8")):
        arguments = "run iridium --set time.slots=1 --set time.start=2026-03-01T12:00:00 -o"
        command = [*COMMAND, *arguments.split(), f"{name}.h5"]
        subprocess.run(command, env=os.environ | {"TZ": zone}, check=True, capture_output=True)
    a, b = stnsim.open_run("a.h5"), stnsim.open_run("b.h5")
    assert a.scenario.time.start == datetime(2026, 3, 1, 12, tzinfo=UTC)
    assert np.array_equal(a.read("world/position_km"), b.read("world/position_km"))
    assert world().setup.start == datetime(2026, 1, 1, tzinfo=UTC)


def test_the_default_start_is_the_latest_epoch(tmp_path):
    path = write(tmp_path / "two.tle", *tle("90001", day=3.25), *tle("90002", day=2.0))
    assert world(shells=[elements(path)]).setup.start == datetime(2026, 1, 3, 6, tzinfo=UTC)


@pytest.fixture
def falling(tmp_path):
    doomed = tle("90002", motion=16.2, drag=" 50000-2")
    return [elements(write(tmp_path / "two.tle", "SOUND", *tle(), "DOOMED", *doomed))]


@pytest.mark.parametrize("start", ["2026-01-20", "2026-03-01", "2026-09-01", "2028-01-01"])
def test_a_decayed_object_stays_out_and_stale_elements_warn(falling, start):
    with pytest.warns(UserWarning) as told:
        run = stnsim.run(scenario(slots=2, shells=falling, time__start=start))
    notes = "\n".join(str(one.message) for one in told)
    assert "decayed by the start, and take no part: DOOMED" in notes
    assert "far off: SOUND" in notes
    assert run.read("world/working").tolist() == [[1, 0], [1, 0]]
    assert not run.read("world/generated_gbit")[:, 1].any()


def test_an_object_that_decays_during_the_run_drops_out_with_its_buffer(falling):
    settings = {"time__slot_s": 3600, "buffer__size_gbit": 1e6}
    with pytest.warns(UserWarning) as told:
        run = stnsim.run(scenario(slots=120, shells=falling, **settings), policy="local")
    assert any("drop out then: DOOMED" in str(one.message) for one in told)
    working = run.read("world/working")[:, 1].tolist()
    assert working[0] and not working[-1] and working == sorted(working, reverse=True)
    assert run.read("policies/local/by_satellite/backlog_gbit")[-1, 1] == 0
    assert "balances" in stnsim.verify(run)


def test_eclipses_match_skyfield_with_the_de421_ephemeris(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About an Earth-orientation file that is not used.
        planets = load_file(Path(skyfield_data.get_skyfield_data_path()) / "de421.bsp")
    lines = tle(raan=280, tilt=53)
    shells = [elements(write(tmp_path / "one.tle", *lines))]
    flown = frames(slots=2500, shells=shells, energy={}, time__slot_s=5)
    middles = TIMESCALE.utc(2026, 1, 1, 12, 0, 2.5 + 5 * np.arange(2500))
    expected = EarthSatellite(*lines).at(middles).is_sunlit(planets)
    planets.close()
    assert np.count_nonzero(np.diff(expected)) >= 4
    for frame, lit in zip(flown, expected, strict=True):
        nearby = expected[max(frame.slot - 1, 0) : frame.slot + 2]
        assert frame.sunlit[0] == lit or nearby.any() != nearby.all()
