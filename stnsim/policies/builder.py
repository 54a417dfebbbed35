"""Build a plan step by step, against what capacity is left."""

import math
import operator
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stnsim.offload.plan import Plan, Route, Routes
from stnsim.offload.problem import Links, SlotProblem


class PlanBuilder:
    """Each step takes as much as fits, and returns how much that was.

    What is left, in Gbit: `data[satellite]`, `compute[satellite]`, `isls[satellite][neighbour]`,
    `sgls[satellite][station]` and `stations[station]`.
    """

    def __init__(self, problem: SlotProblem) -> None:
        self.problem = problem
        self.data: list[float] = problem.demand_gbit.tolist()
        self.compute: list[float] = problem.compute_gbit.tolist()
        self.stations: list[float] = problem.station_gbit.tolist()
        self.isls, self.sgls = self._by_source(problem.isls), self._by_source(problem.sgls)
        self._local = [0.0] * problem.satellites
        self._routes: list[Route] = []

    def _by_source(self, links: Links) -> list[dict[int, float]]:
        found: list[dict[int, float]] = [{} for _ in range(self.problem.satellites)]
        for source, target, gbit in sorted(links.rows()):
            found[source][target] = gbit
        return found

    def compute_locally(self, satellite: int, gbit: float = math.inf) -> float:
        self._check([satellite], gbit)
        gbit = float(min(gbit, self.data[satellite], self.compute[satellite]))
        self.data[satellite] -= gbit
        self.compute[satellite] -= gbit
        self._local[satellite] += gbit
        return gbit

    def send(
        self, path: Sequence[int], station: int | None = None, gbit: float = math.inf
    ) -> float:
        """Send data of `path[0]` to be computed on `path[-1]`, or at a station that one sees."""
        self._check(path, gbit)
        path = tuple(map(operator.index, path))
        hops, limit = len(path) - (station is None), self.problem.max_hops[station is not None]
        if not 0 < hops <= limit or len(set(path)) < len(path):
            raise ValueError(f"the route {path} must have 1 to {limit} hops and no satellite twice")
        links = [(self.isls[a], b) for a, b in pairwise(path)]
        links += [] if station is None else [(self.sgls[path[-1]], station)]
        if any(end not in left for left, end in links):
            to = "" if station is None else f" to station {station}"
            raise ValueError(f"the route {path}{to} uses a link that does not exist in this slot")
        processors, index = (
            (self.compute, path[-1]) if station is None else (self.stations, station)
        )
        room = min(self.data[path[0]], processors[index], *(left[end] for left, end in links))
        gbit = float(min(gbit, room))
        if gbit > 0:
            self.data[path[0]] -= gbit
            processors[index] -= gbit
            for left, end in links:
                left[end] -= gbit
            self._routes.append(Route(path, station, gbit))
        return gbit

    def _check(self, satellites: Sequence[int], gbit: float) -> None:
        if not gbit >= 0:
            raise ValueError(f"a volume must be 0 or more, not {gbit}")
        if not len(satellites) or min(satellites) < 0 or max(satellites) >= len(self.data):
            raise ValueError(f"satellites are 0 to {len(self.data) - 1}, not {list(satellites)}")

    def plan(self) -> Plan:
        return Plan(np.array(self._local), Routes.of(self._routes))
