"""Coastlines, and points and arcs on the map."""

import json
from functools import cache

import numpy as np

from stnsim import bundled
from stnsim.arrays import Floats

_FLATTENING = 1 / 298.257223563


@cache
def land() -> list[list[Floats]]:
    """Natural Earth's land as polygons of [longitude, latitude] rings, from TopoJSON."""
    topology = json.loads((bundled.DATA / "land-110m.json").read_text())
    scale, shift = (topology["transform"][key] for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    return [
        [np.vstack([arcs[k] if k >= 0 else arcs[~k][::-1] for k in ring]) for ring in polygon]
        for geometry in topology["objects"]["land"]["geometries"]
        for polygon in geometry["arcs"]
    ]


def lon_lat_deg(position_km: Floats) -> Floats:
    """Where the line to the Earth's centre meets the ellipsoid. The last axis holds x, y and z."""
    x, y, z = np.moveaxis(position_km, -1, 0)
    latitude = np.arctan2(z, np.hypot(x, y) * (1 - _FLATTENING) ** 2)
    return np.stack([np.degrees(np.arctan2(y, x)), np.degrees(latitude)], axis=-1)


def unwrapped(path_deg: Floats) -> Floats:
    """Longitudes that run on past the date line, for a map that draws a copy on either side."""
    return np.stack([np.unwrap(path_deg[..., 0], period=360), path_deg[..., 1]], axis=-1)


def arcs_deg(start_km: Floats, end_km: Floats) -> Floats:
    """The ground tracks of straight links, which are great circles."""
    along = np.linspace(0, 1, 25)[:, None]
    return unwrapped(lon_lat_deg(start_km[:, None] * (1 - along) + end_km[:, None] * along))


def outline_deg(ring_deg: Floats) -> Floats:
    """A closed ring ready to fill on a flat map; one that circles a pole takes the pole in."""
    ring = unwrapped(ring_deg)
    if abs(ring[-1, 0] - ring[0, 0]) < 180:
        return ring
    pole = np.copysign(90, ring[:, 1].mean())
    return np.vstack([ring, [[ring[-1, 0], pole], [ring[0, 0], pole]]])


def circle_deg(centre_km: Floats, angle_rad: float) -> Floats:
    up = centre_km / np.linalg.norm(centre_km)
    across = np.linalg.svd(up[None])[2][1:]
    turn = np.linspace(0, 2 * np.pi, 181)
    rim = np.column_stack([np.cos(turn), np.sin(turn)]) @ across
    return lon_lat_deg(np.cos(angle_rad) * up + np.sin(angle_rad) * rim)
