"""A slot without its hop limits, as a flow through a network, which is far quicker to solve.

No plan can do better than that flow, and on a large fleet the best plan nearly always does as
well. So its paths are the routes that the LP needs, and its prices prove the LP's answer without
the many rounds that the LP's own marginals take to settle. This needs a single commodity.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, sums
from stnsim.offload import ties
from stnsim.offload.min_cost_flow import MOST_ROOM, SINK, SOURCE, best_flow
from stnsim.offload.paths import Paths, split_into_routes
from stnsim.offload.plan import MAX_GAP
from stnsim.offload.problem import SlotProblem
from stnsim.offload.program import NONE, Layer, Program, Uses, objective_by_way

_DIGIT = 256
"""The tie rule's three aims are the digits of an arc's gain, in this base."""


class Relaxed(NamedTuple):
    way_gbit: Floats
    """What each way carries in the best flow, by the tie rule."""
    rounding_gbit: float
    """How far whole numbers may have moved those."""
    duals: Floats
    paths: Paths
    lost_gbit: float
    """The flow on paths that are no routes."""


class _Arcs(NamedTuple):
    tail: Ints
    head: Ints
    gbit: Floats
    row: Ints
    """The row behind each arc's limit, or NONE."""
    rate: Floats
    way: Ints
    """The way whose worth it earns, or NONE."""


def relax(problem: SlotProblem, program: Program) -> Relaxed | None:
    """None where the slot is no such flow, or where whole numbers cannot resolve it."""
    worth = objective_by_way(program)
    if len(program.stocks) > 1 or not worth.any():
        return None
    network = _Network(problem, program)
    arcs = network.arcs
    if not 1e-100 < (most_gbit := network.most_gbit()) < 1e100:
        return None
    unit_gbit = 2.0 ** math.ceil(math.log2(1.01 * most_gbit / MOST_ROOM))
    room = (np.minimum(arcs.gbit, MOST_ROOM * unit_gbit) / unit_gbit).astype(np.int64)
    gain_by_way, top = _gains(program)
    gain = np.append(gain_by_way, 0.0)[arcs.way]
    if not (found := best_flow(arcs.tail, arcs.head, room, gain)):
        return None
    flow, potential = found[0], _first_digit(found[1])
    earning, full = arcs.way != NONE, (flow == room) & (arcs.row != NONE)
    way_gbit = sums(arcs.way[earning], flow[earning], len(worth)) * unit_gbit
    rounding_gbit = float((arcs.gbit - room * unit_gbit)[full].sum()) + unit_gbit
    if potential is None or not rounding_gbit < MAX_GAP * way_gbit.sum():
        return None

    drop = (potential[arcs.tail] - potential[arcs.head]) * worth.max() / top
    price = (np.append(worth, 0.0)[arcs.way] - drop).clip(0) / arcs.rate
    duals = sums(arcs.row[full], price[full], len(program.limits))
    exit_flow = np.zeros(len(program.exits.node), np.int64)
    for exits, place in network.exit_arcs:
        exit_flow[exits] = flow[place]
    paths = split_into_routes(program, flow[network.link_arcs], exit_flow)
    lost_gbit = float(exit_flow.sum() - paths.units.sum()) * unit_gbit
    return Relaxed(way_gbit, rounding_gbit, duals, paths, lost_gbit)


