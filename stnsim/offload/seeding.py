"""The routes of a rough greedy plan, which save column generation several rounds."""

from collections import defaultdict

import numpy as np

from stnsim.arrays import Floats, Ints, Mask, sums
from stnsim.offload.flooding import most_by_way
from stnsim.offload.master import Master
from stnsim.offload.pricing import Prices
from stnsim.offload.program import NONE, Layer, Program, Worth, objective_by_way
from stnsim.offload.walks import Walks

ROUNDS = 6


def seed(master: Master, by_flow: bool = False) -> None:
    """Workload by workload, the dearest first: local work, then short ways round what is full.

    With `by_flow`, each way gets the paths of a maximum flow instead, which are far fewer.
    """
    program, greedy = master.program, _Greedy(master.program, by_flow)
    workloads: dict[int, list[int]] = defaultdict(list)
    for index, way in enumerate(program.ways):
        if way.layer <= Layer.RESULT:
            workloads[program.stocks[way.stock].workload].append(index)
    ranked = sorted(workloads.values(), key=lambda ways: -max(program.ways[k].worth for k in ways))
    on_ground = [ways for ways in ranked if program.ways[ways[0]].gives != NONE]
    earning = _could_earn(program) if len(ranked) > 1 and on_ground else None
    for ways in ranked:
        worth = {program.ways[k].layer: program.ways[k].worth for k in ways}
        if worth.get(Layer.SATELLITE, 0.0) > worth[Layer.LOCAL]:
            greedy.send(ways, [Layer.SATELLITE], earning)
        greedy.compute_locally(ways, earning)
        if ways in on_ground:  # Raw data takes more of a downlink, so it comes last.
            for layer in (Layer.SATELLITE, Layer.RESULT, Layer.GROUND):
                greedy.send(ways, [layer], earning)
        else:
            greedy.send(ways, [Layer.SATELLITE, Layer.GROUND], earning)
    for ways in reversed(on_ground if earning is not None else []):  # For the tie rule.
        greedy.compute_locally(ways, None)
        greedy.send(ways, [Layer.SATELLITE], None)
    master.add(np.concatenate(greedy.found))


def _could_earn(program: Program) -> Mask:
    """The stocks' rows whose data could earn something if no resource were scarce."""
    free = np.zeros(len(program.limits))
    prices, found = Prices(program, Worth.of(program, objective_by_way(program)), free), free > 0
    for stock in range(len(program.stocks)):
        found[program.rows_of(stock)] = prices.settle(stock) > 0
    return found


class _Greedy:
    def __init__(self, program: Program, by_flow: bool) -> None:
        self.program, self.left, self.by_flow = program, program.limits.copy(), by_flow
        self.found = [program.no_routes()]

    def _chosen(self, ways: list[int], layers: list[Layer]) -> list[int]:
        return [index for index in ways if self.program.ways[index].layer in layers]

    def compute_locally(self, ways: list[int], sources: Mask | None) -> None:
        none = np.zeros(len(self.left))
        routes = self._open_routes(self._chosen(ways, [Layer.LOCAL]), none, sources)
        self._share_out(routes, none)
        if not all(map(self.program.always_held, self._chosen(ways, [Layer.LOCAL]))):
            self.found.append(routes)

    def send(self, ways: list[int], layers: list[Layer], sources: Mask | None) -> None:
        if self.by_flow:
            for index in self._chosen(ways, layers):
                self._flood(index, sources)
            return
        nearly_full = np.minimum(0.05 * self.left, np.finfo(float).max)
        for _ in range(ROUNDS):
            routes = self._open_routes(self._chosen(ways, layers), nearly_full, sources)
            if not len(routes):
                break
            self._share_out(routes, nearly_full)
            self.found.append(routes)

    def _flood(self, index: int, sources: Mask | None) -> None:
        program, way = self.program, self.program.ways[index]
        left = self.left if sources is None else np.where(sources, self.left, 0.0)
        exit_gbit = program.exits.uses.room(self.left)[way.exits]
        if sources is not None and way.gives != NONE:
            exit_gbit = np.where(sources[program.rows_of(way.gives)], exit_gbit, 0.0)
        link_gbit = program.links.room(self.left) / program.stocks[way.stock].size
        routes, gbit = most_by_way(
            program, index, left[program.rows_of(way.stock)], link_gbit, exit_gbit
        )
        self.left = np.maximum(self.left - program.columns(routes).net(gbit, len(left)), 0.0)
        self.found.append(routes)

    def _open_routes(self, ways: list[int], nearly_full: Floats, sources: Mask | None) -> Ints:
        """The shortest routes that use no row that is nearly full, between rows of `sources`."""
        program, price = self.program, np.where(self.left > nearly_full, 0.0, np.inf)
        link_price, exit_price = program.links.total(price), program.exits.uses.total(price)
        ceiling = 1 - (price if sources is None else np.where(sources, price, np.inf))
        found = [program.no_routes()]
        for index in ways:
            way = program.ways[index]
            ends = exit_price[way.exits]
            if sources is not None and way.gives != NONE:
                onward = program.exits.onward[way.exits]
                ends = np.where(sources[program.rows_of(way.gives)][onward], ends, np.inf)
            walks = Walks(program, index, link_price, ends)
            below = walks.below(ceiling[program.rows_of(way.stock)], loops_pay=False)
            found.extend(routes for routes, _ in below)
        return np.concatenate(found)

    def _share_out(self, routes: Ints, nearly_full: Floats) -> None:
        """Twice, give each route that has room an equal share of its tightest row."""
        columns, has_room = self.program.columns(routes), np.ones(len(routes), bool)
        rows, rates, size = columns.rows, columns.values, len(self.left)
        for _ in range(2):
            if not has_room.any():
                break
            sharers = sums(rows, columns.spread(has_room) * (rates > 0), size)
            share = columns.least((self.left / np.maximum(sharers, 1))[rows] / rates) * has_room
            self.left = np.maximum(self.left - columns.net(share, size), 0.0)
            has_room &= columns.least((self.left - nearly_full)[rows]) > 0
