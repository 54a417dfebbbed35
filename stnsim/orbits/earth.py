"""Find the point on the WGS84 ellipsoid that lies between a satellite and the Earth's centre."""

import numpy as np

from stnsim.arrays import Floats
from stnsim.orbits.propagation import dot

_FLATTENING = 1 / 298.257223563


def lon_lat_deg(position_km: Floats) -> Floats:
    """The longitude and latitude below positions whose last axis holds x, y and z."""
    x, y, z = np.moveaxis(position_km, -1, 0)
    latitude = np.arctan2(z, np.hypot(x, y) * (1 - _FLATTENING) ** 2)
    return np.stack([np.degrees(np.arctan2(y, x)), np.degrees(latitude)], axis=-1)


def unwrapped(path_deg: Floats) -> Floats:
    """Longitudes that run on past the date line, so that no step of a path jumps by 360°."""
    return np.stack([np.unwrap(path_deg[..., 0], period=360), path_deg[..., 1]], axis=-1)


def vertical(position_km: Floats) -> Floats:
    """The upward direction at the point below. The first axis holds x, y and z."""
    x, y, z = position_km
    normal = np.array([x, y, z / (1 - _FLATTENING) ** 2])
    return np.asarray(normal / np.sqrt(dot(normal, normal)))
