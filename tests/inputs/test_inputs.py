"""Element, station and trace files. All samples here are generated."""

import json
import random
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from helpers import elements, tle, world, write
from pytest import approx
from sgp4.api import Satrec

from stnsim import InputError, limits
from stnsim.inputs.directory import Directory
from stnsim.inputs.elements import read_elements
from stnsim.inputs.slot_json import read_problem
from stnsim.inputs.stations import read_stations
from stnsim.inputs.trace import read_trace
from stnsim.scenario.loading import load_scenario

START = datetime(2026, 1, 1, 12, tzinfo=UTC)
A, B = tle("90001"), tle("90002", raan=50)
OMM = {
    "OBJECT_NAME": "Tromsø 1",
    "OBJECT_ID": "2026-001A",
    "EPOCH": "2026-01-01T12:00:00.000000",
    "MEAN_MOTION": 14.34,
    "ECCENTRICITY": 0.0002,
    "INCLINATION": 86.4,
    "RA_OF_ASC_NODE": 10.0,
    "ARG_OF_PERICENTER": 90.0,
    "MEAN_ANOMALY": 20.0,
    "NORAD_CAT_ID": 90001,
    "BSTAR": 1e-5,
}
MESSAGES = [OMM, OMM | {"OBJECT_NAME": "B", "NORAD_CAT_ID": 90002, "RA_OF_ASC_NODE": 50.0}]
SITES = [("Tromsø", 69.66, 18.94, 120.0), ("São Paulo", -23.55, -46.63, 760.0)]
POINTS = [
    {"properties": {"name": name}, "geometry": {"type": "Point", "coordinates": [lon, lat, height]}}
    for name, lat, lon, height in SITES
]


def as_csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def as_xml(message):
    fields = "\n".join(f"<{key}>{value}</{key}>" for key, value in message.items())
    return f"<omm><body><segment>\n{fields}\n</segment></body></omm>\n"


def satellites(path):
    return read_elements(path, [])


def sites(path):
    return [(s.name, s.latitude_deg, s.longitude_deg, s.height_m) for s in read_stations(path, [])]


def trace(path):
    directory = Directory(satellites(write(Path("fleet.tle"), "Tromsø 1", *A, "B", *B)))
    return np.transpose(read_trace(path, directory, START, [])[:3]).tolist()


SAMPLES = {
    "3le": (satellites, "\n".join(["Tromsø 1", *A, "B", *B, ""])),
    "omm csv": (satellites, as_csv(OMM, *(message.values() for message in MESSAGES))),
    "omm json": (satellites, json.dumps(MESSAGES, indent=1, ensure_ascii=False)),
    "omm xml": (satellites, f"<ndm>\n{''.join(map(as_xml, MESSAGES))}</ndm>\n"),
    "omm kvn": (
        satellites,
        "".join(f"{k} = {v}\n" for m in MESSAGES for k, v in ({"CCSDS_OMM_VERS": 2} | m).items()),
    ),
    "stations csv": (sites, as_csv(["name", "lat", "lon", "height_m"], *SITES)),
    "stations hypatia": (sites, as_csv(*((k, *row) for k, row in enumerate(SITES)))),
    "stations geojson": (sites, json.dumps({"features": POINTS}, indent=1, ensure_ascii=False)),
    "stations json": (
        sites,
        json.dumps([dict(zip(["name", "lat", "lng", "alt_m"], s, strict=True)) for s in SITES]),
    ),
    "trace csv": (trace, "time_s,satellite,volume_gbit\n0,Tromsø 1,2.5\n90.5,B,40\n"),
    "scenario": (
        lambda path: load_scenario(path).model_dump(),
        '[[shells]]\nkind = "elements"\nfile = "a.tle"\nselect = { altitude_km = [1, 2] }\n'
        "[ground]\n"
        'stations = [{ name = "Tromsø", latitude_deg = "69.66°N", longitude_deg = 18 }]\n',
    ),
    "slot": (
        lambda path: read_problem(path).limits.tolist(),
        '{"demand_gbit": [30, 0],\n"compute_gbit": [10, 10],\n'
        '"isls": [[0, 1, 5]], "sgls": [[0, 0, 1]]}',
    ),
}
SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "indented": lambda text: ("  " + text.replace("\n", " \n  ")).encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}
SHEETS = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "header case": lambda text: text.replace(head := text.split("\n")[0], head.swapcase()),
    "title and empty rows": lambda text: "My list,,\n,,\n" + text.replace("\n", "\n,,\n"),
    "quotes": lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "excel's sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
}


