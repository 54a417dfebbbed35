"""Make a grid for a shell whose planes are many, unevenly spaced and unevenly filled.

Such planes cannot be matched satellite by satellite. Each satellite links to the one ahead and the
one behind in its plane, and has rungs to nearby satellites of other planes, which it keeps while
they stay close. `angles` are three rows by satellite: the node, the phase and the inclination.
"""

import numpy as np
from scipy.spatial import KDTree

from stnsim.arrays import Floats, Ints
from stnsim.network.grids import NO_PAIRS, Neighbours, shorter_way
from stnsim.network.matching import first_come, take
from stnsim.network.terminals import pair_keys
from stnsim.orbits.planes import angles_rad
from stnsim.orbits.propagation import Track

APART_DEG = 22.0
"""How far partners may part round an orbit: in a low orbit, 2,600 km and just under 3 km/s."""
_NEW_APART_DEG = 20.0
"""A new rung must be closer than an old one, so that it is not about to break."""
_CANDIDATES = 32
"""Each satellite considers only so many partners, which keeps a large shell's search linear."""
_RANKED_DECIMALS = 6
"""Degrees are ranked to this many decimals, so that rounding cannot choose among equals."""


class RaggedGrid:
    """A grid whose links go fore, aft, east and west. A spare terminal takes one more rung."""

    terminals = 4

    def __init__(self, planes: list[Ints]) -> None:
        satellites = np.concatenate(planes)
        order = np.argsort(satellites)
        self.satellites = satellites[order]
        self.plane = np.repeat(np.arange(len(planes)), [len(plane) for plane in planes])[order]

    def neighbours(self, track: Track, rungs: Ints = NO_PAIRS) -> Neighbours:
        flying = np.isfinite(track.inertial_km[0, 0, self.satellites])
        satellites, plane = self.satellites[flying], self.plane[flying]
        if not len(satellites):
            return Neighbours(NO_PAIRS, NO_PAIRS)
        angles = angles_rad(track, satellites)
        # From here on, pairs hold places in `satellites`.
        rings = _rings(plane, angles[1])
        still_flying = np.isin(rungs, satellites).all(axis=0)
        kept = np.searchsorted(satellites, rungs[:, still_flying])
        rings, kept = (p[:, _apart_deg(angles, p) < APART_DEG] for p in (rings, kept))
        # A ring that closes again takes its terminal back from the newest rung.
        free = self.terminals - np.bincount(rings.ravel(), minlength=len(plane)).astype(float)
        kept = take(kept, free)
        near = _candidates(angles, plane, np.flatnonzero(free > 0))
        new = _new_rungs(near[:, ~np.isin(pair_keys(near), pair_keys(kept))], kept, free)
        return Neighbours(satellites[rings], satellites[np.hstack([kept, new])])


def _rings(plane: Ints, phase_rad: Floats) -> Ints:
    """Pair each satellite with the next one round its plane."""
    order = np.lexsort((phase_rad, plane))
    first = np.flatnonzero(np.diff(plane[order], prepend=-1))
    last = np.append(first[1:], len(order)) - 1
    following = np.roll(order, -1)
    following[last] = order[first]
    # A plane of one or two has no ring to close.
    return np.delete(np.array([order, following]), last[last - first < 2], axis=1)


def _ahead(angle_rad: Floats, pairs: Ints) -> Floats:
    """The angle by which each pair's second satellite leads its first."""
    return shorter_way(angle_rad[pairs[1]] - angle_rad[pairs[0]])


def _apart_deg(angles: Floats, pairs: Ints) -> Floats:
    """The widest angle between two satellites round an orbit, to first order."""
    node, phase = _ahead(angles[0], pairs), _ahead(angles[1], pairs)
    tilt = angles[2, pairs[0]]
    return np.asarray(np.degrees(np.hypot(phase + node * np.cos(tilt), node * np.sin(tilt))))


def _candidates(angles: Floats, plane: Ints, among: Ints) -> Ints:
    """The possible new rungs `among` some satellites, from west to east and closest first."""
    if len(among) < 2:
        return NO_PAIRS
    node, phase, _ = angles[:, among]
    points = np.column_stack([np.cos(node), np.sin(node), np.cos(phase), np.sin(phase)])
    _, near = KDTree(points).query(points, min(_CANDIDATES, len(among)))
    pairs = np.array([np.repeat(among, near.shape[1]), among[near.ravel()]])
    pairs = pairs[:, (plane[pairs[0]] != plane[pairs[1]]) & (_ahead(angles[0], pairs) > 0)]
    apart_deg = _apart_deg(angles, pairs).round(_RANKED_DECIMALS)
    order = np.argsort(apart_deg, kind="stable")[: np.count_nonzero(apart_deg < _NEW_APART_DEG)]
    return pairs.take(order, axis=1)


def _new_rungs(near: Ints, kept: Ints, free: Floats) -> Ints:
    """Choose rungs from `near`, first one to the east and one to the west of each satellite.

    Taking only the closest would break the shell into islands.
    """
    # Each satellite stands for two nodes with one place each: its east side and its west side.
    sides = np.array([[0], [len(free)]])
    open_sides = np.ones(2 * len(free))
    open_sides[kept + sides] = 0
    first = first_come(near + sides, open_sides)
    return np.hstack([take(near[:, first], free), take(near[:, ~first], free)])
