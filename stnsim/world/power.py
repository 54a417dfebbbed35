"""Solar power, base load, and the charge that a plan must leave in the battery."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from stnsim.arrays import Floats
from stnsim.orbits.propagation import MU_KM3_S2, Fleet
from stnsim.orbits.sun import sunlit_share
from stnsim.world.demand import Captures
from stnsim.world.equipment import Equipment

LONGEST_OUTLOOK_S = 7200.0
"""Longer than a low orbit, and than any eclipse of a high one."""


class _Unplanned(NamedTuple):
    """What a slot does to the batteries, whatever the plan."""

    sunlit: Floats
    net_wh: Floats


def outlook_s(fleet: Fleet) -> float:
    period_s = math.tau * math.sqrt(fleet.axis_km.max() ** 3 / MU_KM3_S2)
    return min(period_s, LONGEST_OUTLOOK_S)


def sunlight_and_floors(
    equipment: Equipment, fleet: Fleet, captures: Captures
) -> Iterator[tuple[Floats, Floats]]:
    """Each slot's sunlit share and floor, looking at least an orbit ahead.

    The floor is the least charge from which base load and capturing never break into the reserve.
    It looks past the run's end too, so that a run is the beginning of any longer one.
    """
    block = math.ceil(outlook_s(fleet) / equipment.slot_s)
    slots = _unplanned(equipment, fleet, captures)
    coming = list(islice(slots, block))
    while True:
        current, coming = coming, list(islice(slots, block))
        floors = [equipment.reserve_wh]
        for later in reversed((current + coming)[1:]):
            needed_wh = floors[-1] - later.net_wh
            floors.append(needed_wh.clip(equipment.reserve_wh, equipment.battery_wh))
        for slot, floor_wh in zip(current, reversed(floors), strict=False):
            yield slot.sunlit, floor_wh


def _unplanned(equipment: Equipment, fleet: Fleet, captures: Captures) -> Iterator[_Unplanned]:
    for slot, track in enumerate(fleet.tracks(equipment.slot_s)):
        sunlit = sunlit_share(track)
        captured_gbit: Floats | float = 0.0
        if equipment.capture_joules_per_gbit:
            captured_gbit = captures.gbit(slot, track).sum(axis=0)
        yield _Unplanned(sunlit, equipment.net_wh(sunlit, captured_gbit))