def read(reader, content):
    path = Path("input.txt")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return reader(path)


@pytest.mark.parametrize("sample", [name for name in SAMPLES if SAMPLES[name][0] is satellites])
def test_every_element_format_reads_as_sgp4s_own_parser_does(sample):
    found = read(*SAMPLES[sample])
    assert [one.name for one in found] == ["Tromsø 1", "B"]
    for one, model in zip(found, (Satrec.twoline2rv(*A), Satrec.twoline2rv(*B)), strict=True):
        angles = np.degrees([model.inclo, model.nodeo, model.argpo, model.mo])
        epoch = model.jdsatepoch + model.jdsatepochF - 2433281.5
        motion = model.no_kozai * 720 / np.pi
        assert one[1:] == approx(
            (model.satnum, epoch, motion, model.ecco, *angles, model.bstar), rel=1e-12
        )


@pytest.mark.parametrize("sample", [name for name in SAMPLES if SAMPLES[name][0] is sites])
def test_every_station_format(sample):
    assert read(*SAMPLES[sample]) == SITES


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("sample", SAMPLES)
def test_files_as_people_save_them(sample):
    reader, text = SAMPLES[sample]
    clean = read(reader, text)
    for name, save in (SAVINGS | (SHEETS if sample.endswith("csv") else {})).items():
        assert read(reader, save(text)) == clean, name


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("sample", SAMPLES)
def test_fuzzed_files_load_whole_or_give_a_clear_error(sample):
    (reader, text), rng, refused = SAMPLES[sample], random.Random(sample), 0
    pieces = [*'\n ,;"-.e9[]{}<>=\0\xff', "nan", "1e999", "9" * 30, ""]
    for _ in range(300):
        at = rng.randrange(len(text))
        damaged = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 1, 4]) :]
        try:
            found = read(reader, damaged)
        except InputError as error:
            refused += 1
            assert "input.txt" in str(error)
        else:
            assert sample in ("scenario", "slot") or len(found) == 2, damaged
    assert refused > 30


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        (["2023-193D", *A, "2 PATHFINDER", *B], ["2023-193D", "2 PATHFINDER"]),
        (["0 ISS", *A, "1 KUNS-PF", *B], ["ISS", "1 KUNS-PF"]),
        ([*A, *B], ["90001", "90002"]),
        (["SAME", *A, "SAME", *B], ["SAME", "SAME"]),
        (["1 2", "Kuiper 0", *A, "Kuiper 1", *B], ["Kuiper 0", "Kuiper 1"]),  # Hypatia's.
    ],
)
def test_names_are_labels(tmp_path, lines, names):
    found = world(shells=[elements(write(tmp_path / "a.tle", *lines))])
    assert [one.name for one in found.setup.satellites] == names


def test_catalogue_numbers(tmp_path):
    found = read(satellites, "\n".join([*tle("A0056"), *tle("  900")]))
    assert [one.catalogue_number for one in found] == [100056, 900]
    path = write(tmp_path / "a.json", json.dumps(OMM | {"NORAD_CAT_ID": 799501299}))
    assert next(world(shells=[elements(path)]).frames()).working.tolist() == [True]


@pytest.mark.parametrize(
    "change",
    [
        {"EPOCH": "2026-01-01T12:00:00Z"},
        {"EPOCH": "2026-01-01 12:00:00"},
        {"EPOCH": "2026-001T12:00:00.0000000"},
        {"OBJECT_ID": ""},
        {"OBJECT_ID": None, "DECAY_DATE": None},
        {key: str(value) for key, value in OMM.items()},
    ],
)
def test_omm_dialects(change):
    assert read(satellites, json.dumps([OMM | change])) == read(satellites, json.dumps([OMM]))


