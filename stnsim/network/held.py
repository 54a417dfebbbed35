"""Make links outside any grid, and keep each for as long as it stays in sight and in range.

Free terminals join the satellites that are most alike in place and velocity, as those stay
together longest.
"""

import numpy as np
from scipy.spatial import KDTree

from stnsim.arrays import Floats, Ints
from stnsim.network.grids import NO_PAIRS
from stnsim.network.matching import METRE_DECIMALS, take
from stnsim.network.terminals import Terminals, pair_keys
from stnsim.orbits.propagation import Track

_CANDIDATES = 32
"""Each satellite considers only so many partners, which keeps a large fleet's search linear."""
_LOOK_AHEAD_S = 120.0
"""Pairs are judged this far ahead, so that one that closes goes before one about to part."""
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
        """Make and return new links on `free` terminals, other than the `existing` pairs."""
        one, other = (side[free[side] > 0] for side in self.sides)
        if not len(one) or not len(other):
            return NO_PAIRS
        ahead_km = track.inertial_km[:, 0] + _LOOK_AHEAD_S * track.velocity_km_s
        state = np.vstack([ahead_km, _SPEED_WEIGHT_S * track.velocity_km_s]).T
        near = np.hstack([_most_alike(state, one, other), _most_alike(state, other, one)])
        keys, first = np.unique(pair_keys(near), return_index=True)
        pairs = near[:, first[~np.isin(keys, pair_keys(existing))]]
        in_reach = np.isfinite(self.terminals.range_km(track, pairs))
        pairs = pairs[:, in_reach & (pairs[0] != pairs[1])]
        unlike_km = np.linalg.norm(state[pairs[0]] - state[pairs[1]], axis=1)
        new = take(pairs[:, np.argsort(unlike_km.round(METRE_DECIMALS), kind="stable")], free)
        self.pairs = np.hstack([self.pairs, new])
        return new


def _most_alike(state: Floats, own: Ints, others: Ints) -> Ints:
    """Pair each satellite of `own` with those of `others` whose states are nearest to its own."""
    count = min(_CANDIDATES, len(others))
    _, near = KDTree(state[others]).query(state[own], range(1, count + 1))
    return np.array([np.repeat(own, count), others[near.ravel()]])
