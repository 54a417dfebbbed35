"""Satellite-to-ground links, by true elevation on the WGS84 ellipsoid."""

from collections.abc import Sequence

import numpy as np
from skyfield.api import wgs84

from stnsim.arrays import Floats, Ints, Mask
from stnsim.network.geometry import rate_share
from stnsim.network.matching import first_come
from stnsim.offload.problem import Links
from stnsim.orbits.propagation import dot
from stnsim.scenario.schema import Ground, Station

_BLOCK_PAIRS = 250_000


def site_km(latitude_deg: Floats, longitude_deg: Floats, height_m: Floats | float = 0.0) -> Floats:
    """ITRS, by axis and site."""
    return np.asarray(wgs84.latlon(latitude_deg, longitude_deg, height_m).itrs_xyz.km)


def per_station(stations: Sequence[Station], key: str, default: float | None) -> Floats:
    """Each station's own value, or else the default, or else no limit."""
    values = [getattr(station, key) for station in stations]
    otherwise = np.inf if default is None else default
    return np.array([otherwise if value is None else value for value in values], np.float64)


def station_km(stations: Sequence[Station]) -> Floats:
    keys = "latitude_deg", "longitude_deg", "height_m"
    return site_km(*(per_station(stations, key, None) for key in keys))


class GroundNetwork:
    """Remembers the last slot's links, for the handover rule."""

    def __init__(self, settings: Ground, stations: Sequence[Station], slot_s: float) -> None:
        self.settings, self.site_km = settings, station_km(stations)
        latitude = np.radians([station.latitude_deg for station in stations])
        longitude = np.radians([station.longitude_deg for station in stations])
        level = np.cos(latitude)
        self.up = np.array([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)])
        mask_deg = per_station(stations, "min_elevation_deg", settings.min_elevation_deg)
        self.sin_mask = np.sin(np.radians(mask_deg))
        self.full_gbit = per_station(stations, "rate_gbps", settings.rate_gbps) * slot_s
        self.antennas = per_station(stations, "antennas", settings.antennas)
        self.held: Ints = np.empty(0, np.int64)

    def links(self, position_km: Floats, working: Mask, open_stations: Mask) -> Links:
        satellite, station = self._candidates(position_km[:, 0])
        line = position_km.take(satellite, axis=2) - self.site_km.take(station, axis=1)[:, None]
        range_km = np.sqrt(dot(line, line))
        sine = dot(line, self.up.take(station, axis=1)[:, None]) / range_km
        seen = (sine >= self.sin_mask[station]).all(axis=0)
        kept = np.flatnonzero(seen & working[satellite] & open_stations[station])
        if self.settings.handover == "shared":
            # The policy divides each antenna's time, so any link with one at both ends is offered.
            kept = kept[
                (self.antennas[station[kept]] > 0) & (self.settings.satellite_antennas != 0)
            ]
        elif self.settings.satellite_antennas is not None or np.isfinite(self.antennas).any():
            kept = kept[self._assign(satellite[kept], station[kept], sine[0, kept], len(working))]
        share = rate_share(self.settings.budget, range_km[:, kept].max(axis=0))
        return Links(satellite[kept], station[kept], self.full_gbit[station[kept]] * share)

    def _candidates(self, position_km: Floats) -> tuple[Ints, Ints]:
        """Pairs high enough above the station's horizon plane to be above its mask at all."""
        lowest_km = np.sqrt(np.fmin.reduce(dot(position_km, position_km)))
        least_range_km = lowest_km - np.sqrt(dot(self.site_km, self.site_km))
        needed_km = dot(self.site_km, self.up) + self.sin_mask * least_range_km - 1e-6
        stations = len(needed_km)
        step = max(1, _BLOCK_PAIRS // stations)
        found = [
            np.flatnonzero(position_km[:, first : first + step].T @ self.up >= needed_km)
            + first * stations
            for first in range(0, position_km.shape[1], step)
        ]
        return np.divmod(np.concatenate(found), stations)

    def _assign(self, satellite: Ints, station: Ints, sine: Floats, satellites: int) -> Ints:
        """Highest first; under the rule "keep", links of the last slot come before all others."""
        key = satellite * len(self.antennas) + station
        is_new = ~np.isin(key, self.held) & (self.settings.handover == "keep")
        order = np.lexsort((-sine, is_new))
        on_board = self.settings.satellite_antennas
        places = np.append(
            np.full(satellites, np.inf if on_board is None else on_board), self.antennas
        )
        chosen = order[first_come(np.array([satellite, satellites + station])[:, order], places)]
        self.held = key[chosen]
        return np.sort(chosen)
