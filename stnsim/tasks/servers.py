"""The servers of a slot: processors, directed links and stations' computers, each with a queue.

A large fleet has far more links than its tasks use. So a server is made only when something asks
for it, and it outlives its slot only while it has work.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from stnsim.arrays import Ints
from stnsim.model.plan import SERVE
from stnsim.model.resources import NONE
from stnsim.model.tasks import DOWNLINK, ISL, LIGHT_KM_PER_S, PROCESSOR, STATION
from stnsim.tasks.task import Route, Task
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules

Key = tuple[int, int, int]
"""A server's kind, its satellite or station, and the far end of its link or NONE."""


@dataclass(slots=True, eq=False)
class AntennaGroup:
    """The antennas that one satellite, or one station, shares among its ground links."""

    count: float
    links: list["Server"] = field(default_factory=list)

    def has_one_free(self) -> bool:
        return sum(len(link.serving) for link in self.links) < self.count


@dataclass(slots=True, eq=False)
class Server:
    """Work is in Gbit carried, or for a processor in Gbit of the cycles of [compute]."""

    kind: int
    source: int
    target: int
    booked_gbit: list[float]
    """By rank, the work of that rank or a better one that is routed here and has not begun."""
    bookings: int = 0
    queue: list[tuple[int, int, int, Task]] = field(default_factory=list)
    """A heap of (rank, index, ticket, task). An entry whose ticket has changed is void."""
    serving: list[Task] = field(default_factory=list)
    free_s: float = 0.0
    """When it can begin its next service. It may lie in the past."""

    slot: int = NONE
    """The slot for which the fields below hold."""
    index: int = NONE
    """Its place among the slot's links, satellites or stations."""
    gbps: float = 0.0
    """The rate of one service, or 0 if the server does not exist in this slot."""
    places: int = 1
    """How many tasks it serves at once."""
    delay_s: float = 0.0
    joules_per_gbit: float = 0.0
    windows: Sequence[tuple[float, float]] = ()
    """For a ground link, the spans for which it is open, in seconds from the run's start."""
    antennas: tuple[AntennaGroup, ...] = ()
    has_timers: bool = False
    """Whether the network has set timers for its windows."""

    @property
    def key(self) -> Key:
        return self.kind, self.source, self.target

    @property
    def has_work(self) -> bool:
        return bool(self.bookings or self.serving)

    def backlog_s(self, now_s: float, rank: int) -> float:
        """How long its present service, and the work booked with this rank or better, will take."""
        booked_s = self.booked_gbit[rank] / (self.gbps * self.places)
        return booked_s + self.free_s - now_s if self.free_s > now_s else booked_s

    @property
    def is_in_orbit(self) -> bool:
        """Whether its `source` is a satellite, whose store holds its queue and whose battery
        pays."""
        return self.kind != STATION


