"""The baselines that use no LP: `local`, `greedy`, `fifo` and `dfs`.

Each is a fixed order of `PlanBuilder` steps. They use only the members that `docs/policies.md`
lists, so a user's policy can do all that they do.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, product
from operator import itemgetter
from typing import NamedTuple

from stnsim.arrays import Floats
from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem
from stnsim.policies.builder import PlanBuilder
from stnsim.policies.local_shortcut import local_at_once
from stnsim.policies.routing import ROUNDING_SHARE, Sender
from stnsim.policies.search import Search

Queue = tuple[int, int]
"""A workload and a satellite, which stand for that workload's raw data on that satellite."""
Ages = Callable[[int, int], Iterator[tuple[int, float]]]
"""Lists the parts of a queue, oldest first, as (slot of capture, Gbit)."""
FindRoute = Callable[[int], tuple[list[int], int | None] | None]
"""Gives a satellite's next route, as a path and a station, or None if it has none left."""


def _by_urgency(problem: SlotProblem) -> list[int]:
    """The workloads by priority, then by deadline, then by how little they need.

    The name settles what is still tied, so the order in the scenario never matters.
    """

    def merits(index: int) -> tuple[float, int, float, float, str]:
        one = problem.workloads[index]
        return -one.priority, one.wait_slots, one.compute_per_gbit, one.result_ratio, one.name

    return sorted(range(len(problem.workloads)), key=merits)


class Offers(NamedTuple):
    """The share that each satellite offers to each kind of move, for one workload.

    `local` is a share of its processor, and the others are shares of its data. None offers all.
    """

    local: Floats | None = None
    satellite: Floats | None = None
    ground: Floats | None = None
    results: Floats | None = None


def _compute_locally(left: PlanBuilder, workload: int, share: Floats | None = None) -> None:
    compute_per_gbit = left.problem.workloads[workload].compute_per_gbit
    for satellite, gbit in enumerate(left.waiting(workload)):
        if gbit and left.compute[satellite]:
            most_gbit = math.inf
            if share is not None:
                most_gbit = share[satellite] * left.compute[satellite] / compute_per_gbit
            left.compute_locally(satellite, most_gbit, workload=workload)


def _send_results(search: Search, workload: int, most_isls: float = math.inf) -> None:
    if search.left.problem.workloads[workload].on_ground:
        Sender(search, workload, result=True).nearest_first(to_ground=True, most_isls=most_isls)


def local(problem: SlotProblem) -> Plan:
    """Nothing is offloaded; results go down their own satellite's ground links."""
    if plan := local_at_once(problem):
        return plan
    left = PlanBuilder(problem)
    search = Search(left)
    for workload in _by_urgency(problem):
        _send_results(search, workload, most_isls=0)
        _compute_locally(left, workload)
        _send_results(search, workload, most_isls=0)
    return left.plan()


def greedy(problem: SlotProblem, offers: Sequence[Offers] | None = None) -> Plan:
    """By priority, every satellite computes locally, and the rest goes to the nearest capacity.

    The layer worth more is filled first. For a workload done on the ground that is the ground,
    and its results go ahead of raw data. A learning agent holds data back through `offers`.
    """
    left, weights = PlanBuilder(problem), problem.weights
    search = Search(left)
    for workload in _by_urgency(problem):
        offer = offers[workload] if offers else Offers()
        ground_first = problem.workloads[workload].on_ground or weights.ground > weights.satellite
        results = None
        if problem.workloads[workload].on_ground:
            results = Sender(search, workload, result=True, share=offer.results)
            results.nearest_first(to_ground=True)
        _compute_locally(left, workload, offer.local)
        for to_ground in (ground_first, not ground_first):
            if results and to_ground:
                results.nearest_first(to_ground=True)
            share = offer.ground if to_ground else offer.satellite
            Sender(search, workload, share=share).nearest_first(to_ground)
        if results:
            results.nearest_first(to_ground=True)
    return left.plan()


