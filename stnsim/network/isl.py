"""Find each slot's inter-satellite links (ISLs).

Terminals are given out in a fixed order. Grids have theirs reserved. Held links, between shells and
then within the "held" pool, take from the rest, and the "nearest" pool gets what remains. A pair
becomes a link if both satellites work and stay in sight and in range for the whole slot.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from stnsim.arrays import Floats, Ints, Mask
from stnsim.model.problem import Links
from stnsim.network.geometry import CLEARANCE_KM, rate_share, sight_range_km
from stnsim.network.grids import NO_PAIRS, Grid
from stnsim.network.held import HeldLinks
from stnsim.network.matching import METRE_DECIMALS, first_come
from stnsim.network.terminals import Terminals, pair_keys
from stnsim.orbits.propagation import ATMOSPHERE_KM, EARTH_RADIUS_KM, Track, dot
from stnsim.scenario.schema import Isl

POOL_RANGE_KM = 5000.0
"""The longest link in the pools "nearest" and "held", where no key sets a range."""
_CANDIDATES_PER_TERMINAL, _LEAST_CANDIDATES, _MOST_CANDIDATES = 4, 16, 64
"""In the "nearest" pool a satellite considers only its nearest few, to keep the search linear."""
_HIGHEST_ADVISED_KM = 100_000
"""Neighbours that need a higher orbit than this to see each other are nearly opposite."""


class Wiring(NamedTuple):
    """Which satellites may link with which, by what rule."""

    terminals: Terminals
    spare: Floats
    """Each satellite's terminals that no grid needs."""
    grids: list[Grid]
    between: list[tuple[Ints, Ints]]
    """The satellites on the two sides of each entry of `isl.between`."""
    held: Ints
    """The satellites of the "held" pool."""
    nearest: Ints
    """The satellites of the "nearest" pool."""


class IslNetwork:
    """Gives each slot's ISLs. It takes the slots in order, as links last from one to the next."""

    def __init__(self, settings: Isl, wiring: Wiring, slot_s: float) -> None:
        self.settings, self.wiring, self.slot_s = settings, wiring, slot_s
        self.terminals = terminals = wiring.terminals
        self.pooled = terminals._replace(
            max_range_km=np.nan_to_num(terminals.max_range_km, posinf=POOL_RANGE_KM)
        )
        self.rungs = [NO_PAIRS] * len(wiring.grids)
        self.held = [HeldLinks(sides, terminals) for sides in wiring.between]
        if len(wiring.held):
            self.held.append(HeldLinks((wiring.held, wiring.held), self.pooled))

    def links(self, track: Track, working: Mask) -> Links:
        """The slot's directed links. The second half lists the first half's opposite directions."""
        free = self.wiring.spare * working
        held = self._held(track, free)
        grids = [self._grid(index, track) for index in range(len(self.rungs))]
        pairs = np.hstack([*grids, held, self._nearest(track, free, held)])
        range_km = self.terminals.range_km(track, pairs)
        usable = np.isfinite(range_km) & working[pairs[0]] & working[pairs[1]]
        a, b = pairs.compress(usable, axis=1)
        rate_gbps = np.minimum(self.terminals.rate_gbps[a], self.terminals.rate_gbps[b])
        gbit = rate_gbps * self.slot_s * rate_share(self.settings.budget, range_km[usable])
        return Links(np.append(a, b), np.append(b, a), np.tile(gbit, 2))

    def _grid(self, index: int, track: Track) -> Ints:
        """A grid's pairs, without the rungs that are switched off near the poles."""
        in_plane, cross_plane = self.wiring.grids[index].neighbours(track, self.rungs[index])
        self.rungs[index] = cross_plane
        if (cutoff_deg := self.settings.polar_cutoff_deg) is not None:
            position = track.position_km
            highest_km2 = np.sin(np.radians(cutoff_deg)) ** 2 * dot(position, position)
            polar = (position[2] ** 2 > highest_km2).any(axis=0)
            cross_plane = cross_plane.compress(~polar[cross_plane].any(axis=0), axis=1)
        return np.hstack([in_plane, cross_plane])

    def _held(self, track: Track, free: Floats) -> Ints:
        """The held pairs. All old links take their terminals from `free` before any new one."""
        for group in self.held:
            group.keep(track, free)
        pairs = np.hstack([NO_PAIRS, *(group.pairs for group in self.held)])
        for group in self.held:
            pairs = np.hstack([pairs, group.add(track, free, pairs)])
        return pairs

    def _nearest(self, track: Track, free: Floats, held: Ints) -> Ints:
        """The pairs of the "nearest" pool: the shortest first, while both ends have a terminal."""
        satellites = self.wiring.nearest[free[self.wiring.nearest] > 0]
        if (size := len(satellites)) < 2:
            return NO_PAIRS
        most_km = self.pooled.max_range_km[satellites].max()
        points = track.position_km[:, 0, satellites].T
        wanted = _CANDIDATES_PER_TERMINAL * int(free[satellites].max())
        # One more is asked for, since each satellite is its own nearest.
        candidates = 1 + min(max(wanted, _LEAST_CANDIDATES), _MOST_CANDIDATES)
        _, near = KDTree(points).query(points, candidates, distance_upper_bound=most_km)
        own, near = np.repeat(np.arange(size), candidates), near.ravel()
        found = (near < size) & (near != own)  # The tree gives `size` where none is in range.
        keys = np.minimum(own, near) * size + np.maximum(own, near)
        pairs = satellites[np.array(np.divmod(np.unique(keys[found]), size))]
        pairs = pairs[:, ~np.isin(pair_keys(pairs), pair_keys(held))]
        range_km = self.pooled.range_km(track, pairs)
        shortest_first = np.argsort(range_km.round(METRE_DECIMALS), kind="stable")
        pairs = pairs[:, shortest_first[: np.isfinite(range_km).sum()]]
        return np.asarray(pairs[:, first_come(pairs, free)])


def unreachable_neighbours(grid: Grid, track: Track, most_km: float, key: str) -> Iterator[str]:
    """Yield the reasons why some of a grid's links are missing. `key` is what set the range."""
    position = track.position_km
    for kind, pairs in zip(("in-plane", "cross-plane"), grid.neighbours(track), strict=True):
        range_km = sight_range_km(position, pairs)
        if blocked := np.count_nonzero(np.isinf(range_km)):
            a, b = position[:, :, pairs[0]], position[:, :, pairs[1]]
            cosine = np.nanmin(dot(a, b) / np.sqrt(dot(a, a) * dot(b, b)))
            angle = float(np.arccos(np.clip(cosine, -1, 1)))
            needed_km = CLEARANCE_KM / np.cos(angle / 2) - EARTH_RADIUS_KM
            cure = (
                f"an altitude above {needed_km:,.0f} km"
                if needed_km < _HIGHEST_ADVISED_KM
                else "more satellites"
            )
            yield (
                f"{blocked} of {len(range_km)} pairs of {kind} neighbours cannot see each other at "
                f"the start: the Earth is in the way. They are up to {np.degrees(angle):.0f}° "
                f"apart, and a line of sight {ATMOSPHERE_KM:g} km above the Earth needs {cure}"
            )
        far_km = range_km[np.isfinite(range_km) & (range_km >= most_km)]
        if len(far_km):
            yield (
                f"{len(far_km)} of {len(range_km)} pairs of {kind} neighbours are beyond "
                f"{key} at the start, up to {far_km.max():,.0f} km apart"
            )
