"""Say where the Sun stands and which satellites it lights, by a formula that needs no data file."""

import numpy as np

from stnsim.arrays import Floats, Mask
from stnsim.orbits.earth import vertical
from stnsim.orbits.propagation import EARTH_RADIUS_KM, Track, dot, slot_mean

MEAN_SUN_DEG_PER_DAY = 0.9856474
_J2000_JD = 2451545.0


def mean_sun_deg(julian_date: Floats | float) -> Floats:
    """The Sun's mean longitude, which is the right ascension of the Sun that clocks follow."""
    return np.asarray(280.460 + MEAN_SUN_DEG_PER_DAY * (julian_date - _J2000_JD))


def sun_direction(julian_date: Floats) -> Floats:
    """The Astronomical Almanac's low-precision formula: within 0.02°, in the frame of date."""
    days = julian_date - _J2000_JD
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(
        mean_sun_deg(julian_date) + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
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
    return slot_mean(sunlit(track).astype(np.float64))


def sun_is_up(track: Track, least_deg: float) -> Mask:
    """By instant and satellite: whether the Sun stands this high over the point below."""
    sine = dot(vertical(track.inertial_km), sun_direction(track.julian_date)[:, :, None])
    return np.asarray(sine >= np.sin(np.radians(least_deg)))
