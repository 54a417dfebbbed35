"""Find the routes worth adding to the master, by truncated Bellman-Ford backwards from all sinks.

A route is held as the LP rows it draws on: its source's data, its ISLs in order, then either a
satellite's compute, or a ground link and its station. Unused places hold NONE.
"""

from collections.abc import Iterator

import numpy as np

from stnsim.arrays import Floats, Ints, Mask
from stnsim.offload.problem import SlotProblem

NONE = -1


def total(per_row: Floats, routes: Ints) -> Floats:
    """Sum a per-row quantity along each route."""
    return np.asarray(np.append(per_row, 0.0)[routes].sum(axis=1))


class Pricer:
    def __init__(self, problem: SlotProblem) -> None:
        self.problem = problem
        self.satellite_hops = min(problem.max_hops.satellite, problem.satellites - 1)
        self.ground_hops = min(problem.max_hops.ground, problem.satellites)
        self.width = max(self.satellite_hops, self.ground_hops - 1, 0) + 3

    def routes(self, price: Floats, below: float, loops_pay: bool) -> Ints:
        """The cheapest route of each layer through each first link, where it costs under `below`.

        `price` is each row's dual less its worth, so a negative total marks a route that pays.
        ISL prices must not be negative. The result holds every source's cheapest route.
        """
        problem, rows = self.problem, self.problem.rows
        found = [np.empty((0, self.width), np.int64)]
        if self.satellite_hops > 0:
            exits = np.full((problem.satellites, 2), NONE)
            exits[:, 0] = np.arange(rows.compute.start, rows.compute.stop)
            for sources in self._source_groups() if loops_pay else [None]:
                source_price, exit_price = price[rows.demand], price[rows.compute]
                if sources is not None:
                    source_price = np.where(sources, source_price, np.inf)
                    exit_price = np.where(sources, np.inf, exit_price)
                found.append(
                    self._walks(price, source_price - below, exit_price, exits, self.satellite_hops)
                )
        if self.ground_hops > 0 and len(problem.sgls):
            found.extend(self._ground_routes(price, below))
        return np.concatenate(found)

    def _source_groups(self) -> Iterator[Mask]:
        """Splits into sources and sinks that between them part every ordered pair of satellites.

        Where sending data round a loop to its own source would pay, that walk could hide a true
        route. Two different indices differ in some bit, so splitting on each bit is exact.
        """
        index = np.arange(self.problem.satellites)
        for bit in range((self.problem.satellites - 1).bit_length()):
            yield (index >> bit) & 1 == 0
            yield (index >> bit) & 1 == 1

    def _ground_routes(self, price: Floats, below: float) -> list[Ints]:
        problem, rows, sgls = self.problem, self.problem.rows, self.problem.sgls
        ends = np.column_stack(
            [np.arange(rows.sgl.start, rows.sgl.stop), rows.station.start + sgls.target]
        )
        down_price = price[ends].sum(axis=1)
        source_price = price[rows.demand] - below
        pays = source_price[sgls.source] + down_price < 0
        direct = np.full((np.count_nonzero(pays), self.width), NONE)
        direct[:, 0], direct[:, -2:] = sgls.source[pays], ends[pays]
        if self.ground_hops == 1:
            return [direct]
        exit_price = np.full(problem.satellites, np.inf)
        np.minimum.at(exit_price, sgls.source, down_price)
        cheapest = down_price == exit_price[sgls.source]
        exits = np.full((problem.satellites, 2), NONE)
        exits[sgls.source[cheapest]] = ends[cheapest]
        return [direct, self._walks(price, source_price, exit_price, exits, self.ground_hops - 1)]

    def _walks(
        self, price: Floats, source_price: Floats, exit_price: Floats, exits: Ints, hops: int
    ) -> Ints:
        """Paying routes of 1 to `hops` ISLs that leave the network by one of `exits`."""
        if source_price.min() + exit_price.min() >= 0:  # Even over free links, nothing pays.
            return np.empty((0, self.width), np.int64)
        isls, first_row = self.problem.isls, self.problem.rows.isl.start
        link_price = price[self.problem.rows.isl]
        onward, steps = exit_price, [np.full(len(exit_price), NONE)]
        for _ in range(hops - 1):
            through = link_price + onward[isls.target]
            # Strictly cheaper only: so among equal walks the shortest stays, and none loops.
            better = np.flatnonzero(through < onward[isls.source])
            if not len(better):
                break
            onward = onward.copy()
            np.minimum.at(onward, isls.source[better], through[better])
            best = better[through[better] == onward[isls.source[better]]]
            steps.append(steps[-1].copy())
            steps[-1][isls.source[best]] = best

        first = np.flatnonzero(source_price[isls.source] + link_price + onward[isls.target] < 0)
        source, here = isls.source[first], isls.target[first]
        routes = np.full((len(first), self.width), NONE)
        routes[:, 0], routes[:, 1] = source, first_row + first
        simple = np.ones(len(first), bool)
        for place, step in enumerate(reversed(steps[1:]), start=2):
            link = step[here]
            moving = link != NONE
            routes[:, place] = np.where(moving, first_row + link, NONE)
            here = np.where(moving, isls.target[link], here)
            simple &= here != source
        routes[:, -2:] = exits[here]
        return routes[simple]
