"""What each station sees: true elevation on the WGS84 ellipsoid, against its mask."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from skyfield.api import wgs84

from stnsim import limits
from stnsim.arrays import Floats, Ints
from stnsim.errors import InputError
from stnsim.orbits.propagation import dot
from stnsim.scenario.schema import Ground, Station

_BLOCK_PAIRS = 250_000
_TICKS = np.linspace(0, 1, 11)[:, None]
"""Where a rise or a set is looked for between two instants of a track: at most 3 s apart."""
_STRIDE_DEG = 1080.0
"""Room for one station's mask, with a point before north and one after, in a table of them all."""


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


def mask_span_deg(settings: Ground, stations: Sequence[Station]) -> Floats:
    """The stations' lowest masks in any direction, and their highest."""

    def span(station: Station) -> list[float]:
        own = station.min_elevation_deg
        if not station.mask_by_azimuth:
            return [settings.min_elevation_deg if own is None else own] * 2
        skyline = [elevation_deg for _, elevation_deg in station.mask_by_azimuth]
        return [max(end, -90 if own is None else own) for end in (min(skyline), max(skyline))]

    return np.array([span(station) for station in stations], np.float64).reshape(-1, 2).T


class Sightings(NamedTuple):
    """Pairs in view during some span of time, ordered by satellite and then station."""

    satellite: Ints
    station: Ints
    sine: Floats
    """Of the elevation."""
    range_km: Floats
    share: Floats
    """Of the span."""

    def take(self, index: Ints) -> "Sightings":
        return Sightings._make(column[index] for column in self)


