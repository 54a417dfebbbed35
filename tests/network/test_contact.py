"""Masks and partial slots, against Skyfield and cases solved by hand."""

import numpy as np
import pytest
from helpers import elements, frames, scenario, site, tle, walker, write
from pytest import approx
from skyfield.api import EarthSatellite, load, wgs84

import stnsim
from stnsim import limits
from stnsim.checkers.certificate import check_certificate
from stnsim.checkers.plan import check_plan
from stnsim.errors import InputError
from stnsim.inputs.slot_json import parse_problem, problem_document
from stnsim.policies.heuristics import greedy

SETS = [
    tle(f"{90000 + k}", raan=37 * k % 360, anomaly=101 * k % 360, motion=15.06, tilt=53)
    for k in range(16)
]
RUN_S = 7200
PLACE = wgs84.latlon(48, 13)
PARTIAL = {"ground__partial_slots": True}

pytestmark = pytest.mark.filterwarnings("ignore:slots of .* are long beside the passes")


def after(seconds):
    return load.timescale(builtin=True).utc(2026, 1, 1, 12, 0, seconds)


def flown(folder, slot_s, station, **keys):
    path = write(folder / "fleet.tle", *(line for lines in SETS for line in lines))
    shells = [elements(path, topology="none")]
    keys |= {"shells": shells, "time__slot_s": slot_s, "energy__enabled": False}
    return frames(
        slots=RUN_S // slot_s, ground__stations=[site(-9, 0, rate_gbps=0), station], **keys
    )


def contact_s(found):
    """At 1 Gbit/s."""
    return sum(frame.sgls.gbit.sum() for frame in found)


@pytest.mark.parametrize("mask", [-2, 25, 50])
def test_contact_time_is_that_between_skyfields_rises_and_sets(tmp_path, mask):
    expected_s = 0.0
    for lines in SETS:
        satellite = EarthSatellite(*lines)
        times, events = satellite.find_events(PLACE, after(0), after(RUN_S), mask)
        seconds = (times.tt - after(0).tt) * 86400
        expected_s += seconds[events == 2].sum() - seconds[events == 0].sum()
        expected_s += RUN_S * ((satellite - PLACE).at(after(RUN_S)).altaz()[0].degrees > mask)
    station = site(48, 13, min_elevation_deg=mask)
    assert contact_s(flown(tmp_path, 60, station)) < 0.95 * expected_s
    for slot_s in 60, 300:
        assert contact_s(flown(tmp_path, slot_s, station, **PARTIAL)) == approx(
            expected_s, rel=0.01
        )


