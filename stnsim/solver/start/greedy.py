"""Initial columns from a rough greedy plan, which save column generation several rounds.

Workloads take turns, the best rewarded first. Each computes what it can locally, and then sends the
rest over short routes that avoid whatever is nearly full. Only the routes are kept. The restricted
master chooses the amounts.
"""

from collections import defaultdict

import numpy as np

from stnsim.arrays import Floats, Ints, Mask, sums
from stnsim.model.resources import NONE
from stnsim.solver.objective import Objective
from stnsim.solver.path_lp import PathLp, Purpose
from stnsim.solver.pricing import Prices
from stnsim.solver.shortest_paths import HopLimitedPaths
from stnsim.solver.start.max_flow import max_flow_routes

_SEARCHES = 6
"""How often a workload looks for further routes round what it has filled."""
_NEARLY_FULL_SHARE = 0.05
"""A row with no more than this share of its room left is avoided."""


def greedy_routes(path_lp: PathLp, by_max_flow: bool = False) -> Ints:
    """With `by_max_flow`, each path class gets the paths of a maximum flow instead of a search."""
    classes = path_lp.path_classes
    by_workload: dict[int, list[int]] = defaultdict(list)
    for index in np.flatnonzero(path_lp.serving).tolist():
        by_workload[path_lp.commodities[classes[index].commodity].workload].append(index)
    workloads = sorted(by_workload.values(), key=lambda own: -path_lp.rewards[own].max())
    with_results = [own for own in workloads if classes[own[0]].produces != NONE]
    # Where workloads compete, data that cannot earn anything in this slot waits for a second pass.
    can_earn = _can_earn(path_lp) if len(workloads) > 1 and with_results else None

    greedy = _Greedy(path_lp, by_max_flow)
    for own in workloads:
        reward = {classes[index].purpose: classes[index].reward for index in own}
        if reward.get(Purpose.SATELLITE, 0.0) > reward[Purpose.LOCAL]:
            greedy.send(own, [Purpose.SATELLITE], can_earn)
        greedy.compute_locally(own, can_earn)
        if own in with_results:  # Raw data takes more of a downlink than results, so it goes last.
            for purpose in (Purpose.SATELLITE, Purpose.RESULT, Purpose.GROUND):
                greedy.send(own, [purpose], can_earn)
        else:
            greedy.send(own, [Purpose.SATELLITE, Purpose.GROUND], can_earn)
    if can_earn is not None:  # The tie rule has idle processors compute what cannot earn yet.
        for own in reversed(with_results):
            greedy.compute_locally(own, None)
            greedy.send(own, [Purpose.SATELLITE], None)
    return np.concatenate(greedy.found)


def _can_earn(path_lp: PathLp) -> Mask:
    """The rows of data that could earn something if no resource were scarce."""
    rows = len(path_lp.limits)
    prices = Prices(path_lp, Objective.of(path_lp, path_lp.rewards), np.zeros(rows))
    found = np.zeros(rows, bool)
    for commodity in range(len(path_lp.commodities)):
        found[path_lp.rows_of(commodity)] = prices.revalue(commodity) > 0
    return found


class _Greedy:
    """Each step takes the path classes of one workload, and `allowed`: the rows of data that its
    routes may take from and add to, or None for all."""

    def __init__(self, path_lp: PathLp, by_max_flow: bool) -> None:
        self.path_lp, self.by_max_flow = path_lp, by_max_flow
        self.left = path_lp.limits.copy()
        self.found = [path_lp.blank_routes()]

    def compute_locally(self, classes: list[int], allowed: Mask | None) -> None:
        local, nothing = self._having(classes, [Purpose.LOCAL]), np.zeros(len(self.left))
        routes = self._open_routes(local, nothing, allowed)
        self._share_out(routes, nothing)
        if not all(map(self.path_lp.needs_no_pricing, local)):
            self.found.append(routes)

    def send(self, classes: list[int], purposes: list[Purpose], allowed: Mask | None) -> None:
        classes = self._having(classes, purposes)
        if self.by_max_flow:
            for index in classes:
                self._send_max_flow(index, allowed)
            return
        reserve = np.minimum(_NEARLY_FULL_SHARE * self.left, np.finfo(float).max)
        for _ in range(_SEARCHES):
            routes = self._open_routes(classes, reserve, allowed)
            if not len(routes):
                break
            self._share_out(routes, reserve)
            self.found.append(routes)

    def _having(self, classes: list[int], purposes: list[Purpose]) -> list[int]:
        return [index for index in classes if self.path_lp.path_classes[index].purpose in purposes]

    def _send_max_flow(self, index: int, allowed: Mask | None) -> None:
        path_lp, path_class = self.path_lp, self.path_lp.path_classes[index]
        rows = path_lp.rows_of(path_class.commodity)
        supply_gbit = self.left[rows]
        arc_gbit = path_lp.sink_arcs.use.room(self.left)[path_class.sink_arcs]
        if allowed is not None:
            supply_gbit = np.where(allowed[rows], supply_gbit, 0.0)
            arc_gbit = np.where(self._may_end(index, allowed), arc_gbit, 0.0)
        link_gbit = (
            path_lp.link_use.room(self.left) / path_lp.commodities[path_class.commodity].size
        )
        routes, gbit = max_flow_routes(path_lp, index, supply_gbit, link_gbit, arc_gbit)
        self.left = np.maximum(self.left - path_lp.columns(routes).net(gbit, len(self.left)), 0.0)
        self.found.append(routes)

    def _may_end(self, index: int, allowed: Mask) -> Mask | bool:
        """Which of a class's sink arcs produce data only where that is allowed."""
        path_lp, path_class = self.path_lp, self.path_lp.path_classes[index]
        if path_class.produces == NONE:
            return True
        onward = path_lp.sink_arcs.onward[path_class.sink_arcs]
        return np.asarray(allowed[path_lp.rows_of(path_class.produces)][onward])

    def _open_routes(self, classes: list[int], reserve: Floats, allowed: Mask | None) -> Ints:
        """The shortest routes that use only rows with more than their `reserve` left."""
        path_lp = self.path_lp
        has_room = self.left > reserve
        price = np.where(has_room, 0.0, np.inf)
        link_price, arc_price = path_lp.link_use.cost(price), path_lp.sink_arcs.use.cost(price)
        # An open route costs 0, so any positive ceiling lets it through.
        ceiling = np.where(has_room if allowed is None else has_room & allowed, 1.0, -np.inf)
        found = [path_lp.blank_routes()]
        for index in classes:
            path_class = path_lp.path_classes[index]
            own_price = arc_price[path_class.sink_arcs]
            if allowed is not None:
                own_price = np.where(self._may_end(index, allowed), own_price, np.inf)
            paths = HopLimitedPaths(path_lp, index, link_price, own_price)
            cheaper = paths.cheaper_than(ceiling[path_lp.rows_of(path_class.commodity)])
            found.extend(routes for routes, _ in cheaper)
        return np.concatenate(found)

    def _share_out(self, routes: Ints, reserve: Floats) -> None:
        """Give each route an equal share of its tightest row, and then once more of what is
        left."""
        columns, has_room = self.path_lp.columns(routes), np.ones(len(routes), bool)
        rows, rates, count = columns.rows, columns.values, len(self.left)
        for _ in range(2):
            if not has_room.any():
                break
            sharers = sums(rows, columns.per_entry(has_room) * (rates > 0), count)
            share = columns.least((self.left / np.maximum(sharers, 1))[rows] / rates) * has_room
            self.left = np.maximum(self.left - columns.net(share, count), 0.0)
            has_room &= columns.least((self.left - reserve)[rows]) > 0
