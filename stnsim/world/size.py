"""Refuse worlds whose slots would not fit in memory."""

import math

from stnsim import limits
from stnsim.errors import InputError
from stnsim.orbits.propagation import SAMPLE_S, Fleet
from stnsim.scenario.schema import Scenario
from stnsim.world.power import outlook_s


def require_fit(scenario: Scenario, fleet: Fleet) -> None:
    slot_s, satellites = scenario.time.slot_s, len(fleet)
    longest_s = limits.SLOT_POSITIONS // satellites * SAMPLE_S
    if slot_s > longest_s:
        raise InputError(
            f"{scenario.name}: with {satellites:,} satellites, time.slot_s can be at most "
            f"{longest_s:g}, since a slot holds all their positions every {SAMPLE_S:g} s"
        )
    shortest_s = outlook_s(fleet) * satellites / limits.OUTLOOK_STATES
    if scenario.energy.enabled and slot_s < shortest_s:
        raise InputError(
            f"{scenario.name}: with {satellites:,} satellites, the energy model needs time.slot_s "
            f"of {math.ceil(shortest_s)} or more, since it holds every slot of the coming orbit"
        )
