"""Tell land from sea, on Natural Earth's map at 1:110 million.

The crossings of the coasts with many meridians are sorted once. A point is then placed by counting
the crossings between it and the North Pole, which takes two binary searches.
"""

import json
from functools import cache

import numpy as np

from stnsim import bundled
from stnsim.arrays import Floats, Mask
from stnsim.orbits.earth import unwrapped

_MERIDIANS = 7200
"""These lie some 5 km apart at most, which is finer than the coastlines are drawn."""
_STRIDE_DEG = 200.0
"""The meridians are laid end to end on one axis, this far apart, so that none overlaps the next."""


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


def is_land(point_deg: Floats) -> Mask:
    """Which points are on land. Their last axis is [longitude, latitude].

    The North Pole is at sea, so a point is on land if its meridian crosses an odd number of coasts
    on the way there. That also holds for Antarctica, whose coast circles the other pole.
    """
    meridian = np.floor(_in_meridians(point_deg[..., 0])) % _MERIDIANS
    at_pole = np.searchsorted(_crossings(), meridian * _STRIDE_DEG)
    at_point = np.searchsorted(_crossings(), _on_axis(meridian, point_deg[..., 1]))
    return np.asarray((at_point - at_pole) % 2 == 1)


def _in_meridians(longitude_deg: Floats) -> Floats:
    """Meridian k runs through the middle of the strip from k to k + 1."""
    return (longitude_deg + 180) * (_MERIDIANS / 360)


def _on_axis(meridian: Floats, latitude_deg: Floats) -> Floats:
    return meridian * _STRIDE_DEG + (90 - latitude_deg)


@cache
def _crossings() -> Floats:
    """Every crossing of a coast and a meridian, in order along the axis."""
    rings = [unwrapped(ring) for polygon in land() for ring in polygon]
    start, end = np.vstack([ring[:-1] for ring in rings]), np.vstack([ring[1:] for ring in rings])
    start_x, end_x = _in_meridians(start[:, 0]) - 0.5, _in_meridians(end[:, 0]) - 0.5
    first = np.ceil(np.minimum(start_x, end_x))
    crossed = (np.ceil(np.maximum(start_x, end_x)) - first).astype(np.int64)
    edge = np.repeat(np.arange(len(crossed)), crossed)
    meridian = first[edge] + np.arange(len(edge)) - (np.cumsum(crossed) - crossed)[edge]
    along = (meridian - start_x[edge]) / (end_x - start_x)[edge]
    latitude_deg = start[edge, 1] + along * (end - start)[edge, 1]
    return np.sort(_on_axis(meridian % _MERIDIANS, latitude_deg))
