"""Stop column generation as soon as it does as well as the flow without hop limits.

That flow bounds every plan, and it obeys the tie rule. So a restricted master that carries as much
in each path class is optimal, and the flow's duals prove it. This saves the many rounds that the
master's own marginals would take to settle, after its objective has stopped improving.
"""

import numpy as np

from stnsim.arrays import Ints, sums
from stnsim.model.plan import Certificate, relative_gap
from stnsim.solver.column_generation import StoppingRule
from stnsim.solver.duals import certify
from stnsim.solver.path_lp import CLASS, SOURCE
from stnsim.solver.restricted_master import RestrictedMaster, Solution
from stnsim.solver.start.relaxation import Relaxation

_HOPEFUL_ROUNDS = 6
"""If so many rounds do not reach the bound, the hop limits probably keep the optimum below it."""
_MOST_STRANDED_SHARE = 0.1
"""With more of the nodes than this on paths that are too long, the hop limits are sure to bind."""
_REACHED_GAP = 1e-11


class FlowBound(StoppingRule):
    """While there is hope of reaching the bound, it also steers pricing. What the master lacks
    lies where the flow's paths were too long, so routes from near there are added first."""

    def __init__(self, master: RestrictedMaster, relaxation: Relaxation) -> None:
        self.master, self.relaxation = master, relaxation
        self.certificate: Certificate | None = None
        """The proof of the last solution, once that has reached the bound."""
        self._near = relaxation.paths.stranded.copy()
        self._rounds_left = _HOPEFUL_ROUNDS if self._near.mean() <= _MOST_STRANDED_SHARE else 0

    def bound_reached(self, solution: Solution) -> bool:
        if not self._rounds_left:
            return False
        self._rounds_left -= 1
        path_lp, flow = self.master.path_lp, self.relaxation
        class_gbit = sums(self.master.routes[:, CLASS], solution.gbit, len(path_lp.path_classes))
        missing_gbit = np.abs(class_gbit - flow.class_gbit).max() - flow.rounding_gbit
        if missing_gbit > 2 * flow.stranded_gbit:  # Some row binds that the flow does not know.
            self._rounds_left = 0
        if missing_gbit > 0:
            return False
        self._rounds_left = 0
        earned = float(class_gbit @ path_lp.rewards)
        certificate = certify(path_lp, flow.duals, earned)
        if relative_gap(earned, certificate.upper_bound) <= _REACHED_GAP:
            self.certificate = certificate
        return self.certificate is not None

    def promising(self, routes: Ints) -> Ints:
        if not self._rounds_left:
            return routes
        path_lp = self.master.path_lp
        self._near[path_lp.link_source[self._near[path_lp.link_target]]] = True  # One hop further.
        return np.asarray(routes[self._near[routes[:, SOURCE]]])
