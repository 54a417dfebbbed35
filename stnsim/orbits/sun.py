"""Sunlight and eclipse, with no ephemeris file."""

import numpy as np

from stnsim.arrays import Floats, Mask
from stnsim.orbits.propagation import EARTH_RADIUS_KM, Track, dot


def sun_direction(julian_date: Floats) -> Floats:
    """The Astronomical Almanac's low-precision formula: within 0.02°, in the frame of date."""
    days = julian_date - 2451545.0
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    tilt = np.radians(23.439 - 4e-7 * days)
    sin = np.sin(longitude)
    return np.array([np.cos(longitude), np.cos(tilt) * sin, np.sin(tilt) * sin])


def sunlit(track: Track) -> Mask:
    """By instant and satellite: outside the Earth's shadow, taken as a cylinder."""
    position = track.inertial_km
    sunward_km = dot(position, sun_direction(track.julian_date)[:, :, None])
    return (sunward_km > 0) | (dot(position, position) - sunward_km**2 > EARTH_RADIUS_KM**2)


def sunlit_share(track: Track) -> Floats:
    lit = sunlit(track).astype(np.float64)
    return np.asarray((lit[1:] + lit[:-1]).mean(axis=0) / 2)
