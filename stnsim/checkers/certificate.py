"""Check what prices prove, from first principles. Shares no code with the solver.

Give every resource any price that is not negative. No plan can then earn more than the resources
cost, plus the most that each Gbit could gain if it paid those prices and met no limits.
"""

from collections.abc import Sequence

import numpy as np

from stnsim.arrays import Floats
from stnsim.checkers.plan import TOLERANCE
from stnsim.errors import RunError
from stnsim.model.plan import Certificate
from stnsim.model.problem import SlotProblem


def check_certificate(problem: SlotProblem, certificate: Certificate) -> None:
    """Raise RunError unless the duals are feasible and add up to the bound they claim."""
    duals = certificate.duals
    require_prices(duals, problem.limits.shape)
    data = duals[problem.rows.demand].reshape(-1, problem.satellites)
    nothing = [np.zeros((1, problem.satellites))] * len(data)
    for index, gain in enumerate(gains(problem, duals, nothing, 1 - TOLERANCE)):
        for source in np.flatnonzero(data[index] < gain[0]):
            name = problem.workloads[problem.commodities[index].workload].name
            raise RunError(f"the certificate underprices '{name}' at satellite {source}")
    bound = cost(duals, problem.limits)
    if not abs(bound - certificate.upper_bound) <= TOLERANCE * bound or bound == np.inf:
        raise RunError(
            f"the duals prove a bound of {bound:.10g}, not {certificate.upper_bound:.10g}"
        )


def require_prices(prices: Floats, shape: tuple[int, ...]) -> None:
    if prices.shape != shape or not (np.isfinite(prices) & (prices >= 0)).all():
        raise RunError("the certificate's duals are not one non-negative number for each limit")


def cost(prices: Floats, limits: Floats) -> float:
    """An unlimited resource adds nothing while it has no price."""
    return float(prices[prices > 0] @ limits[prices > 0])


def gains(
    problem: SlotProblem, duals: Floats, kept: Sequence[Floats], earned_share: float = 1.0
) -> list[Floats]:
    """The most that a Gbit of each commodity could gain from each satellite, at these prices.

    `kept` is what a Gbit gains by ending the slot in each satellite's store. Its arrays, and those
    returned, have a row for each age that is told apart.
    """
    subproblem, hops = _Market(problem, duals), problem.max_hops
    found = list(kept)
    for index in reversed(range(len(found))):  # Results first.
        commodity = problem.commodities[index]
        workload, size = problem.workloads[commodity.workload], commodity.size
        worth = workload.priority * earned_share
        if problem.relay and workload.on_ground:
            found[index] = subproblem.carried(found[index], size, hops.satellite)
        local, satellite, ground = np.multiply(worth, problem.weights)
        if hops.ground:
            earned = worth if workload.on_ground else ground
            sent = earned - size * subproblem.downlink(with_station=not commodity.result)
            found[index] = np.maximum(found[index], subproblem.carried(sent, size, hops.ground - 1))
        if not commodity.result:
            processor = workload.compute_per_gbit * subproblem.processor
            if workload.on_ground:
                result = found[problem.commodity_index[commodity.workload, 1]]
                computed = subproblem.carried(result - processor, 1.0, hops.satellite)
            else:
                elsewhere = subproblem.elsewhere(satellite - processor, satellite > local)
                computed = np.maximum(local - processor, elsewhere)
            found[index] = np.maximum(found[index], computed)
        found[index] = np.maximum(found[index], 0.0)
    return found


class _Market:
    """What one Gbit pays for each thing that it can do."""

    def __init__(self, problem: SlotProblem, duals: Floats) -> None:
        self.problem, self.duals = problem, duals
        rows, isls, sgls = problem.rows, problem.isls, problem.sgls
        self.processor, isl, self.sgl = duals[rows.compute][None], duals[rows.isl], duals[rows.sgl]
        if problem.antennas:
            antennas = duals[rows.satellite_antenna][sgls.source]
            antennas = antennas + duals[rows.station_antenna][sgls.target]
            self.sgl = self.sgl + antennas / np.where(sgls.gbit > 0, sgls.whole_gbit, np.inf)
        if energy := problem.energy:
            per_wh = duals[rows.energy]
            self.processor = self.processor + per_wh * energy.compute_wh_per_gbit
            isl = isl + per_wh[isls.source] * energy.isl_wh_per_gbit
            self.sgl = self.sgl + per_wh[sgls.source] * energy.sgl_wh_per_gbit
        order = np.argsort(isls.source, kind="stable")
        self.isl, self.target = isl[order], isls.target[order]
        self.starts = np.flatnonzero(np.diff(isls.source[order], prepend=-1))
        self.senders = isls.source[order[self.starts]]

    def downlink(self, with_station: bool) -> Floats:
        """Each satellite's cheapest."""
        problem, price = self.problem, self.sgl
        if with_station:
            price = price + self.duals[problem.rows.station][problem.sgls.target]
        cheapest = np.full(problem.satellites, np.inf)
        np.minimum.at(cheapest, problem.sgls.source, price)
        return cheapest[None]

    def carried(self, gain: Floats, size: float, hops: int) -> Floats:
        """The best gain within `hops` ISLs of each satellite, less the price of the way there."""
        gain = gain.copy()
        for _ in range(min(hops, self.problem.satellites) if len(self.senders) else 0):
            onward = gain.take(self.target, axis=1) - size * self.isl
            best = np.maximum.reduceat(onward, self.starts, axis=1)
            own = gain.take(self.senders, axis=1)
            if not (best > own).any():
                break
            gain[:, self.senders] = np.maximum(own, best)
        return gain

    def elsewhere(self, gain: Floats, beats_local: bool) -> Floats:
        """As `carried`, for a route that may not end at its source.

        Any two satellites differ in a bit of their index, so trying each half as sinks for the
        other half covers every pair. While local work is worth more, it covers the loops instead.
        """
        hops, index = self.problem.max_hops.satellite, np.arange(self.problem.satellites)
        if not beats_local:
            return self.carried(gain, 1.0, hops)
        best = np.full(gain.shape, -np.inf)
        for bit in range(len(index).bit_length()):
            for sinks in (index & 1 << bit == 0, index & 1 << bit != 0):
                reached = self.carried(np.where(sinks, gain, -np.inf), 1.0, hops)
                np.maximum(best, reached, out=best, where=~sinks)
        return best
