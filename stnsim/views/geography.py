"""This module projects coastlines, points and arcs onto a flat map."""

import numpy as np

from stnsim.arrays import Floats
from stnsim.orbits.earth import lon_lat_deg, unwrapped
from stnsim.scenario.schema import Scenario
from stnsim.scenario.workloads import Region
from stnsim.world.land import land

__all__ = ["arcs_deg", "circle_deg", "land", "lon_lat_deg", "outline_deg", "regions"]


def regions(scenario: Scenario) -> tuple[str, list[Region]]:
    """What a legend calls the regions that shape any workload's demand, and those regions."""
    kinds = {"hotspots": "Hot spot", "imaging": "Imaging region"}
    demands = [w.demand for w in scenario.all_workloads if w.demand.model in kinds]
    label = " or ".join(dict.fromkeys(kinds[one.model] for one in demands if one.regions))
    return label.capitalize(), list(dict.fromkeys(r for one in demands for r in one.regions))


def arcs_deg(start_km: Floats, end_km: Floats) -> Floats:
    """The ground tracks of straight links, which are great circles."""
    along = np.linspace(0, 1, 25)[:, None]
    return unwrapped(lon_lat_deg(start_km[:, None] * (1 - along) + end_km[:, None] * along))


def outline_deg(ring_deg: Floats) -> Floats:
    """A closed ring ready to fill on a flat map; one that circles a pole takes the pole in."""
    ring = unwrapped(ring_deg)
    if abs(ring[-1, 0] - ring[0, 0]) < 180:
        return ring
    pole = np.copysign(90, ring[:, 1].mean())
    return np.vstack([ring, [[ring[-1, 0], pole], [ring[0, 0], pole]]])


def circle_deg(centre_km: Floats, angle_rad: float) -> Floats:
    up = centre_km / np.linalg.norm(centre_km)
    across = np.linalg.svd(up[None])[2][1:]
    turn = np.linspace(0, 2 * np.pi, 181)
    rim = np.column_stack([np.cos(turn), np.sin(turn)]) @ across
    return lon_lat_deg(np.cos(angle_rad) * up + np.sin(angle_rad) * rim)
