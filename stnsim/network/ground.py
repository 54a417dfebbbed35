"""Satellite-to-ground links: which pairs in view get antennas, and what they can carry."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from stnsim.arrays import Floats, Ints, Mask
from stnsim.model.problem import Links
from stnsim.network.geometry import rate_share
from stnsim.network.matching import first_come
from stnsim.network.sky import Sightings, Sky, per_station, require_room, site_km, station_km
from stnsim.scenario.schema import Ground, Station

__all__ = ["GroundNetwork", "per_station", "site_km", "station_km"]


class GroundNetwork:
    """Remembers the last links, for the handover rule."""

    def __init__(self, settings: Ground, stations: Sequence[Station], slot_s: float) -> None:
        self.settings, self.sky = settings, Sky(settings, stations)
        self.full_gbit = per_station(stations, "rate_gbps", settings.rate_gbps) * slot_s
        self.antennas = per_station(stations, "antennas", settings.antennas)
        self.held: Ints = np.empty(0, np.int64)

    def links(self, position_km: Floats, working: Mask, open_stations: Mask) -> Links:
        if self.settings.partial_slots:
            return self._partial_links(position_km, working, open_stations)
        seen = self._served(self.sky.throughout(position_km), working, open_stations)
        share = rate_share(self.settings.budget, seen.range_km)
        return Links(seen.satellite, seen.station, self.full_gbit[seen.station] * share)

    def _partial_links(self, position_km: Floats, working: Mask, open_stations: Mask) -> Links:
        """Antennas are assigned anew in each step, so that a long slot is the sum of short ones."""
        steps, shape = position_km.shape[1] - 1, (len(working), len(open_stations))
        # Time is the real part and capacity the imaginary, so that both keep the same entries.
        total = csr_array(shape, dtype=np.complex128)
        for step in range(steps):
            seen = self.sky.between(position_km[:, step], position_km[:, step + 1])
            seen = self._served(seen, working, open_stations)
            both = seen.share * (1 + 1j * rate_share(self.settings.budget, seen.range_km))
            total += csr_array((both, (seen.satellite, seen.station)), shape=shape)
            require_room(total.nnz)
        found = total.tocoo()
        satellite, station = found.row.astype(np.int64), found.col.astype(np.int64)
        gbit = self.full_gbit[station] * (found.data.imag / steps)
        return Links(satellite, station, gbit, found.data.real / steps)

    def _served(self, seen: Sightings, working: Mask, open_stations: Mask) -> Sightings:
        usable = working[seen.satellite] & open_stations[seen.station]
        if self.settings.handover == "shared":
            # The policy divides each antenna's time, so any link with one at both ends is offered.
            usable &= (self.antennas[seen.station] > 0) & (self.settings.satellite_antennas != 0)
            return seen.take(np.flatnonzero(usable))
        seen = seen.take(np.flatnonzero(usable))
        if self.settings.satellite_antennas is None and np.isinf(self.antennas).all():
            return seen
        return seen.take(self._assign(seen, len(working)))

    def _assign(self, seen: Sightings, satellites: int) -> Ints:
        """Longest in view first, then highest; under "keep", held links go before higher ones."""
        key = seen.satellite * len(self.antennas) + seen.station
        is_new = ~np.isin(key, self.held) & (self.settings.handover == "keep")
        order = np.lexsort((-seen.sine, is_new, -seen.share))
        on_board = self.settings.satellite_antennas
        places = np.append(
            np.full(satellites, np.inf if on_board is None else on_board), self.antennas
        )
        ends = np.array([seen.satellite, satellites + seen.station])
        chosen = order[first_come(ends[:, order], places)]
        self.held = key[chosen]
        return np.sort(chosen)
