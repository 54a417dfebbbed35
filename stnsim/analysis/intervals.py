"""A mean over repeated runs is reported with its 95% confidence interval."""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

_UPPER_QUANTILE = 0.975
"""A two-sided 95% interval leaves 2.5% above it."""


def mean_and_interval(values: Any) -> tuple[float, float]:
    """The mean, and half the width of its 95% interval by Student's t (NaN for a single value)."""
    count = len(values)
    if count < 2:
        return float(values[0]), math.nan
    standard_error = np.std(values, ddof=1) / math.sqrt(count)
    return float(np.mean(values)), float(stdtrit(count - 1, _UPPER_QUANTILE) * standard_error)
