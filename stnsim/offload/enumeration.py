"""Every feasible route of a slot, for the LP that column generation avoids."""

import numpy as np

from stnsim.arrays import Ints
from stnsim.errors import InputError
from stnsim.offload.pricing import NONE, Pricer
from stnsim.offload.problem import SlotProblem

MAX_ROUTES = 200_000


def all_routes(problem: SlotProblem) -> Ints:
    """Routes in the pricer's form, grown one hop at a time."""
    pricer, rows, isls, sgls = Pricer(problem), problem.rows, problem.isls, problem.sgls
    visited = np.arange(problem.satellites)[:, None]
    paths = np.full((problem.satellites, pricer.width), NONE)
    paths[:, 0] = visited[:, 0]
    found = [paths[:0]]
    for hops in range(pricer.width - 2):
        if hops:
            path, link = _continuations(visited[:, -1], isls.source, problem)
            simple = (visited[path] != isls.target[link, None]).all(axis=1)
            path, link = path[simple], link[simple]
            visited, paths = np.column_stack([visited[path], isls.target[link]]), paths[path]
            paths[:, hops] = rows.isl.start + link
        if 0 < hops <= pricer.satellite_hops:
            found.append(paths.copy())
            found[-1][:, -2] = rows.compute.start + visited[:, -1]
        if hops < pricer.ground_hops:
            path, link = _continuations(visited[:, -1], sgls.source, problem)
            found.append(paths[path])
            found[-1][:, -2] = rows.sgl.start + link
            found[-1][:, -1] = rows.station.start + sgls.target[link]
        _refuse_above(MAX_ROUTES, sum(map(len, found)), problem)
    return np.concatenate(found)


def _continuations(ends: Ints, link_source: Ints, problem: SlotProblem) -> tuple[Ints, Ints]:
    """Every pairing of a path with a link that leaves its end."""
    degree = np.bincount(link_source, minlength=problem.satellites)
    choices = degree[ends]
    _refuse_above(5 * MAX_ROUTES, int(choices.sum()), problem)
    path = np.repeat(np.arange(len(ends)), choices)
    choice = np.arange(len(path)) - (np.cumsum(choices) - choices)[path]
    first = (np.cumsum(degree) - degree)[ends[path]]
    return path, np.argsort(link_source, kind="stable")[first + choice]


def _refuse_above(limit: int, count: int, problem: SlotProblem) -> None:
    if count > limit:
        raise InputError(
            f"too many routes to enumerate: over {MAX_ROUTES:,} within {max(problem.max_hops)} "
            "hops; lower the hop limits, or use the policy 'optimal', which gives the same optimum"
        )