class Servers:
    def __init__(self, rules: Rules, ranks: int) -> None:
        self.rules, self.ranks = rules, ranks
        self.all: dict[Key, Server] = {}
        self.slot_s = rules.scenario.time.slot_s
        self._work = [workload.compute_per_gbit for workload in rules.workloads]

    def lay(self, frame: Frame) -> None:
        """Enter a slot. Servers that have work get its rates, and the others are forgotten."""
        self.frame, self.start_s = frame, frame.slot * self.slot_s
        self.end_s = (frame.slot + 1) * self.slot_s
        self._isls_from: dict[int, dict[int, Server]] = {}
        self._downlinks_from: dict[int, dict[int, Server]] = {}
        self._antennas: dict[tuple[str, int], AntennaGroup] = {}
        self._isl_groups = _grouped(frame.isls.source, self.rules.satellites)
        self._sgl_groups = _grouped(frame.sgls.source, self.rules.satellites)
        self._windows = frame.sgls.open_windows(self.slot_s)
        self._window_groups = _grouped(self._windows.link, len(frame.sgls))
        self.all = {key: one for key, one in sorted(self.all.items()) if one.has_work}
        busy = list(self.all.values())
        for server in busy:
            server.slot, server.gbps, server.index, server.has_timers = NONE, 0.0, NONE, False
            server.windows, server.antennas = (), ()
        lay_again = {PROCESSOR: self.processor, ISL: self.isls, DOWNLINK: self.downlinks}
        for server in busy:
            lay_again.get(server.kind, self.station)(server.source)

    def get(self, kind: int, source: int, target: int = NONE) -> Server:
        """A server, whether or not it exists in this slot."""
        server = self.all.get((kind, source, target))
        if server is None:
            server = Server(kind, source, target, [0.0] * self.ranks)
            self.all[server.key] = server
        return server

    def processor(self, satellite: int) -> Server:
        server = self.get(PROCESSOR, satellite)
        if server.slot != self.frame.slot:
            server.slot, server.index = self.frame.slot, satellite
            server.places = self.rules.scenario.compute.cores
            server.gbps = float(self.frame.compute_gbit[satellite]) / self.slot_s / server.places
            server.joules_per_gbit = float(self.rules.joules.compute[satellite])
        return server

    def station(self, station: int) -> Server:
        """The computer behind a station. Its rate is infinite unless the scenario limits it."""
        server = self.get(STATION, station)
        server.slot, server.index = self.frame.slot, station
        server.gbps = float(self.frame.station_gbit[station]) / self.slot_s
        return server

    def isls(self, satellite: int) -> dict[int, Server]:
        """A satellite's ISLs, by neighbour."""
        if (found := self._isls_from.get(satellite)) is None:
            found = self._isls_from[satellite] = {}
            isls, position_km = self.frame.isls, self.frame.position_km
            for index in self._isl_groups.of(satellite):
                if isls.gbit[index] > 0:
                    server = self._link(ISL, index, satellite, int(isls.target[index]))
                    server.gbps = float(isls.gbit[index]) / self.slot_s
                    distance_km = math.dist(position_km[satellite], position_km[server.target])
                    server.delay_s = distance_km / LIGHT_KM_PER_S
                    server.joules_per_gbit = self.rules.joules.isl
                    found[server.target] = server
        return found

    def downlinks(self, satellite: int) -> dict[int, Server]:
        """A satellite's ground links, by station."""
        if (found := self._downlinks_from.get(satellite)) is None:
            found = self._downlinks_from[satellite] = {}
            for index in self._sgl_groups.of(satellite):
                if self.frame.sgls.gbit[index] > 0:
                    server = self._downlink(satellite, index)
                    found[server.target] = server
        return found

    def route(self, task: Task, path: tuple[int, ...], station: int, action: int = SERVE) -> Route:
        """The route over these links, which must exist in this slot."""
        servers = [self.isls(here)[there] for here, there in pairwise(path)]
        if station != NONE:
            servers.append(self.downlinks(path[-1])[station])
            if not task.is_result and self.station(station).gbps < math.inf:
                servers.append(self.station(station))
        elif action == SERVE:
            servers.append(self.processor(path[-1]))
        return Route(path, station, action, tuple(servers))

    def work_gbit(self, task: Task, server: Server) -> float:
        """The work that a task brings to a server."""
        if server.kind == PROCESSOR:
            return task.size_gbit * self._work[task.workload]
        if server.kind == DOWNLINK:
            return task.gbit - task.landed_gbit
        return task.gbit

    def book(self, task: Task, server: Server, count: int) -> None:
        """Add a task's work to what a server expects (`count` 1), or take it off again (-1)."""
        server.bookings += count
        if not server.bookings:  # Or rounding would gather.
            server.booked_gbit = [0.0] * self.ranks
            return
        gbit, booked_gbit = count * self.work_gbit(task, server), server.booked_gbit
        for rank in range(task.rank, self.ranks):
            booked_gbit[rank] += gbit

    def _link(self, kind: int, index: int, source: int, target: int) -> Server:
        server = self.get(kind, source, target)
        server.slot, server.index = self.frame.slot, index
        return server

    def _downlink(self, satellite: int, index: int) -> Server:
        sgls, windows, rules = self.frame.sgls, self._windows, self.rules
        server = self._link(DOWNLINK, index, satellite, int(sgls.target[index]))
        share = 1.0 if sgls.visible is None else float(sgls.visible[index])
        server.gbps = float(sgls.gbit[index]) / share / self.slot_s
        distance_km = math.dist(self.frame.position_km[satellite], rules.station_km[server.target])
        server.delay_s = distance_km / LIGHT_KM_PER_S
        server.joules_per_gbit = rules.joules.downlink
        server.windows = sorted(
            (self.start_s + float(windows.rise_s[row]), self._run_time_s(windows.set_s[row]))
            for row in self._window_groups.of(index)
        )
        if rules.antennas:
            ends = (
                ("satellite", satellite, rules.antennas.satellite[satellite]),
                ("station", server.target, rules.antennas.station[server.target]),
            )
            server.antennas = tuple(
                self._antennas.setdefault((end, owner), AntennaGroup(float(count)))
                for end, owner, count in ends
                if count < math.inf
            )
            for group in server.antennas:
                group.links.append(server)
        return server

    def _run_time_s(self, slot_time_s: float) -> float:
        """A time within the slot, counted from the run's start. The slot's end stays exact."""
        return self.end_s if slot_time_s >= self.slot_s else self.start_s + float(slot_time_s)


@dataclass(frozen=True)
class _Groups:
    """The places in an array, grouped by the value there."""

    order: list[int]
    starts: list[int]

    def of(self, value: int) -> list[int]:
        return self.order[self.starts[value] : self.starts[value + 1]]


def _grouped(values: Ints, count: int) -> _Groups:
    order = np.argsort(values, kind="stable")
    return _Groups(order.tolist(), values[order].searchsorted(np.arange(count + 1)).tolist())
