"""The routes of a rough greedy plan, which save column generation several rounds."""

from collections import defaultdict

import numpy as np

from stnsim.arrays import Floats, Ints, Mask, sums
from stnsim.solver.path_lp import NONE, Layer, Objective, PathLp, reward_by_class
from stnsim.solver.pricing import Prices
from stnsim.solver.restricted_master import RestrictedMaster
from stnsim.solver.shortest_paths import HopLimitedPaths
from stnsim.solver.start.max_flow import most_by_way

ROUNDS = 6


def seed(master: RestrictedMaster, by_flow: bool = False) -> None:
    """Workload by workload, the dearest first: local work, then short ways round what is full.

    With `by_flow`, each way gets the paths of a maximum flow instead, which are far fewer.
    """
    path_lp, greedy = master.path_lp, _Greedy(master.path_lp, by_flow)
    workloads: dict[int, list[int]] = defaultdict(list)
    for index, path_class in enumerate(path_lp.path_classes):
        if path_class.layer <= Layer.RESULT:
            workloads[path_lp.commodities[path_class.stock].workload].append(index)
    ranked = sorted(
        workloads.values(),
        key=lambda path_classes: -max(path_lp.path_classes[k].worth for k in path_classes),
    )
    on_ground = [
        path_classes
        for path_classes in ranked
        if path_lp.path_classes[path_classes[0]].produces != NONE
    ]
    earning = _could_earn(path_lp) if len(ranked) > 1 and on_ground else None
    for path_classes in ranked:
        worth = {path_lp.path_classes[k].layer: path_lp.path_classes[k].worth for k in path_classes}
        if worth.get(Layer.SATELLITE, 0.0) > worth[Layer.LOCAL]:
            greedy.send(path_classes, [Layer.SATELLITE], earning)
        greedy.compute_locally(path_classes, earning)
        if path_classes in on_ground:  # Raw data takes more of a downlink, so it comes last.
            for layer in (Layer.SATELLITE, Layer.RESULT, Layer.GROUND):
                greedy.send(path_classes, [layer], earning)
        else:
            greedy.send(path_classes, [Layer.SATELLITE, Layer.GROUND], earning)
    for path_classes in reversed(on_ground if earning is not None else []):  # For the tie rule.
        greedy.compute_locally(path_classes, None)
        greedy.send(path_classes, [Layer.SATELLITE], None)
    master.add(np.concatenate(greedy.found))


def _could_earn(path_lp: PathLp) -> Mask:
    """The stocks' rows whose data could earn something if no resource were scarce."""
    free = np.zeros(len(path_lp.limits))
    prices, found = Prices(path_lp, Objective.of(path_lp, reward_by_class(path_lp)), free), free > 0
    for stock in range(len(path_lp.commodities)):
        found[path_lp.rows_of(stock)] = prices.settle(stock) > 0
    return found


class _Greedy:
    def __init__(self, path_lp: PathLp, by_flow: bool) -> None:
        self.path_lp, self.left, self.by_flow = path_lp, path_lp.limits.copy(), by_flow
        self.found = [path_lp.no_routes()]

    def _chosen(self, path_classes: list[int], layers: list[Layer]) -> list[int]:
        return [index for index in path_classes if self.path_lp.path_classes[index].layer in layers]

    def compute_locally(self, path_classes: list[int], sources: Mask | None) -> None:
        none = np.zeros(len(self.left))
        routes = self._open_routes(self._chosen(path_classes, [Layer.LOCAL]), none, sources)
        self._share_out(routes, none)
        if not all(map(self.path_lp.always_held, self._chosen(path_classes, [Layer.LOCAL]))):
            self.found.append(routes)

    def send(self, path_classes: list[int], layers: list[Layer], sources: Mask | None) -> None:
        if self.by_flow:
            for index in self._chosen(path_classes, layers):
                self._flood(index, sources)
            return
        nearly_full = np.minimum(0.05 * self.left, np.finfo(float).max)
        for _ in range(ROUNDS):
            routes = self._open_routes(self._chosen(path_classes, layers), nearly_full, sources)
            if not len(routes):
                break
            self._share_out(routes, nearly_full)
            self.found.append(routes)

    def _flood(self, index: int, sources: Mask | None) -> None:
        path_lp, path_class = self.path_lp, self.path_lp.path_classes[index]
        left = self.left if sources is None else np.where(sources, self.left, 0.0)
        exit_gbit = path_lp.sink_arcs.uses.room(self.left)[path_class.sink_arcs]
        if sources is not None and path_class.produces != NONE:
            exit_gbit = np.where(sources[path_lp.rows_of(path_class.produces)], exit_gbit, 0.0)
        link_gbit = path_lp.links.room(self.left) / path_lp.commodities[path_class.stock].size
        routes, gbit = most_by_way(
            path_lp, index, left[path_lp.rows_of(path_class.stock)], link_gbit, exit_gbit
        )
        self.left = np.maximum(self.left - path_lp.columns(routes).net(gbit, len(left)), 0.0)
        self.found.append(routes)

    def _open_routes(
        self, path_classes: list[int], nearly_full: Floats, sources: Mask | None
    ) -> Ints:
        """The shortest routes that use no row that is nearly full, between rows of `sources`."""
        path_lp, price = self.path_lp, np.where(self.left > nearly_full, 0.0, np.inf)
        link_price, exit_price = path_lp.links.total(price), path_lp.sink_arcs.uses.total(price)
        ceiling = 1 - (price if sources is None else np.where(sources, price, np.inf))
        found = [path_lp.no_routes()]
        for index in path_classes:
            path_class = path_lp.path_classes[index]
            ends = exit_price[path_class.sink_arcs]
            if sources is not None and path_class.produces != NONE:
                onward = path_lp.sink_arcs.onward[path_class.sink_arcs]
                ends = np.where(sources[path_lp.rows_of(path_class.produces)][onward], ends, np.inf)
            walks = HopLimitedPaths(path_lp, index, link_price, ends)
            below = walks.below(ceiling[path_lp.rows_of(path_class.stock)], loops_pay=False)
            found.extend(routes for routes, _ in below)
        return np.concatenate(found)

    def _share_out(self, routes: Ints, nearly_full: Floats) -> None:
        """Twice, give each route that has room an equal share of its tightest row."""
        columns, has_room = self.path_lp.columns(routes), np.ones(len(routes), bool)
        rows, rates, size = columns.rows, columns.values, len(self.left)
        for _ in range(2):
            if not has_room.any():
                break
            sharers = sums(rows, columns.spread(has_room) * (rates > 0), size)
            share = columns.least((self.left / np.maximum(sharers, 1))[rows] / rates) * has_room
            self.left = np.maximum(self.left - columns.net(share, size), 0.0)
            has_room &= columns.least((self.left - nearly_full)[rows]) > 0