def test_an_object_given_twice_flies_once_with_its_nearest_elements(tmp_path):
    path = write(tmp_path / "a.tle", *tle(day=1), *B, *tle(day=4, raan=8), *tle(day=9, raan=6))
    found = world(shells=[elements(path)], time__start="2026-01-05")
    assert [one.raan_deg for one in found.setup.satellites] == [8, 50]
    assert "2 element sets repeat an object" in found.notes[0]


def test_selection(tmp_path):
    sets = ["ALPHA 1", *A, "alpha 2", *tle("90002", motion=15), "BETA", *tle("90003", tilt=53)]
    path = write(tmp_path / "a.tle", *sets)

    def chosen(**select):
        return [one.name for one in world(shells=[elements(path, select=select)]).setup.satellites]

    assert chosen(name="Alpha*") == ["ALPHA 1", "alpha 2"]
    assert chosen(altitude_km=[700, 800]) == ["ALPHA 1", "BETA"]
    assert chosen(altitude_km=[700, 800], inclination_deg=[50, 60]) == ["BETA"]
    with pytest.raises(InputError, match="leaves none of 3 objects"):
        chosen(name="ALPHA")


def test_a_catalogue_of_30000_objects_loads():
    messages = ((OMM | {"NORAD_CAT_ID": number}).values() for number in range(30_000))
    assert len(read(satellites, as_csv(OMM, *messages))) == 30_000


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Site;Breite;Lat;Long\nA;x;69,66°N;18,94°E", (69.66, 18.94, 0)),
        ("name,latitude,longitude\nA,23°33'S,46 30 W", (-23.55, -46.5, 0)),
        ("name,lon,lat\nA,−46.5,10", (10, -46.5, 0)),
        ("name,lat,lon (°W)\nA,10,46.5", (10, -46.5, 0)),
        ("name,lat,lon,altitude (km)\nA,1,2,0.76", (1, 2, 760)),
        ("name,lat,lon,height_ft\nA,1,2,1000", (1, 2, 304.8)),
        ("name,lat,lon,elevation\nA,1,2,760", (1, 2, 760)),
    ],
)
def test_stations_as_people_type_them(text, expected):
    assert read(sites, text)[0][1:] == approx(expected)


def test_a_stations_own_settings():
    text = "Station,Lat,Lon,elevation_m,Elevation (deg),Rate (Mbps),Antennas\n"
    text += "A,1,2,30,5,300,2\nB,1,2,,,,"
    a, b = read(lambda path: read_stations(path, []), text)
    assert (a.height_m, a.min_elevation_deg, a.rate_gbps, a.antennas) == approx((30, 5, 0.3, 2))
    assert (b.min_elevation_deg, b.rate_gbps, b.antennas) == (None, None, None)


def test_files_joined_from_two_encodings():
    joined = "name,lat,lon\nTromsø,1,2\n".encode() + "São Paulo,3,4".encode("cp1252")
    assert [row[0] for row in read(sites, joined)] == ["Tromsø", "São Paulo"]


def test_slot_indices_may_be_written_as_numpy_writes_them():
    reader, text = SAMPLES["slot"]
    assert read(reader, text.replace("[0, 1, 5]", "[0.0, 1.0, 5.0]")) == read(reader, text)


def test_a_slot_may_have_comments_above_it():
    reader, text = SAMPLES["slot"]
    assert read(reader, f"// From another simulator\n{text}") == read(reader, text)


def test_a_code_page_is_guessed_and_told_or_can_be_named():
    Path("a.csv").write_bytes("name,lat,lon\nŁódź,51.8,19.5".encode("cp1250"))
    read_stations(Path("a.csv"), notes := [])
    assert "line 2: not UTF-8" in notes[0]
    assert read_stations(Path("a.csv"), [], "cp1250")[0].name == "Łódź"


