"""The routes found so far, as the columns of an LP scaled for HiGHS."""

from collections.abc import Mapping
from itertools import count
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Array, Floats, Ints, Mask
from stnsim.solver.lp.backends import BACKENDS
from stnsim.solver.lp.interface import AT_ZERO, Backend, MasterLp
from stnsim.solver.lp.presolve import ImpliedBounds
from stnsim.solver.path_lp import LINKS, Columns, Objective, PathLp
from stnsim.solver.pricing import improving_routes

UNLIMITED = 1e20
"""HiGHS takes this for infinity, which `linprog` itself refuses."""
BOXED_NODES = 200
"""On a smaller LP that grows over several rounds, bounds save less time than they take."""


class Solution(NamedTuple):
    gbit: Floats
    """The amount on each of the master's routes."""
    duals: Floats
    lp_duals: Floats
    """Before the prices of the routes' bounds are added to their rows."""


class RestrictedMaster:
    """It starts with the routes that never leave their node: local work, and holding data."""

    def __init__(
        self, path_lp: PathLp, backend: str | Backend, unit_gbit: float, likely: Ints | None = None
    ) -> None:
        """`likely` are routes that will probably be all it needs."""
        self._large = path_lp.nodes >= BOXED_NODES
        boxed = self._large or likely is not None
        self.path_lp, self.unit_gbit = path_lp, unit_gbit
        self.limits = np.minimum(path_lp.limits / unit_gbit, UNLIMITED)
        self.backend = BACKENDS[backend]() if isinstance(backend, str) else backend
        self.implied_bounds = ImpliedBounds(path_lp, path_lp.limits / unit_gbit) if boxed else None
        self.routes = path_lp.no_routes()
        self.columns = Columns(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0))
        self.in_lp = np.zeros(len(path_lp.limits), bool)
        self.iterations = 0
        self._last_worth: tuple[Objective | None, Floats] = None, np.empty(0)
        self._known: dict[bytes, int] = {}
        """Each route's place."""

        usable = path_lp.sink_arcs.uses.room(np.where(path_lp.closed, 0.0, 1.0)) > 0
        staying = [self.routes]
        for index, path_class in enumerate(path_lp.path_classes):
            if path_class.in_place and not path_lp.commodities[path_class.stock].lazy:
                has_data = ~path_lp.closed[path_lp.rows_of(path_class.stock)][
                    path_lp.sink_arcs.node[path_class.sink_arcs]
                ]
                staying.append(
                    path_lp.direct(index, np.flatnonzero(usable[path_class.sink_arcs] & has_data))
                )
        self.staying = sum(map(len, staying))
        self.add(np.concatenate(staying if likely is None else [*staying, likely]))

    def add(self, routes: Ints) -> int:
        """Add the routes not held yet, and count them."""
        new = {key: index for index, key in enumerate(_keys(routes)) if key not in self._known}
        if new:
            self._known.update(zip(new, count(len(self.routes)), strict=False))
            routes = routes[list(new.values())]
            added = self.path_lp.columns(routes)
            self.routes = np.concatenate([self.routes, routes])
            self.columns = self.columns.then(added)
            self.in_lp[added.rows] = True
            if self.implied_bounds:
                self.implied_bounds.add(added)
        return len(new)

    def basis(self, worth: Objective, solution: Solution, near_worth: float) -> dict[str, Array]:
        """The routes that break even or nearly so, and the back end's basis."""
        near = self.route_worth(worth) - self.columns.total(solution.duals) > -near_worth
        columns, rows = self.backend.basis(len(self.routes), len(self.limits))
        near |= columns != AT_ZERO
        return {
            "routes": self.routes[near].astype(np.int32),
            "columns": columns[near],
            "rows": rows,
        }

    def start_from(self, basis: Mapping[str, Array]) -> None:
        routes = basis["routes"].astype(np.int64)
        self.add(routes)
        columns = np.full(len(self.routes), AT_ZERO, basis["columns"].dtype)
        columns[[self._known[key] for key in _keys(routes)]] = basis["columns"]
        self.backend.start_from(columns, basis["rows"])

    def route_worth(self, worth: Objective) -> Floats:
        known, found = self._last_worth if self._last_worth[0] is worth else (worth, np.empty(0))
        if len(found) < len(self.routes):
            found = np.append(found, self.path_lp.route_worth(self.routes[len(found) :], worth))
        self._last_worth = known, found
        return found

    def solve(self, worth: Objective, cost_scale: float) -> Solution:
        """HiGHS's tolerances are absolute, so `cost_scale` sets how fine a difference it sees."""
        if not len(self.routes):
            return Solution(np.empty(0), *np.zeros((2, len(self.limits))))
        self.iterations += 1
        earns = self.route_worth(worth)
        amounts, duals = self.backend.solve(self._lp(earns * cost_scale))
        duals = np.maximum(duals / cost_scale, 0.0)
        gbit = amounts * self.unit_gbit
        return Solution(gbit, self.with_bounds(duals, earns, gbit), duals)

    def _lp(self, worth: Floats) -> MasterLp:
        if self.implied_bounds:
            rows = self.implied_bounds.needed_rows
            return MasterLp(
                self.columns, worth, self.implied_bounds.upper, self.limits, rows, self._large
            )
        rows = np.ones(len(self.limits), bool)
        for index, stock in enumerate(self.path_lp.commodities):
            rows[self.path_lp.rows_of(index)] = not stock.lazy
        return MasterLp(
            self.columns, worth, np.full(len(worth), np.inf), self.limits, rows | self.in_lp
        )

    def at_bound(self, gbit: Floats) -> Mask:
        upper = self.implied_bounds.upper if self.implied_bounds else np.inf
        return np.asarray(gbit >= upper * self.unit_gbit * (1 - 1e-9))

    def with_bounds(self, lp_duals: Floats, route_worth: Floats, gbit: Floats) -> Floats:
        if not self.implied_bounds:
            return lp_duals
        profit = route_worth - self.columns.total(lp_duals)
        return self.implied_bounds.with_bounds(lp_duals, profit * self.at_bound(gbit))

    def improving_routes(self, worth: Objective, duals: Floats, margin: float) -> Ints:
        return improving_routes(self.path_lp, worth, duals, self.in_lp, margin)


def _keys(routes: Ints) -> list[bytes]:
    keys = routes.astype(np.int32)
    keys[:, LINKS].sort(axis=1)  # NONE may stand anywhere among the links.
    listed: list[bytes] = keys.view(f"V{4 * routes.shape[1]}").ravel().tolist()
    return listed
