"""Every feasible route of a slot, for the LP that column generation avoids."""

import numpy as np

from stnsim.arrays import Ints, matches
from stnsim.errors import InputError
from stnsim.offload.master import Master
from stnsim.offload.program import EXIT, NONE, SOURCE, WAY, Layer, Program

MAX_ROUTES = 200_000


def add_all(master: Master) -> None:
    program = master.program
    routes = all_routes(program)
    columns = program.columns(routes)
    # HiGHS takes a tiny rate for 0, and would let such a route through a row that has nothing.
    unseen = program.closed[columns.rows] & (columns.values < 1e-6)
    master.add(routes[columns.least(np.where(unseen, 0.0, 1.0)) > 0])


def all_routes(program: Program) -> Ints:
    """Those that serve data beyond its own satellite, grown one hop at a time."""
    ways = [k for k, way in enumerate(program.ways) if Layer.LOCAL < way.layer <= Layer.RESULT]
    visited = np.arange(program.nodes)[:, None]
    paths = np.full((program.nodes, program.width), NONE)
    paths[:, SOURCE] = visited[:, 0]
    found = [paths[:0]]
    for links in range(program.width - 2):
        if links:
            path, link = _continuations(visited[:, -1], program.link_source, program)
            target = program.link_target[link]
            simple = (visited[path] != target[:, None]).all(axis=1)
            path = path[simple]
            visited, paths = np.column_stack([visited[path], target[simple]]), paths[path]
            paths[:, SOURCE + links] = link[simple]
        for index in ways:
            way = program.ways[index]
            if way.fewest_links <= links <= way.most_links:
                path, end = _continuations(visited[:, -1], program.exits.node[way.exits], program)
                found.append(paths[path])
                found[-1][:, WAY], found[-1][:, EXIT] = index, way.exits.start + end
                _refuse_above(MAX_ROUTES, sum(map(len, found)))
    return np.concatenate(found)


def _continuations(ends: Ints, starts_at: Ints, program: Program) -> tuple[Ints, Ints]:
    """Every pairing of a path with a link or an exit that starts at its end."""
    _refuse_above(5 * MAX_ROUTES, int(np.bincount(starts_at, minlength=program.nodes)[ends].sum()))
    return matches(ends, starts_at)


def _refuse_above(limit: int, count: int) -> None:
    if count > limit:
        raise InputError(
            f"too many routes to enumerate: over {MAX_ROUTES:,}; lower the hop limits, "
            "or use the policy 'optimal', which gives the same optimum"
        )
