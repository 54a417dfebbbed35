"""Objective coefficients for every route of a path LP, held by the parts that routes are made of.

The same LP is solved under several objectives: the scenario's own, that one with the tie rule's
perturbations, and those of policies such as `backpressure`.
"""

from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.solver.path_lp import LINKS, SINK_ARC, PathLp


class Objective(NamedTuple):
    """A route earns the sum of its parts' coefficients."""

    rows: Floats
    """What is earned by taking one unit from a row of data, or from a link's capacity. A route
    that produces data pays the coefficient of the row that it adds to."""
    sink_arcs: Floats

    @classmethod
    def of(cls, path_lp: PathLp, by_class: Floats, hop_cost: float = 0.0) -> "Objective":
        """The objective with these rewards for the path classes, and this cost for each link."""
        rows = np.zeros(len(path_lp.limits))
        rows[path_lp.link_use.rows[:, 0]] = -hop_cost
        sink_arcs = np.zeros(len(path_lp.sink_arcs.node))
        for path_class, reward in zip(path_lp.path_classes, by_class.tolist(), strict=True):
            sink_arcs[path_class.sink_arcs] = reward
        return cls(rows, sink_arcs)

    def less_costs(self, path_lp: PathLp, weight: float = 1.0) -> "Objective":
        """The same, less the LP's own costs of links and sink arcs at this weight."""
        if not path_lp.largest_cost:
            return self
        rows = self.rows.copy()
        rows[path_lp.link_use.rows[:, 0]] -= weight * path_lp.link_cost
        return Objective(rows, self.sink_arcs - weight * path_lp.sink_arcs.cost)

    def of_routes(self, path_lp: PathLp, routes: Ints) -> Floats:
        """What one Gbit earns on each route."""
        rows = np.append(self.rows, 0.0)
        links = np.append(path_lp.link_use.cost(self.rows), 0.0)
        parts = [
            rows[path_lp.source_rows(routes)],
            links[routes[:, LINKS]] * path_lp.sizes(routes)[:, None],
            self.sink_arcs[routes[:, SINK_ARC]],
            -rows[path_lp.produced_rows(routes)],
        ]
        return np.asarray(np.column_stack(parts).sum(axis=1))
