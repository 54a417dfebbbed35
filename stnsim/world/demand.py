"""Data captured by each satellite in a slot, workload by workload."""

import numpy as np

from stnsim.arrays import Floats, sums
from stnsim.network.ground import site_km
from stnsim.orbits.earth import lon_lat_deg
from stnsim.orbits.propagation import Track, dot, slot_mean
from stnsim.orbits.sun import sun_is_up
from stnsim.scenario.schema import Demand
from stnsim.world.land import is_land
from stnsim.world.setup import SLOT_ROUNDING, Setup
from stnsim.world.streams import stream

MEAN_EARTH_RADIUS_KM = 6371.0
_BLOCK_PAIRS = 250_000


def lognormal(rng: np.random.Generator, mean: Floats, sigma: float) -> Floats:
    """`sigma` is that of the underlying normal."""
    return mean * np.exp(sigma * rng.standard_normal(len(mean)) - sigma**2 / 2)


class Regions:
    """Circles on the Earth, each with a rate."""

    def __init__(self, demand: Demand) -> None:
        rows = [
            (
                r.latitude_deg,
                r.longitude_deg,
                r.radius_km,
                demand.mean_gbps if r.mean_gbps is None else r.mean_gbps,
            )
            for r in demand.regions
        ]
        latitude_deg, longitude_deg, radius_km, self.region_gbps = np.reshape(rows, (-1, 4)).T
        centre = site_km(latitude_deg, longitude_deg)
        self.centre = centre / np.sqrt(dot(centre, centre))
        self.edge_cosine = np.cos(np.minimum(radius_km / MEAN_EARTH_RADIUS_KM, np.pi))

    def rate_gbps(self, position_km: Floats, outside_gbps: float) -> Floats:
        """The largest rate of the regions below each position, which is by axis and point."""
        direction = (position_km / np.sqrt(dot(position_km, position_km))).T
        rate_gbps = np.empty(len(direction))
        step = _BLOCK_PAIRS // len(self.region_gbps)
        for first in range(0, len(direction), step):
            block = slice(first, first + step)
            inside = direction[block] @ self.centre >= self.edge_cosine
            largest_gbps = (inside * self.region_gbps).max(axis=1)
            rate_gbps[block] = np.where(inside.any(axis=1), largest_gbps, outside_gbps)
        return rate_gbps


class Source:
    """What one workload captures, failures aside. Slots may be asked for in any order."""

    def __init__(self, setup: Setup, index: int) -> None:
        scenario = setup.scenario
        workload = scenario.all_workloads[index]
        self.index, self.seed, self.slot_s = index, scenario.seed, scenario.time.slot_s
        self.demand, self.members = workload.demand, setup.captures(workload)
        self.regions = Regions(workload.demand)
        self.trace = setup.trace.of_workload(index)
        self.trace_slot = np.floor(self.trace.time_s / self.slot_s + SLOT_ROUNDING)

    def expected_gbit(self, slot: int, track: Track) -> Floats:
        demand, satellites = self.demand, len(self.members)
        if demand.model == "trace":
            rows = slice(*np.searchsorted(self.trace_slot, [slot, slot + 1]))
            return (
                sums(self.trace.satellite[rows], self.trace.gbit[rows], satellites) * self.members
            )
        if demand.model == "imaging":
            mean_gbps = slot_mean(self._imaging_gbps(track))
        elif demand.model == "hotspots":
            mean_gbps = self.regions.rate_gbps(track.position_km[:, 0], demand.mean_gbps)
        else:
            mean_gbps = np.full(satellites, demand.mean_gbps)
        return mean_gbps * self.slot_s * self.members

    def drawn_gbit(self, slot: int, track: Track) -> Floats:
        expected_gbit = self.expected_gbit(slot, track)
        if self.demand.model not in ("lognormal", "hotspots"):
            return expected_gbit
        rng = stream(self.seed, "demand", slot, self.index)
        return lognormal(rng, expected_gbit, self.demand.sigma)

    def _imaging_gbps(self, track: Track) -> Floats:
        """By instant and satellite."""
        daylight = sun_is_up(track, self.demand.min_sun_deg) & self.members
        position_km = track.position_km[:, daylight]
        wanted_gbps: Floats | float = self.demand.mean_gbps
        if self.demand.regions:
            wanted_gbps = self.regions.rate_gbps(position_km, outside_gbps=0.0)
        rate_gbps = np.zeros(daylight.shape)
        rate_gbps[daylight] = wanted_gbps * is_land(lon_lat_deg(position_km.T))
        return rate_gbps


class Captures:
    """All workloads' sources: their true draws if `random`, and else their expected values."""

    def __init__(self, setup: Setup, random: bool) -> None:
        self.sources = [Source(setup, k) for k in range(len(setup.scenario.all_workloads))]
        self.capture = Source.drawn_gbit if random else Source.expected_gbit

    def gbit(self, slot: int, track: Track) -> Floats:
        """By workload and satellite."""
        return np.array([self.capture(source, slot, track) for source in self.sources])
