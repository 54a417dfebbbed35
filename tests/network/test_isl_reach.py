"""An ISL is judged at its worst instant."""

import numpy as np
from helpers import frames, pairs
from pytest import approx

from stnsim.network.geometry import sight_range_km


def range_km(*instants):
    return sight_range_km(np.array(instants, float).transpose(2, 0, 1), np.array([[0], [1]]))


def test_one_blocked_instant_parts_a_pair():
    clear, blocked = [(7000, -900, 0), (7000, 900, 0)], [(6000, -4000, 0), (6000, 4000, 0)]
    assert range_km(clear, blocked, clear) == [np.inf]


def test_the_range_is_the_slots_longest():
    assert range_km(*([(7000, 0, 0), (7000, y, 0)] for y in (500, 900, 700))) == approx([900])


def test_a_grid_keeps_only_links_within_range():
    (free,) = frames(slots=1, time__slot_s=0.01)
    (cut,) = frames(slots=1, time__slot_s=0.01, isl__max_range_km=3500)
    place = free.position_km
    short = {(a, b) for a, b in pairs(free.isls) if np.linalg.norm(place[a] - place[b]) < 3500}
    assert short and pairs(cut.isls) == short < pairs(free.isls)
