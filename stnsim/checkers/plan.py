"""Check a plan from first principles. Shares no code with the solver."""

import numpy as np

from stnsim.arrays import Array, Floats, Ints, sums
from stnsim.errors import RunError
from stnsim.model.plan import ACTIONS, DISCARD, RELAY, SERVE, Plan, Routes
from stnsim.model.problem import Links, SlotProblem

TOLERANCE = 1e-9
"""Relative to the limit in question."""


def check_plan(problem: SlotProblem, plan: Plan) -> Floats:
    """Raise RunError on the first rule broken. Returns what is drawn from each of the limits."""
    _check_form(problem, plan)
    moves, size, workloads = plan.everything, problem.satellites, problem.workloads
    _check_purposes(problem, moves)
    _check_paths(problem, moves)
    down = moves.station >= 0
    route, source, target = moves.legs()
    isl = _find(problem.isls, source, target)
    _refuse(moves, route[isl < 0], "uses an ISL that does not exist in this slot")
    sgl = _find(problem.sgls, moves.last[down], moves.station[down])
    _refuse(moves, np.flatnonzero(down)[sgl < 0], "uses a ground link that does not exist")

    work, ratio = np.array([(w.compute_per_gbit, w.result_ratio) for w in workloads]).T
    carried = moves.gbit * np.where(moves.result, ratio[moves.workload], 1.0)
    computed = moves.gbit * (~down & (moves.action == SERVE))
    raw, result = problem.commodity_index[moves.workload].T
    rows, used = problem.rows, np.zeros(len(problem.limits))
    stock = np.where(moves.result, result, raw) * size + moves.first
    used[rows.demand] = sums(stock, moves.gbit, rows.demand.stop)
    load = sums(moves.last + size * (moves.length > 1), computed * work[moves.workload], 2 * size)
    used[rows.compute] = load[:size] + load[size:]
    used[rows.isl] = sums(isl, carried[route], len(problem.isls))
    used[rows.sgl] = sums(sgl, carried[down], len(problem.sgls))
    stations, sgls = len(problem.station_gbit), problem.sgls
    used[rows.station] = sums(moves.station[down], (moves.gbit * ~moves.result)[down], stations)
    if problem.antennas:
        share = used[rows.sgl] / np.where(sgls.gbit > 0, sgls.whole_gbit, np.inf)
        used[rows.satellite_antenna] = sums(sgls.source, share, size)
        used[rows.station_antenna] = sums(sgls.target, share, stations)
    if energy := problem.energy:
        used[rows.energy] = (
            energy.compute_wh_per_gbit * used[rows.compute]
            + energy.isl_wh_per_gbit * sums(problem.isls.source, used[rows.isl], size)
            + energy.sgl_wh_per_gbit * sums(sgls.source, used[rows.sgl], size)
        )

    made = result >= 0  # A result may leave in the slot that makes it; relayed data may not.
    limits = problem.limits + sums((result * size + moves.last)[made], computed[made], len(used))
    for row in np.flatnonzero(used > limits * (1 + TOLERANCE)):
        name, unit = _limit_name(problem, int(row))
        raise RunError(f"{name} is {limits[row]:.10g} {unit}, but the plan uses {used[row]:.10g}")
    return used


def _check_form(problem: SlotProblem, plan: Plan) -> None:
    if np.shape(plan.local_gbit) != (problem.satellites,):
        raise RunError(
            f"local_gbit must hold one volume for each of {problem.satellites} satellites"
        )
    for index in np.flatnonzero(~(plan.local_gbit >= 0)):
        raise RunError(f"satellite {index} computes {plan.local_gbit[index]} Gbit locally")
    for routes in filter(None, (plan.routes, plan.on_board)):
        columns = routes.length, routes.station, routes.workload, routes.result, routes.action
        if (
            {len(column) for column in (*columns, routes.captured_from)} != {len(routes)}
            or routes.length.sum() != len(routes.satellites)
            or not (routes.length > 0).all()
        ):
            raise RunError("the routes' arrays do not fit together, or a route has no satellite")
    moves = plan.everything
    if ((moves.action < 0) | (moves.action >= len(ACTIONS))).any():
        raise RunError("a route has an action that does not exist")
    _refuse(moves, ~(moves.gbit >= 0), "has a volume that is negative or not a number")
    owner = np.repeat(np.arange(len(moves)), moves.length)
    unknown = (moves.satellites < 0) | (moves.satellites >= problem.satellites)
    _refuse(moves, owner[unknown], "names a satellite that does not exist")
    unknown = (moves.station < -1) | (moves.station >= len(problem.station_gbit))
    _refuse(moves, unknown, "names a station that does not exist")
    unknown = (moves.workload < 0) | (moves.workload >= len(problem.workloads))
    _refuse(moves, unknown, "names a workload that does not exist")
    _refuse(plan.routes, plan.routes.hops == 0, "goes nowhere")

    if plan.on_board is not None:
        _refuse(plan.on_board, plan.on_board.hops > 0, "is listed as on board, but travels")
        served = plan.on_board.gbit * (plan.on_board.action == SERVE)
        listed = sums(plan.on_board.first, served, problem.satellites)
        agrees = bool((np.abs(listed - plan.local_gbit) <= TOLERANCE * listed).all())
    else:
        agrees = len(problem.commodities) == 1 or not plan.local_gbit.any()
    if not agrees:
        raise RunError(
            "local_gbit does not say which workload is computed; build the plan with "
            "PlanBuilder, as in compute_locally(satellite, workload=NAME)"
        )


