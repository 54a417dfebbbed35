import tracemalloc

import numpy as np
import pytest
from helpers import site, walker, world

from stnsim.errors import InputError
from stnsim.network.geometry import sight_range_km
from stnsim.network.ground import GroundNetwork


def test_a_long_slots_links_are_found_in_blocks():
    """All at once, either kind's lines of sight would take over 100 MB."""
    stations = [site(80, k) for k in range(100)]
    found = world(shells=[walker(600, 10, altitude_km=30_000)], ground__stations=stations)
    position_km = next(found.fleet.tracks(3600)).position_km
    ground = GroundNetwork(found.setup.scenario.ground, found.setup.stations, 3600)
    pairs = np.tile([[0, 0], [1, 30]], 20_000)
    tracemalloc.start()
    try:
        sgls = ground.links(position_km, np.ones(600, bool), np.ones(100, bool))
        range_km = sight_range_km(position_km, pairs)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(sgls) > 15_000 and np.isfinite(range_km).tolist() == [True, False] * 20_000
    assert peak < 50e6


@pytest.mark.parametrize(
    ("limit", "value", "fits_s", "refused_s", "cure"),
    [("SLOT_POSITIONS", 660, 300, 301, "at most 300"), ("OUTLOOK_STATES", 6600, 61, 60, "of 61")],
)
def test_too_large_a_slot_is_refused(monkeypatch, limit, value, fits_s, refused_s, cure):
    """66 satellites, with a period of 6,027 s."""
    monkeypatch.setattr(f"stnsim.limits.{limit}", value)
    world(time__slot_s=fits_s, energy__enabled=True)
    with pytest.raises(InputError, match=cure):
        world(time__slot_s=refused_s, energy__enabled=True)
