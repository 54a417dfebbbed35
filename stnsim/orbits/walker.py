"""Walker Star and Delta shells as SGP4 elements, numbered plane by plane."""

import math

import numpy as np

from stnsim.inputs.records import Elements
from stnsim.orbits.propagation import EARTH_RADIUS_KM, MU_KM3_S2, satrec
from stnsim.scenario.schema import WalkerShell


def walker_elements(shell: WalkerShell, name: str, epoch_days: float) -> list[Elements]:
    per_plane = shell.satellites // shell.planes
    spread_deg = 180 if shell.kind == "walker-star" else 360
    template = _circular(shell, epoch_days)
    return [
        template._replace(
            name=f"{name}-{plane}-{place}",
            raan_deg=(shell.raan_deg + spread_deg * plane / shell.planes) % 360,
            mean_anomaly_deg=360
            * (place / per_plane + shell.phasing * plane / shell.satellites)
            % 360,
        )
        for plane in range(shell.planes)
        for place in range(per_plane)
    ]


def _circular(shell: WalkerShell, epoch_days: float) -> Elements:
    """An orbit whose mean radius under SGP4 is the one asked for; Kepler's law misses by km."""
    radius_km = EARTH_RADIUS_KM + shell.altitude_km
    motion = math.sqrt(MU_KM3_S2 / radius_km**3) * 86400 / math.tau
    orbit = Elements("", -1, epoch_days, motion, 0.0, shell.inclination_deg, 0.0, 0.0, 0.0, 0.0)
    for _ in range(2):
        model, period_min = satrec(orbit), 1440 / orbit.mean_motion_rev_per_day
        flown = [model.sgp4_tsince(period_min * k / 32)[1] for k in range(32)]
        excess = float(np.linalg.norm(flown, axis=1).mean()) / radius_km
        orbit = orbit._replace(mean_motion_rev_per_day=orbit.mean_motion_rev_per_day * excess**1.5)
    return orbit