def _gains(program: Program) -> tuple[Floats, int]:
    """For each way, as a whole number; and what stands for the largest worth in its first digit."""
    first, second, third = ties.aims(program, objective_by_way(program))
    # Weights that tie, such as 0.9 and 3 × 0.3, must still do so as whole numbers.
    common = math.lcm(*(Fraction(one).limit_denominator(10**4).denominator for one in first))
    top = common * (10**9 // common)
    return (np.round(first * top) * _DIGIT + second) * _DIGIT + third, top


def _first_digit(potential: Floats) -> Floats | None:
    """None if a later aim has grown so large that it may have outweighed an earlier one."""
    for _ in range(2):
        higher = np.round(potential / _DIGIT)
        if np.abs(potential - higher * _DIGIT).max() > _DIGIT / 4:
            return None
        potential = higher
    return potential


class _Network:
    """A satellite is five nodes, which tell its own data from what has come over an ISL.

    An arc keeps only the tightest of its rows, as if no other arc drew on that row.
    """

    def __init__(self, problem: SlotProblem, program: Program) -> None:
        self.problem, self.program, self._parts = problem, program, list[_Arcs]()
        size, rows, sgls = program.nodes, problem.rows, problem.sgls
        data, arriving, leaving, processor, dish = 2 + np.arange(5 * size).reshape(5, size)
        station = 2 + 5 * size + np.arange(len(problem.station_gbit))
        self._add(SOURCE, data, Uses.of(size, (np.arange(size), 1.0)))
        self._add(data, leaving)
        self._add(arriving, leaving)
        ends = leaving[program.link_source], arriving[program.link_target]
        self.link_arcs = self._add(*ends, program.links)
        self.exit_arcs: list[tuple[slice, slice]] = []
        """The exits of each way that uses links, and their arcs."""
        for index, way in enumerate(program.ways):
            uses = Uses(program.exits.uses.rows[way.exits], program.exits.uses.rates[way.exits])
            if way.layer == Layer.LOCAL:
                self._add(data, processor, way=index)
                self._add(processor, SINK, uses)
            elif way.layer == Layer.SATELLITE:
                self.exit_arcs.append((way.exits, self._add(arriving, processor, way=index)))
            else:
                on_board = self._shared(uses, size, rows.satellite_antenna, rows.energy)
                self._add(leaving if way.most_links else data, dish, on_board)
                down = self._add(dish[sgls.source], station[sgls.target], uses, index)
                self.exit_arcs.append((way.exits, down))
                below = self._shared(uses, len(station), rows.station, rows.station_antenna)
                self._add(station, SINK, below)
        self.arcs = _Arcs(*map(np.concatenate, zip(*self._parts, strict=True)))

    def most_gbit(self) -> float:
        """On any one arc: all the data, or all that can leave a satellite or enter a station."""
        problem = self.problem
        isls, sgls, size = problem.isls, problem.sgls, problem.satellites
        sent_gbit = sums(isls.source, isls.gbit, size) + sums(sgls.source, sgls.gbit, size)
        leaving_gbit = (sent_gbit + problem.compute_gbit).max()
        entering_gbit = sums(sgls.target, sgls.gbit, 1).max()
        return float(min(max(leaving_gbit, entering_gbit), problem.demand_gbit.sum()))

    def _shared(self, uses: Uses, count: int, *kinds: slice) -> Uses:
        """Each satellite's or station's rows of these kinds, at the least rate of its links."""
        least = np.full(len(self.program.limits) + 1, np.inf)
        np.minimum.at(least, uses.rows.ravel(), uses.rates.ravel())
        least[least == np.inf] = 0.0
        present = [kind for kind in kinds if kind.stop > kind.start]
        return Uses.of(count, *((np.arange(k.start, k.stop), least[k]) for k in present))

    def _add(
        self, tail: Ints | int, head: Ints | int, uses: Uses | None = None, way: int = NONE
    ) -> slice:
        tails, heads = np.broadcast_arrays(tail, head)
        count, first = len(tails), sum(len(part.tail) for part in self._parts)
        gbit, row, rate = np.full(count, np.inf), np.full(count, NONE), np.ones(count)
        for rows, rates in zip(uses.rows.T, uses.rates.T, strict=True) if uses else ():
            fits = Uses(rows[:, None], rates[:, None]).room(self.program.limits)
            less = fits < gbit
            gbit[less], row[less], rate[less] = fits[less], rows[less], rates[less]
        self._parts.append(_Arcs(tails, heads, gbit, row, rate, np.full(count, way)))
        return slice(first, first + count)
