"""Find the shells inside one element file, which may hold several constellations and their spares.

Satellites are split by inclination, and then into families at wide gaps in altitude. A family with
evenly spaced planes is one shell. In any other, each altitude that many satellites keep is a shell.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from stnsim.arrays import Floats, Ints
from stnsim.orbits.planes import (
    FEWEST_IN_PLANE,
    SAME_ALTITUDE_KM,
    SAME_PLANE_DEG,
    Planes,
    angles_rad,
    recover_planes,
)
from stnsim.orbits.propagation import Track

_FAMILY_GAP_KM = 100.0
"""OneWeb's planes lie 4 km apart, and Iridium's spares up to 60 km below the next."""
_MOST_SPARSE_PLANES = 30
"""More planes than this lie so close that a satellite can choose its neighbours among several."""
_KEPT_ALTITUDE_KM = 0.6
"""Starlink holds its altitudes to a few hundred metres, so a climber has little company."""
_FEWEST_IN_LAYER = 24
_LEAST_SHARE_IN_LAYER = 0.01
"""A layer holds this many satellites and this share of its family, which climbers seldom do."""
_FEWEST_PLANES = 5
"""A launch that waits in a parking orbit fills one plane or two."""
_PLANE_WIDTH_DEG = 2.0
"""The members of one plane of an uneven shell lie at most this far apart, from east to west."""


class FoundShell(NamedTuple):
    """One shell of an element file."""

    planes: Planes
    climbers: Ints
    """The satellites that fly outside every plane, and are nearer to this shell than to another."""

    @property
    def members(self) -> Ints:
        return np.concatenate(self.planes.members)


def find_shells(
    track: Track, axis_km: Floats, inclination_deg: Floats, satellites: Ints
) -> list[FoundShell]:
    """The shells among these satellites, in order of inclination and then of altitude.

    The list is empty if the shells would hold less than half of the satellites.
    """
    flying = satellites[np.isfinite(track.inertial_km[0, 0, satellites])]
    found = _planes_by_shell(track, axis_km, inclination_deg, flying)
    members = [np.concatenate(planes.members) for planes in found]
    if not found or 2 * sum(map(len, members)) < len(flying):
        return []
    rest = np.setdiff1d(flying, np.concatenate(members))
    # A satellite can change its altitude, but hardly its inclination.
    place = np.column_stack([inclination_deg / SAME_PLANE_DEG, axis_km / _FAMILY_GAP_KM])
    centres = [np.median(place[one], axis=0) for one in members]
    _, nearest = KDTree(centres).query(place[rest])
    return [FoundShell(planes, rest[nearest == index]) for index, planes in enumerate(found)]


def _planes_by_shell(
    track: Track, axis_km: Floats, inclination_deg: Floats, flying: Ints
) -> list[Planes]:
    found = []
    for tilted in _split(flying, inclination_deg, SAME_PLANE_DEG):
        for family in _split(tilted, axis_km, _FAMILY_GAP_KM):
            if len(family) < FEWEST_IN_PLANE:
                continue
            even = recover_planes(track, axis_km, family)
            if even.regular and len(even.members) <= _MOST_SPARSE_PLANES:
                found.append(even)
                continue
            layers = [_ragged(track, layer) for layer in _layers(family, axis_km)]
            layers = [planes for planes in layers if len(planes.members) >= _FEWEST_PLANES]
            # Designed fleets have every place filled, and then need no ragged grid.
            full = even.regular and len({len(plane) for plane in even.members}) == 1
            if full or (even.regular and not layers):
                found.append(even)
            else:
                found += layers
    return found


def _split(satellites: Ints, values: Floats, gap: float) -> list[Ints]:
    """Split the satellites into groups wherever their sorted values jump by more than `gap`."""
    ordered = satellites[np.argsort(values[satellites], kind="stable")]
    parts = np.split(ordered, 1 + np.flatnonzero(np.diff(values[ordered]) > gap))
    return [np.sort(part) for part in parts if len(part)]


def _layers(family: Ints, axis_km: Floats) -> list[Ints]:
    """Group the satellites that keep station at one altitude, leaving out those that climb."""
    own_km, ordered_km = axis_km[family], np.sort(axis_km[family])
    above = np.searchsorted(ordered_km, own_km + _KEPT_ALTITUDE_KM)
    below = np.searchsorted(ordered_km, own_km - _KEPT_ALTITUDE_KM)
    settled = family[above - below >= max(_FEWEST_IN_LAYER, _LEAST_SHARE_IN_LAYER * len(family))]
    return _split(settled, axis_km, SAME_ALTITUDE_KM)


def _ragged(track: Track, layer: Ints) -> Planes:
    """Find uneven planes, by cutting the circle of ascending nodes at its widest gaps."""
    node, _, tilt = angles_rad(track, layer)
    order = np.argsort(node, kind="stable")
    widest = np.diff(node[order], append=node.min() + 2 * np.pi).argmax()
    order = np.roll(order, -1 - widest)
    east_deg = np.degrees((node - node[order[0]]) % (2 * np.pi)) * np.sin(tilt.mean())
    pending, planes = [order], []
    while pending:
        piece = pending.pop()
        if np.ptp(east_deg[piece]) > _PLANE_WIDTH_DEG:
            cut = 1 + np.diff(east_deg[piece]).argmax()
            pending += [piece[cut:], piece[:cut]]
        elif len(piece) >= FEWEST_IN_PLANE:
            planes.append(layer[piece])
    return Planes(planes, "partial", False)
