"""Check plans and certificates from first principles. Shares no code with the solver."""

import numpy as np

from stnsim.arrays import Array, Floats, Ints, Mask, sums
from stnsim.errors import RunError
from stnsim.offload.plan import Certificate, Plan, Routes
from stnsim.offload.problem import Links, SlotProblem

TOLERANCE = 1e-9
"""Relative to the limit in question."""


def check_plan(problem: SlotProblem, plan: Plan) -> Floats:
    """Raise RunError on the first rule broken. Returns what is drawn from each of the limits."""
    _check_form(problem, plan)
    routes, size = plan.routes, problem.satellites
    down = routes.station >= 0
    _refuse(routes, ~down & (routes.length < 2), "goes nowhere")
    visits = np.sort(np.repeat(np.arange(len(routes)), routes.length) * size + routes.satellites)
    _refuse(routes, visits[1:][visits[1:] == visits[:-1]] // size, "visits a satellite twice")
    hops = problem.max_hops
    _refuse(
        routes, ~down & (routes.hops > hops.satellite), f"breaks the hop limit {hops.satellite}"
    )
    _refuse(
        routes, down & (routes.hops > hops.ground), f"breaks the ground hop limit {hops.ground}"
    )

    route, source, target = routes.legs()
    isl = _find(problem.isls, source, target)
    _refuse(routes, route[isl < 0], "uses an ISL that does not exist in this slot")
    sgl = _find(problem.sgls, routes.last[down], routes.station[down])
    _refuse(routes, np.flatnonzero(down)[sgl < 0], "uses a ground link that does not exist")

    used = np.concatenate(
        [
            plan.sent_gbit().sum(axis=0),
            plan.computed_gbit(),
            sums(isl, routes.gbit[route], len(problem.isls)),
            sums(sgl, routes.gbit[down], len(problem.sgls)),
            sums(routes.station[down], routes.gbit[down], len(problem.station_gbit)),
        ]
    )
    for row in np.flatnonzero(used > problem.limits_gbit * (1 + TOLERANCE)):
        raise RunError(
            f"{_limit_name(problem, int(row))} is {problem.limits_gbit[row]:.10g} Gbit, "
            f"but the plan uses {used[row]:.10g}"
        )
    return used


def _check_form(problem: SlotProblem, plan: Plan) -> None:
    routes = plan.routes
    if np.shape(plan.local_gbit) != (problem.satellites,):
        raise RunError(
            f"local_gbit must hold one volume for each of {problem.satellites} satellites"
        )
    if not (
        len(routes.length) == len(routes.station) == len(routes.gbit)
        and routes.length.sum() == len(routes.satellites)
        and (routes.length > 0).all()
    ):
        raise RunError("the routes' arrays do not fit together, or a route has no satellite")
    for index in np.flatnonzero(~(plan.local_gbit >= 0)):
        raise RunError(f"satellite {index} computes {plan.local_gbit[index]} Gbit locally")
    _refuse(routes, ~(routes.gbit >= 0), "has a volume that is negative or not a number")
    owner = np.repeat(np.arange(len(routes)), routes.length)
    unknown = (routes.satellites < 0) | (routes.satellites >= problem.satellites)
    _refuse(routes, owner[unknown], "names a satellite that does not exist")
    unknown = (routes.station < -1) | (routes.station >= len(problem.station_gbit))
    _refuse(routes, unknown, "names a station that does not exist")


def _refuse(routes: Routes, culprits: Array, fault: str) -> None:
    for index in np.arange(len(routes))[culprits]:
        route = list(routes)[index]
        station = "" if route.station is None else f" → station {route.station}"
        raise RunError(f"the route {' → '.join(map(str, route.satellites))}{station} {fault}")


def _find(links: Links, source: Ints, target: Ints) -> Ints:
    """The index of each link, or -1."""
    have, want = links.source << 32 | links.target, source << 32 | target
    order = np.append(np.argsort(have), -1)
    found = order[np.searchsorted(have[order[:-1]], want)]
    return np.where(np.append(have, -1)[found] == want, found, -1)


def _limit_name(problem: SlotProblem, row: int) -> str:
    rows = problem.rows
    if row < rows.compute.start:
        return f"the data waiting at satellite {row}"
    if row < rows.isl.start:
        return f"the compute of satellite {row - rows.compute.start}"
    if row < rows.sgl.start:
        return "the capacity of ISL {} → {}".format(*problem.isls.rows()[row - rows.isl.start])
    if row < rows.station.start:
        link = problem.sgls.rows()[row - rows.sgl.start]
        return "the capacity of the ground link {} → station {}".format(*link)
    return f"the compute of station {row - rows.station.start}"


def check_certificate(problem: SlotProblem, certificate: Certificate) -> None:
    """Raise RunError unless the duals are feasible and add up to the bound they claim."""
    duals, limits = certificate.duals, problem.limits_gbit
    if duals.shape != limits.shape or not (np.isfinite(duals) & (duals >= 0)).all():
        raise RunError("the certificate's duals are not one non-negative number for each limit")
    data, compute, isl, sgl, station = (duals[part] for part in problem.rows)
    cheapest = {"local": compute}

    # A route may not end at its source. Any two satellites differ in a bit of their index, so
    # trying each half as sinks for the other half covers every pair. With the local weight the
    # larger, the local condition covers the loops, and one pass will do.
    index, hops = np.arange(problem.satellites), problem.max_hops
    cheapest["satellite"] = np.full(problem.satellites, np.inf)
    if problem.weights.local >= problem.weights.satellite:
        cheapest["satellite"] = _relax(problem.isls, isl, compute, hops.satellite)
    else:
        for bit in range(problem.satellites.bit_length()):
            for sinks in (index & 1 << bit == 0, index & 1 << bit != 0):
                _lower(
                    cheapest["satellite"], ~sinks, problem, isl, np.where(sinks, compute, np.inf)
                )
    down = np.full(problem.satellites, np.inf)
    if hops.ground:
        np.minimum.at(down, problem.sgls.source, sgl + station[problem.sgls.target])
    cheapest["ground"] = _relax(problem.isls, isl, down, hops.ground - 1)

    for layer, weight in problem.weights._asdict().items():
        for source in np.flatnonzero(data + cheapest[layer] < weight * (1 - TOLERANCE)):
            raise RunError(f"the certificate underprices {layer} work for satellite {source}")
    bound = float((duals[duals > 0] * limits[duals > 0]).sum())
    if not abs(bound - certificate.upper_bound) <= TOLERANCE * bound or bound == np.inf:
        raise RunError(
            f"the duals prove a bound of {bound:.10g}, not {certificate.upper_bound:.10g}"
        )


def _lower(best: Floats, sources: Mask, problem: SlotProblem, isl: Floats, end: Floats) -> None:
    cost = _relax(problem.isls, isl, end, problem.max_hops.satellite)
    np.minimum(best, cost, out=best, where=sources)


def _relax(isls: Links, price: Floats, end_price: Floats, hops: int) -> Floats:
    """The cheapest way from each satellite over at most `hops` ISLs to some end."""
    cost = end_price.copy()
    for _ in range(min(hops, len(cost))):
        np.minimum.at(cost, isls.source, price + cost[isls.target])
    return cost
