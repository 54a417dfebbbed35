"""From an LP's amounts on routes to a legal plan."""

from dataclasses import replace

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.model.plan import RELAY, SERVE, Plan, Routes
from stnsim.model.problem import SlotProblem
from stnsim.solver.formulation import stock_of
from stnsim.solver.path_lp import CLASS, LINKS, NONE, SINK_ARC, SOURCE, Columns, Layer, PathLp
from stnsim.solver.restricted_master import RestrictedMaster


def to_plan(
    problem: SlotProblem, path_lp: PathLp, routes: Ints, gbit: Floats, first: Ints | None = None
) -> Plan:
    """Less rounding dust and whatever overflows. `first` is each route's `captured_from`."""
    chosen = np.flatnonzero(gbit > 0)
    gbit = fitted(path_lp.limits, path_lp.columns(routes[chosen]), gbit[chosen])
    first = None if first is None else first[chosen]
    return Plan.of(problem, _moves(problem, path_lp, routes[chosen], gbit, first))


def plan_of(problem: SlotProblem, master: RestrictedMaster, gbit: Floats) -> Plan:
    """The same for a master's routes, with its statistics."""
    gbit = fitted(master.path_lp.limits, master.columns, np.maximum(gbit, 0.0))
    moves = _moves(problem, master.path_lp, master.routes, gbit)
    return with_statistics(Plan.of(problem, moves), master)


def with_statistics(plan: Plan, master: RestrictedMaster) -> Plan:
    return replace(plan, columns=len(master.routes) - master.staying, iterations=master.iterations)


def fitted(limits: Floats, columns: Columns, gbit: Floats) -> Floats:
    # Cutting back computing leaves fewer results to send, so those need a second look.
    makes_results = (columns.values < 0).any()
    for look in range(2 if makes_results else 1):
        used, room = columns.drawn(gbit, len(limits)), limits
        if makes_results:
            room = limits + columns.given(gbit, len(limits))
        fit = np.divide(room, used, out=np.ones(len(limits)), where=used > room)
        gbit = gbit * columns.least(fit[columns.rows])
        if look == 0:
            scale_gbit = columns.least(np.minimum(room, used)[columns.rows] / columns.values)
            gbit = np.where(gbit > 1e-12 * scale_gbit, gbit, 0.0)
    return gbit


def _moves(
    problem: SlotProblem, path_lp: PathLp, routes: Ints, gbit: Floats, first: Ints | None = None
) -> Routes:
    """Those that carry anything, by source."""
    order = np.flatnonzero(gbit > 0)
    order = order[routes[order, SOURCE].argsort(kind="stable")]
    routes = routes[order]
    of_way = [
        (
            *problem.commodities[stock_of(problem, path_class.stock)][:2],
            path_class.layer in (Layer.GROUND, Layer.RESULT),
            RELAY if path_class.layer == Layer.RELAY else SERVE,
            path_class.sink_arcs.start,
        )
        for path_class in path_lp.path_classes
    ]
    workload, result, down, action, first_exit = np.array(of_way)[routes[:, CLASS]].T
    nodes = routes[:, SOURCE:SINK_ARC].copy()
    nodes[:, 1:] = np.append(problem.isls.target, NONE)[routes[:, LINKS]]
    visited, sgl = nodes != NONE, np.where(down, routes[:, SINK_ARC] - first_exit, NONE)
    return Routes(
        nodes[visited],
        visited.sum(axis=1),
        np.append(problem.sgls.target, NONE)[sgl],
        gbit[order],
        workload,
        result.astype(bool),
        action,
        np.zeros(len(order), np.int64) if first is None else first[order],
    )
