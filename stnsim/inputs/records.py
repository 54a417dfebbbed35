"""This module defines the records that the readers return, whatever the file's format."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints

SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)


class Elements(NamedTuple):
    """One object's SGP4 mean elements."""

    name: str
    catalogue_number: int
    """-1 where there is none."""
    epoch_days: float
    """Since SGP4_EPOCH."""
    mean_motion_rev_per_day: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar: float

    def checked(self) -> "Elements":
        """SGP4 itself would take nonsense without a word."""
        ranges = {
            "mean_motion_rev_per_day": (0.01, 20),
            "eccentricity": (0, 0.9999999),
            "inclination_deg": (0, 180),
            "raan_deg": (-360, 360),
            "perigee_deg": (-360, 360),
            "mean_anomaly_deg": (-360, 360),
            "bstar": (-1000, 1000),
            "catalogue_number": (-1, 10**12),
        }
        for field, (low, high) in ranges.items():
            if not low <= getattr(self, field) <= high:
                raise ValueError(f"{field} {getattr(self, field):g} is outside {low}..{high}")
        if not 0 < self.epoch_days < 250 * 365:
            raise ValueError("the epoch is outside the years 1950 to 2199")
        return self


class Trace(NamedTuple):
    """Data generated, in order of time."""

    time_s: Floats
    """Since the run's start."""
    satellite: Ints
    gbit: Floats
    workload: Ints | None = None
    """Each row's workload, by index. None stands for the first in every row."""

    def of_workload(self, index: int) -> "Trace":
        workload = np.zeros_like(self.satellite) if self.workload is None else self.workload
        rows = workload == index
        return Trace(self.time_s[rows], self.satellite[rows], self.gbit[rows], workload[rows])


def epoch_days(moment: datetime) -> float:
    return (moment - SGP4_EPOCH).total_seconds() / 86400
