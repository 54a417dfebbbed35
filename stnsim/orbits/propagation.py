"""Propagate a whole fleet with SGP4 at once, and turn its positions into the Earth-fixed frame.

Vectors keep x, y and z on their first axis, so that each component is contiguous.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from sgp4.api import WGS72, Satrec, SatrecArray
from skyfield.api import load
from skyfield.sgp4lib import theta_GMST1982

from stnsim.arrays import Floats, Mask
from stnsim.inputs.records import Elements, epoch_days
from stnsim.orbits.ephemeris import Ephemeris, Intervals, earth_fixed

EARTH_RADIUS_KM = 6378.137
ATMOSPHERE_KM = 80.0
"""Below this height a satellite has decayed, and a link between two is blocked."""
MU_KM3_S2 = 398600.8
SAMPLE_S = 30.0
"""Geometry is tested at instants at most this far apart."""
SGP4_EPOCH_JD = 2433281.5

_BATCH_STATES = 8_000
"""This many positions are computed in one call, which spreads its overhead and fits in a cache."""
_CEILING_APOGEES = 1.1
"""Long after a decay SGP4 reports success again, at any distance. No true orbit goes this high."""
_DECAY_STEP_S = 10_800
_MOST_DECAY_STEPS = 100
"""A past decay is looked for every three hours, or less often if that would take more steps."""


class Track(NamedTuple):
    """The fleet through one slot. A satellite that has decayed is NaN throughout."""

    position_km: Floats
    """Earth-fixed (ITRS) positions, by axis, instant and satellite."""
    inertial_km: Floats
    """The positions in SGP4's inertial frame, TEME."""
    velocity_km_s: Floats
    """The inertial velocities at the slot's start, by axis and satellite."""
    julian_date: Floats
    """The instants, which are evenly spaced from the slot's start to its end."""
    ephemeris: Ephemeris
    """The samples of this slot and its neighbours, which give the positions between instants."""

    @property
    def flying(self) -> Mask:
        """Which satellites have not decayed by the slot's end."""
        return np.asarray(np.isfinite(self.position_km[0, 0]))

    def of_flying(self, intervals: Intervals) -> Intervals:
        """The intervals without those of the satellites that have decayed."""
        return intervals.where(self.flying[intervals.satellite])


def dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def semi_major_axis_km(elements: Elements) -> float:
    """The mean semi-major axis that SGP4 derives from the elements."""
    model = satrec(elements)
    return float(model.a * model.radiusearthkm)


def satrec(elements: Elements) -> Any:
    """The sgp4 library's model of one orbit."""
    model = Satrec()
    model.sgp4init(
        WGS72,
        "i",
        0,  # The catalogue number plays no part, and large ones would be refused.
        elements.epoch_days,
        elements.bstar,
        0.0,
        0.0,
        elements.eccentricity,
        math.radians(elements.perigee_deg),
        math.radians(elements.inclination_deg),
        math.radians(elements.mean_anomaly_deg),
        elements.mean_motion_rev_per_day * math.tau / 1440,
        math.radians(elements.raan_deg),
    )
    return model


@cache
def _timescale() -> Any:
    return load.timescale(builtin=True)


def _ceiling_km(model: Any) -> float:
    return float(_CEILING_APOGEES * model.a * model.radiusearthkm * (1 + model.ecco))


