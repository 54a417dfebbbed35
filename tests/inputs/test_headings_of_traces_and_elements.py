"""Headings, clocks and names in traces and element tables. All samples here are generated."""

from datetime import UTC, datetime
from pathlib import Path

import pytest
from helpers import elements, tle, world, write
from pytest import approx

from stnsim import InputError
from stnsim.inputs.directory import Directory
from stnsim.inputs.elements import read_elements
from stnsim.inputs.trace import read_trace

START = datetime(2026, 3, 4, tzinfo=UTC)  # Its Julian date is 2461103.5.
HEADER = "epoch,altitude_km,eccentricity,inclination_deg,raan_deg,arg_perigee_deg,mean_anomaly_deg"
ROW = "2026-03-04T00:00:00,500,0,97.4,10,0,0"


def orbits(*lines):
    return read_elements(write(Path("input"), *lines), notes := []), notes


def trace(*lines, start=START):
    directory = Directory(orbits("A", *tle("90001"), "B", *tle("90002"))[0])
    found = read_trace(write(Path("input"), *lines), directory, start, notes := [])
    return (found.time_s[0], found.satellite[0], found.gbit[0]), notes


SIX_O_CLOCK = [
    ("time_jd", "2461103.75", "Julian dates"),
    ("time_mjd", "61103.25", "modified Julian dates"),
    ("time_gmat_mjd", "31103.75", "GMAT's modified Julian dates"),
    ("time_mjd2000", "9559.25", "days since 2000"),
    ("time_cnes_jd", "27821.25", "days since 1950"),
    ("time_datenum", "740045.25", "MATLAB"),
    ("time_unix_us", "1772604000000000", "Unix times in microseconds"),
    ("time_unix_ns", "1772604000000000000", "Unix times in nanoseconds"),
]


@pytest.mark.parametrize(("heading", "count", "kind"), SIX_O_CLOCK)
def test_a_count_is_read_if_it_is_named_and_refused_by_name_if_not(heading, count, kind):
    assert trace(f"{heading},satellite,gbit", f"{count},B,2") == ((21600, 1, 2), [])
    with pytest.raises(InputError, match=f"'time': may hold {kind}.*{heading} or time_s"):
        trace("time,satellite,gbit", f"{count},B,2")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Sat.UTCModJulian,satellite,gbit", "31103.75,B,2"),
        ("Sat.UTCGregorian,satellite,gbit", "04 Mar 2026 06:00:00.000,B,2"),
        ("Sat.ElapsedDays,satellite,gbit", "0.25,B,2"),
        ("Modified Julian Date,Sat #,Volume [Gbit]", "61103.25,1,2"),
        ("Time (EpSec),NORAD_CAT_ID,Data (MB)", "21600,90002,250"),
        ("arrival_time_s,sat_id,data_size_MB", "21600,1,250"),
        ("Date,Time (UTC),satellite,gbit", "04.03.2026,06:00:00,B,2"),
        ("t_s satellite KiB", "21600 B 244140.625"),
        ("time_unix,satellite,gbit", "1772604000,B,2"),
    ],
)
def test_headings_of_other_programs(header, row):
    assert trace(header, row) == (approx((21600, 1, 2)), [])


@pytest.mark.parametrize(
    "extra",
    ["end_time", "arrival_time", "sat_count", "satellite_lat", "data_rate", "size ($)", "Gbit/s"],
)
def test_a_column_that_is_not_wholly_understood_is_noted_and_sets_nothing(extra):
    found = trace(f"{extra},time_s,satellite,gbit", "0,60,B,2")
    assert found == ((60, 1, 2), [f"input: columns not used: {extra}"])


def test_bare_times_are_seconds_and_a_note_says_so():
    row, (note,) = trace("time,satellite,gbit", "63.25,B,2")
    assert row == (63.25, 1, 2) and "read as seconds since the start" in note
    assert trace("time_s,satellite,gbit", "31103.75,B,2") == ((31103.75, 1, 2), [])
    # Hypatia's runs start in 2000, when small numbers are also days and seconds since J2000.
    assert trace("time,satellite,gbit", "5,B,2", start=START.replace(2000, 1, 1))[0][0] == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_mjd,sat,gbit\n31103.75,B,2", "may hold GMAT's .* head it time_gmat_mjd, or"),
        ("time_days,sat,gbit\n61103.25,B,2", "may hold modified Julian dates"),
        ("timestamp_ms,sat,gbit\n1772604000000,B,2", "head it time_unix_ms"),
        ("time,sat,gbit\n1456639218,B,2", "GPS seconds"),
        ("time,sat,gbit\n825876000,B,2", "seconds since J2000"),
        ("time,sat,gbit\n2026.17,B,2", "decimal years"),
        ("time,sat,gbit\n26063.25,B,2", "TLE epochs"),
        ("date,sat,gbit\n20260304,B,2", "YYYYMMDD"),
        ("Sat.A1ModJulian,sat,gbit\n31103.75,B,2", "'A1Mod Julian' is not understood"),
        ("time (UTC+2),sat,gbit\n0,B,2", r"'\+ 2' is not understood"),
        ("slot,sat,gbit\n0,B,2", "line 1: no time column among slot, sat, gbit"),
        ("Tasks\ntime_s,node,gbit\n0,B,2", "line 2: no satellite column"),
        ("time_s,sat\n0,B", "no volume column"),
        ("time_s,sat_count,gbit\n0,1,2", "column 'sat_count': 'count' is not understood"),
        ("time_s,sat,volume ($)\n0,B,2", r"'\$' is not understood"),
        ("time_s,sat,data_gbit_s\n0,B,2", "'gbit s' is not understood"),
        ("time_s,sat,size_mb\n0,B,2", "bits or bytes"),
        ("time_s,sat,volume,units\n0,B,2,500", "line 2: '500' is not one of the units"),
        ("time_s,sat,gbit", "line 1: the header has no rows"),
        ('[{"time": 0, "sat": "B", "gbit": 2}]', "JSON and XML are not read"),
        ("0,B,2", "expected rows under a header"),
    ],
)
def test_a_refused_trace_names_the_cause(text, message):
    with pytest.raises(InputError, match=f"input.*{message}"):
        trace(text)


