"""Choose the initial columns of a slot's restricted master: the values of `solver.start`."""

from typing import NamedTuple

from stnsim.arrays import Ints
from stnsim.model.problem import SlotProblem
from stnsim.solver.path_lp import PathLp
from stnsim.solver.start.greedy import greedy_routes
from stnsim.solver.start.relaxation import Relaxation, relax

MAX_FLOW_NODES = 200
"""From so many satellites on, a greedy plan is made from maximum flows, which use fewer routes."""


class Start(NamedTuple):
    routes: Ints
    relaxation: Relaxation | None = None
    """The flow that the routes come from, if it also gives a bound at which to stop."""


def plain(problem: SlotProblem, path_lp: PathLp) -> Start:
    """The paper's method: begin with local work alone, and let pricing find every other route."""
    return Start(path_lp.blank_routes())


def auto(problem: SlotProblem, path_lp: PathLp) -> Start:
    """The start that is likely to be quickest for this slot."""
    if path_lp.most_links <= 1:  # There are few routes to choose from, so a flow does not repay.
        return Start(greedy_routes(path_lp))
    if relaxation := relax(problem, path_lp):
        return Start(relaxation.paths.routes, relaxation)
    return Start(greedy_routes(path_lp, by_max_flow=path_lp.nodes >= MAX_FLOW_NODES))


STARTS = {"auto": auto, "plain": plain}