class Fleet:
    """All satellites of a scenario. Times are in seconds from its start."""

    def __init__(
        self,
        satellites: Sequence[Elements],
        start: datetime,
        later_sets: Sequence[tuple[int, Elements]] = (),
    ) -> None:
        """`later_sets` are further element sets, in order of time, each with its satellite's index.

        At each instant a satellite flies by the set whose epoch is nearest.
        """
        models = [satrec(one) for one in satellites]
        self.models, self.start = SatrecArray(models), start
        self.axis_km = np.array([model.a * model.radiusearthkm for model in models])
        self.epoch_s = (
            np.array([one.epoch_days for one in satellites]) - epoch_days(start)
        ) * 86400
        self._ceiling_km = np.array([_ceiling_km(model) for model in models])
        self._midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        self._later = [(index, satrec(one)) for index, one in later_sets]
        # For each later set: from when and until when it is the nearest, and its epoch.
        self._spans_s = np.full((len(later_sets), 3), np.inf)
        latest: dict[int, int] = {}
        for row, (index, one) in enumerate(later_sets):
            epoch_s = (one.epoch_days - epoch_days(start)) * 86400
            before_s = self._spans_s[latest[index], 2] if index in latest else self.epoch_s[index]
            self._spans_s[row] = (before_s + epoch_s) / 2, np.inf, epoch_s
            if index in latest:
                self._spans_s[latest[index], 1] = self._spans_s[row, 0]
            latest[index] = row
            _, model = self._later[row]
            self._ceiling_km[index] = max(self._ceiling_km[index], _ceiling_km(model))

    def age_s(self, end_s: float) -> Floats:
        """The furthest that each satellite flies from the epoch of the set in use."""
        first_until_s, age_s = np.full(len(self), end_s, float), np.abs(self.epoch_s)
        for (index, _), (from_s, until_s, epoch_s) in zip(self._later, self._spans_s, strict=True):
            if from_s < end_s:
                first_until_s[index] = min(first_until_s[index], from_s)
                age_s[index] = max(age_s[index], epoch_s - from_s, min(until_s, end_s) - epoch_s)
        return np.asarray(np.maximum(age_s, np.abs(first_until_s - self.epoch_s)))

    def __len__(self) -> int:
        return len(self.axis_km)

    def _days(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Whole days since the start's midnight, and seconds into the day."""
        return np.divmod(time_s + (self.start - self._midnight).total_seconds(), 86400)

    def _inertial(self, time_s: Floats) -> tuple[Floats, Floats, Mask, Floats]:
        """The positions, the velocities, which satellites still fly, and the Julian dates."""
        days, seconds = self._days(time_s)
        whole = SGP4_EPOCH_JD + epoch_days(self._midnight) + days
        code, position, velocity = self.models.sgp4(whole, seconds / 86400)
        from_s, until_s, _ = self._spans_s.T
        for row in np.flatnonzero((from_s <= time_s.max()) & (until_s > time_s.min())):
            index, model = self._later[row]
            when = (from_s[row] <= time_s) & (time_s < until_s[row])
            states = model.sgp4_array(whole[when], seconds[when] / 86400)
            code[index, when], position[index, when], velocity[index, when] = states
        position = np.ascontiguousarray(position.T)
        squared = dot(position, position)
        flying = (squared > (EARTH_RADIUS_KM + ATMOSPHERE_KM) ** 2) & (
            squared < self._ceiling_km**2
        )
        return position, velocity.T, flying & (code.T == 0), whole + seconds / 86400

    def _sidereal_rad(self, time_s: Floats) -> Floats:
        days, seconds = self._days(time_s)
        day = self.start
        time = _timescale().utc(day.year, day.month, day.day + days.astype(int), 0, 0, seconds)
        return np.asarray(theta_GMST1982(time.whole, time.ut1_fraction)[0])

    def decayed_by(self, time_s: float) -> Mask:
        """Which objects SGP4 fails on at some time between their epoch and `time_s`."""
        first_s = min(self.epoch_s.min(), time_s)
        steps = min(_MOST_DECAY_STEPS, 1 + int((time_s - first_s) / _DECAY_STEP_S))
        instants = np.linspace(time_s, first_s, steps)
        decayed = np.zeros(len(self), bool)
        for instant in instants:
            _, _, flying, _ = self._inertial(np.array([instant]))
            decayed |= ~flying[0] & ((instant >= self.epoch_s) | (instant == time_s))
        return decayed

    def tracks(self, slot_s: float) -> Iterator[Track]:
        """Yield the fleet's track through each slot in turn, without end."""
        steps = math.ceil(slot_s / SAMPLE_S)
        batch = max(1, _BATCH_STATES // (steps * len(self)))
        alive = ~self.decayed_by(0.0)
        for first in count(0, batch):
            time_s = np.arange(first * steps, (first + batch) * steps + 1) * slot_s / steps
            inertial, velocity, flying, julian_date = self._inertial(time_s)
            sidereal_rad = self._sidereal_rad(time_s)
            fixed = earth_fixed(inertial, sidereal_rad[:, None])
            ephemeris = Ephemeris(first, slot_s, steps, inertial, flying, sidereal_rad, julian_date)
            for at in range(0, batch * steps, steps):
                span = slice(at, at + steps + 1)
                alive = alive & flying[span].all(axis=0)
                vectors = fixed[:, span], inertial[:, span], velocity[:, at]
                position, teme, speed = (
                    v if alive.all() else np.where(alive, v, np.nan) for v in vectors
                )
                yield Track(position, teme, speed, julian_date[span], ephemeris)
