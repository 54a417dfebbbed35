"""A distribution over a whole run, summed from those of its slots."""

import math
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, sums
from stnsim.store.reader import StoredRun


class Histogram(NamedTuple):
    values: Floats
    """In order."""
    gbit: Floats
    mean: float

    def quantile(self, share: float) -> float:
        """The least value that so much of the volume does not exceed."""
        if not len(self.values):
            return math.nan
        below = np.cumsum(self.gbit)
        return float(self.values[np.searchsorted(below, share * below[-1] * (1 - 1e-12))])


def histogram(run: StoredRun, group: str, workload: int | None = None) -> Histogram:
    levels, volume, moment = np.empty(0), np.empty(0), 0.0
    decimals = 1 if group.endswith("delay_ms") else 6
    columns = ["value", "gbit", *(["workload_index"] * (workload is not None))]
    for values, gbit, *owner in run.blocks(*(f"{group}/{name}" for name in columns)):
        if owner:
            values, gbit = values[owner[0] == workload], gbit[owner[0] == workload]
        moment += float(values @ gbit)
        levels, level = np.unique(np.append(levels, values.round(decimals)), return_inverse=True)
        volume = sums(level, np.append(volume, gbit), len(levels))
    return Histogram(levels, volume, moment / float(volume.sum()) if len(volume) else math.nan)