@pytest.mark.parametrize(
    "when",
    [
        "2026-01-01T12:01:30Z",
        "2026-01-01 13:01:30+01:00",
        "01.01.2026 12:01:30",
        "1/1/2026 12:01:30 PM",
        "1 Jan 2026 12:01:30.000",
        "90",
    ],
)
def test_trace_times_and_units(when):
    assert read(trace, f"time,norad_id,size (GB)\n{when},90002,2") == [[90, 1, 16]]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (satellites, f"{A[0]}\n{A[1][:50]}\n{B[0]}\n{B[1]}", "line 2: cut short"),
        (satellites, f"{A[0]}\n{A[1]}\n{B[0][:12]}", "line 3: cut short"),
        (satellites, f"A\n{A[0]}\n{A[1]}\nB", "line 4: 'B' has no element lines"),
        (satellites, f"{A[0]}\n{A[1].replace('86.4', '86.5')}", "line 2: the checksum"),
        (satellites, f"{A[0]}\n{B[1]}", "line 2: this line is for object 90002"),
        (satellites, f"{A[0]}\n{B[0]}\n{B[1]}", "line 1: line 1 of an element set, with no line 2"),
        (satellites, "\n".join(tle(drag=" 1x000-4")), "line 1: the fields are garbled"),
        (satellites, "<html><body>403 Forbidden</body></html>", "line 1: no TLE or OMM.*403"),
        (satellites, "No GP data found", "error page"),
        (satellites, json.dumps([OMM | {"ECCENTRICITY": 1.5}]), "object 1: eccentricity 1.5"),
        (satellites, json.dumps([OMM, OMM | {"BSTAR": ""}]), "object 2: BSTAR is missing"),
        (satellites, json.dumps([OMM | {"TIME_SYSTEM": "TAI"}]), "needs UTC"),
        (satellites, '<!DOCTYPE a [<!ENTITY b "c">]><ndm></ndm>', "entity"),
        (satellites, "[" * 10_000, "nested more than 32"),
        (sites, "name,lat,lon\nA,1,2\nB,116.4,39.9", "line 3: .*116.4 is outside.*swapped"),
        (sites, "name,lat,lon\nA,18°E,69°N", "line 2, lat: .*swapped"),
        (sites, "name,lat,lon,elevation\nA,1,2,10", "may be a height or an elevation mask"),
        (sites, "name,lat,lon,alt\nA,1,2,0.45", "metres or kilometres"),
        (sites, "name,lat,lon,height_km\nA,1,2,450", "line 2: height_m 450000 is outside"),
        (sites, "name,lat,lon\nA,69,66,18,94", "line 2: 5 cells under 3 headings"),
        (sites, "name,lat,lon\nA,1,2\nTotal,1,2", "line 3: 'Total' looks like a summary row"),
        (sites, "name,lat,lon,A,1.5,2.5\nB,1,2", "line 1: a row has run into the header"),
        (sites, "A,10,20", "order is unknown"),
        (sites, "name,lat,lon\nA,,2", "line 2: latitude_deg is missing"),
        (sites, "name,lat,lon\n" + "A,1,2\n" * 10_001, "give 1 to 10,000"),
        (sites, "PK\x03\x04", "Excel"),
        (sites, " \n", "empty"),
        (read_problem, "```json\n{}\n```", "Markdown fence"),
        (load_scenario, "```toml\nseed = 1\n```", "Markdown fence"),
        (load_scenario, "ltan_h = 10:30", "time of day in quotes"),
        (trace, "time,satellite,gbit\n02/03/2026 10:00,B,1", "line 2: .*day or the month"),
        (trace, "time;satellite;gbit\n0;B;1,234", "line 2: '1,234' may be 1234 or 1.2340"),
        (trace, "time,satellite,gbit\n0,C,1", "line 2: no satellite 'C'"),
        (trace, "time,satellite,gbit\n0,B,-1", "line 2: .*negative"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else value.__name__,
)
def test_faults_name_file_place_and_cause(reader, text, message):
    with pytest.raises(InputError, match=rf"input\.txt.*{message}"):
        read(reader, text)


def test_an_oversize_file_is_refused():
    with Path("huge.tle").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 200 MB"):
        satellites(Path("huge.tle"))