def _check_purposes(problem: SlotProblem, moves: Routes) -> None:
    on_ground = np.array([workload.on_ground for workload in problem.workloads])[moves.workload]
    down, relayed = moves.station >= 0, moves.action == RELAY
    _refuse(moves, moves.result & ~on_ground, "carries a result, but its workload has none")
    _refuse(moves, moves.result & ~down & (moves.action == SERVE), "computes a result again")
    _refuse(moves, (moves.action == DISCARD) & (moves.hops > 0), "discards data that it has moved")
    if relayed.any():
        _refuse(moves, relayed & (not problem.relay), "ends in a store, but buffer.relay is off")
        _refuse(moves, relayed & ~on_ground, "relays a workload that is not done on the ground")
        _refuse(moves, relayed & (down | (moves.length < 2)), "relays to no other satellite")


def _check_paths(problem: SlotProblem, moves: Routes) -> None:
    size, down, hops = problem.satellites, moves.station >= 0, problem.max_hops
    visits = np.sort(np.repeat(np.arange(len(moves)), moves.length) * size + moves.satellites)
    _refuse(moves, visits[1:][visits[1:] == visits[:-1]] // size, "visits a satellite twice")
    _refuse(moves, ~down & (moves.hops > hops.satellite), f"breaks the hop limit {hops.satellite}")
    _refuse(moves, down & (moves.hops > hops.ground), f"breaks the ground hop limit {hops.ground}")


def _refuse(routes: Routes, culprits: Array, fault: str) -> None:
    if culprits.dtype == bool:
        culprits = culprits.nonzero()[0]
    for index in culprits:
        route = list(routes)[index]
        station = "" if route.station is None else f" → station {route.station}"
        raise RunError(f"the route {' → '.join(map(str, route.satellites))}{station} {fault}")


def _find(links: Links, source: Ints, target: Ints) -> Ints:
    """The index of each link, or -1."""
    have, want = links.source << 32 | links.target, source << 32 | target
    order = np.append(np.argsort(have), -1)
    found = order[np.searchsorted(have[order[:-1]], want)]
    return np.where(np.append(have, -1)[found] == want, found, -1)


def _limit_name(problem: SlotProblem, row: int) -> tuple[str, str]:
    """And its unit."""
    kind, span = next(pair for pair in problem.rows._asdict().items() if row < pair[1].stop)
    index = row - span.start
    if kind == "demand":
        commodity, satellite = divmod(index, problem.satellites)
        workload, result, _ = problem.commodities[commodity]
        whose = f" of '{problem.workloads[workload].name}'" * (len(problem.commodities) > 1)
        return (
            f"the {'result' if result else 'data'}{whose} waiting at satellite {satellite}",
            "Gbit",
        )
    if kind == "isl":
        return "the capacity of ISL {} → {}".format(*problem.isls.rows()[index]), "Gbit"
    if kind == "sgl":
        link = problem.sgls.rows()[index]
        return "the capacity of the ground link {} → station {}".format(*link), "Gbit"
    name, unit = {
        "compute": ("the compute of satellite", "Gbit"),
        "station": ("the compute of station", "Gbit"),
        "satellite_antenna": ("the antenna time of satellite", "slots"),
        "station_antenna": ("the antenna time of station", "slots"),
        "energy": ("the spare charge of satellite", "W h"),
    }[kind]
    return f"{name} {index}", unit
