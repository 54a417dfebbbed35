"""Give a fleet's positions at any instant, and find the instants at which a condition changes.

SGP4 is sampled at even steps. In between, a satellite follows the arc from one sample to the next
in the inertial frame, while the Earth turns below. On a low orbit that is right to some metres.

A condition, such as being in sunlight, is described by a smooth *level* that changes sign where the
condition changes. Arcs are cut at the level's roots, so each part lies wholly on one side.
Instants are counted in steps from the first sample, so that slots begin at whole numbers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, Mask

EARTH_REV_PER_DAY = 1.00273791

_BISECTIONS = 8
"""These narrow a root to about 0.1 s, within which a level is as good as straight."""
_TURN_MARGIN = 1.05
"""Within a step, a satellite turns only a little faster than its mean over that step."""

Level = Callable[[Ints, Floats], Floats]
"""The level on some of the arcs in question, given by their indices, at an instant on each."""


class Arcs(NamedTuple):
    """Parts of satellites' paths, in order of satellite and time. Each lies within one step."""

    satellite: Ints
    start: Floats
    end: Floats

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2

    @property
    def continues(self) -> Mask:
        """Which arcs begin where the one before them ends."""
        found = np.zeros(len(self.start), bool)
        found[1:] = (self.start[1:] == self.end[:-1]) & (self.satellite[1:] == self.satellite[:-1])
        return found

    def where(self, chosen: Mask | Ints | slice) -> "Arcs":
        return Arcs(self.satellite[chosen], self.start[chosen], self.end[chosen])

    def cut(self, suspects: Ints, level: Level) -> tuple["Arcs", Ints]:
        """Cut the arcs with these indices, which may repeat, wherever the level changes sign.

        Returns the parts of all arcs, and for each part the index of the arc that it came from.
        """
        which, instant = roots(level, self.start[suspects], self.end[suspects])
        parent = np.append(np.arange(len(self.start)), suspects[which])
        start = np.append(self.start, instant)
        order = np.lexsort((start, parent))
        parent, start = parent[order], start[order]
        end = self.end[parent]
        was_cut = np.flatnonzero(parent[1:] == parent[:-1])
        end[was_cut] = start[was_cut + 1]
        lasts = start < end
        return Arcs(self.satellite[parent], start, end).where(lasts), parent[lasts]


def roots(level: Level, start: Floats, end: Floats) -> tuple[Ints, Floats]:
    """The roots of a level within some spans of time: for each, its span's index and its instant.

    A level may cross zero and return within one span, as over a small region. So each span is first
    split where the level turns, which is at the vertex of the parabola through three of its values.
    """
    spans, middle = np.arange(len(start)), (start + end) / 2
    at_start, at_middle, at_end = level(spans, start), level(spans, middle), level(spans, end)
    bend = at_start - 2 * at_middle + at_end
    vertex = np.divide(at_start - at_end, 4 * bend, out=np.zeros(len(bend)), where=bend != 0)
    turn = (middle + vertex * (end - start)).clip(start, end)
    at_turn = level(spans, turn)

    low, high = np.append(start, turn), np.append(turn, end)
    at_low, at_high = np.append(at_start, at_turn), np.append(at_turn, at_end)
    changes = (at_low > 0) != (at_high > 0)
    spans = np.tile(spans, 2)[changes]
    low, high, at_low, at_high = low[changes], high[changes], at_low[changes], at_high[changes]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        at_middle = level(spans, middle)
        later = (at_middle > 0) == (at_low > 0)
        low, at_low = np.where(later, middle, low), np.where(later, at_middle, at_low)
        high, at_high = np.where(later, high, middle), np.where(later, at_high, at_middle)
    return spans, (low + (high - low) * at_low / (at_low - at_high)).clip(low, high)


