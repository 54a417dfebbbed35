"""What a policy decides in one slot, and the proof of how good a decision can be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, freeze, sums
from stnsim.offload.problem import SlotProblem, Weights

MAX_GAP = 1e-6
"""A plan further than this, relatively, below its upper bound may not be called optimal."""


class Route(NamedTuple):
    """Data sent along `satellites`, computed on the last of them or else at `station`."""

    satellites: tuple[int, ...]
    station: int | None
    gbit: float


class Volumes(NamedTuple):
    local: float
    satellite: float
    ground: float


@dataclass(frozen=True, eq=False)
class Routes:
    """Routes as flat arrays; iterating gives `Route`s."""

    satellites: Ints
    """Every route's satellites, one route after another."""
    length: Ints
    station: Ints
    """-1 for a route that ends on a satellite."""
    gbit: Floats

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def of(cls, routes: Sequence[Route]) -> "Routes":
        return cls(
            np.array([node for route in routes for node in route.satellites], np.int64),
            np.array([len(route.satellites) for route in routes], np.int64),
            np.array([-1 if r.station is None else r.station for r in routes], np.int64),
            np.array([route.gbit for route in routes], np.float64),
        )

    def __len__(self) -> int:
        return len(self.gbit)

    def __iter__(self) -> Iterator[Route]:
        nodes, start = self.satellites.tolist(), 0
        columns = self.length.tolist(), self.station.tolist(), self.gbit.tolist()
        for length, station, gbit in zip(*columns, strict=True):
            yield Route(
                tuple(nodes[start : start + length]), None if station < 0 else station, gbit
            )
            start += length

    @property
    def first(self) -> Ints:
        return self.satellites.take(np.cumsum(self.length) - self.length)

    @property
    def last(self) -> Ints:
        return self.satellites[np.cumsum(self.length) - 1]

    @property
    def hops(self) -> Ints:
        return np.where(self.station >= 0, self.length, self.length - 1)

    def legs(self) -> tuple[Ints, Ints, Ints]:
        """Each ISL crossing as (route, from, to)."""
        route = np.repeat(np.arange(len(self)), self.length)
        inside = route[:-1] == route[1:]
        return route[1:][inside], self.satellites[:-1][inside], self.satellites[1:][inside]


@dataclass(frozen=True, eq=False)
class Certificate:
    """Feasible duals, in the order of the slot's `limits_gbit`, and the bound they prove."""

    duals: Floats
    upper_bound: float


@dataclass(frozen=True, eq=False)
class Plan:
    local_gbit: Floats
    routes: Routes
    certificate: Certificate | None = None
    columns: int = 0
    """Routes the LP held."""
    iterations: int = 0

    def sent_gbit(self) -> Floats:
        """Each satellite's own data by where it is computed: rows local, satellite, ground."""
        routes, size = self.routes, len(self.local_gbit)
        remote = sums(routes.first + size * (routes.station >= 0), routes.gbit, 2 * size)
        return np.vstack([self.local_gbit, remote.reshape(2, size)])

    def computed_gbit(self) -> Floats:
        """What each satellite's processor does, for itself and for others."""
        routes = self.routes
        received = sums(routes.last, routes.gbit * (routes.station < 0), len(self.local_gbit))
        return self.local_gbit + received

    @property
    def volume_gbit(self) -> Volumes:
        gbit, down = self.routes.gbit, self.routes.station >= 0
        parts = self.local_gbit, gbit[~down], gbit[down]
        return Volumes(*(float(part.sum()) for part in parts))

    def objective(self, weights: Weights) -> float:
        return float(np.dot(weights, self.volume_gbit))


def dual_objective(problem: SlotProblem, duals: Floats) -> float:
    priced = duals != 0  # An unlimited station has an infinite limit and no price.
    return float(duals[priced] @ problem.limits_gbit[priced])


def relative_gap(objective: float, upper_bound: float) -> float:
    return max(0.0, 1 - objective / upper_bound) if upper_bound > 0 else 0.0
