"""The routes found so far, as the columns of an LP scaled for HiGHS."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, sums
from stnsim.offload.backends import BACKENDS, Columns
from stnsim.offload.plan import Plan, Routes
from stnsim.offload.pricing import NONE, Pricer, total
from stnsim.offload.problem import SlotProblem, Weights

UNLIMITED = 1e19
"""Stands for any larger limit: `linprog` refuses infinity."""


class Worth(NamedTuple):
    """An objective. A route is worth the sum over its rows; local work has its own figure."""

    rows: Floats
    local: Floats

    @classmethod
    def of(cls, problem: SlotProblem, weights: Weights | Floats, hop_cost: float = 0) -> "Worth":
        rows = np.zeros(len(problem.limits_gbit))
        rows[problem.rows.compute], rows[problem.rows.sgl] = weights[1:]
        rows[problem.rows.isl] = -hop_cost
        return cls(rows, np.full(problem.satellites, weights[0]))

    def loops_pay(self, problem: SlotProblem) -> bool:
        """Whether some satellite would rather receive its own data than keep it."""
        as_route = self.rows[problem.rows.demand] + self.rows[problem.rows.compute]
        return bool((as_route > self.local).any())


class Coupling(NamedTuple):
    """Further variables, which tie several slots into one LP, and the limits of all its rows."""

    columns: Columns
    worth: Floats
    limits_gbit: Floats


class Solution(NamedTuple):
    gbit: Floats
    """The amount on each of the master's routes."""
    duals: Floats


class Master:
    """Its first routes are the local ones: a satellite's data and its own compute, no link."""

    def __init__(
        self, problem: SlotProblem, backend: str, unit_gbit: float, coupling: Coupling | None = None
    ) -> None:
        self.problem, self.pricer, self.unit_gbit = problem, Pricer(problem), unit_gbit
        self.coupling = coupling or Coupling(
            Columns(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0)),
            np.empty(0),
            problem.limits_gbit,
        )
        limits, columns = self.coupling.limits_gbit, self.coupling.columns
        self.closed = limits == 0
        self.closed[columns.rows] = False
        self.backend = BACKENDS[backend](np.minimum(limits / unit_gbit, UNLIMITED))
        self.columns = columns._replace(upper=columns.upper / unit_gbit)
        self.routes = np.empty((0, self.pricer.width), np.int64)
        self.iterations = 0
        self._known: set[bytes] = set()

        rows = problem.rows
        self.local = np.flatnonzero(~self.closed[rows.demand] & ~self.closed[rows.compute])
        routes = np.full((len(self.local), self.pricer.width), NONE)
        routes[:, 0], routes[:, -2] = self.local, rows.compute.start + self.local
        self.add(routes)

    def add(self, routes: Ints) -> int:
        """Add the routes not held yet, and count them."""
        # NONE may stand anywhere among the links, so a route is known by its sorted rows.
        keys = np.sort(routes.astype(np.int32), axis=1).view(f"V{4 * routes.shape[1]}").ravel()
        new = {key: index for index, key in enumerate(keys.tolist()) if key not in self._known}
        self._known.update(new)
        routes = routes[list(new.values())]
        used = routes != NONE
        starts = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
        added = Columns(starts, routes[used], np.ones(starts[-1]), np.full(len(routes), np.inf))
        self.routes, self.columns = np.concatenate([self.routes, routes]), self.columns.then(added)
        return len(routes)

    def with_statistics(self, plan: Plan) -> Plan:
        columns = len(self.routes) - len(self.local)
        return replace(plan, columns=columns, iterations=self.iterations)

    def route_worth(self, worth: Worth) -> Floats:
        return np.concatenate(
            [worth.local[self.local], total(worth.rows, self.routes[len(self.local) :])]
        )

    def solve(self, worth: Worth, cost_scale: float) -> Solution:
        """HiGHS's tolerances are absolute, so `cost_scale` sets how fine a difference it sees."""
        cost = np.concatenate([self.coupling.worth, self.route_worth(worth)]) * cost_scale
        if not len(cost):
            return Solution(cost, np.zeros(len(self.closed)))
        self.iterations += 1
        amounts, duals = self.backend.solve(self.columns, cost)
        gbit = amounts[len(self.coupling.worth) :] * self.unit_gbit
        return Solution(gbit, np.maximum(duals / cost_scale, 0.0))

    def paying_routes(self, worth: Worth, duals: Floats, margin: float) -> Ints:
        """Routes worth over `margin` more than the resources they would use."""
        size = len(worth.rows)
        price = np.where(self.closed[:size], np.inf, duals[:size] - worth.rows)
        return self.pricer.routes(price, -margin, worth.loops_pay(self.problem))

    def feasible(self, worth: Worth, duals: Floats) -> Floats:
        """Duals under which nothing pays: each source's is raised by its best route's excess."""
        duals = np.where(self.closed, worth.local.max() + 2 * worth.rows.max(), duals)
        routes = self.paying_routes(worth, duals, 0.0)
        local = self.routes[: len(self.local)]
        excess = np.zeros(len(duals))
        excess[self.local] = np.maximum(worth.local[self.local] - total(duals, local), 0.0)
        np.maximum.at(excess, routes[:, 0], total(worth.rows, routes) - total(duals, routes))
        return duals + excess


def load(routes: Ints, gbit: Floats, size: int) -> Floats:
    """What flows on `routes` draw from each of `size` rows."""
    return sums(routes.ravel() + 1, np.repeat(gbit, routes.shape[1]), size + 1)[1:]


def smallest(per_row: Floats, routes: Ints) -> Floats:
    return np.asarray(np.append(per_row, np.inf)[routes].min(axis=1))


def to_plan(problem: SlotProblem, routes: Ints, gbit: Floats) -> Plan:
    """An LP's flows as a plan, less rounding dust and whatever HiGHS's tolerance let overflow."""
    limits, rows = problem.limits_gbit, problem.rows
    routes, gbit = routes[gbit > 0], gbit[gbit > 0]
    used = load(routes, gbit, len(limits))
    fit = np.divide(limits, used, out=np.ones(len(limits)), where=used > limits)
    gbit = gbit * smallest(fit, routes)
    real = gbit > 1e-12 * smallest(np.minimum(limits, used), routes)
    routes, gbit = routes[real], gbit[real]

    links, down = routes[:, 1:-2], routes[:, -1] != NONE
    local = ~down & (links == NONE).all(axis=1)
    local_gbit = sums(routes[local, 0], gbit[local], problem.satellites)
    order = np.flatnonzero(~local)[np.argsort(routes[~local, 0], kind="stable")]
    reached = np.full(len(limits) + 1, NONE)
    reached[rows.demand] = np.arange(problem.satellites)
    reached[rows.isl] = problem.isls.target
    reached[rows.station] = np.arange(len(problem.station_gbit))
    nodes, station = reached[routes[order, :-2]], reached[routes[order, -1]]
    visited = nodes != NONE
    return Plan(local_gbit, Routes(nodes[visited], visited.sum(axis=1), station, gbit[order]))
