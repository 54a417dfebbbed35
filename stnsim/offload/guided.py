"""Column generation that starts from the relaxation's paths, and stops on reaching its bound."""

from dataclasses import replace

import numpy as np

from stnsim.arrays import Mask, sums
from stnsim.offload import ties
from stnsim.offload.certificate import certify
from stnsim.offload.flows import plan_of
from stnsim.offload.master import Master
from stnsim.offload.plan import Plan, objective, relative_gap
from stnsim.offload.problem import SlotProblem
from stnsim.offload.program import SOURCE, WAY, Program, objective_by_way
from stnsim.offload.relaxation import Relaxed

_ROUNDS = 6
_MOST_TROUBLED = 0.1
"""With a larger share of the nodes on paths that are too long, the hop limits are sure to bind."""
_GAP = 1e-11


def reach(problem: SlotProblem, master: Master, relaxed: Relaxed) -> Plan | None:
    """A plan that serves as much in each layer as the relaxation; None if none is found soon.

    What is missing lies where a path was too long, so only routes from near there are added.
    """
    program, dose = master.program, ties.DOSES[0]
    worth = ties.dosed(program, objective_by_way(program), dose)[0]
    near = relaxed.paths.troubled
    if np.count_nonzero(near) > _MOST_TROUBLED * len(near):
        return None
    for _ in range(_ROUNDS):
        solution = master.solve(worth, dose.cost_scale)
        way_gbit = sums(master.routes[:, WAY], solution.gbit, len(program.ways))
        off_gbit = np.abs(way_gbit - relaxed.way_gbit).max() - relaxed.rounding_gbit
        if off_gbit > 2 * relaxed.lost_gbit:  # A row binds that the relaxation cannot hold.
            break
        if off_gbit <= 0:
            plan = plan_of(problem, master, solution.gbit)
            reached = objective(problem, plan)
            certificate = certify(program, relaxed.duals, reached)
            if relative_gap(reached, certificate.upper_bound) > _GAP:
                return None
            return replace(plan, certificate=certificate)
        near = _wider(program, near)
        routes = master.paying_routes(worth, solution.duals, dose.margin)
        if not master.add(routes[near[routes[:, SOURCE]]]):
            break
    return None


def _wider(program: Program, nodes: Mask) -> Mask:
    found = nodes.copy()
    found[program.link_source[nodes[program.link_target]]] = True
    return found