def fifo(problem: SlotProblem, ages: Ages | None = None) -> Plan:
    """Raw data goes down, the fleet's oldest first. Without `ages`, it is all equally old.

    What finds no way down is computed on its own satellite, if that is enough for it to be done.
    """
    left, workloads = PlanBuilder(problem), range(len(problem.workloads))
    search = Search(left)
    most_isls = search.most_isls(to_ground=True)

    def equally_old(workload: int, satellite: int) -> Iterator[tuple[int, float]]:
        yield 0, float(problem.waiting(workload)[satellite])

    def downwards(satellite: int) -> tuple[list[int], int] | None:
        return search.to_ground(satellite, most_isls)

    def on_board(satellite: int) -> tuple[list[int], None] | None:
        return ([satellite], None) if left.compute[satellite] else None

    ages = ages or equally_old
    _oldest_first(left, ages, product(workloads, search.distances(to_ground=True)), downwards)
    computed = [k for k in workloads if not problem.workloads[k].on_ground]
    _oldest_first(left, ages, product(computed, range(problem.satellites)), on_board)
    for workload in _by_urgency(problem):  # This policy makes no results, but some may wait.
        _send_results(search, workload)
    return left.plan()


def _oldest_first(
    left: PlanBuilder, ages: Ages, queues: Iterable[Queue], find_route: FindRoute
) -> None:
    """Serve these queues together, one slot of capture after another, until each is blocked."""
    workloads = range(len(left.problem.workloads))
    at_start_gbit = [left.problem.waiting(k).tolist() for k in workloads]
    waiting_gbit = [left.waiting(k) for k in workloads]
    blocked: set[Queue] = set()

    def parts(queue: Queue) -> Iterator[tuple[int, Queue, float]]:
        """Yield a queue's parts, without the oldest data that earlier steps have taken."""
        workload, satellite = queue
        gone_gbit = at_start_gbit[workload][satellite] - waiting_gbit[workload][satellite]
        for slot, gbit in ages(workload, satellite):
            if queue in blocked:
                return
            if gbit > gone_gbit:
                yield slot, queue, gbit - gone_gbit
            gone_gbit = max(gone_gbit - gbit, 0.0)

    by_age = heapq.merge(*(parts((w, k)) for w, k in queues if waiting_gbit[w][k]))
    for _, of_one_slot in groupby(by_age, key=itemgetter(0)):
        wanted_gbit: dict[Queue, float] = defaultdict(float)
        for _, queue, gbit in of_one_slot:
            if queue not in blocked:
                wanted_gbit[queue] += gbit
        while wanted_gbit:
            wanted_gbit = _share_once(left, wanted_gbit, find_route, blocked)


def _share_once(
    left: PlanBuilder, wanted_gbit: dict[Queue, float], find_route: FindRoute, blocked: set[Queue]
) -> dict[Queue, float]:
    """Let these queues try their next routes all at once, and return what they still want.

    Those that can move nothing are added to `blocked`.
    """
    routes = {satellite: find_route(satellite) for satellite in {k for _, k in wanted_gbit}}
    requests = {}
    for (workload, satellite), gbit in wanted_gbit.items():
        if route := routes[satellite]:
            requests[workload, satellite] = (*route, gbit, workload)
    if not requests:
        blocked.update(wanted_gbit)
        return {}
    taken_gbit = dict(zip(requests, left.share(requests.values()), strict=True))
    still_wanted_gbit = {}
    for queue, gbit in wanted_gbit.items():
        if not taken_gbit.get(queue):
            blocked.add(queue)
        elif taken_gbit[queue] < gbit * (1 - ROUNDING_SHARE):
            still_wanted_gbit[queue] = gbit - taken_gbit[queue]
    return still_wanted_gbit


def dfs(problem: SlotProblem) -> Plan:
    """The paper's baseline: in index order, each satellite computes, then pushes depth-first."""
    left = PlanBuilder(problem)
    search, workloads = Search(left), problem.workloads
    for workload in sorted(range(len(workloads)), key=lambda k: -workloads[k].priority):
        raw, results = Sender(search, workload), None
        if problem.workloads[workload].on_ground:
            results = Sender(search, workload, result=True)
        for source in range(problem.satellites):
            left.compute_locally(source, workload=workload)
            if results:
                results.depth_first(source)
            raw.depth_first(source)
        if results:  # Satellites may have computed for others after their own turn.
            for source in range(problem.satellites):
                results.depth_first(source)
    return left.plan()