@pytest.mark.parametrize("floor", [None, 8])
def test_links_obey_a_mask_by_azimuth(tmp_path, floor):
    skyline = [[200, -4], [30, 40], [-60, 2]]
    station = site(48, 13, mask_by_azimuth=skyline, min_elevation_deg=floor)
    times, above = after(5 * np.arange(RUN_S // 5 + 1)), []
    for lines in SETS:
        elevation, azimuth, _ = (EarthSatellite(*lines) - PLACE).at(times).altaz()
        mask = np.interp(azimuth.degrees, *np.transpose(skyline), period=360).clip(floor or -90)
        above.append(elevation.degrees >= mask)
    above = np.array(above)
    expected = {
        (slot, index)
        for slot in range(RUN_S // 60)
        for index in np.flatnonzero(above[:, 12 * slot : 12 * slot + 13 : 6].all(axis=1))
    }
    found = {(f.slot, a) for f in flown(tmp_path, 60, station) for a, b, _ in f.sgls.rows() if b}
    assert len(found) > 10 and found == expected
    partial = flown(tmp_path, 300, station, **PARTIAL)
    assert contact_s(partial) == approx(5 * above.sum(), rel=0.01)


@pytest.mark.parametrize("handover", ["highest", "keep"])
def test_assigned_antennas_are_kept_busy_and_never_overbooked(handover):
    keys = PARTIAL | {"ground__handover": handover, "time__slot_s": 300}
    for frame in frames(ground__stations=[site(85, 15)], ground__antennas=1, **keys):
        assert frame.sgls.gbit.sum() == approx(300)
    close = [site(85, 15), site(84, 15)]
    for frame in frames(ground__stations=close, ground__satellite_antennas=1, **keys):
        assert np.bincount(frame.sgls.source, frame.sgls.gbit).max() == approx(300)


@pytest.mark.parametrize("partial", [False, True])
def test_ground_rates_fall_with_range(partial):
    keys = {"ground__budget": {"reference_km": 500}, "ground__partial_slots": partial}
    (frame,) = frames(slots=1, time__slot_s=1, ground__stations=[site(85, 15)], **keys)
    place_km = wgs84.latlon(85, 15).itrs_xyz.km
    range_km = np.linalg.norm(frame.position_km[frame.sgls.source] - place_km, axis=1)
    assert len(range_km)
    assert frame.sgls.gbit == approx(np.log(1 + 10 * (500 / range_km) ** 2) / np.log(11), rel=0.01)


@pytest.mark.parametrize(("visible", "sent_gbit"), [([0.25, 0.5], 7.5), ([0.75, 0.5], 10)])
def test_a_shared_antenna_is_taken_only_for_the_time_spent_sending(visible, sent_gbit):
    """Two links that would each carry 10 Gbit in a whole slot end at one antenna."""
    document = {
        "demand_gbit": [20, 20],
        "compute_gbit": [0, 0],
        "sgls": [[k, 0, 10 * share] for k, share in enumerate(visible)],
        "sgl_visible": visible,
        "antennas": {"satellite": [1, 1], "station": [1]},
    }
    problem = parse_problem(problem_document(parse_problem(document, "slot")), "slot")
    best = stnsim.solve(problem).plan
    check_certificate(problem, best.certificate)
    for plan in best, greedy(problem):
        assert plan.routes.gbit.sum() == approx(sent_gbit)
        assert check_plan(problem, plan)[problem.rows.station_antenna] == approx([sent_gbit / 10])


def test_plans_over_many_slots_and_stored_runs_keep_the_visible_shares():
    """The antenna always has a satellite with data in view, so it is busy all the time."""
    settings = scenario(
        slots=3,
        time__slot_s=600,
        ground={"stations": [site(85, 15)], "antennas": 1, "handover": "shared"},
        offloading__max_hops={"satellite": 0, "ground": 1},
        demand={"model": "constant", "mean_gbps": 20},
        buffer__size_gbit=10,
        **PARTIAL,
    )
    (run,) = stnsim.compare(settings, ["optimal", "lookahead", "clairvoyant"]).runs
    assert "plans" in stnsim.verify(run)
    assert run.read("world/sgls/visible").min() < 0.5
    for policy in run.policies:
        assert run.totals(policy)["ground_gbit"] == approx(1800)


@pytest.mark.parametrize("partial", [False, True])
def test_blocks_change_nothing_and_too_many_links_are_refused(monkeypatch, partial):
    keys = {"shells": [walker(altitude_km=8000)], "ground__partial_slots": partial}
    (whole,) = frames(slots=1, time__slot_s=120, **keys)
    monkeypatch.setattr("stnsim.network.sky._BLOCK_PAIRS", 100)
    monkeypatch.setattr("stnsim.network.passes._BATCH_PAIR_STEPS", 1)
    assert frames(slots=1, time__slot_s=120, **keys)[0].sgls.rows() == whole.sgls.rows()
    monkeypatch.setattr(limits, "GROUND_LINKS", len(whole.sgls) - 1)
    with pytest.raises(InputError, match="in view in one slot"):
        frames(slots=1, time__slot_s=120, **keys)


@pytest.mark.parametrize("antennas", [None, 1])
def test_a_faster_downlink_is_worth_its_contact_time(antennas):
    """Data abounds, and a Gbit on the ground earns 0.1."""
    settings = scenario(
        slots=1,
        time__slot_s=600,
        ground={"stations": [site(85, 15)], "antennas": antennas, "handover": "shared"},
        offloading__max_hops={"satellite": 0, "ground": 1},
        demand={"model": "constant", "mean_gbps": 20},
        **PARTIAL,
    )
    run = stnsim.run(settings)
    (worth,) = [one["worth"] for one in stnsim.bottlenecks(run) if one["kind"] == "downlink"]
    assert worth == approx(0.1 * (600 if antennas else run.read("world/total/sgl_gbit").sum()))