class Intervals(NamedTuple):
    """Spans of one slot, in seconds from its start, in each of which a satellite has one rate."""

    satellite: Ints
    start_s: Floats
    end_s: Floats
    gbps: Floats

    def where(self, chosen: Mask | slice) -> "Intervals":
        satellite, start_s, end_s, gbps = self
        return Intervals(satellite[chosen], start_s[chosen], end_s[chosen], gbps[chosen])


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """A fleet's samples over several slots, which are far quicker to search together."""

    first_slot: int
    slot_s: float
    steps_per_slot: int
    inertial_km: Floats
    """The positions in TEME, by axis, instant and satellite."""
    flying: Mask
    """Whether SGP4 gave a true position, by instant and satellite."""
    sidereal_rad: Floats
    """How far the Earth has turned at each instant."""
    julian_date: Floats

    def arcs(self, satellites: Mask | bool = True) -> Arcs:
        """An arc for each step that each of these satellites flies."""
        satellite, step = np.nonzero((self.flying[:-1] & self.flying[1:] & satellites).T)
        return Arcs(satellite, step.astype(float), (step + 1).astype(float))

    @cached_property
    def radius_km(self) -> Floats:
        """The distance from the Earth's centre, by instant and satellite."""
        return np.asarray(np.sqrt((self.inertial_km**2).sum(axis=0)))

    @cached_property
    def direction(self) -> Floats:
        """The inertial unit vectors, by axis, instant and satellite."""
        return np.asarray(self.inertial_km / np.where(self.flying, self.radius_km, np.nan))

    @cached_property
    def step_rad(self) -> float:
        """A bound on the angle that any satellite covers in a step, in either frame."""
        squared_chord = (np.diff(self.direction, axis=1) ** 2).sum(axis=0)
        longest = math.sqrt(np.nanmax(squared_chord, initial=0.0))
        return _TURN_MARGIN * (longest + self._earth_step_rad)

    @property
    def _earth_step_rad(self) -> float:
        return math.tau * EARTH_REV_PER_DAY / 86400 * self.slot_s / self.steps_per_slot

    def interpolate(self, samples: Floats, satellite: Ints, instant: Floats) -> Floats:
        """Values between samples, whose last two axes are by instant and satellite."""
        *axes, _, satellites = samples.shape
        step = self._step(instant)
        flat, place = samples.reshape(*axes, -1), step * satellites + satellite
        before, after = flat.take(place, axis=-1), flat.take(place + satellites, axis=-1)
        # The sample after a satellite's last one is NaN, and must not spoil that last one.
        between = before + (instant - step) * (after - before)
        return np.asarray(np.where(instant == step, before, between))

    def inertial_direction(self, satellite: Ints, instant: Floats) -> Floats:
        """The unit vector from the Earth's centre to each satellite at its instant."""
        chord = self.interpolate(self.direction, satellite, instant)
        return np.asarray(chord / np.sqrt((chord**2).sum(axis=0)))

    def fixed_direction(self, satellite: Ints, instant: Floats) -> Floats:
        """As `inertial_direction`, but in the Earth-fixed frame."""
        step = self._step(instant)
        angle_rad = self.sidereal_rad[step] + (instant - step) * self._earth_step_rad
        return earth_fixed(self.inertial_direction(satellite, instant), angle_rad)

    def _step(self, instant: Floats) -> Ints:
        return np.minimum(instant.astype(np.int64), len(self.julian_date) - 2)

    def by_slot(self, arcs: Arcs, gbps: Floats) -> list[Intervals]:
        """The arcs of each slot, with those joined that follow each other at the same rate."""
        slot = arcs.start.astype(np.int64) // self.steps_per_slot
        is_first = ~arcs.continues | (slot != np.roll(slot, 1)) | (gbps != np.roll(gbps, 1))
        is_last = np.roll(is_first, -1)
        order = np.argsort(slot[is_first], kind="stable")
        first, last = np.flatnonzero(is_first)[order], np.flatnonzero(is_last)[order]
        slot, satellite, gbps = slot[first], arcs.satellite[first], gbps[first]
        steps_in = np.array([arcs.start[first], arcs.end[last]]) - slot * self.steps_per_slot
        start_s, end_s = steps_in / self.steps_per_slot * self.slot_s
        slots = (len(self.julian_date) - 1) // self.steps_per_slot
        bounds = np.searchsorted(slot, np.arange(slots + 1)).tolist()
        intervals = Intervals(satellite, start_s, end_s, gbps)
        return [intervals.where(slice(*rows)) for rows in pairwise(bounds)]


def earth_fixed(inertial: Floats, sidereal_rad: Floats) -> Floats:
    """Turn vectors from TEME into the Earth-fixed frame. Their first axis holds x, y and z."""
    cos, sin, (x, y, z) = np.cos(sidereal_rad), np.sin(sidereal_rad), inertial
    return np.array([x * cos + y * sin, y * cos - x * sin, z])
