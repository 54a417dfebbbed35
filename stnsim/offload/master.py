"""The routes found so far, as the columns of an LP scaled for HiGHS."""

from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, Mask
from stnsim.offload.backends import BACKENDS, Lp
from stnsim.offload.boxes import Boxes
from stnsim.offload.pricing import paying_routes
from stnsim.offload.program import LINKS, Program, Worth

UNLIMITED = 1e20
"""HiGHS takes this for infinity, which `linprog` itself refuses."""
BOXED_NODES = 200
"""On a smaller LP, bounds save less time than they take."""


class Solution(NamedTuple):
    gbit: Floats
    """The amount on each of the master's routes."""
    duals: Floats
    lp_duals: Floats
    """Before the prices of the routes' bounds are added to their rows."""


class Master:
    """It starts with the routes that never leave their node: local work, and holding data."""

    def __init__(self, program: Program, backend: str, unit_gbit: float, boxed: bool | None = None) -> None:
        boxed = program.nodes >= BOXED_NODES if boxed is None else boxed
        self.program, self.unit_gbit = program, unit_gbit
        self.limits = np.minimum(program.limits / unit_gbit, UNLIMITED)
        self.backend = BACKENDS[backend]()
        self.boxes = Boxes(program, program.limits / unit_gbit) if boxed else None
        self.routes = program.no_routes()
        self.columns = program.columns(self.routes)
        self.in_lp = np.zeros(len(program.limits), bool)
        self.iterations = 0
        self._known: set[bytes] = set()

        usable = program.exits.uses.room(np.where(program.closed, 0.0, 1.0)) > 0
        staying = [self.routes]
        for index, way in enumerate(program.ways):
            if way.in_place and not program.stocks[way.stock].lazy:
                has_data = ~program.closed[program.rows_of(way.stock)][
                    program.exits.node[way.exits]
                ]
                staying.append(program.direct(index, np.flatnonzero(usable[way.exits] & has_data)))
        self.staying = self.add(np.concatenate(staying))

    def add(self, routes: Ints) -> int:
        """Add the routes not held yet, and count them."""
        keys = routes.astype(np.int32)
        keys[:, LINKS].sort(axis=1)  # NONE may stand anywhere among the links.
        listed = keys.view(f"V{4 * routes.shape[1]}").ravel().tolist()
        new = {key: index for index, key in enumerate(listed) if key not in self._known}
        if new:
            self._known.update(new)
            routes = routes[list(new.values())]
            added = self.program.columns(routes)
            self.routes = np.concatenate([self.routes, routes])
            self.columns = self.columns.then(added)
            self.in_lp[added.rows] = True
            if self.boxes:
                self.boxes.add(added)
        return len(new)

    def route_worth(self, worth: Worth) -> Floats:
        return self.program.route_worth(self.routes, worth)

    def solve(self, worth: Worth, cost_scale: float) -> Solution:
        """HiGHS's tolerances are absolute, so `cost_scale` sets how fine a difference it sees."""
        if not len(self.routes):
            return Solution(np.empty(0), *np.zeros((2, len(self.limits))))
        self.iterations += 1
        earns = self.route_worth(worth)
        amounts, duals = self.backend.solve(self._lp(earns * cost_scale))
        duals = np.maximum(duals / cost_scale, 0.0)
        return Solution(amounts * self.unit_gbit, self.with_bounds(duals, earns), duals)

    def _lp(self, worth: Floats) -> Lp:
        if self.boxes:
            return Lp(self.columns, worth, self.boxes.upper, self.limits, self.boxes.needed_rows)
        rows = np.ones(len(self.limits), bool)
        for index, stock in enumerate(self.program.stocks):
            rows[self.program.rows_of(index)] = not stock.lazy
        return Lp(self.columns, worth, np.full(len(worth), np.inf), self.limits, rows | self.in_lp)

    def at_bound(self, solution: Solution) -> Mask:
        upper = self.boxes.upper if self.boxes else np.inf
        return np.asarray(solution.gbit >= upper * self.unit_gbit * (1 - 1e-9))

    def with_bounds(self, lp_duals: Floats, route_worth: Floats) -> Floats:
        if not self.boxes:
            return lp_duals
        return self.boxes.with_bounds(lp_duals, route_worth - self.columns.total(lp_duals))

    def paying_routes(self, worth: Worth, duals: Floats, margin: float) -> Ints:
        return paying_routes(self.program, worth, duals, self.in_lp, margin)