class Sky:
    def __init__(self, settings: Ground, stations: Sequence[Station]) -> None:
        self.site_km = station_km(stations)
        latitude = np.radians([station.latitude_deg for station in stations])
        longitude = np.radians([station.longitude_deg for station in stations])
        level = np.cos(latitude)
        self.up = np.array([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)])
        self.east = np.array([-np.sin(longitude), np.cos(longitude), np.zeros(len(stations))])
        self.north = np.cross(self.up, self.east, axis=0)
        self.sin_lowest, self.sin_highest = np.sin(np.radians(mask_span_deg(settings, stations)))
        tables = [np.empty((2, 0))]
        for index, station in enumerate(stations):
            if station.mask_by_azimuth:
                points = sorted({(a % 360, e) for a, e in station.mask_by_azimuth})
                table = np.array([points[-1], *points, points[0]])
                table[[0, -1], 0] += -360, 360
                table[:, 0] += index * _STRIDE_DEG
                tables.append(table.T)
        self._skyline_deg = np.hstack(tables)

    def throughout(self, position_km: Floats) -> Sightings:
        """In view at every instant; with the first elevation and the longest range."""
        return _joined(self._throughout(position_km))

    def between(self, first_km: Floats, last_km: Floats) -> Sightings:
        """In view at any time between two instants; with the elevation and range halfway."""
        return _joined(self._between(first_km, last_km))

    def _throughout(self, position_km: Floats) -> Iterator[Sightings]:
        instants = position_km.shape[1]
        for satellite, station in self._candidates(position_km[:, 0], 0.0, instants):
            if instants > 3:  # Few passes outlast a long slot, and its ends rule out the rest.
                sine, _, mask = self._look(position_km[:, [0, -1]].take(satellite, axis=2), station)
                lasts = (sine >= mask).all(axis=0)
                satellite, station = satellite[lasts], station[lasts]
            sine, range_km, mask = self._look(position_km.take(satellite, axis=2), station)
            found = satellite, station, sine[0], range_km.max(axis=0), np.ones(len(station))
            yield Sightings(*found).take(np.flatnonzero((sine >= mask).all(axis=0)))

    def _between(self, first_km: Floats, last_km: Floats) -> Iterator[Sightings]:
        middle_km = _along(first_km, last_km, np.array([[0.5]]))
        stray_km = 0.51 * np.linalg.norm(last_km - first_km, axis=0)
        reach_km = np.fmax.reduce(stray_km, initial=0.0)
        for satellite, station in self._candidates(middle_km[:, 0], reach_km, len(_TICKS)):
            sine, range_km, _ = self._look(middle_km.take(satellite, axis=2), station)
            sine, range_km = sine[0], range_km[0]
            # Height over a mask's cone changes at most twice as fast as a satellite moves.
            doubt = 2 * stray_km[satellite] / range_km
            sure = sine - doubt >= self.sin_highest[station]
            edge = np.flatnonzero(~sure & (sine + doubt >= self.sin_lowest[station]))
            path_km = _along(first_km[:, satellite[edge]], last_km[:, satellite[edge]], _TICKS)
            fine, _, mask = self._look(path_km, station[edge])
            share = sure.astype(np.float64)
            share[edge] = _positive_share(fine - mask)
            # Less would be a link too faint for the solver to tell from none.
            kept = np.flatnonzero(share > 1e-4)
            yield Sightings(satellite, station, sine, range_km, share).take(kept)

    def _look(self, position_km: Floats, station: Ints) -> tuple[Floats, Floats, Floats]:
        """By instant and pair: the elevation's sine, the range, and the sine of the mask there."""
        line = position_km - self.site_km.take(station, axis=1)[:, None]
        range_km = np.sqrt(dot(line, line))
        sine = dot(line, self.up.take(station, axis=1)[:, None]) / range_km
        mask = np.tile(self.sin_lowest[station], (len(sine), 1))
        if len(uneven := np.flatnonzero((self.sin_lowest < self.sin_highest)[station])):
            line, site = line[:, :, uneven], station[uneven]
            east, north = (dot(line, axis[:, None, site]) for axis in (self.east, self.north))
            place_deg = np.degrees(np.arctan2(east, north)) % 360 + site * _STRIDE_DEG
            skyline = np.sin(np.radians(np.interp(place_deg, *self._skyline_deg)))
            mask[:, uneven] = np.maximum(mask[:, uneven], skyline)
        return sine, range_km, mask

    def _candidates(
        self, position_km: Floats, reach_km: float, instants: int
    ) -> Iterator[tuple[Ints, Ints]]:
        """Pairs high enough over the horizon plane to clear the mask within `reach_km` of here.

        They come in blocks small enough to be followed through so many instants.
        """
        radius_km = np.sqrt(dot(position_km, position_km))
        site_radius_km = np.sqrt(dot(self.site_km, self.site_km))
        least_km = np.fmin.reduce(radius_km) - site_radius_km - reach_km
        most_km = np.fmax.reduce(radius_km) + site_radius_km + reach_km
        rise_km = self.sin_lowest * np.where(self.sin_lowest < 0, most_km, least_km)
        needed_km = dot(self.site_km, self.up) + rise_km - reach_km - 1e-6
        stations = len(needed_km)
        step, size = max(1, _BLOCK_PAIRS // stations), _BLOCK_PAIRS // instants
        for first in range(0, position_km.shape[1], step):
            high = position_km[:, first : first + step].T @ self.up >= needed_km
            found = np.flatnonzero(high) + first * stations
            for start in range(0, max(1, len(found)), size):
                yield np.divmod(found[start : start + size], stations)


def require_room(pairs: int) -> None:
    if pairs > limits.GROUND_LINKS:
        raise InputError(
            f"over the limit of {limits.GROUND_LINKS:,} pairs of a satellite and a station in view "
            "in one slot; use fewer of either, higher masks or a shorter time.slot_s"
        )


def _joined(blocks: Iterator[Sightings]) -> Sightings:
    found, pairs = [], 0
    for block in blocks:
        found.append(block)
        require_room(pairs := pairs + len(block.share))
    return Sightings._make(map(np.concatenate, zip(*found, strict=True)))


def _along(first_km: Floats, last_km: Floats, parts: Floats) -> Floats:
    """By axis, part and satellite: points of the chord, lifted to the orbit's height."""
    chord_km = first_km[:, None] + parts * (last_km - first_km)[:, None]
    first, last = np.sqrt(dot(first_km, first_km)), np.sqrt(dot(last_km, last_km))
    lift = (first + parts * (last - first)) / np.sqrt(dot(chord_km, chord_km))
    return np.asarray(chord_km * lift)


def _positive_share(values: Floats) -> Floats:
    """Of the time, for values at even instants with straight lines between them."""
    above, size = values.clip(0), np.abs(values)
    return np.asarray(((above[1:] + above[:-1]) / (size[1:] + size[:-1]).clip(1e-300)).mean(axis=0))
