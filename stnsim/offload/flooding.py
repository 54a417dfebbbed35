"""The most that one way could carry by itself, as a maximum flow."""

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.offload.min_cost_flow import MOST_ROOM, SINK, SOURCE, best_flow
from stnsim.offload.paths import split_into_routes
from stnsim.offload.program import Program


def most_by_way(
    program: Program, index: int, supply_gbit: Floats, link_gbit: Floats, exit_gbit: Floats
) -> tuple[Ints, Floats]:
    """Routes and their amounts, less the paths that are too long. Only a guess for the LP to
    start from: rows that links or exits share may be overfilled."""
    way, size = program.ways[index], program.nodes
    unit_gbit = min(exit_gbit.max(initial=0.0), supply_gbit.sum()) / 2**24
    if not unit_gbit > 0:
        return program.no_routes(), np.empty(0)
    arriving, leaving = 2 + np.arange(2 * size).reshape(2, size)
    exits = 2 + 2 * size + np.arange(len(exit_gbit))
    before_exit = (arriving if way.fewest_links else leaving)[program.exits.node[way.exits]]
    arcs = [
        (leaving[program.link_source], arriving[program.link_target], link_gbit),
        (before_exit, exits, exit_gbit),
        (exits, np.full(len(exits), SINK), exit_gbit),
        (arriving, leaving, np.full(size, np.inf)),
        (np.full(size, SOURCE), leaving, supply_gbit),
    ]
    tail, head, gbit = map(np.concatenate, zip(*arcs, strict=True))
    room = np.minimum(gbit, MOST_ROOM * unit_gbit) / unit_gbit
    if not (found := best_flow(tail, head, room.astype(np.int64), 1.0 * (head == SINK), 2)):
        return program.no_routes(), np.empty(0)
    link_flow, flow = np.split(found[0], [len(link_gbit)])
    exit_flow = np.zeros(len(program.exits.node), np.int64)
    exit_flow[way.exits] = flow[: len(exits)]
    paths = split_into_routes(program, link_flow, exit_flow)
    return paths.routes, paths.units * unit_gbit
