"""Recover the orbital planes of a real fleet from where its satellites fly.

Element files do not say which plane a satellite belongs to. Satellites whose orbits have nearly the
same normal and altitude are taken as one plane, and the spacing of the planes gives the pattern.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from stnsim.arrays import Floats, Ints
from stnsim.orbits.propagation import Track, dot

SAME_PLANE_DEG = 1.0
"""Orbits whose normals lie within this angle of each other are in one plane."""
SAME_ALTITUDE_KM = 8.0
"""Spares park 15 km or more below a plane, while its members stray by up to 5 km."""
FEWEST_IN_PLANE = 3
"""Fewer satellites form no ring."""

_SEAM_SPACINGS = 1.6
"""A gap between planes of this many usual spacings is nearer to two spacings than to one."""
_UNEVEN_SPACINGS = 2.5
"""Gaps between even planes are within this factor of the usual one, so a plane may be absent."""
_LEAST_SHARE_IN_PLANES = 0.6
"""A grid must take in most of the fleet."""
_WIDEST_GAP_IN_PLANE_DEG = 125
"""Three evenly spaced satellites leave 120°. A wider gap means that a plane is not yet filled."""
_CELLS_PER_TOLERANCE = 8
"""Orbits are rounded this finely before they are clustered, which hardly moves them."""


class Planes(NamedTuple):
    """The orbital planes of one shell."""

    members: list[Ints]
    """Each plane's satellites. Planes run eastwards, from the seam if there is one."""
    spread: str
    """How the planes are spread: "star" over 180°, "delta" over 360°, or else "partial"."""
    regular: bool
    """Whether the planes hold most of the fleet, evenly enough to bear a grid."""


def _normals(track: Track, satellites: Ints) -> Floats:
    position, velocity = track.inertial_km[:, 0, satellites], track.velocity_km_s[:, satellites]
    momentum = np.cross(position, velocity, axis=0)
    return np.asarray(momentum / np.sqrt(dot(momentum, momentum)))


def _raan_rad(normal: Floats) -> float:
    return float(np.arctan2(normal[0], -normal[1]) % (2 * np.pi))


def phase_rad(track: Track, plane: Ints) -> Floats:
    """Each member's angle from the plane's ascending node, at the slot's start."""
    normal = _normals(track, plane).mean(axis=1)
    node = np.array([np.cos(_raan_rad(normal)), np.sin(_raan_rad(normal)), 0.0])
    position = track.inertial_km[:, 0, plane]
    return np.asarray(np.arctan2(np.cross(normal, node) @ position, node @ position))


def angles_rad(track: Track, satellites: Ints) -> Floats:
    """Each satellite's own node, angle from that node, and inclination, at the slot's start."""
    normal, position = _normals(track, satellites), track.inertial_km[:, 0, satellites]
    raan = np.arctan2(normal[0], -normal[1])
    node = np.array([np.cos(raan), np.sin(raan), np.zeros(len(raan))])
    phase = np.arctan2(dot(np.cross(normal, node, axis=0), position), dot(node, position))
    return np.array([raan, phase, np.arccos(normal[2].clip(-1, 1))])


def recover_planes(track: Track, axis_km: Floats, satellites: Ints) -> Planes:
    """The planes in which these satellites fly at the slot's start."""
    flying = satellites[np.isfinite(track.inertial_km[0, 0, satellites])]
    groups = _cluster(_normals(track, flying), axis_km[flying]) if len(flying) else []
    members = [flying[group] for group in groups]
    if not members:
        return Planes([], "partial", False)
    normals = np.array([_normals(track, plane).mean(axis=1) for plane in members])
    raan = np.array([_raan_rad(normal) for normal in normals])
    order = np.argsort(raan)
    gaps = _gaps(raan)
    widest = int(gaps.argmax())
    inner = np.delete(gaps, widest)
    spacing = float(np.median(inner)) if len(inner) else 0.0
    spread = "partial"
    if gaps[widest] < _SEAM_SPACINGS * spacing:
        spread = "delta"
    else:
        order = np.roll(order, -widest - 1)
        if 0 < gaps[widest] - np.pi < _SEAM_SPACINGS * spacing:
            spread = "star"
    inclination_deg = np.degrees(np.arccos(normals[:, 2].clip(-1, 1)))
    gap_in_plane_rad = np.median([_gaps(phase_rad(track, plane)).max() for plane in members])
    evenly_spaced = (inner > spacing / _UNEVEN_SPACINGS) & (inner < _UNEVEN_SPACINGS * spacing)
    regular = (
        sum(map(len, members)) >= _LEAST_SHARE_IN_PLANES * len(flying)
        and np.ptp(inclination_deg) < 2 * SAME_PLANE_DEG
        and evenly_spaced.all()
        and gap_in_plane_rad < np.radians(_WIDEST_GAP_IN_PLANE_DEG)
    )
    return Planes([members[index] for index in order], spread, bool(regular))


def _gaps(angles_rad: Floats) -> Floats:
    ordered = np.sort(angles_rad)
    return np.diff(ordered, append=ordered[0] + 2 * np.pi)


def _cluster(normals: Floats, axis_km: Floats) -> list[Ints]:
    """Group orbits that are alike in plane and altitude. Small groups are spares, and left out."""
    points = np.vstack([normals / np.radians(SAME_PLANE_DEG), axis_km / SAME_ALTITUDE_KM]).T
    # Merging near-identical orbits first keeps the pairs few, however full a plane is.
    rounded = np.round(points * _CELLS_PER_TOLERANCE) / _CELLS_PER_TOLERANCE
    cells, cell = np.unique(rounded, axis=0, return_inverse=True)
    pairs = KDTree(cells).query_pairs(1.0, output_type="ndarray").T
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(cells), len(cells)))
    label = connected_components(graph, directed=False)[1][cell.ravel()]
    sizes = np.bincount(label)
    fewest = max(FEWEST_IN_PLANE, np.median(sizes[label]) / 2)
    groups = [np.flatnonzero(label == index) for index in np.flatnonzero(sizes >= fewest)]
    # Satellites on their way up can chain a plane to a parking orbit.
    groups = [g[np.abs(axis_km[g] - np.median(axis_km[g])) < SAME_ALTITUDE_KM] for g in groups]
    return [group for group in groups if len(group) >= fewest]
