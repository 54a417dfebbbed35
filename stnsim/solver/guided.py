"""Column generation that starts from the relaxation's paths, and stops on reaching its bound."""

from dataclasses import replace

import numpy as np

from stnsim.arrays import Mask, sums
from stnsim.model.plan import Plan, objective, relative_gap
from stnsim.model.problem import SlotProblem
from stnsim.solver import lexicographic
from stnsim.solver.duals import certify
from stnsim.solver.path_lp import CLASS, SOURCE, PathLp, reward_by_class
from stnsim.solver.primal import plan_of
from stnsim.solver.restricted_master import RestrictedMaster
from stnsim.solver.start.relaxation import Relaxed

_ROUNDS = 6
_MOST_TROUBLED = 0.1
"""With a larger share of the nodes on paths that are too long, the hop limits are sure to bind."""
_GAP = 1e-11


def reach(problem: SlotProblem, master: RestrictedMaster, relaxed: Relaxed) -> Plan | None:
    """A plan that serves as much in each layer as the relaxation; None if none is found soon.

    What is missing lies where a path was too long, so only routes from near there are added.
    """
    path_lp, perturbation = master.path_lp, lexicographic.PERTURBATIONS[0]
    worth = lexicographic.perturbed(path_lp, reward_by_class(path_lp), perturbation)[0]
    near = relaxed.paths.troubled
    if np.count_nonzero(near) > _MOST_TROUBLED * len(near):
        return None
    for _ in range(_ROUNDS):
        solution = master.solve(worth, perturbation.cost_scale)
        class_gbit = sums(master.routes[:, CLASS], solution.gbit, len(path_lp.path_classes))
        off_gbit = np.abs(class_gbit - relaxed.class_gbit).max() - relaxed.rounding_gbit
        if off_gbit > 2 * relaxed.lost_gbit:  # A row binds that the relaxation cannot hold.
            break
        if off_gbit <= 0:
            plan = plan_of(problem, master, solution.gbit)
            reached = objective(problem, plan)
            certificate = certify(path_lp, relaxed.duals, reached)
            if relative_gap(reached, certificate.upper_bound) > _GAP:
                return None
            return replace(plan, certificate=certificate)
        near = _wider(path_lp, near)
        routes = master.improving_routes(worth, solution.duals, perturbation.margin)
        if not master.add(routes[near[routes[:, SOURCE]]]):
            break
    return None


def _wider(path_lp: PathLp, nodes: Mask) -> Mask:
    found = nodes.copy()
    found[path_lp.link_source[nodes[path_lp.link_target]]] = True
    return found
