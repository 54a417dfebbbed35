"""Say where the Sun stands and which satellites it lights, by a formula that needs no data file."""

from collections.abc import Callable

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.orbits.earth import vertical
from stnsim.orbits.ephemeris import Arcs, Ephemeris, Intervals
from stnsim.orbits.propagation import EARTH_RADIUS_KM, dot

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


def eclipses(ephemeris: Ephemeris) -> list[Intervals]:
    """For each slot, when satellites are in the Earth's shadow, which is taken as a cylinder."""
    # Seen from the Earth's centre, the shadow's edge lies at an angle with this cosine to the Sun.
    edge = -np.sqrt((1 - (EARTH_RADIUS_KM / ephemeris.radius_km) ** 2).clip(0))

    def depth(direction: Floats, sun: Floats, edge: Floats) -> Floats:
        return edge - dot(direction, sun)

    arcs = _where_positive(ephemeris, ephemeris.arcs(), depth, edge)
    return ephemeris.by_slot(arcs, np.zeros(len(arcs.start)))


def in_daylight(ephemeris: Ephemeris, arcs: Arcs, least_deg: float) -> Arcs:
    """The parts of whole steps in which the Sun stands this high over the point below."""

    def height(direction: Floats, sun: Floats, least: Floats) -> Floats:
        return dot(vertical(direction), sun) - least

    least = np.full(ephemeris.flying.shape, np.sin(np.radians(least_deg)))
    return _where_positive(ephemeris, arcs, height, least)


def _where_positive(
    ephemeris: Ephemeris,
    arcs: Arcs,
    measure: Callable[[Floats, Floats, Floats], Floats],
    threshold: Floats,
) -> Arcs:
    """The parts of whole steps on which a measure is positive.

    The measure takes the directions of satellite and Sun, and a threshold, which is sampled by
    instant and satellite. It must change by no more than the angle that the satellite covers.
    """
    sun = sun_direction(ephemeris.julian_date)[:, :, None]

    def at(satellite: Ints, instant: Floats) -> Floats:
        return measure(
            ephemeris.inertial_direction(satellite, instant),
            ephemeris.interpolate(sun, np.zeros_like(satellite), instant),
            ephemeris.interpolate(threshold, satellite, instant),
        )

    sampled, step = measure(ephemeris.direction, sun, threshold), arcs.start.astype(np.int64)
    at_start, at_end = sampled[step, arcs.satellite], sampled[step + 1, arcs.satellite]
    may_change = (np.abs(at_start + at_end) <= ephemeris.step_rad) | (at_start * at_end <= 0)
    suspects = np.flatnonzero(may_change)
    parts, parent = arcs.cut(
        suspects, lambda which, instant: at(arcs.satellite[suspects[which]], instant)
    )
    positive, unsure = at_start[parent] > 0, may_change[parent]
    positive[unsure] = at(parts.satellite[unsure], parts.middle[unsure]) > 0
    return parts.where(positive)
