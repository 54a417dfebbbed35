"""One slot's offloading problem. All volumes are Gbit per slot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stnsim import limits
from stnsim.arrays import Floats, Ints, Mask, freeze
from stnsim.errors import suggestion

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
    visible: Floats | None = None
    """The share of the slot that each lasts, which `gbit` allows for. None if all last it out."""

    def __post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return len(self.gbit)

    @property
    def share(self) -> Floats:
        """`visible`, for any links."""
        return np.ones(len(self)) if self.visible is None else self.visible

    @property
    def whole_gbit(self) -> Floats:
        """What each would carry in a whole slot: so much takes up one antenna."""
        return self.gbit if self.visible is None else self.gbit / self.visible

    def rows(self) -> list[tuple[int, int, float]]:
        """Each link as (source, target, gbit)."""
        columns = self.source.tolist(), self.target.tolist(), self.gbit.tolist()
        return list(zip(*columns, strict=True))

    def where(self, keep: Mask) -> "Links":
        visible = None if self.visible is None else self.visible[keep]
        return Links(self.source[keep], self.target[keep], self.gbit[keep], visible)


class Workload(NamedTuple):
    """One kind of data, and what it earns."""

    name: str = "default"
    priority: float = 1.0
    on_ground: bool = False
    """Whether it is done only once it, or its result, reaches a station."""
    compute_per_gbit: float = 1.0
    """How much of a satellite's `compute_gbit` one Gbit takes."""
    result_ratio: float = 1.0
    wait_slots: int = limits.SLOTS
    """How many slots after that of its capture it may still be done."""


class Commodity(NamedTuple):
    """A workload at a stage. Its amounts are Gbit as captured, whatever they have shrunk to."""

    workload: int
    result: bool
    size: float
    """The Gbit of link or store that one captured Gbit takes."""


def commodities(workloads: Sequence[Workload]) -> list[Commodity]:
    """Each workload's raw data, in order, then the results of those done on the ground."""
    raw = [Commodity(index, False, 1.0) for index in range(len(workloads))]
    results = [Commodity(k, True, w.result_ratio) for k, w in enumerate(workloads) if w.on_ground]
    return raw + results


WorkloadLabel = str | int | Workload


def commodity_of(workloads: Sequence[Workload], label: WorkloadLabel, result: bool) -> int:
    """The index of a workload's raw data or of its results, from its name, its index or itself."""
    index = label.name if isinstance(label, Workload) else label
    if isinstance(index, str):
        names = [workload.name for workload in workloads]
        if index not in names:
            raise ValueError(f"no workload '{index}'; {suggestion(index, names)}")
        index = names.index(index)
    if not 0 <= index < len(workloads):
        raise ValueError(f"workloads are 0 to {len(workloads) - 1}, not {index}")
    if not result:
        return index
    if not workloads[index].on_ground:
        raise ValueError(f"'{workloads[index].name}' is done once computed, so it has no results")
    return len(workloads) + sum(workload.on_ground for workload in workloads[:index])


@dataclass(frozen=True, eq=False)
class Antennas:
    """How many share the ground links of each satellite and station; infinite where unlimited."""

    satellite: Floats
    station: Floats

    def __post_init__(self) -> None:
        freeze(self)


@dataclass(frozen=True, eq=False)
class Energy:
    """What each satellite may spend in the slot, and on what. Senders pay for links."""

    spare_wh: Floats
    compute_wh_per_gbit: Floats
    isl_wh_per_gbit: float = 0.0
    sgl_wh_per_gbit: float = 0.0

    def __post_init__(self) -> None:
        freeze(self)


class Rows(NamedTuple):
    """Where each kind of limit lies in `SlotProblem.limits`, and so in a vector of duals."""

    demand: slice
    """By commodity, then satellite."""
    compute: slice
    isl: slice
    sgl: slice
    station: slice
    satellite_antenna: slice
    station_antenna: slice
    energy: slice


@dataclass(frozen=True, eq=False)
class SlotProblem:
    demand_gbit: Floats
    """The raw data at each satellite, of all workloads."""
    compute_gbit: Floats
    isls: Links
    sgls: Links
    station_gbit: Floats
    """Each station's compute; infinite where unlimited."""
    max_hops: MaxHops
    weights: Weights
    workloads: tuple[Workload, ...] = (Workload(),)
    by_commodity_gbit: Floats | None = None
    """All that waits, where there is more than one commodity. Read it as `waiting_gbit`."""
    relay: bool = False
    antennas: Antennas | None = None
    energy: Energy | None = None
    """None where only computing costs energy, which `compute_gbit` then allows for."""

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def satellites(self) -> int:
        return len(self.demand_gbit)

    @cached_property
    def commodities(self) -> list[Commodity]:
        return commodities(self.workloads)

    @cached_property
    def commodity_index(self) -> Ints:
        """By workload, then 0 for raw data and 1 for its result; -1 where there is none."""
        index = np.full((len(self.workloads), 2), -1)
        for place, commodity in enumerate(self.commodities):
            index[commodity.workload, int(commodity.result)] = place
        return index

    @property
    def waiting_gbit(self) -> Floats:
        """By commodity and satellite."""
        return self.demand_gbit[None] if self.by_commodity_gbit is None else self.by_commodity_gbit

    def waiting(self, workload: WorkloadLabel, result: bool = False) -> Floats:
        """A workload's raw data or its results, by satellite."""
        return np.asarray(self.waiting_gbit[commodity_of(self.workloads, workload, result)])

    def holding(self, waiting_gbit: Floats) -> "SlotProblem":
        """The same slot with other data, by commodity and satellite."""
        return replace(
            self,
            demand_gbit=waiting_gbit[: len(self.workloads)].sum(axis=0),
            by_commodity_gbit=waiting_gbit if len(waiting_gbit) > 1 else None,
        )

    @cached_property
    def limits(self) -> Floats:
        """Every limit in one vector, in Gbit, antennas or W h: the right-hand side of the LP."""
        found = np.concatenate(self._limits(), dtype=np.float64)
        found.flags.writeable = False
        return found

    @cached_property
    def rows(self) -> Rows:
        ends = list(accumulate(map(len, self._limits())))
        return Rows(*map(slice, [0, *ends], ends))

    def with_limits(self, new: Floats) -> "SlotProblem":
        demand, compute, isl, sgl, station, *antennas, spare_wh = (new[k] for k in self.rows)
        return replace(
            self.holding(demand.reshape(-1, self.satellites)),
            compute_gbit=compute,
            isls=replace(self.isls, gbit=isl),
            sgls=replace(self.sgls, gbit=sgl),
            station_gbit=station,
            antennas=self.antennas and Antennas(*antennas),
            energy=self.energy and replace(self.energy, spare_wh=spare_wh),
        )

    def _limits(self) -> list[Floats]:
        absent = np.empty(0)
        return [
            self.waiting_gbit.ravel(),
            self.compute_gbit,
            self.isls.gbit,
            self.sgls.gbit,
            self.station_gbit,
            self.antennas.satellite if self.antennas else absent,
            self.antennas.station if self.antennas else absent,
            self.energy.spare_wh if self.energy else absent,
        ]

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
