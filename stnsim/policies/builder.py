"""Build a plan step by step, against what capacity is left."""

import math
import operator
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

from stnsim.model.plan import Move, Plan, Routes
from stnsim.model.problem import Links, SlotProblem, WorkloadLabel, commodity_of

Draw = tuple[Any, int, float]
"""A list or dict of what is left, a place in it, and how much of that one Gbit takes."""


class PlanBuilder:
    """Each step takes as much as fits, and returns how much that was, in Gbit as captured.

    What is left, in Gbit: `data[satellite]` (raw, of all workloads), `compute[satellite]`,
    `isls[satellite][neighbour]`, `sgls[satellite][station]` and `stations[station]`.
    """

    def __init__(self, problem: SlotProblem) -> None:
        self.problem = problem
        self._waiting: list[list[float]] = problem.waiting_gbit.tolist()
        self._several = len(problem.workloads) > 1
        self.data: list[float] = problem.demand_gbit.tolist() if self._several else self._waiting[0]
        self.compute: list[float] = problem.compute_gbit.tolist()
        self.stations: list[float] = problem.station_gbit.tolist()
        self.isls, self.sgls = self._by_source(problem.isls), self._by_source(problem.sgls)
        if antennas := problem.antennas:
            self._antennas = antennas.satellite.tolist(), antennas.station.tolist()
            sgls = problem.sgls
            self._whole_sgls = self._by_source(Links(sgls.source, sgls.target, sgls.whole_gbit))
        if energy := problem.energy:
            self._spare_wh = energy.spare_wh.tolist()
        self._local = [[0.0] * problem.satellites for _ in problem.workloads]
        self._moves: dict[tuple[tuple[int, ...], int | None, int, str], float] = {}

    def _by_source(self, links: Links) -> list[dict[int, float]]:
        found: list[dict[int, float]] = [{} for _ in range(self.problem.satellites)]
        for source, target, gbit in sorted(links.rows()):
            found[source][target] = gbit
        return found

    def waiting(self, workload: WorkloadLabel, result: bool = False) -> list[float]:
        """What is left of a workload's raw data or results, by satellite. It follows the steps."""
        return self._waiting[self._commodity(workload, result)]

    def compute_locally(
        self, satellite: int, gbit: float = math.inf, *, workload: WorkloadLabel | None = None
    ) -> float:
        self._check([satellite], gbit)
        commodity = self._commodity(workload, False)
        gbit = self._take(commodity, satellite, gbit, self._processor(commodity, satellite))
        self._local[commodity][satellite] += gbit
        self._make_result(commodity, satellite, gbit)
        return gbit

    def send(
        self,
        path: Sequence[int],
        station: int | None = None,
        gbit: float = math.inf,
        *,
        workload: WorkloadLabel | None = None,
        result: bool = False,
    ) -> float:
        """Send data of `path[0]` to be computed on `path[-1]`, or to a station that one sees."""
        commodity = self._commodity(workload, result)
        if result and station is None:
            raise ValueError("a result is computed already: send it to a station, or relay it")
        path, draws = self._links(commodity, path, station, gbit)
        if station is None:
            draws += self._processor(commodity, path[-1])
        elif not result:
            draws.append((self.stations, station, 1.0))
        gbit = self._route(commodity, path, station, "serve", gbit, draws)
        if station is None:
            self._make_result(commodity, path[-1], gbit)
        return gbit

    def relay(
        self,
        path: Sequence[int],
        gbit: float = math.inf,
        *,
        workload: WorkloadLabel | None = None,
        result: bool = False,
    ) -> float:
        """Move data into the store of `path[-1]`, which can use it from the next slot on."""
        commodity = self._commodity(workload, result)
        kind = self.problem.workloads[self.problem.commodities[commodity].workload]
        if not (self.problem.relay and kind.on_ground):
            raise ValueError('relaying needs buffer.relay, and a workload with done = "on-ground"')
        path, draws = self._links(commodity, path, None, gbit)
        return self._route(commodity, path, None, "relay", gbit, draws)

    def discard(
        self,
        satellite: int,
        gbit: float = math.inf,
        *,
        workload: WorkloadLabel | None = None,
        result: bool = False,
    ) -> float:
        """Throw away the oldest."""
        self._check([satellite], gbit)
        commodity = self._commodity(workload, result)
        return self._route(commodity, (operator.index(satellite),), None, "discard", gbit, [])

    def plan(self) -> Plan:
        moves = [
            Move((satellite,), None, gbit, workload)
            for workload, local in enumerate(self._local)
            for satellite, gbit in enumerate(local)
            if gbit
        ]
        for (path, station, commodity, action), gbit in self._moves.items():
            workload, result, _ = self.problem.commodities[commodity]
            moves.append(Move(path, station, gbit, workload, result, action))
        return Plan.of(self.problem, Routes.of(moves))

    # The baselines' searches ask these; they are not public.

    @cached_property
    def senders(self) -> list[list[int]]:
        """For each satellite, those with an ISL to it."""
        found: list[list[int]] = [[] for _ in self.isls]
        for source, targets in enumerate(self.isls):
            for target in targets:
                found[target].append(source)
        return found

    def isl_open(self, source: int, target: int) -> bool:
        energy = self.problem.energy
        if energy and energy.isl_wh_per_gbit and not self._spare_wh[source]:
            return False
        return self.isls[source][target] > 0

    def sgl_open(self, satellite: int, station: int) -> bool:
        energy = self.problem.energy
        if energy and energy.sgl_wh_per_gbit and not self._spare_wh[satellite]:
            return False
        if self.problem.antennas and not (
            self._antennas[0][satellite] and self._antennas[1][station]
        ):
            return False
        return self.sgls[satellite][station] > 0

    def _commodity(self, workload: WorkloadLabel | None, result: bool) -> int:
        if workload is None and len(self._waiting) > 1:
            raise ValueError(
                "this scenario has [[workloads]], so each step must name one, as in "
                f"compute_locally(satellite, workload={self.problem.workloads[0].name!r}); "
                "and results go down with send(path, station, workload=..., result=True)"
            )
        if workload is None and not result:
            return 0
        return commodity_of(self.problem.workloads, workload or 0, result)

    def _check(self, satellites: Sequence[int], gbit: float) -> None:
        if not gbit >= 0:
            raise ValueError(f"a volume must be 0 or more, not {gbit}")
        if not len(satellites) or min(satellites) < 0 or max(satellites) >= len(self.data):
            raise ValueError(f"satellites are 0 to {len(self.data) - 1}, not {list(satellites)}")

    def _processor(self, workload: int, satellite: int) -> list[Draw]:
        work = self.problem.workloads[workload].compute_per_gbit
        draws: list[Draw] = [(self.compute, satellite, work)]
        if energy := self.problem.energy:
            draws.append((self._spare_wh, satellite, work * energy.compute_wh_per_gbit[satellite]))
        return draws

    def _links(
        self, commodity: int, path: Sequence[int], station: int | None, gbit: float
    ) -> tuple[tuple[int, ...], list[Draw]]:
        self._check(path, gbit)
        path, problem = tuple(map(operator.index, path)), self.problem
        hops, limit = len(path) - (station is None), problem.max_hops[station is not None]
        if not 0 < hops <= limit or len(set(path)) < len(path):
            raise ValueError(f"the route {path} must have 1 to {limit} hops and no satellite twice")
        size, last = problem.commodities[commodity].size, path[-1]
        draws: list[Draw] = [(self.isls[a], b, size) for a, b in pairwise(path)]
        if station is not None:
            draws.append((self.sgls[last], station, size))
        for left, end, _ in draws:
            if end not in left:
                to = "" if station is None else f" to station {station}"
                raise ValueError(
                    f"the route {path}{to} uses a link that does not exist in this slot"
                )
        if problem.antennas and station is not None:
            share = size / (self._whole_sgls[last][station] or 1.0)
            draws += [(self._antennas[0], last, share), (self._antennas[1], station, share)]
        if energy := problem.energy:
            draws += [(self._spare_wh, k, size * energy.isl_wh_per_gbit) for k in path[:-1]]
            if station is not None:
                draws.append((self._spare_wh, last, size * energy.sgl_wh_per_gbit))
        return path, draws

    def _route(
        self,
        commodity: int,
        path: tuple[int, ...],
        station: int | None,
        action: str,
        gbit: float,
        draws: list[Draw],
    ) -> float:
        gbit = self._take(commodity, path[0], gbit, draws)
        if gbit > 0:
            key = path, station, commodity, action
            self._moves[key] = self._moves.get(key, 0.0) + gbit
        return gbit

    def _take(self, commodity: int, satellite: int, gbit: float, draws: list[Draw]) -> float:
        draws.append((self._waiting[commodity], satellite, 1.0))
        for left, place, rate in draws:
            if rate and left[place] / rate < gbit:
                gbit = left[place] / rate
        if gbit > 0:
            for left, place, rate in draws:
                if rate:  # What is used up must read exactly 0, whatever the rounding.
                    used_up = left[place] / rate <= gbit
                    left[place] = 0.0 if used_up else max(left[place] - gbit * rate, 0.0)
            if self._several:
                raw = self._waiting[: len(self._local)]
                self.data[satellite] = sum(waiting[satellite] for waiting in raw)
        return float(gbit)

    def _make_result(self, workload: int, satellite: int, gbit: float) -> None:
        if self.problem.workloads[workload].on_ground:
            self.waiting(workload, result=True)[satellite] += gbit
