"""Local times of a node, and the hints for unknown keys."""

from datetime import time

import pytest

from stnsim import InputError
from stnsim.scenario.loading import load_scenario

SHELL = {"kind": "sun-synchronous", "satellites": 1, "planes": 1, "altitude_km": 500}
SITE = {"name": "A", "latitude_deg": 0, "longitude_deg": 0}


def scenario(overrides=None, **keys):
    return load_scenario({"shells": [SHELL | keys], "ground": {"stations": [SITE]}}, overrides)


@pytest.mark.parametrize(
    ("value", "ltan_h", "ltan_h_if_descending"),
    [
        (10.5, 10.5, 22.5),
        (18, 18, 6),
        ("10:30", 10.5, 22.5),
        ("1:30 pm", 13.5, 1.5),
        ("12:15 AM", 0.25, 12.25),
        (time(6, 7, 30), 6.125, 18.125),
    ],
)
def test_either_node_takes_hours_or_a_time_of_day(value, ltan_h, ltan_h_if_descending):
    assert scenario(ltan_h=value).shells[0].ltan_h == ltan_h
    assert scenario(ltdn_h=value) == scenario(ltan_h=ltan_h_if_descending)


def test_an_override_of_one_node_replaces_the_other():
    assert scenario({"shells.0.ltdn_h": "10:30"}, ltan_h=6).shells[0].ltan_h == 22.5
    assert scenario({"shells.0.ltan_h": 6}, ltdn_h=9).shells[0].ltan_h == 6
    assert load_scenario(scenario(ltdn_h=9), {"shells.0.ltdn_h": 8}).shells[0].ltan_h == 20


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ltan_h": 6, "ltdn_h": 18}, "ltdn_h: follows from ltan_h"),
        ({"ltdn_h": 1030}, "ltdn_h: 1030 is outside 0..24"),
        ({"ltdn_h": "10:75"}, "ltdn_h: should be hours"),
        ({"ltan_h": "13:00 AM"}, "ltan_h: should be hours"),
    ],
)
def test_a_wrong_local_time_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        scenario(**keys)


@pytest.mark.parametrize(
    "key",
    [
        "ground.max_elevation_deg",
        "ground.uplink_rate_gbps",
        "ground.stations.0.altitude_m",
        "ground.stations.0.elevation",
        "ground.stations.0.clear_probability",
        "shells.0.satellites_per_plane",
        "shells.0.radius_km",
        "shells.0.gbit_per_joule",
        "energy.disabled",
        "energy.initial_discharge",
        "energy.reserve_wh",
        "demand.median_gbps",
        "buffer.delay",
        "failures.isls.availability",
    ],
)
def test_a_key_of_another_meaning_is_never_suggested(key):
    with pytest.raises(InputError, match="unknown key; choose from"):
        scenario({key: 1})


@pytest.mark.parametrize(
    ("key", "value", "hint"),
    [
        ("shells.0.ltdn", 1, r"did you mean 'ltdn_h'\?$"),
        ("shells.0.alt_km", 1, r"did you mean 'altitude_km'\?$"),
        ("ground.minElevationDeg", 1, r"did you mean 'min_elevation_deg'\?$"),
        ("ground.rate_mbps", 1, r"did you mean 'rate_gbps'\? Mind that its unit"),
        ("shells.0.kind", "walker", "did you mean 'walker-star' or 'walker-delta'"),
        ("shells.0.kind", "geosynchronous", "choose from"),
    ],
)
def test_hints(key, value, hint):
    with pytest.raises(InputError, match=hint):
        scenario({key: value})
