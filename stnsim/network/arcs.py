"""Follow satellites between two instants of a track, without propagating their orbits again.

Gravity and the Earth's rotation give a satellite's acceleration at both instants. One cubic curve
has those positions and accelerations at its ends, and over 30 s it stays within about 2 m of SGP4.
"""

import math
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.orbits.ephemeris import EARTH_REV_PER_DAY
from stnsim.orbits.propagation import MU_KM3_S2, dot

EARTH_RAD_PER_S = EARTH_REV_PER_DAY * math.tau / 86400


class Arcs(NamedTuple):
    """Earth-fixed paths through one step, in which time runs from 0 to 1."""

    coefficients_km: Floats
    """The cubics, by power of the time, axis and arc."""
    length_km: Floats
    """The distance between each arc's ends."""

    @classmethod
    def between(cls, first_km: Floats, last_km: Floats, step_s: float) -> "Arcs":
        """The arcs that join positions `step_s` apart, which are given by axis and satellite."""
        chord_km = last_km - first_km
        velocity_km_s = chord_km / step_s
        first_bend_km = _acceleration_km_s2(first_km, velocity_km_s) * step_s**2
        last_bend_km = _acceleration_km_s2(last_km, velocity_km_s) * step_s**2
        coefficients_km = [
            first_km,
            chord_km - first_bend_km / 3 - last_bend_km / 6,
            first_bend_km / 2,
            (last_bend_km - first_bend_km) / 6,
        ]
        return cls(np.array(coefficients_km), np.sqrt(dot(chord_km, chord_km)))

    def position_km(self, arc: Ints, time: Floats) -> Floats:
        """Points by axis, instant and arc. `time` is by instant and arc, or is one column."""
        start, linear, square, cube = self.coefficients_km.take(arc, axis=2)[:, :, None]
        return np.asarray(start + time * (linear + time * (square + time * cube)))


def _acceleration_km_s2(position_km: Floats, velocity_km_s: Floats) -> Floats:
    """Gravity, plus the centrifugal and Coriolis terms of the rotating frame."""
    spin = EARTH_RAD_PER_S
    found = position_km * (-MU_KM3_S2 / dot(position_km, position_km) ** 1.5)
    found[0] += spin**2 * position_km[0] + 2 * spin * velocity_km_s[1]
    found[1] += spin**2 * position_km[1] - 2 * spin * velocity_km_s[0]
    return np.asarray(found)
