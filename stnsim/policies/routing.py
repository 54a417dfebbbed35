"""Searches over the capacity that a plan has left, for the baselines.

`greedy` and `fifo` search breadth-first for the nearest free processor or ground link, and `dfs`
searches depth-first. Each route that is found is filled at once through the `PlanBuilder`.
"""

import math
from collections.abc import Iterator
from functools import cached_property

from stnsim.arrays import Floats
from stnsim.policies.builder import PlanBuilder

ROUNDING_SHARE = 1e-9
"""A remainder below this share of a volume comes from rounding, and is not worth a search."""


class Sender:
    """Sends one workload's raw data, or its results."""

    def __init__(
        self, left: PlanBuilder, workload: int, result: bool = False, share: Floats | None = None
    ) -> None:
        """With `share`, `nearest_first` sends only so much of what a satellite comes to hold."""
        self.left, self.workload, self.result = left, workload, result
        self.waiting = left.waiting(workload, result)
        self.kept_share = [0.0] * len(self.waiting) if share is None else (1 - share).tolist()
        self.sent_gbit = [0.0] * len(self.waiting)
        self.hops = left.problem.max_hops

    @cached_property
    def _senders(self) -> list[list[int]]:
        """For each satellite, those with an ISL to it."""
        found: list[list[int]] = [[] for _ in self.left.isls]
        for source, targets in enumerate(self.left.isls):
            for target in targets:
                found[target].append(source)
        return found

    def _send(self, path: list[int], station: int | None = None, gbit: float = math.inf) -> float:
        return self.left.send(path, station, gbit, workload=self.workload, result=self.result)

    def _offered(self, source: int) -> float:
        waiting = self.waiting[source]
        if not self.kept_share[source]:
            return waiting
        gbit = waiting - self.kept_share[source] * (waiting + self.sent_gbit[source])
        return gbit if gbit > ROUNDING_SHARE * waiting else 0.0

    def _most_isls(self, to_ground: bool) -> int:
        limit = self.hops.ground - 1 if to_ground else self.hops.satellite
        return min(limit, self.left.problem.satellites - 1)

    def _distances(self, to_ground: bool) -> dict[int, int]:
        """The ISLs from each satellite to the nearest capacity left, if within the hop limit."""
        left, most_isls = self.left, self._most_isls(to_ground)
        satellites = range(left.problem.satellites)
        if to_ground:
            found = {k: 0 for k in satellites if left.sgls[k] and any(self._open_stations(k))}
        else:
            found = {k: 0 for k in satellites if left.compute[k]}
        front = list(found)
        for here in front:
            if found[here] < most_isls:
                for sender in self._senders[here]:
                    if sender not in found and left.isl_open(sender, here):
                        found[sender] = found[here] + 1
                        front.append(sender)
        return found if most_isls >= 0 else {}

    def _open_stations(self, satellite: int) -> Iterator[bool]:
        left = self.left
        for station in left.sgls[satellite]:
            yield left.sgl_open(satellite, station) and (self.result or left.stations[station] > 0)

    def near_ground(self) -> list[int]:
        return sorted(self._distances(to_ground=True))

    def nearest_first(self, to_ground: bool, most_isls: float = math.inf) -> None:
        """Send for the whole fleet, filling all shorter routes before any longer one."""
        isls = 0 if to_ground else 1
        most_isls = min(most_isls, self._most_isls(to_ground))
        while isls <= most_isls and any(self.waiting):
            # Capacity only shrinks, so these distances are never too long.
            distance = self._distances(to_ground)
            sources = [k for k in sorted(distance) if self.waiting[k] and self._offered(k)]
            if not sources:
                return
            isls = max(isls, min(distance[k] for k in sources))
            if isls > most_isls:
                return
            for source in sources:
                while (gbit := self._offered(source)) and (
                    sent := self._nearest(source, isls, to_ground, distance, gbit)
                ):
                    self.sent_gbit[source] += sent
            isls += 1

    def to_ground(self, source: int, gbit: float) -> float:
        """Send so much, over the nearest ground links. Returns how much went."""
        sent, isls = 0.0, self._most_isls(to_ground=True)
        while sent < gbit and (more := self._nearest(source, isls, True, None, gbit - sent)):
            sent += more
        return sent

    def _nearest(
        self,
        source: int,
        isls: int,
        to_ground: bool,
        distance: dict[int, int] | None,
        gbit: float = math.inf,
    ) -> float:
        left = self.left
        for path in self._breadth_first(source, isls, distance):
            if to_ground:
                for station in left.sgls[path[-1]]:
                    if left.sgl_open(path[-1], station) and (
                        sent := self._send(path, station, gbit)
                    ):
                        return sent
            elif (
                len(path) > 1 and left.compute[path[-1]] and (sent := self._send(path, None, gbit))
            ):
                return sent
        return 0.0

    def _breadth_first(
        self, source: int, isls: int, distance: dict[int, int] | None
    ) -> Iterator[list[int]]:
        """Paths of at most `isls` links, less those that `distance` shows to lead nowhere."""
        left, paths, seen = self.left, [[source]], {source}
        for path in paths:
            yield path
            here, spare = path[-1], isls - len(path)
            if spare >= 0:
                for neighbour in left.isls[here]:
                    if neighbour in seen:
                        continue
                    near = distance is None or distance.get(neighbour, math.inf) <= spare
                    if near and left.isl_open(here, neighbour):
                        seen.add(neighbour)
                        paths.append([*path, neighbour])

    def depth_first(self, source: int) -> None:
        if self.waiting[source]:
            self._push([source], {})

    def _push(self, path: list[int], drained: dict[int, int]) -> None:
        """`drained` holds the depth from which a satellite was searched to the end, in vain."""
        left, here, hops = self.left, path[-1], len(path) - 1
        to_processor = 0 if self.result else self.hops.satellite

        def can_flow() -> bool:
            return self.waiting[path[0]] > 0 and all(map(left.isl_open, path, path[1:]))

        if 0 < hops <= to_processor and left.compute[here]:
            self._send(path)
        if hops < self.hops.ground:
            for station in left.sgls[here]:
                if left.sgl_open(here, station):
                    self._send(path, station)
        if hops < max(to_processor, self.hops.ground - 1):
            for neighbour in left.isls[here]:
                promising = neighbour not in path and hops + 1 < drained.get(neighbour, math.inf)
                if promising and left.isl_open(here, neighbour):
                    if not can_flow():
                        return
                    self._push([*path, neighbour], drained)
        if can_flow():
            drained[here] = hops
