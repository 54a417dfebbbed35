"""Solar power, base load, and the charge that computing must leave in the battery."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from stnsim.arrays import Floats
from stnsim.orbits.propagation import MU_KM3_S2, Fleet
from stnsim.orbits.sun import sunlit_share
from stnsim.scenario.schema import Scenario

LONGEST_OUTLOOK_S = 7200.0
"""Longer than a low orbit, and than any eclipse of a high one."""


def net_wh(scenario: Scenario, sunlit: Floats) -> Floats:
    """Solar energy less base load, over one slot."""
    energy = scenario.energy
    return (energy.solar_w * sunlit - energy.base_load_w) * scenario.time.slot_s / 3600


def wh_per_gbit(scenario: Scenario) -> float:
    return scenario.energy.joules_per_gbit / 3600


def initial_wh(scenario: Scenario, satellites: int) -> Floats | None:
    energy = scenario.energy
    return (
        np.full(satellites, energy.initial_charge * energy.battery_wh) if energy.enabled else None
    )


def sunlight_and_floors(scenario: Scenario, fleet: Fleet) -> Iterator[tuple[Floats, Floats]]:
    """Each slot's sunlit share and floor, looking at least an orbit ahead.

    The floor is the least charge from which base load alone never breaks into the reserve.
    """
    energy, slot_s = scenario.energy, scenario.time.slot_s
    period_s = math.tau * math.sqrt(fleet.axis_km.max() ** 3 / MU_KM3_S2)
    block = math.ceil(min(period_s, LONGEST_OUTLOOK_S) / slot_s)
    shares = map(sunlit_share, fleet.tracks(slot_s))
    reserve_wh = energy.reserve * energy.battery_wh
    coming = list(islice(shares, block))
    while True:
        current, coming = coming, list(islice(shares, block))
        floors = [np.full(len(fleet), reserve_wh)]
        for sunlit in reversed((current + coming)[1:]):
            floors.append(
                (floors[-1] - net_wh(scenario, sunlit)).clip(reserve_wh, energy.battery_wh)
            )
        yield from zip(current, reversed(floors), strict=False)
