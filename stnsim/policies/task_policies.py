"""The built-in policies that place each task by itself: `random`, `earliest` and `priced`."""

from functools import cached_property

import numpy as np

from stnsim.arrays import Floats
from stnsim.model.resources import downlink_use, isl_use, processor_use
from stnsim.model.tasks import DOWNLINK, ISL
from stnsim.tasks.placement import PolicyPlacer, quickest
from stnsim.tasks.search import Candidate
from stnsim.tasks.servers import Server
from stnsim.tasks.task import Task

earliest = quickest


def random(task: Task, placer: PolicyPlacer) -> Candidate | None:
    """Any of the legal placements, each as likely as the others."""
    candidates = placer.search.candidates(task)
    return candidates[placer.view.rng.integers(len(candidates))] if candidates else None


class Priced:
    """Take the placement that is worth most, less the price of the resources that it uses.

    A placement is worth what the task would earn at its estimated finish, less the cost of its
    energy. The prices are the duals of the slot's LP, so they say what a resource would earn on
    other tasks. That is lost only if other tasks are there to use it. So a server charges nothing
    while it is idle, and its full price once a slot's work is booked on it.

    A task waits if no placement is worth its price.
    """

    def __init__(self) -> None:
        self._prices: _Prices | None = None

    def __call__(self, task: Task, placer: PolicyPlacer) -> Candidate | None:
        if not self._prices or self._prices.placer is not placer:
            self._prices = _Prices(placer)
        best, best_rank = None, (0.0, -np.inf)
        for candidate in placer.search.candidates(task):
            gain = _worth(task, candidate, placer)
            if gain >= best_rank[0]:
                gain -= self._prices.charged(task, candidate)
            if (gain, -candidate.finish_s) > best_rank:
                best, best_rank = candidate, (gain, -candidate.finish_s)
        return best


def _worth(task: Task, candidate: Candidate, placer: PolicyPlacer) -> float:
    rules = placer.network.rules
    latency_s = candidate.finish_s - task.created_s
    if latency_s > rules.max_age_s[task.workload]:
        return -np.inf
    kept_share = max(0.0, 1 - latency_s / rules.decay_s[task.workload])
    worth = rules.workloads[task.workload].priority * task.size_gbit * kept_share
    if cost_per_joule := rules.scenario.offloading.cost_per_joule:
        worth -= cost_per_joule * placer.energy_j(task, candidate)
    return worth


class _Prices:
    """What one captured Gbit pays for each server in one slot, by the duals of its LP."""

    def __init__(self, placer: PolicyPlacer) -> None:
        self.placer, self.problem = placer, placer.problem
        limits = self.problem.limits
        duals = np.zeros(len(limits)) if placer.duals is None else placer.duals
        # A row with nothing left may have any high dual. No resource earns more than this.
        self._most = max(one.priority for one in self.problem.workloads)
        self._duals: Floats = duals

    def charged(self, task: Task, candidate: Candidate) -> float:
        uses = [(link, task.commodity) for link in candidate.reached.links()]
        uses.append((candidate.server, task.commodity))
        if candidate.result_link:
            uses.append(
                (candidate.result_link, self.placer.network.rules.result_commodity[task.workload])
            )
        return task.size_gbit * sum(self._per_gbit(task, *use) for use in uses)

    def _per_gbit(self, task: Task, server: Server, commodity: int) -> float:
        if server.kind == ISL:
            price = self._isls[server.index]
        elif server.kind == DOWNLINK:
            price = self._downlinks[commodity][server.index]
        else:
            price = self._processors[commodity][server.index]
        if not price:
            return 0.0
        search = self.placer.search
        busy_share = search.backlog_s(server, search.servers.ranks - 1) / search.servers.slot_s
        return min(price, self._most) * min(1.0, busy_share)

    @cached_property
    def _isls(self) -> list[float]:
        return list(isl_use(self.problem).cost(self._duals).tolist())

    @cached_property
    def _downlinks(self) -> list[list[float]]:
        uses = (downlink_use(self.problem, one) for one in self.problem.commodities)
        return [use.cost(self._duals).tolist() for use in uses]

    @cached_property
    def _processors(self) -> list[list[float]]:
        uses = (processor_use(self.problem, one) for one in self.problem.workloads)
        return [use.cost(self._duals).tolist() for use in uses]
