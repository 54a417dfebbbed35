"""One slot's offloading problem. All volumes are Gbit per slot."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, Mask, freeze

if TYPE_CHECKING:
    import networkx


class MaxHops(NamedTuple):
    """Longest route to another satellite, and to the ground (the ground link is a hop)."""

    satellite: int = 5
    ground: int = 5


class Weights(NamedTuple):
    """Worth of one Gbit computed in each layer."""

    local: float = 0.6
    satellite: float = 0.3
    ground: float = 0.1


@dataclass(frozen=True, eq=False)
class Links:
    """Directed links from satellites to satellites (ISLs) or to stations (SGLs)."""

    source: Ints
    target: Ints
    gbit: Floats

    def __post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return len(self.gbit)

    def rows(self) -> list[tuple[int, int, float]]:
        """Each link as (source, target, gbit)."""
        columns = self.source.tolist(), self.target.tolist(), self.gbit.tolist()
        return list(zip(*columns, strict=True))

    def where(self, keep: Mask) -> "Links":
        return Links(self.source[keep], self.target[keep], self.gbit[keep])


class Rows(NamedTuple):
    """Where each kind of limit lies in `SlotProblem.limits_gbit`, and so in a vector of duals."""

    demand: slice
    compute: slice
    isl: slice
    sgl: slice
    station: slice


@dataclass(frozen=True, eq=False)
class SlotProblem:
    demand_gbit: Floats
    compute_gbit: Floats
    isls: Links
    sgls: Links
    station_gbit: Floats
    """Each station's compute; infinite where unlimited."""
    max_hops: MaxHops
    weights: Weights

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def satellites(self) -> int:
        return len(self.demand_gbit)

    @cached_property
    def limits_gbit(self) -> Floats:
        """Every limit in one vector: the right-hand side of the LP."""
        limits = np.concatenate(self._limits(), dtype=np.float64)
        limits.flags.writeable = False
        return limits

    @cached_property
    def rows(self) -> Rows:
        ends = np.cumsum([len(part) for part in self._limits()]).tolist()
        return Rows(*map(slice, [0, *ends], ends))

    def with_limits(self, limits_gbit: Floats) -> "SlotProblem":
        demand, compute, isl, sgl, station = (limits_gbit[part] for part in self.rows)
        isls, sgls = replace(self.isls, gbit=isl), replace(self.sgls, gbit=sgl)
        return SlotProblem(demand, compute, isls, sgls, station, self.max_hops, self.weights)

    def _limits(self) -> list[Floats]:
        links = [self.isls.gbit, self.sgls.gbit]
        return [self.demand_gbit, self.compute_gbit, *links, self.station_gbit]

    def graph(self) -> "networkx.DiGraph[Any]":
        """A NetworkX copy. Satellites are nodes 0, 1, ...; stations are ("station", index)."""
        import networkx  # Slow to import, and most runs never ask.

        graph = networkx.DiGraph()
        for index in range(self.satellites):
            graph.add_node(
                index,
                kind="satellite",
                demand_gbit=float(self.demand_gbit[index]),
                compute_gbit=float(self.compute_gbit[index]),
            )
        for index, gbit in enumerate(self.station_gbit.tolist()):
            graph.add_node(("station", index), kind="station", compute_gbit=gbit)
        for source, target, gbit in self.isls.rows():
            graph.add_edge(source, target, kind="isl", capacity_gbit=gbit)
        for source, target, gbit in self.sgls.rows():
            graph.add_edge(source, ("station", target), kind="sgl", capacity_gbit=gbit)
        return graph
