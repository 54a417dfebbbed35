"""Decide what is down in each slot, through clouds, random failures or scheduled failures.

A satellite or a station is known by its index, and an ISL by the key of its pair of satellites.
"""

import math
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, Mask
from stnsim.errors import suggestion
from stnsim.inputs.directory import Directory
from stnsim.model.problem import Links
from stnsim.network.ground import per_station
from stnsim.scenario.schema import Label, Outage, Scenario, Station
from stnsim.text.values import at
from stnsim.world.setup import SLOT_ROUNDING, Setup
from stnsim.world.streams import stream

_LEAST_UP_SHARE = 1e-12
"""Something that is always down would otherwise cause a division by zero."""


class Chain:
    """Things that each go down and up as a two-state Markov process, sampled once a slot."""

    def __init__(
        self, scenario: Scenario, purpose: str, outage: Outage, probability: Floats | float
    ) -> None:
        self.seed, self.purpose, self.probability = scenario.seed, purpose, probability
        settling_s = outage.mean_duration_s * np.maximum(1 - probability, _LEAST_UP_SHARE)
        self.memory = np.exp(-scenario.time.slot_s / settling_s)
        self.known: Ints = np.empty(0, np.int64)
        self.was_down: Ints = self.known

    def down(self, slot: int, keys: Ints) -> Mask:
        """Which of the keys are down. It must be called for each slot in turn.

        A key that was absent from the last slot is drawn from the stationary distribution.
        """
        if not np.any(self.probability):
            return np.zeros(len(keys), bool)
        past = np.where(np.isin(keys, self.known), np.isin(keys, self.was_down), self.probability)
        chance = self.probability + (past - self.probability) * self.memory
        down: Mask = stream(self.seed, self.purpose, slot).random(len(keys)) < chance
        self.known, self.was_down = keys, keys[down]
        return down


class Scheduled(NamedTuple):
    """A scheduled failure of one of the "satellites", "isls" or "stations"."""

    kind: str
    key: int
    first_slot: int
    end_slot: float


def pair_key(a: Ints | int, b: Ints | int) -> Ints:
    """One number for a pair of satellites, in either order."""
    return np.asarray(np.minimum(a, b) << 32 | np.maximum(a, b))


def scheduled_failures(setup: Setup) -> list[Scheduled]:
    """The scenario's scheduled failures, each of which takes out every slot that it overlaps."""
    scenario, found = setup.scenario, []
    directory = Directory(setup.satellites if scenario.failures.scheduled else [])
    for index, failure in enumerate(scenario.failures.scheduled):
        with at(f"{scenario.name}: failures.scheduled[{index}]"):
            if failure.satellite is not None:
                kind, key = "satellites", directory.find(failure.satellite)
            elif failure.isl is not None:
                kind, key = "isls", int(pair_key(*map(directory.find, failure.isl)))
            else:
                kind, key = "stations", _station_index(setup.stations, failure.station)
        first = math.floor(failure.start_s / scenario.time.slot_s + SLOT_ROUNDING)
        end = (
            math.inf
            if failure.end_s is None
            else failure.end_s / scenario.time.slot_s - SLOT_ROUNDING
        )
        found.append(Scheduled(kind, key, first, end))
    return found


def _station_index(stations: list[Station], label: Label | None) -> int:
    if isinstance(label, int) and 0 <= label < len(stations):
        return label
    names = [station.name for station in stations]
    found = [index for index, name in enumerate(names) if name.casefold() == str(label).casefold()]
    if len(found) > 1:
        raise ValueError(f"{len(found)} stations are named '{label}'; give an index instead")
    if not found:
        raise ValueError(f"no station '{label}'; {suggestion(str(label), names)}")
    return found[0]


class Outages:
    """All outages of one pass through the run. Unless `random`, only scheduled ones happen."""

    def __init__(self, setup: Setup, scheduled: list[Scheduled], random: bool) -> None:
        scenario, self.scheduled = setup.scenario, scheduled
        clouds = scenario.ground.clouds
        cloudy = per_station(setup.stations, "cloud_probability", clouds.probability)
        self.chains = {"clouds": Chain(scenario, "clouds", clouds, cloudy * random)}
        for kind in ("satellites", "isls", "stations"):
            outage = getattr(scenario.failures, kind)
            self.chains[kind] = Chain(scenario, kind, outage, outage.probability * random)

    def down(self, kind: str, slot: int, keys: Ints) -> Mask:
        down = self.chains[kind].down(slot, keys)
        planned = [
            s.key for s in self.scheduled if s.kind == kind and s.first_slot <= slot < s.end_slot
        ]
        return down | np.isin(keys, planned) if planned else down

    def working_isls(self, slot: int, isls: Links) -> Links:
        """The ISLs that have not failed. The two directions of a link fail together."""
        half = len(isls) // 2
        down = self.down("isls", slot, pair_key(isls.source[:half], isls.target[:half]))
        return isls.where(np.tile(~down, 2)) if down.any() else isls
