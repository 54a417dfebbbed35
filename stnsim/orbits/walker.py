"""Generate the SGP4 elements of Walker, sun-synchronous and geostationary shells.

SGP4 reads elements as mean values of its own theory, so textbook values would miss the orbit that
was asked for. Each value is therefore corrected, by fixed-point iteration, until SGP4 flies it.
"""

import math
from datetime import timedelta

import numpy as np

from stnsim.arrays import Floats
from stnsim.inputs.records import SGP4_EPOCH, Elements
from stnsim.orbits.ephemeris import EARTH_REV_PER_DAY
from stnsim.orbits.propagation import (
    EARTH_RADIUS_KM,
    MU_KM3_S2,
    SGP4_EPOCH_JD,
    Fleet,
    satrec,
)
from stnsim.orbits.sun import MEAN_SUN_DEG_PER_DAY, mean_sun_deg
from stnsim.scenario.schema import GeostationaryShell, SunSynchronousShell, WalkerShell

_CORRECTIONS = 2
"""A first guess at a radius or a longitude is close, and each correction gains several digits."""
_INCLINATION_CORRECTIONS = 4
_FIRST_INCLINATION_DEG = 120.0
"""Every sun-synchronous orbit is retrograde. This guess may be far off, so it takes more steps."""
_RADIUS_SAMPLES = 32
"""An orbit's mean radius is taken over this many points."""
_DEG_PER_HOUR = 15


def walker_elements(
    shell: WalkerShell | SunSynchronousShell, name: str, epoch_days: float
) -> list[Elements]:
    """The shell's satellites, plane by plane."""
    per_plane = shell.satellites // shell.planes
    spread_deg = 180 if shell.is_star else 360
    if isinstance(shell, WalkerShell):
        template = _circular(shell.altitude_km, shell.inclination_deg, epoch_days)
        first_raan_deg = shell.raan_deg
    else:
        template = _sun_synchronous(shell.altitude_km, epoch_days)
        noon_deg = float(mean_sun_deg(SGP4_EPOCH_JD + epoch_days))
        first_raan_deg = noon_deg + _DEG_PER_HOUR * (shell.ltan_h - 12)
    return [
        template._replace(
            name=f"{name}-{plane}-{place}",
            raan_deg=(first_raan_deg + spread_deg * plane / shell.planes) % 360,
            mean_anomaly_deg=360
            * (place / per_plane + shell.phasing * plane / shell.satellites)
            % 360,
        )
        for plane in range(shell.planes)
        for place in range(per_plane)
    ]


def geostationary_elements(
    shell: GeostationaryShell, name: str, epoch_days: float
) -> list[Elements]:
    """Orbits that SGP4 puts at their longitudes at the start, and again a day later."""
    start, wanted_deg = SGP4_EPOCH + timedelta(days=epoch_days), np.array(shell.longitudes_deg)
    anomaly_deg, rev_per_day = (
        np.zeros(len(wanted_deg)),
        np.full(len(wanted_deg), EARTH_REV_PER_DAY),
    )

    def orbits() -> list[Elements]:
        rows = enumerate(zip(rev_per_day.tolist(), anomaly_deg.tolist(), strict=True))
        return [
            Elements(f"{name}-{k}", -1, epoch_days, motion, 0.0, 0.0, 0.0, 0.0, anomaly, 0.0)
            for k, (motion, anomaly) in rows
        ]

    def east_deg(days: int) -> Floats:
        """How far east of its longitude each satellite is, so many days after the start."""
        x, y, _ = next(Fleet(orbits(), start + timedelta(days)).tracks(1.0)).position_km[:, 0]
        return np.asarray((np.degrees(np.arctan2(y, x)) - wanted_deg + 180) % 360 - 180)

    for _ in range(_CORRECTIONS):
        anomaly_deg = (anomaly_deg - east_deg(0)) % 360
        rev_per_day = rev_per_day - east_deg(1) / 360
    return orbits()


def _sun_synchronous(altitude_km: float, epoch_days: float) -> Elements:
    """The orbit whose node SGP4 turns with the mean Sun. That rate is nearly linear in cos i."""
    wanted_rad_per_min = math.radians(MEAN_SUN_DEG_PER_DAY) / 1440
    orbit = _circular(altitude_km, _FIRST_INCLINATION_DEG, epoch_days)
    for _ in range(_INCLINATION_CORRECTIONS):
        cosine = math.cos(math.radians(orbit.inclination_deg))
        cosine *= wanted_rad_per_min / satrec(orbit).nodedot
        orbit = _circular(altitude_km, math.degrees(math.acos(max(cosine, -1))), epoch_days)
    return orbit


def _circular(altitude_km: float, inclination_deg: float, epoch_days: float) -> Elements:
    """An orbit whose mean radius under SGP4 is the one asked for; Kepler's law misses by km."""
    radius_km = EARTH_RADIUS_KM + altitude_km
    motion = math.sqrt(MU_KM3_S2 / radius_km**3) * 86400 / math.tau
    orbit = Elements("", -1, epoch_days, motion, 0.0, inclination_deg, 0.0, 0.0, 0.0, 0.0)
    for _ in range(_CORRECTIONS):
        model, period_min = satrec(orbit), 1440 / orbit.mean_motion_rev_per_day
        flown = [
            model.sgp4_tsince(period_min * k / _RADIUS_SAMPLES)[1] for k in range(_RADIUS_SAMPLES)
        ]
        excess = float(np.linalg.norm(flown, axis=1).mean()) / radius_km
        orbit = orbit._replace(mean_motion_rev_per_day=orbit.mean_motion_rev_per_day * excess**1.5)
    return orbit
