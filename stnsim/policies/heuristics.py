"""The baselines that use no LP: `local`, `greedy`, `fifo` and `dfs`.

Each is a fixed order of `PlanBuilder` steps. They use only the members that `docs/policies.md`
lists, so a user's policy can do all that they do.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from stnsim.arrays import Floats
from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem
from stnsim.policies.builder import PlanBuilder
from stnsim.policies.local_shortcut import local_at_once
from stnsim.policies.routing import ROUNDING_SHARE, Sender

Ages = Callable[[int, int], Iterator[tuple[int, float]]]
"""Lists a workload's raw data on a satellite, oldest first, as (slot of capture, Gbit)."""


def _by_priority(problem: SlotProblem) -> list[int]:
    return sorted(range(len(problem.workloads)), key=lambda k: -problem.workloads[k].priority)


class Offers(NamedTuple):
    """The share that each satellite offers to each kind of move, for one workload; None for all."""

    local: Floats | None = None
    """This is a share of the satellite's processor. The other three are shares of its data."""
    satellite: Floats | None = None
    ground: Floats | None = None
    results: Floats | None = None


def _compute_locally(left: PlanBuilder, workload: int, share: Floats | None = None) -> None:
    work = left.problem.workloads[workload].compute_per_gbit
    for satellite, gbit in enumerate(left.waiting(workload)):
        if gbit:
            most_gbit = (
                math.inf if share is None else share[satellite] * left.compute[satellite] / work
            )
            left.compute_locally(satellite, most_gbit, workload=workload)


def _send_results(left: PlanBuilder, workload: int, most_isls: float = math.inf) -> None:
    if left.problem.workloads[workload].on_ground:
        Sender(left, workload, result=True).nearest_first(to_ground=True, most_isls=most_isls)


def local(problem: SlotProblem) -> Plan:
    """Nothing is offloaded; results go down their own satellite's ground links."""
    if plan := local_at_once(problem):
        return plan
    left = PlanBuilder(problem)
    for workload in _by_priority(problem):
        _send_results(left, workload, most_isls=0)
        _compute_locally(left, workload)
        _send_results(left, workload, most_isls=0)
    return left.plan()


def greedy(problem: SlotProblem, offers: Sequence[Offers] | None = None) -> Plan:
    """By priority: everyone computes locally, and what remains goes to the nearest capacity.

    The layer worth more is filled first. For a workload done on the ground that is the ground,
    and its results go ahead of raw data.
    """
    left, weights = PlanBuilder(problem), problem.weights
    for workload in _by_priority(problem):
        offer = offers[workload] if offers else Offers()
        ground_first = problem.workloads[workload].on_ground or weights.ground > weights.satellite
        results = None
        if problem.workloads[workload].on_ground:
            results = Sender(left, workload, True, offer.results)
            results.nearest_first(to_ground=True)
        _compute_locally(left, workload, offer.local)
        for to_ground in (ground_first, not ground_first):
            if results and to_ground:
                results.nearest_first(to_ground=True)
            share = offer.ground if to_ground else offer.satellite
            Sender(left, workload, False, share).nearest_first(to_ground)
        if results:
            results.nearest_first(to_ground=True)
    return left.plan()


def fifo(problem: SlotProblem, ages: Ages | None = None) -> Plan:
    """Raw data goes down, the fleet's oldest first. Without `ages`, it is all equally old.

    Only what is done once computed, and found no way down, is computed: on its own satellite.
    """
    left, workloads = PlanBuilder(problem), range(len(problem.workloads))
    senders = [Sender(left, workload) for workload in workloads]

    def as_waiting(workload: int, satellite: int) -> Iterator[tuple[int, float]]:
        return iter([(0, float(problem.waiting(workload)[satellite]))])

    def send(workload: int, satellite: int, gbit: float) -> float:
        return senders[workload].to_ground(satellite, gbit)

    def compute(workload: int, satellite: int, gbit: float) -> float:
        return left.compute_locally(satellite, gbit, workload=workload)

    near = senders[0].near_ground()
    _oldest_first(left, ages or as_waiting, [(w, k) for w in workloads for k in near], send)
    computed = [w for w in workloads if not problem.workloads[w].on_ground]
    queues = [(w, k) for w in computed for k in range(problem.satellites)]
    _oldest_first(left, ages or as_waiting, queues, compute)
    for workload in workloads:  # This policy makes no results, but some may already wait.
        _send_results(left, workload)
    return left.plan()


def _oldest_first(
    left: PlanBuilder,
    ages: Ages,
    queues: list[tuple[int, int]],
    serve: Callable[[int, int, float], float],
) -> None:
    """Serve the parts of these (workload, satellite) queues by age, each queue until it sticks."""
    stuck: set[tuple[int, int]] = set()

    def parts(workload: int, satellite: int) -> Iterator[tuple[int, int, int, float]]:
        gone = left.problem.waiting(workload)[satellite] - left.waiting(workload)[satellite]
        for slot, gbit in ages(workload, satellite):
            if (workload, satellite) in stuck:
                return
            if gbit > gone:
                yield slot, satellite, workload, gbit - max(gone, 0.0)
            gone -= gbit

    waiting = (parts(w, k) for w, k in queues if left.waiting(w)[k])
    for _, satellite, workload, gbit in heapq.merge(*waiting):
        if serve(workload, satellite, gbit) < gbit * (1 - ROUNDING_SHARE):
            stuck.add((workload, satellite))


def dfs(problem: SlotProblem) -> Plan:
    """The paper's baseline: in index order, each satellite computes, then pushes depth-first."""
    left = PlanBuilder(problem)
    for workload in _by_priority(problem):
        raw, results = Sender(left, workload), None
        if problem.workloads[workload].on_ground:
            results = Sender(left, workload, result=True)
        for source in range(problem.satellites):
            left.compute_locally(source, workload=workload)
            if results:
                results.depth_first(source)
            raw.depth_first(source)
        if results:  # Satellites may have computed for others after their own turn.
            for source in range(problem.satellites):
                results.depth_first(source)
    return left.plan()
