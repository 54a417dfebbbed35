import json
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from helpers import scenario, walker
from scipy.interpolate import BarycentricInterpolator

import stnsim
from stnsim.views import czml

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def packets(run):
    stnsim.export(run, "czml", "a.czml")
    return {packet["id"]: packet for packet in json.loads(Path("a.czml").read_text())}


@pytest.mark.parametrize(("slots", "slot_s"), [(3, 900), (1, 60)])
def test_interpolation_stays_within_a_kilometre_to_the_end(slots, slot_s, monkeypatch):
    monkeypatch.setattr(czml, "_BLOCK_POSITIONS", 16)
    keys = {"shells": [walker(4, 2)]}
    run = stnsim.run(scenario(slots=slots, time__slot_s=slot_s, **keys), policy="local")
    fine = scenario(slots=19, time__slot_s=slots * slot_s / 18, **keys)
    truth = stnsim.run(fine, policy="local")
    samples = np.reshape(packets(run)["satellite-3"]["position"]["cartesian"], (-1, 4))
    for time_s, true_km in zip(truth.read("time"), truth.read("world/position_km"), strict=True):
        near = samples[np.argsort(abs(samples[:, 0] - time_s))[:6]]
        found_m = BarycentricInterpolator(near[:, 0], near[:, 1:])(time_s)
        assert np.linalg.norm(found_m / 1000 - true_km[3]) < 1


def test_a_link_shows_in_just_the_slots_in_which_it_carries_data(stored):
    expected, shown = set(), set()
    for slot in range(stored.slots):
        for route in stored.plan(slot).routes:
            for a, b in map(sorted, pairwise(route.satellites)):
                expected.add((f"satellite-{a} to satellite-{b}", slot))
            if route.station is not None:
                expected.add((f"satellite-{route.satellites[-1]} to station-{route.station}", slot))
    for name, packet in packets(stored).items():
        for spell in packet["availability"] if "polyline" in packet else ():
            minutes = (datetime.fromisoformat(end).minute for end in spell.split("/"))
            shown |= {(name, slot) for slot in range(*minutes)}
    assert shown == expected != set()
