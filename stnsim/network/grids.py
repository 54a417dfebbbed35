"""Choose which satellites of a shell are neighbours in a grid, before sight and range are tested.

The satellites of each orbital plane form a ring. A rung is a link between two adjacent planes. In
a star pattern the first and last planes fly opposite ways, and the gap between them is the seam.
"""

from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import linear_sum_assignment

from stnsim.arrays import Floats, Ints
from stnsim.orbits.planes import Planes, phase_rad
from stnsim.orbits.propagation import Track
from stnsim.scenario.schema import PatternShell

NO_PAIRS: Ints = np.empty((2, 0), np.int64)
_PREFERRED_SPACINGS = 0.1
"""A rung prefers a partner this far ahead. Planes staggered by half a spacing, as Iridium's are,
would otherwise flip between the partner ahead and the one behind."""


class Neighbours(NamedTuple):
    """A grid's pairs: those of the rings, and the rungs."""

    in_plane: Ints
    cross_plane: Ints


class Grid(Protocol):
    """A rule that says which of a shell's satellites are neighbours."""

    terminals: int
    """The most terminals that the grid needs on one satellite."""

    def neighbours(self, track: Track, rungs: Ints = NO_PAIRS) -> Neighbours:
        """This slot's neighbours. `rungs` are the last slot's, for a grid that keeps them."""


def shorter_way(angle_rad: Floats) -> Floats:
    """The same angles, between -π and π."""
    return np.asarray((angle_rad + np.pi) % (2 * np.pi) - np.pi)


def _terminals(planes: int, per_plane: int) -> int:
    """A satellite has up to two neighbours in other planes, and up to two in its own."""
    return min(planes - 1, 2) + min(per_plane - 1, 2)


class WalkerGrid:
    """The grid of a generated shell, whose neighbours never change except across a seam."""

    def __init__(self, shell: PatternShell, satellites: Ints, seam: bool) -> None:
        self.planes = planes = satellites.reshape(shell.planes, -1)
        self.terminals = _terminals(*planes.shape)
        self.seam = seam and shell.is_star and shell.planes > 2
        # Each plane leads the last by phasing/planes of a spacing, so past a half the nearest
        # satellite is one place back. Round a whole delta the leads add up to `phasing` places.
        back = int(2 * shell.phasing > shell.planes)
        rungs = [np.array([planes[:-1].ravel(), np.roll(planes[1:], back, axis=1).ravel()])]
        if not shell.is_star and shell.planes > 2:
            rungs.append(np.array([planes[-1], np.roll(planes[0], back - shell.phasing)]))
        self.fixed = Neighbours(np.hstack([_ring(plane) for plane in planes]), np.hstack(rungs))

    def neighbours(self, track: Track, rungs: Ints = NO_PAIRS) -> Neighbours:
        if not self.seam:
            return self.fixed
        last, first = (_placed(track, self.planes[index]) for index in (-1, 0))
        across = _rungs(last, first.mirrored())
        return self.fixed._replace(cross_plane=np.hstack([self.fixed.cross_plane, across]))


class RecoveredGrid:
    """The grid of a real shell whose planes were recovered from its elements.

    Real planes are uneven and slide past each other, so neighbours are found anew in each slot.
    """

    def __init__(self, planes: Planes, seam: bool) -> None:
        self.planes, self.seam = planes, seam
        self.terminals = _terminals(len(planes.members), max(map(len, planes.members)))

    def neighbours(self, track: Track, rungs: Ints = NO_PAIRS) -> Neighbours:
        placed = [_placed(track, plane) for plane in self.planes.members]
        sides = list(pairwise(placed))
        if len(placed) > 2 and self.planes.spread == "delta":
            sides.append((placed[-1], placed[0]))
        elif len(placed) > 2 and self.planes.spread == "star" and self.seam:
            sides.append((placed[-1], placed[0].mirrored()))
        return Neighbours(
            np.hstack([_ring(plane.satellites) for plane in placed]),
            np.hstack([NO_PAIRS, *(_rungs(west, east) for west, east in sides)]),
        )


class _Placed(NamedTuple):
    """A plane's flying satellites, in order round the orbit."""

    satellites: Ints
    phase_rad: Floats

    def mirrored(self) -> "_Placed":
        """The plane as seen from across the seam, where its satellites fly the other way."""
        return self._replace(phase_rad=np.pi - self.phase_rad)


def _placed(track: Track, plane: Ints) -> _Placed:
    plane = plane[np.isfinite(track.inertial_km[0, 0, plane])]
    phase = phase_rad(track, plane) if len(plane) else np.empty(0)
    order = np.argsort(phase)
    return _Placed(plane[order], phase[order])


def _ring(satellites: Ints) -> Ints:
    """Pair each satellite with the next. Fewer than three have no ring to close."""
    pairs = np.array([satellites, np.roll(satellites, -1)])
    return pairs if len(satellites) > 2 else pairs[:, :-1]


def _rungs(west: _Placed, east: _Placed) -> Ints:
    """Pair two planes' satellites one to one, as near in phase as can be."""
    satellites = max(len(west.satellites), len(east.satellites), 1)
    preferred_rad = _PREFERRED_SPACINGS * 2 * np.pi / satellites
    offset_rad = shorter_way(east.phase_rad - west.phase_rad[:, None] - preferred_rad)
    left, right = linear_sum_assignment(offset_rad**2)
    return np.array([west.satellites[left], east.satellites[right]])
