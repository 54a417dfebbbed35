"""The most that one way could carry by itself, as a maximum flow."""

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.solver.path_lp import PathLp
from stnsim.solver.start.decomposition import split_into_routes
from stnsim.solver.start.min_cost_flow import MOST_ROOM, SINK, SOURCE, best_flow


def most_by_way(
    path_lp: PathLp, index: int, supply_gbit: Floats, link_gbit: Floats, exit_gbit: Floats
) -> tuple[Ints, Floats]:
    """Routes and their amounts, less the paths that are too long. Only a guess for the LP to
    start from: rows that links or exits share may be overfilled."""
    path_class, size = path_lp.path_classes[index], path_lp.nodes
    unit_gbit = min(exit_gbit.max(initial=0.0), supply_gbit.sum()) / 2**24
    if not unit_gbit > 0:
        return path_lp.no_routes(), np.empty(0)
    arriving, leaving = 2 + np.arange(2 * size).reshape(2, size)
    sink_arcs = 2 + 2 * size + np.arange(len(exit_gbit))
    before_exit = (arriving if path_class.fewest_links else leaving)[
        path_lp.sink_arcs.node[path_class.sink_arcs]
    ]
    arcs = [
        (leaving[path_lp.link_source], arriving[path_lp.link_target], link_gbit),
        (before_exit, sink_arcs, exit_gbit),
        (sink_arcs, np.full(len(sink_arcs), SINK), exit_gbit),
        (arriving, leaving, np.full(size, np.inf)),
        (np.full(size, SOURCE), leaving, supply_gbit),
    ]
    tail, head, gbit = map(np.concatenate, zip(*arcs, strict=True))
    room = np.minimum(gbit, MOST_ROOM * unit_gbit) / unit_gbit
    if not (found := best_flow(tail, head, room.astype(np.int64), 1.0 * (head == SINK), 2)):
        return path_lp.no_routes(), np.empty(0)
    link_flow, flow = np.split(found[0], [len(link_gbit)])
    exit_flow = np.zeros(len(path_lp.sink_arcs.node), np.int64)
    exit_flow[path_class.sink_arcs] = flow[: len(sink_arcs)]
    paths = split_into_routes(path_lp, link_flow, exit_flow)
    return paths.routes, paths.units * unit_gbit
