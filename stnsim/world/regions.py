"""The regions of a demand model: circles on the Earth, each with its own rate of capture."""

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.orbits.ephemeris import Arcs, Ephemeris
from stnsim.orbits.propagation import dot
from stnsim.scenario.schema import Demand
from stnsim.world.circles import Circles, direction_of

MEAN_EARTH_RADIUS_KM = 6371.0


class Regions:
    """The regions of one demand, which must have at least one."""

    def __init__(self, demand: Demand) -> None:
        rows = [(one.latitude_deg, one.longitude_deg, one.radius_km) for one in demand.regions]
        latitude_deg, longitude_deg, radius_km = np.array(rows, float).T
        radius_rad = np.minimum(radius_km / MEAN_EARTH_RADIUS_KM, np.pi)
        self.circles = Circles(direction_of(latitude_deg, longitude_deg), radius_rad)
        own_gbps = [one.mean_gbps for one in demand.regions]
        self.gbps = np.array([demand.mean_gbps if gbps is None else gbps for gbps in own_gbps])

    def rates(self, ephemeris: Ephemeris, arcs: Arcs, outside_gbps: float) -> tuple[Arcs, Floats]:
        """The arcs cut at the regions' borders, and the largest rate of the regions below each."""
        reach_rad = ephemeris.step_rad / 2
        middle = ephemeris.fixed_direction(arcs.satellite, arcs.middle)
        arc, region, outside_rad = self.circles.near(middle, reach_rad)
        at_border = outside_rad >= -reach_rad
        suspect, border = arc[at_border], region[at_border]

        def level(which: Ints, instant: Floats) -> Floats:
            below = ephemeris.fixed_direction(arcs.satellite[suspect[which]], instant)
            cosine = dot(below, self.circles.centre[:, border[which]])
            return np.asarray(cosine - np.cos(self.circles.radius_rad[border[which]]))

        parts, parent = arcs.cut(suspect, level)
        # A region holds either all of an arc, or those of its parts whose middles it holds.
        whole_gbps = np.full(len(arcs.start), -np.inf)
        np.maximum.at(whole_gbps, arc[~at_border], self.gbps[region[~at_border]])
        gbps = whole_gbps[parent]
        unsure = np.flatnonzero(np.isin(parent, suspect))
        middle = ephemeris.fixed_direction(parts.satellite[unsure], parts.middle[unsure])
        part, region, _ = self.circles.near(middle, 0.0)
        np.maximum.at(gbps, unsure[part], self.gbps[region])
        return parts, np.where(np.isfinite(gbps), gbps, outside_gbps)
