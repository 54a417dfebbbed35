"""Confidence intervals."""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit


def mean_and_interval(values: Any) -> tuple[float, float]:
    """The mean, and half the width of its 95% interval by Student's t (NaN for a single value)."""
    count = len(values)
    if count < 2:
        return float(values[0]), math.nan
    spread = np.std(values, ddof=1) / math.sqrt(count)
    return float(np.mean(values)), float(stdtrit(count - 1, 0.975) * spread)
