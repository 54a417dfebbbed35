"""Rise and set times, against Skyfield."""

import re

import numpy as np
import pytest
from helpers import FIXTURES, elements, forge, frames, scenario, site, tle, walker, write
from pytest import approx
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, minimize_scalar
from skyfield.api import EarthSatellite, load, wgs84

import stnsim
from stnsim.errors import InputError
from stnsim.horizon.frame_cache import FrameCache
from stnsim.model.problem import Links, Windows
from stnsim.store.disk_cache import DiskCache
from stnsim.store.reader import StoredRun

SETS = [tle(f"{90000 + k}", raan=37 * k, anomaly=101 * k % 360, motion=15.5) for k in range(10)]
RUN_S = 5400
PLACE = wgs84.latlon(78, 15)
TIMESCALE = load.timescale(builtin=True)
PARTIAL = {"ground__partial_slots": True}

pytestmark = pytest.mark.filterwarnings("ignore:slots of .* are long beside the passes")


def after(seconds):
    return TIMESCALE.utc(2026, 1, 1, 12, 0, seconds)


def angles_deg(lines, seconds):
    elevation, azimuth, _ = (EarthSatellite(*lines) - PLACE).at(after(seconds)).altaz()
    return elevation.degrees, azimuth.degrees


def events_s(lines, mask, kinds=(0, 2)):
    times, events = EarthSatellite(*lines).find_events(PLACE, after(0), after(RUN_S), mask)
    return ((times - after(0)) * 86400)[np.isin(events, kinds)]


