"""The orbital planes of a real fleet, recovered from where its satellites fly."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from stnsim.arrays import Floats, Ints
from stnsim.orbits.propagation import Track, dot

SAME_PLANE_DEG = 1.0
SAME_ALTITUDE_KM = 8.0
"""Spares park 15 km or more below a plane, while its members stray by up to 5 km."""


class Planes(NamedTuple):
    members: list[Ints]
    """Each plane's satellites. Planes run eastwards, from the seam if there is one."""
    spread: str
    """"star" (over 180°), "delta" (over 360°) or "partial"."""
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
    if gaps[widest] < 1.6 * spacing:
        spread = "delta"
    else:
        order = np.roll(order, -widest - 1)
        if 0 < gaps[widest] - np.pi < 1.6 * spacing:
            spread = "star"
    regular = (
        sum(map(len, members)) >= 0.6 * len(flying)
        and np.ptp(np.degrees(np.arccos(normals[:, 2].clip(-1, 1)))) < 2 * SAME_PLANE_DEG
        and bool(((inner > spacing / 2.5) & (inner < 2.5 * spacing)).all())
        and np.median([_gaps(phase_rad(track, plane)).max() for plane in members]) < np.radians(125)
    )
    return Planes([members[index] for index in order], spread, bool(regular))


def _gaps(angles_rad: Floats) -> Floats:
    ordered = np.sort(angles_rad)
    return np.diff(ordered, append=ordered[0] + 2 * np.pi)


def _cluster(normals: Floats, axis_km: Floats) -> list[Ints]:
    """Groups alike in plane and altitude, less those too small to be anything but spares."""
    points = np.vstack([normals / np.radians(SAME_PLANE_DEG), axis_km / SAME_ALTITUDE_KM]).T
    # Merging near-identical orbits first keeps the pairs few, however full a plane is.
    cells, cell = np.unique(np.round(points * 8) / 8, axis=0, return_inverse=True)
    pairs = KDTree(cells).query_pairs(1.0, output_type="ndarray").T
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(cells), len(cells)))
    label = connected_components(graph, directed=False)[1][cell.ravel()]
    sizes = np.bincount(label)
    fewest = max(3, np.median(sizes[label]) / 2)
    groups = [np.flatnonzero(label == index) for index in np.flatnonzero(sizes >= fewest)]
    # Satellites on their way up can chain a plane to a parking orbit.
    groups = [g[np.abs(axis_km[g] - np.median(axis_km[g])) < SAME_ALTITUDE_KM] for g in groups]
    return [group for group in groups if len(group) >= fewest]
