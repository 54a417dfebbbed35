"""Line of sight, and the rate a range allows."""

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.orbits.propagation import ATMOSPHERE_KM, EARTH_RADIUS_KM, dot
from stnsim.scenario.schema import Budget

CLEARANCE_KM = EARTH_RADIUS_KM + ATMOSPHERE_KM
_BLOCK_STATES = 250_000


def sight_range_km(position_km: Floats, pairs: Ints) -> Floats:
    """Each pair's longest range over the instants; infinite if the atmosphere ever parts them."""
    step = max(1, _BLOCK_STATES // position_km.shape[1])
    blocks = np.split(pairs, range(step, pairs.shape[1], step), axis=1)
    return np.concatenate([_sight_range_km(position_km, block) for block in blocks])


def _sight_range_km(position_km: Floats, pairs: Ints) -> Floats:
    a, b = position_km.take(pairs[0], axis=2), position_km.take(pairs[1], axis=2)
    b -= a
    length2, towards = dot(b, b), -dot(a, b)
    # The point of the segment, not of the whole line, that is nearest the Earth's centre.
    along = (towards / np.maximum(length2, 1e-12)).clip(0, 1)
    nearest2 = dot(a, a) - along * (2 * towards - along * length2)
    clear = (nearest2 >= CLEARANCE_KM**2).all(axis=0)
    return np.where(clear, np.sqrt(length2.max(axis=0)), np.inf)


def rate_share(budget: Budget | None, range_km: Floats) -> Floats:
    """Shannon capacity under free-space loss, as a share of that at the reference range."""
    if budget is None:
        return np.ones(len(range_km))
    snr = 10 ** (budget.snr_db / 10)
    gain = (budget.reference_km / np.maximum(range_km, budget.reference_km)) ** 2
    return np.asarray(np.log1p(snr * gain) / np.log1p(snr))