def found_s(folder, sets, slot_s, run_s=RUN_S, **mask):
    """By satellite: the rises and sets, from the windows of all slots."""
    path = write(folder / "fleet.tle", *(line for lines in sets for line in lines))
    keys = {"shells": [elements(path, topology="none")], "energy__enabled": False, **PARTIAL}
    keys |= {"time__slot_s": slot_s, "ground__stations": [site(78, 15, **mask)]}
    edges = [set() for _ in sets]
    for frame in frames(slots=-(-run_s // slot_s), **keys):
        for link, *span in zip(*frame.sgls.windows, strict=True):
            # Where a window goes on in the next slot, the two edges cancel.
            edges[frame.sgls.source[link]] ^= {frame.slot * slot_s + edge for edge in span}
    return [sorted(edge for edge in one if 0 < edge < run_s) for one in edges]


@pytest.mark.parametrize(("slot_s", "mask"), [(10, 10), (45, -2), (300, 40), (1800, 5)])
def test_rise_and_set_are_skyfields(tmp_path, slot_s, mask):
    found = found_s(tmp_path, SETS, slot_s, min_elevation_deg=mask)
    assert sum(map(len, found)) >= 4
    for lines, times_s in zip(SETS, found, strict=True):
        rough_s = events_s(lines, mask)
        # `find_events` stops up to 0.2 s late here, so its own elevations finish the search.
        exact_s = [
            brentq(
                lambda t, lines=lines: angles_deg(lines, t)[0] - mask, t - 0.5, t + 0.5, xtol=1e-4
            )
            for t in rough_s
        ]
        assert times_s == approx(rough_s, abs=0.2)
        assert times_s == approx(exact_s, abs=0.01)


def test_a_pass_that_peaks_between_two_samples_is_found(tmp_path):
    """Each mask lies 0.7 s from a peak, while the even samples are 3 s apart."""
    between_samples = 0
    for lines in SETS:
        for near_s in events_s(lines, 10, kinds=[1]):
            span = near_s - 1, near_s + 1
            peak_s = minimize_scalar(lambda t, a=lines: -angles_deg(a, t)[0], bounds=span).x
            if not 0.8 < peak_s % 3 < 2.2:
                continue
            mask, run_s = angles_deg(lines, peak_s - 0.7)[0], int(peak_s) + 10
            (times_s,) = found_s(tmp_path, [lines], 600, run_s, min_elevation_deg=float(mask))
            assert times_s == approx([peak_s - 0.7, peak_s + 0.7], abs=0.1)
            between_samples += 1
    assert between_samples >= 2


@pytest.mark.parametrize("slot_s", [20, 1800])
def test_a_skyline_with_walls_masts_and_slits(tmp_path, slot_s):
    """The masts and the slit are 0.2° wide, so most are passed between two even samples."""
    mast = [[-0.1, 3], [0, 60], [0.1, 3]]
    skyline = [[azimuth + off, up] for azimuth in (0, 60, 300) for off, up in mast]
    skyline += [[120, 12], [120.001, 50], [180, 50], [180.1, 0], [180.2, 50], [220, 20]]
    found = found_s(tmp_path, SETS[:5], slot_s, mask_by_azimuth=skyline)
    assert sum(np.count_nonzero(np.diff(times_s) < 1) for times_s in found) >= 3
    coarse_s, fine_s = np.arange(0, RUN_S + 1, 2.0), np.arange(0, RUN_S, 0.01)
    for lines, times_s in zip(SETS, found, strict=False):
        elevation, azimuth = angles_deg(lines, coarse_s)
        elevation = CubicSpline(coarse_s, elevation)(fine_s)
        azimuth = CubicSpline(coarse_s, np.unwrap(azimuth, period=360))(fine_s)
        up = elevation > np.interp(azimuth, *np.transpose(skyline), period=360)
        assert times_s == approx(fine_s[np.flatnonzero(np.diff(up))], abs=0.1)


@pytest.mark.parametrize("handover", ["highest", "keep"])
def test_windows_add_up_to_the_share_and_never_exceed_the_antennas(handover):
    slot_s, several = 700.1, 0
    ground = {"stations": [site(85, 15), site(70, 15)], "antennas": 2, "satellite_antennas": 1}
    keys = {"ground": ground | {"handover": handover}, "time__slot_s": slot_s, **PARTIAL}
    for frame in frames(slots=3, **keys):
        links = frame.sgls
        link, rise_s, set_s = links.open_windows(slot_s)
        assert (np.bincount(link, set_s - rise_s) / slot_s).tolist() == links.share.tolist()
        assert links.gbit == approx(links.share * slot_s)
        assert (rise_s.min(), set_s.max()) == (0, slot_s)
        again = np.diff(link) == 0
        assert (np.diff(link) >= 0).all() and (rise_s[1:] > set_s[:-1])[again].all()
        several += again.sum()
        for instant_s in rise_s:
            up = link[(rise_s <= instant_s) & (instant_s < set_s)]
            assert np.bincount(links.source[up]).max() == 1
            assert np.bincount(links.target[up]).max() <= 2
    assert several or handover == "keep"  # Under "keep", no pair is served twice.


def listed(windows):
    return [column.tolist() for column in windows]


def test_windows_follow_their_links_and_links_without_any_get_one():
    ends, gbit, visible = np.arange(3), np.ones(3), np.array([0.5, 0.1, 0.25])
    windows = Windows(
        np.array([0, 0, 1, 2]), np.array([0, 40, 3, 45.0]), np.array([10, 60, 9, 60.0])
    )
    kept = Links(ends, ends, gbit, visible, windows).where(np.array([True, False, True]))
    assert listed(kept.open_windows(60)) == [[0, 0, 1], [0, 40, 45], [10, 60, 60]]
    assert not kept.windows.rise_s.flags.writeable
    assert listed(Links(ends, ends, gbit).open_windows(60)) == [[0, 1, 2], [0] * 3, [60] * 3]
    assert Links(ends, ends, gbit, visible).open_windows(60).set_s.tolist() == [30, 6, 15]


def test_windows_survive_storage_replay_and_the_frame_cache(tmp_path):
    """The lone satellite is in view in some slots only."""
    keys = {"shells": [walker(1, 1)], "ground__stations": [site(85, 15)], "time__slot_s": 600}
    flown = frames(**keys, **PARTIAL)
    expected = [listed(frame.sgls.windows) for frame in flown]
    assert [[], [], []] in expected and any(rises and rises[0] for _, rises, _ in expected)
    run = stnsim.run(scenario(**keys, **PARTIAL), policy="greedy", output=tmp_path / "run.h5")
    stored = StoredRun(run.path)
    cache = FrameCache(stored.rules, DiskCache(tmp_path / "cache"))
    cache.fill(flown, lambda _: None)
    replayed = stnsim.replay(run, "local")
    for found in stored.frames(), StoredRun(replayed.path).frames(), cache.frames(range(5)):
        assert [listed(frame.sgls.open_windows(600)) for frame in found] == expected
    forge(run.path, "world/sgl_windows/link", lambda link: link + 1)
    with pytest.raises(InputError, match="rise and set times that do not fit"):
        list(StoredRun(run.path).frames())


def test_a_replay_of_format_2_makes_up_no_windows():
    old = stnsim.open_run(FIXTURES / "format-2.h5")
    new = stnsim.replay(old, "greedy")
    assert new.read("world/digest").tolist() == old.read("world/digest").tolist()
    assert len(new.read("world/sgls/visible")) and not len(new.read("world/sgl_windows/link"))


@pytest.mark.parametrize(
    ("slot_s", "keys", "noted"),
    [
        (120, {}, True),
        (94, {}, False),
        (96, {}, True),
        (120, {"ground__partial_slots": False}, False),
    ],
)
def test_slots_that_are_long_beside_the_passes_get_a_note(slot_s, keys, noted):
    """At 500 km a mask of 10° spans 28.1° of the equator, which takes 475 s at 0.0592°/s."""
    shell = walker(1, 1, "walker-delta", altitude_km=500, inclination_deg=0)
    keys = PARTIAL | {"shells": [shell], "ground__stations": [site(0, 1)], **keys}
    settings = scenario(slots=1, time__slot_s=slot_s, **keys)
    for notes in stnsim.check(settings)["notes"], stnsim.run(settings, policy="local").notes:
        found = [note for note in notes if "long beside the passes" in note]
        assert len(found) == noted
        for note in found:
            told = [float(number) for number in re.findall(r"\d+", note)]
            assert told == approx([slot_s, 475, 475 / 5], rel=0.01)


def test_a_geostationary_satellite_has_no_passes_to_note():
    shell = {"kind": "geostationary", "longitudes_deg": [0]}
    notes = stnsim.check(scenario(slots=1, time__slot_s=3600, shells=[shell], **PARTIAL))["notes"]
    assert not any("passes" in note for note in notes)
