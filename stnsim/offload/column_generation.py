"""Column generation, after Liao et al., and a first guess that saves it several rounds."""

import numpy as np

from stnsim.arrays import Floats, Ints, sums
from stnsim.offload.master import Master, Solution
from stnsim.offload.program import WAY, Layer, Program, Worth
from stnsim.offload.walks import Walks

SEED_ROUNDS = 6


def generate(master: Master, worth: Worth, margin: float, cost_scale: float) -> Solution:
    """Optimise over all routes, to within `margin` a Gbit."""
    while True:
        solution = master.solve(worth, cost_scale)
        if not master.add(master.paying_routes(worth, solution.duals, margin)):
            return solution


def seed(master: Master) -> None:
    """Add the routes of a rough greedy plan: local first, then short ways round what is full."""
    program = master.program
    left = program.limits.copy()
    local = np.array([way.layer == Layer.LOCAL for way in program.ways])
    _share_out(program, master.routes[local[master.routes[:, WAY]]], left, np.zeros(len(left)))
    nearly_full = np.minimum(0.05 * left, np.finfo(float).max)
    ways = [k for k, way in enumerate(program.ways) if Layer.LOCAL < way.layer <= Layer.RESULT]
    found = []
    for _ in range(SEED_ROUNDS):
        found.append(_open_routes(program, ways, np.where(left > nearly_full, 0.0, np.inf)))
        if not len(found[-1]):
            break
        _share_out(program, found[-1], left, nearly_full)
    master.add(np.concatenate(found))


def _open_routes(program: Program, ways: list[int], price: Floats) -> Ints:
    """The shortest routes that use no row of infinite price."""
    link_price, exit_price = program.links.total(price), program.exits.uses.total(price)
    found = [program.no_routes()]
    for index in ways:
        way = program.ways[index]
        walks = Walks(program, index, link_price, exit_price[way.exits])
        ceiling = 1 - price[program.rows_of(way.stock)]
        found.extend(routes for routes, _ in walks.below(ceiling, loops_pay=False))
    return np.concatenate(found)


def _share_out(program: Program, routes: Ints, left: Floats, nearly_full: Floats) -> None:
    """Twice, give each route that has room an equal share of its tightest row."""
    columns, has_room = program.columns(routes), np.ones(len(routes), bool)
    rows, rates = columns.rows, columns.values
    for _ in range(2):
        sharers = sums(rows, columns.spread(has_room) * (rates > 0), len(left))
        share = columns.least((left / np.maximum(sharers, 1))[rows] / rates) * has_room
        np.maximum(left - columns.net(share, len(left)), 0.0, out=left)
        has_room &= columns.least((left - nearly_full)[rows]) > 0
        if not has_room.any():
            break
