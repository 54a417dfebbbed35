"""A run stores a histogram for each slot, and this module sums them over the whole run.

Every value is weighted by the volume of data that had it. Whole tasks are given equal weights.
"""

import math
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, sums
from stnsim.store.reader import StoredRun

_QUANTILE_TOLERANCE = 1e-12
"""A cumulative volume that misses a quantile by this share is taken to reach it."""
_DELAY_DECIMALS = 1
"""Delays vary continuously, so they are binned to 0.1 ms to keep the histogram small."""
_DECIMALS = 6
"""Other values are rounded only to merge those that differ by rounding error."""


class Histogram(NamedTuple):
    values: Floats
    """The distinct values, in ascending order."""
    gbit: Floats
    mean: float

    def quantile(self, share: float) -> float:
        """The least value that so much of the volume does not exceed."""
        if not len(self.values):
            return math.nan
        below = np.cumsum(self.gbit)
        wanted_gbit = share * below[-1] * (1 - _QUANTILE_TOLERANCE)
        return float(self.values[np.searchsorted(below, wanted_gbit)])


def equally_weighted(values: Floats, gbit_each: float = 1.0) -> Histogram:
    levels, counts = np.unique(values, return_counts=True)
    mean = float(values.mean()) if len(values) else math.nan
    return Histogram(levels, counts.astype(np.float64) * gbit_each, mean)


def histogram(run: StoredRun, group: str, workload: int | None = None) -> Histogram:
    levels, volume, moment = np.empty(0), np.empty(0), 0.0
    decimals = _DELAY_DECIMALS if group.endswith("delay_ms") else _DECIMALS
    columns = ["value", "gbit"]
    if workload is not None:
        columns.append("workload_index")
    for values, gbit, *owner in run.blocks(*(f"{group}/{name}" for name in columns)):
        if owner:
            values, gbit = values[owner[0] == workload], gbit[owner[0] == workload]
        moment += float(values @ gbit)
        levels, level = np.unique(np.append(levels, values.round(decimals)), return_inverse=True)
        volume = sums(level, np.append(volume, gbit), len(levels))
    return Histogram(levels, volume, moment / float(volume.sum()) if len(volume) else math.nan)
