"""Baselines that use no LP."""

import math
from collections.abc import Iterator

import numpy as np

from stnsim.offload.plan import Plan, Routes
from stnsim.offload.problem import SlotProblem
from stnsim.policies.builder import PlanBuilder


def local(problem: SlotProblem) -> Plan:
    return Plan(np.minimum(problem.demand_gbit, problem.compute_gbit), Routes.of([]))


def dfs(problem: SlotProblem) -> Plan:
    """The paper's baseline: in index order, each satellite computes, then pushes depth-first."""
    left = PlanBuilder(problem)
    for source in range(problem.satellites):
        left.compute_locally(source)
        _push(left, [source], {})
    return left.plan()


def _push(left: PlanBuilder, path: list[int], drained: dict[int, int]) -> None:
    """`drained` holds the depth from which a satellite was searched to the end, in vain."""
    here, hops, limit = path[-1], len(path) - 1, left.problem.max_hops

    def can_flow() -> bool:
        return left.data[path[0]] > 0 and all(left.isls[path[k]][path[k + 1]] for k in range(hops))

    if 0 < hops <= limit.satellite and left.compute[here]:
        left.send(path)
    if hops < limit.ground:
        for station in left.sgls[here]:
            left.send(path, station)
    if hops < max(limit.satellite, limit.ground - 1):
        for neighbour, gbit in left.isls[here].items():
            if gbit and neighbour not in path and hops + 1 < drained.get(neighbour, math.inf):
                if not can_flow():
                    return
                _push(left, [*path, neighbour], drained)
    if can_flow():
        drained[here] = hops


def greedy(problem: SlotProblem) -> Plan:
    """Everyone computes locally; what remains goes to the nearest spare capacity.

    The layer worth more is filled first, and within a layer all shorter routes before any longer.
    """
    left = PlanBuilder(problem)
    for source in range(problem.satellites):
        left.compute_locally(source)
    weights, limit = problem.weights, problem.max_hops
    for to_ground in (False, True) if weights.satellite >= weights.ground else (True, False):
        most_isls = min(limit.ground - 1 if to_ground else limit.satellite, problem.satellites - 1)
        for isls in range(0 if to_ground else 1, most_isls + 1):
            for source in range(problem.satellites):
                while left.data[source] and _send_nearest(left, source, isls, to_ground):
                    pass
    return left.plan()


def _send_nearest(left: PlanBuilder, source: int, isls: int, to_ground: bool) -> bool:
    for path in _breadth_first(left, source, isls):
        if to_ground:
            for station, gbit in left.sgls[path[-1]].items():
                if gbit and left.send(path, station):
                    return True
        elif len(path) > 1 and left.compute[path[-1]]:
            return left.send(path) > 0
    return False


def _breadth_first(left: PlanBuilder, source: int, isls: int) -> Iterator[list[int]]:
    paths, seen = [[source]], {source}
    for path in paths:
        yield path
        if len(path) <= isls:
            for neighbour, gbit in left.isls[path[-1]].items():
                if gbit and neighbour not in seen:
                    seen.add(neighbour)
                    paths.append([*path, neighbour])
