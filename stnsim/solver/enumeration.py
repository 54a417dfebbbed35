"""Every feasible route of a slot, for the LP that column generation avoids."""

import numpy as np

from stnsim.arrays import Ints, matches
from stnsim.errors import InputError
from stnsim.solver.path_lp import CLASS, NONE, SINK_ARC, SOURCE, Layer, PathLp
from stnsim.solver.restricted_master import RestrictedMaster

MAX_ROUTES = 200_000


def add_all(master: RestrictedMaster) -> None:
    path_lp = master.path_lp
    routes = all_routes(path_lp)
    columns = path_lp.columns(routes)
    # HiGHS takes a tiny rate for 0, and would let such a route through a row that has nothing.
    unseen = path_lp.closed[columns.rows] & (columns.values < 1e-6)
    master.add(routes[columns.least(np.where(unseen, 0.0, 1.0)) > 0])


def all_routes(path_lp: PathLp) -> Ints:
    """Those that serve data beyond its own satellite, grown one hop at a time."""
    path_classes = [
        k
        for k, path_class in enumerate(path_lp.path_classes)
        if Layer.LOCAL < path_class.layer <= Layer.RESULT
    ]
    visited = np.arange(path_lp.nodes)[:, None]
    paths = np.full((path_lp.nodes, path_lp.width), NONE)
    paths[:, SOURCE] = visited[:, 0]
    found = [paths[:0]]
    for links in range(path_lp.width - 2):
        if links:
            path, link = _continuations(visited[:, -1], path_lp.link_source, path_lp)
            target = path_lp.link_target[link]
            simple = (visited[path] != target[:, None]).all(axis=1)
            path = path[simple]
            visited, paths = np.column_stack([visited[path], target[simple]]), paths[path]
            paths[:, SOURCE + links] = link[simple]
        for index in path_classes:
            path_class = path_lp.path_classes[index]
            if path_class.fewest_links <= links <= path_class.most_links:
                path, end = _continuations(
                    visited[:, -1], path_lp.sink_arcs.node[path_class.sink_arcs], path_lp
                )
                found.append(paths[path])
                found[-1][:, CLASS], found[-1][:, SINK_ARC] = (
                    index,
                    path_class.sink_arcs.start + end,
                )
                _refuse_above(MAX_ROUTES, sum(map(len, found)))
    return np.concatenate(found)


def _continuations(ends: Ints, starts_at: Ints, path_lp: PathLp) -> tuple[Ints, Ints]:
    """Every pairing of a path with a link or an exit that starts at its end."""
    _refuse_above(5 * MAX_ROUTES, int(np.bincount(starts_at, minlength=path_lp.nodes)[ends].sum()))
    return matches(ends, starts_at)


def _refuse_above(limit: int, count: int) -> None:
    if count > limit:
        raise InputError(
            f"too many routes to enumerate: over {MAX_ROUTES:,}; lower the hop limits, "
            "or use the policy 'optimal', which gives the same optimum"
        )
