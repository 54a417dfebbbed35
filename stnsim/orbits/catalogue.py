"""The shells inside one element file, found by inclination and altitude."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from stnsim.arrays import Floats, Ints
from stnsim.orbits.planes import (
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
"""With more, planes lie close enough for each satellite to choose among several."""
_KEPT_ALTITUDE_KM = 0.6
"""Starlink holds its altitudes to a few hundred metres, so a climber has little company."""
_FEWEST_IN_LAYER = 24
_FEWEST_PLANES = 5
"""A launch that waits in a parking orbit fills one plane or two."""
_PLANE_WIDTH_DEG = 2.0


class FoundShell(NamedTuple):
    planes: Planes
    climbers: Ints
    """Satellites outside every plane, for which this is the likest shell."""

    @property
    def members(self) -> Ints:
        return np.concatenate(self.planes.members)


def find_shells(
    track: Track, axis_km: Floats, inclination_deg: Floats, satellites: Ints
) -> list[FoundShell]:
    """By inclination, then altitude. None if they would hold under half of the fleet."""
    flying = satellites[np.isfinite(track.inertial_km[0, 0, satellites])]
    found = _planes_by_shell(track, axis_km, inclination_deg, flying)
    members = [np.concatenate(planes.members) for planes in found]
    if not found or 2 * sum(map(len, members)) < len(flying):
        return []
    rest = np.setdiff1d(flying, np.concatenate(members))
    # A satellite can change its altitude, but hardly its inclination.
    place = np.column_stack([inclination_deg / SAME_PLANE_DEG, axis_km / _FAMILY_GAP_KM])
    likest = KDTree([np.median(place[one], axis=0) for one in members]).query(place[rest])[1]
    return [FoundShell(planes, rest[likest == index]) for index, planes in enumerate(found)]


def _planes_by_shell(
    track: Track, axis_km: Floats, inclination_deg: Floats, flying: Ints
) -> list[Planes]:
    found = []
    for tilted in _split(flying, inclination_deg, SAME_PLANE_DEG):
        for family in _split(tilted, axis_km, _FAMILY_GAP_KM):
            if len(family) < 3:
                continue
            even = recover_planes(track, axis_km, family)
            if even.regular and len(even.members) <= _MOST_SPARSE_PLANES:
                found.append(even)
                continue
            layers = [_ragged(track, layer) for layer in _layers(family, axis_km)]
            layers = [planes for planes in layers if len(planes.members) >= _FEWEST_PLANES]
            # Designed fleets have every place filled, and then need no ragged grid.
            full = even.regular and len({len(plane) for plane in even.members}) == 1
            found += [even] if full or (even.regular and not layers) else layers
    return found


def _split(satellites: Ints, values: Floats, gap: float) -> list[Ints]:
    ordered = satellites[np.argsort(values[satellites], kind="stable")]
    parts = np.split(ordered, 1 + np.flatnonzero(np.diff(values[ordered]) > gap))
    return [np.sort(part) for part in parts if len(part)]


def _layers(family: Ints, axis_km: Floats) -> list[Ints]:
    """The altitudes at which satellites keep station together."""
    own_km, ordered_km = axis_km[family], np.sort(axis_km[family])
    above, below = (np.searchsorted(ordered_km, own_km + s * _KEPT_ALTITUDE_KM) for s in (1, -1))
    settled = family[above - below >= max(_FEWEST_IN_LAYER, len(family) / 100)]
    return _split(settled, axis_km, SAME_ALTITUDE_KM)


def _ragged(track: Track, layer: Ints) -> Planes:
    """Cut the circle of nodes at its widest gaps, until every piece is narrow enough."""
    node, _, tilt = angles_rad(track, layer)
    order = np.argsort(node, kind="stable")
    order = np.roll(order, -1 - np.diff(node[order], append=node.min() + 2 * np.pi).argmax())
    east_deg = np.degrees((node - node[order[0]]) % (2 * np.pi)) * np.sin(tilt.mean())
    pending, planes = [order], []
    while pending:
        piece = pending.pop()
        if np.ptp(east_deg[piece]) > _PLANE_WIDTH_DEG:
            pending += reversed(np.split(piece, [1 + np.diff(east_deg[piece]).argmax()]))
        elif len(piece) >= 3:
            planes.append(layer[piece])
    return Planes(planes, "partial", False)