@pytest.mark.parametrize(
    "extra", ["altitude_error_km", "inclination (%)", "a ($)", "true_anomaly", "Drag area"]
)
def test_an_element_table_notes_the_columns_that_set_nothing(extra):
    found, notes = orbits(f"{extra},{HEADER}", f"7,{ROW}")
    assert found == orbits(HEADER, ROW)[0]
    assert notes[0] == f"input: columns not used: {extra}"


def test_unused_columns_may_repeat():
    assert orbits(f"{HEADER},Notes,notes", f"{ROW},a,b")[0] == orbits(HEADER, ROW)[0]


@pytest.mark.parametrize("heading", ["B*", "BSTAR (1/ER)", "B* drag term"])
def test_the_drag_term_is_found(heading):
    assert orbits(f"{HEADER},{heading}", f"{ROW},1e-4")[0][0].bstar == approx(1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER.replace('epoch', 'Time (UTCG)')}\n{ROW}", "EPOCH is missing.*such as STK's"),
        (f"{HEADER.replace('raan_deg', 'raan_h')}\n{ROW}", "not understood: 'raan_h'"),
        (f"{HEADER.replace('inclination_deg', 'tilt')}\n{ROW}", "headed inclination.*'tilt'"),
        (f"{HEADER},bstar x 1000\n{ROW},1", "BSTAR is missing; not understood: 'bstar x 1000'"),
        (f"{HEADER},Central Body\n{ROW},Moon", "needs EARTH"),
        (f"{HEADER},time_scale\n{ROW},TAI", "needs UTC"),
        (f"{HEADER},Axes\n{ROW},J2000", "'Axes' is J2000, but SGP4 needs TEME"),
        (f"{HEADER.replace('altitude', 'apogee')}\n{ROW}", "and an altitude.*'apogee_km'"),
        (HEADER, "a header or an empty list"),
        ("[]", "a header or an empty list"),
        ("Time (UTCG),x (km),y (km),z (km)\n0,7000,0,0", "a table of positions"),
        ("Sat.UTCGregorian   Sat.Earth.SMA\n0   7000", "a GMAT report"),
        ("Notes on our orbits", "inclination; it begins: Notes"),
    ],
)
def test_a_refused_element_file_names_the_cause(text, message):
    with pytest.raises(InputError, match=f"input.*{message}") as refusal:
        orbits(text)
    assert "error page" not in str(refusal.value)


def test_unnamed_orbits_are_named_after_their_shell():
    planned = write(Path("a.csv").resolve(), HEADER, ROW, ROW[:-1] + "180")
    lines = write(Path("b.tle").resolve(), *tle("99999"), *tle("99999", raan=50))
    found = world(shells=[elements(planned), elements(lines, name="b")]).setup.satellites
    assert [one.name for one in found] == ["shell0-0", "shell0-1", "b-0", "b-1"]


def test_an_unnamed_orbit_with_two_epochs_stays_one_satellite():
    # At 500 km a turn takes 94.6 minutes, so one minute is 3.8°.
    path = write(
        Path("a.csv").resolve(), HEADER, ROW, ROW.replace("00:00:00", "00:01:00")[:-1] + "3.8"
    )
    assert [one.name for one in world(shells=[elements(path)]).setup.satellites] == ["shell0-0"]


def test_the_other_cells_show_what_the_mark_in_an_altitude_means():
    clean = orbits(HEADER, ROW.replace("500", "1200"))[0]
    assert orbits(HEADER, ROW.replace("500", '"1,200"'))[0] == clean
    german = ROW.replace(",", ";").replace(".", ",").replace("500", "1.200")
    with pytest.raises(InputError, match=r"ALTITUDE: '1\.200' may be 1200"):
        orbits(HEADER.replace(",", ";"), german)


def test_a_markdown_fence_changes_nothing():
    assert orbits("```csv", HEADER, ROW, "```")[0] == orbits(HEADER, ROW)[0]
    assert orbits("```", *tle(), "```")[0] == orbits(*tle())[0]
    assert trace("```csv", "time_s,sat,gbit", "60,B,2", "```")[0] == (60, 1, 2)
