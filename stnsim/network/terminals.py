"""Describe the terminals with which satellites link to each other.

A terminal limits a link's range and rate, and must acquire its partner before it carries data.
"""

from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.model.problem import Links
from stnsim.network.geometry import sight_range_km
from stnsim.orbits.propagation import Track

_LEAST_SHARE = 1e-9
"""A link that is acquired for less of a slot than this is left over from rounding."""


class Terminals(NamedTuple):
    """Each satellite's terminals. A link has the lesser range and rate of its two ends."""

    number: Floats
    max_range_km: Floats
    """The range is infinite where no key limits it."""
    rate_gbps: Floats

    def range_km(self, track: Track, pairs: Ints) -> Floats:
        """Each pair's longest range in the slot, or infinity if it is ever out of reach."""
        range_km = sight_range_km(track.position_km, pairs)
        return np.where(range_km < self.max_range_km[pairs].min(axis=0), range_km, np.inf)


def pair_keys(pairs: Ints) -> Ints:
    """One number for each pair, which is the same whichever end comes first."""
    return np.asarray(pairs.min(axis=0).astype(np.int64) << 32 | pairs.max(axis=0))


class Acquisition:
    """Withholds each new link's capacity until it is acquired. Takes the slots in order."""

    def __init__(self, acquisition_s: float, slot_s: float) -> None:
        self.acquisition_s, self.slot_s = acquisition_s, slot_s
        self.keys: Ints | None = None
        """The last slot's pairs. The first slot has none, and its links count as acquired."""
        self.left_s: Floats = np.empty(0)
        """How much longer each of those pairs needs."""

    def acquired(self, links: Links) -> Links:
        """The links with what capacity they have once acquired. `links` lists both directions."""
        if not self.acquisition_s:
            return links
        keys = pair_keys(np.array([links.source, links.target])[:, : len(links) // 2])
        left_s = np.zeros(len(keys))
        if self.keys is not None:
            left_s += self.acquisition_s
            _, now, before = np.intersect1d(keys, self.keys, return_indices=True)
            left_s[now] = self.left_s[before]
        self.keys, self.left_s = keys, np.maximum(left_s - self.slot_s, 0)
        share = np.tile(1 - left_s / self.slot_s, 2)
        return Links(links.source, links.target, links.gbit * share).where(share > _LEAST_SHARE)
