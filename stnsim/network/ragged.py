"""A grid for shells whose planes are many, unevenly spaced and unevenly filled."""

import numpy as np
from scipy.spatial import KDTree

from stnsim.arrays import Floats, Ints
from stnsim.network.grids import NO_PAIRS, Neighbours
from stnsim.network.matching import first_come
from stnsim.network.terminals import pair_keys
from stnsim.orbits.planes import angles_rad
from stnsim.orbits.propagation import Track

APART_DEG = 22.0
"""How far partners may part round an orbit: in a low orbit, 2,600 km and just under 3 km/s."""
_NEW_APART_DEG = 20.0
"""Less, so that a new rung is not about to break."""
_CANDIDATES = 32


class RaggedGrid:
    """Links go fore, aft, east and west; a terminal left over takes one more rung.

    A rung is kept while it holds.
    """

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
        rings = _rings(plane, angles[1])
        kept = np.searchsorted(satellites, rungs[:, np.isin(rungs, satellites).all(axis=0)])
        rings, kept = (p[:, _apart_deg(angles, p) < APART_DEG] for p in (rings, kept))
        # A ring that closes again takes its terminal back from the newest rung.
        free = self.terminals - np.bincount(rings.ravel(), minlength=len(plane)).astype(float)
        kept = _take(kept, free)
        near = _candidates(angles, plane, np.flatnonzero(free > 0))
        new = _new_rungs(near[:, ~np.isin(pair_keys(near), pair_keys(kept))], kept, free)
        return Neighbours(satellites[rings], satellites[np.hstack([kept, new])])


def _rings(plane: Ints, phase_rad: Floats) -> Ints:
    order = np.lexsort((phase_rad, plane))
    first = np.flatnonzero(np.diff(plane[order], prepend=-1))
    last = np.append(first[1:], len(order)) - 1
    following = np.roll(order, -1)
    following[last] = order[first]
    # A plane of one or two has no ring to close.
    return np.delete(np.array([order, following]), last[last - first < 2], axis=1)


def _ahead(angle_rad: Floats, pairs: Ints) -> Floats:
    return np.asarray((angle_rad[pairs[1]] - angle_rad[pairs[0]] + np.pi) % (2 * np.pi) - np.pi)


def _apart_deg(angles: Floats, pairs: Ints) -> Floats:
    """The widest angle between two satellites round an orbit, to first order."""
    node, phase = _ahead(angles[0], pairs), _ahead(angles[1], pairs)
    tilt = angles[2, pairs[0]]
    return np.asarray(np.degrees(np.hypot(phase + node * np.cos(tilt), node * np.sin(tilt))))


def _take(pairs: Ints, free: Floats) -> Ints:
    """In order, as many as `free` allows, which they then use up."""
    taken = pairs[:, first_come(pairs, free)]
    free -= np.bincount(taken.ravel(), minlength=len(free))
    return taken


def _candidates(angles: Floats, plane: Ints, among: Ints) -> Ints:
    """Pairs from west to east, the closest first."""
    if len(among) < 2:
        return NO_PAIRS
    node, phase, _ = angles[:, among]
    points = np.column_stack([np.cos(node), np.sin(node), np.cos(phase), np.sin(phase)])
    near = KDTree(points).query(points, min(_CANDIDATES, len(among)))[1]
    pairs = np.array([np.repeat(among, near.shape[1]), among[near.ravel()]])
    pairs = pairs[:, (plane[pairs[0]] != plane[pairs[1]]) & (_ahead(angles[0], pairs) > 0)]
    apart_deg = _apart_deg(angles, pairs).round(6)
    order = np.argsort(apart_deg, kind="stable")[: np.count_nonzero(apart_deg < _NEW_APART_DEG)]
    return pairs.take(order, axis=1)


def _new_rungs(near: Ints, kept: Ints, free: Floats) -> Ints:
    """One eastwards and one westwards first: the closest alone would make islands."""
    sides = np.array([[0], [len(free)]])
    open_sides = np.ones(2 * len(free))
    open_sides[kept + sides] = 0
    first = first_come(near + sides, open_sides)
    return np.hstack([_take(near[:, first], free), _take(near[:, ~first], free)])
