"""Links outside a grid that are kept for as long as they hold."""

import numpy as np
from scipy.spatial import KDTree

from stnsim.arrays import Floats, Ints
from stnsim.network.grids import NO_PAIRS
from stnsim.network.matching import first_come
from stnsim.network.terminals import Terminals, pair_keys
from stnsim.orbits.propagation import Track

_CANDIDATES = 32
_LOOK_AHEAD_S = 120.0
_SPEED_WEIGHT_S = 2000.0
"""A pair that differs by 1 km/s ranks as one 2,000 km further apart."""


class HeldLinks:
    """Joins satellites of one side to those of the other, which may be the same."""

    def __init__(self, sides: tuple[Ints, Ints], terminals: Terminals) -> None:
        self.sides, self.terminals, self.pairs = sides, terminals, NO_PAIRS

    def keep(self, track: Track, free: Floats) -> None:
        """Drop the links that no longer hold. The rest take their terminals from `free`."""
        holds = np.isfinite(self.terminals.range_km(track, self.pairs))
        self.pairs = self.pairs[:, holds & (free[self.pairs] > 0).all(axis=0)]
        free -= np.bincount(self.pairs.ravel(), minlength=len(free))

    def add(self, track: Track, free: Floats, existing: Ints) -> Ints:
        """New links on `free` terminals, those most alike in place and velocity first."""
        one, other = (side[free[side] > 0] for side in self.sides)
        if not len(one) or not len(other):
            return NO_PAIRS
        # Judged a little ahead, so that a pair that closes is preferred to one about to part.
        ahead_km = track.inertial_km[:, 0] + _LOOK_AHEAD_S * track.velocity_km_s
        state = np.vstack([ahead_km, _SPEED_WEIGHT_S * track.velocity_km_s]).T
        near = np.hstack([_likest(state, one, other), _likest(state, other, one)])
        keys, first = np.unique(pair_keys(near), return_index=True)
        pairs = near[:, first[~np.isin(keys, pair_keys(existing))]]
        pairs = pairs[
            :, (pairs[0] != pairs[1]) & np.isfinite(self.terminals.range_km(track, pairs))
        ]
        # To the metre, so that rounding does not choose among the equals of a Walker shell.
        unlike_km = np.linalg.norm(state[pairs[0]] - state[pairs[1]], axis=1).round(3)
        pairs = pairs[:, np.argsort(unlike_km, kind="stable")]
        new = pairs[:, first_come(pairs, free)]
        free -= np.bincount(new.ravel(), minlength=len(free))
        self.pairs = np.hstack([self.pairs, new])
        return new


def _likest(state: Floats, own: Ints, others: Ints) -> Ints:
    count = min(_CANDIDATES, len(others))
    near = KDTree(state[others]).query(state[own], range(1, count + 1))[1]
    return np.array([np.repeat(own, count), others[near.ravel()]])
