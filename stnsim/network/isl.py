"""Inter-satellite links: grids within shells, and nearest neighbours for fleets without one."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from stnsim.arrays import Floats, Ints, Mask
from stnsim.network.geometry import CLEARANCE_KM, rate_share, sight_range_km
from stnsim.network.grids import NO_PAIRS, Grid
from stnsim.network.matching import first_come
from stnsim.offload.problem import Links
from stnsim.orbits.propagation import ATMOSPHERE_KM, EARTH_RADIUS_KM, Track, dot
from stnsim.scenario.schema import Isl

NEAREST_RANGE_KM = 5000.0
CANDIDATES_PER_TERMINAL = 4


class IslNetwork:
    def __init__(self, settings: Isl, grids: Sequence[Grid], nearest: Ints, slot_s: float) -> None:
        self.settings, self.grids, self.nearest = settings, grids, nearest
        self.full_gbit = settings.rate_gbps * slot_s

    def links(self, track: Track, working: Mask) -> Links:
        """The first half of the links, reversed, is the second half."""
        found = [self._grid(grid, track, working) for grid in self.grids]
        found.append(self._nearest(track, self.nearest[working[self.nearest]]))
        a, b = np.hstack([pairs for pairs, _ in found])
        range_km = np.concatenate([range_km for _, range_km in found])
        gbit = self.full_gbit * rate_share(self.settings.budget, range_km)
        return Links(np.append(a, b), np.append(b, a), np.tile(gbit, 2))

    def _grid(self, grid: Grid, track: Track, working: Mask) -> tuple[Ints, Floats]:
        in_plane, cross_plane = grid.neighbours(track)
        position = track.position_km
        if (cutoff_deg := self.settings.polar_cutoff_deg) is not None:
            bound = np.sin(np.radians(cutoff_deg)) ** 2 * dot(position, position)
            polar = (position[2] ** 2 > bound).any(axis=0)
            cross_plane = cross_plane.compress(~polar[cross_plane].any(axis=0), axis=1)
        pairs = np.hstack([in_plane, cross_plane])
        range_km = sight_range_km(position, pairs)
        usable = range_km < (self.settings.max_range_km or np.inf)
        usable &= working[pairs[0]] & working[pairs[1]]
        return pairs.compress(usable, axis=1), range_km[usable]

    def _nearest(self, track: Track, satellites: Ints) -> tuple[Ints, Floats]:
        """Shortest links first, while both ends have a terminal free."""
        terminals, size = self.settings.terminals, len(satellites)
        if size < 2 or not terminals:
            return NO_PAIRS, np.empty(0)
        most_km = self.settings.max_range_km or NEAREST_RANGE_KM
        points = track.position_km[:, 0, satellites].T
        candidates = 1 + max(16, CANDIDATES_PER_TERMINAL * terminals)
        near = KDTree(points).query(points, candidates, distance_upper_bound=most_km)[1].ravel()
        own = np.repeat(np.arange(size), candidates)
        keys = (np.minimum(own, near) * size + np.maximum(own, near))[(near < size) & (near != own)]
        pairs = satellites[np.array(np.divmod(np.unique(keys), size))]
        range_km = sight_range_km(track.position_km, pairs)
        # To the metre, so that rounding does not choose among the equal ranges of a Walker shell.
        order = np.argsort(range_km.round(3), kind="stable")[: np.count_nonzero(range_km < most_km)]
        order = order[first_come(pairs[:, order], np.full(satellites.max() + 1, float(terminals)))]
        return pairs[:, order], range_km[order]


def unreachable_neighbours(grid: Grid, track: Track, settings: Isl) -> Iterator[str]:
    """Why some of a grid's links do not exist in this slot."""
    position = track.position_km
    for kind, pairs in zip(("in-plane", "cross-plane"), grid.neighbours(track), strict=True):
        range_km = sight_range_km(position, pairs)
        if blocked := np.count_nonzero(np.isinf(range_km)):
            a, b = position[:, :, pairs[0]], position[:, :, pairs[1]]
            cosine = np.nanmin(dot(a, b) / np.sqrt(dot(a, a) * dot(b, b)))
            angle = float(np.arccos(np.clip(cosine, -1, 1)))
            needed_km = CLEARANCE_KM / np.cos(angle / 2) - EARTH_RADIUS_KM
            cure = (
                f"an altitude above {needed_km:,.0f} km" if needed_km < 1e5 else "more satellites"
            )
            yield (
                f"{blocked} of {len(range_km)} pairs of {kind} neighbours cannot see each other at "
                f"the start: the Earth is in the way. They are up to {np.degrees(angle):.0f}° "
                f"apart, and a line of sight {ATMOSPHERE_KM:g} km above the Earth needs {cure}"
            )
        far_km = range_km[np.isfinite(range_km) & (range_km >= (settings.max_range_km or np.inf))]
        if len(far_km):
            yield (
                f"{len(far_km)} of {len(range_km)} pairs of {kind} neighbours are beyond "
                f"isl.max_range_km at the start, up to {far_km.max():,.0f} km apart"
            )
