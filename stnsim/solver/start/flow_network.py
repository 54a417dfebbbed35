"""A program with one kind of data, less its hop limits, as a network for `min_cost_flow`.

A satellite is five nodes, which tell its own data from what has come over an ISL. Over several
slots, stores are arcs forwards in time. Charge is a sixth node, counted in the Gbit that it can
compute: what a processor takes flows on through it, backwards in time, to when it was gained.

An arc keeps only the tightest of its rows, as if no other arc drew on that row.
"""

import math
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, Mask, sums
from stnsim.model.problem import SlotProblem
from stnsim.solver.path_lp import NONE, Coefficients, Layer, PathLp
from stnsim.solver.start.decomposition import Paths, split_into_routes
from stnsim.solver.start.min_cost_flow import MOST_ROOM, SINK, SOURCE


class Arcs(NamedTuple):
    tail: Ints
    head: Ints
    gbit: Floats
    row: Ints
    """The row behind each arc's limit, or NONE."""
    rate: Floats
    path_class: Ints
    """The way whose exit it is, or NONE."""
    exit: Ints
    kept_row: Ints
    """The row that it leaves data or charge in, past the last slot; or NONE."""


class FlowNetwork:
    def __init__(self, problem: SlotProblem, path_lp: PathLp) -> None:
        """Of several slots, `problem` has them side by side."""
        self.problem, self.path_lp, self._parts = problem, path_lp, list[Arcs]()
        size, rows, sgls = path_lp.nodes, problem.rows, problem.sgls
        data, arriving, leaving, processor, dish, charge = 2 + np.arange(6 * size).reshape(6, size)
        station = 2 + 6 * size + np.arange(len(problem.station_gbit))
        ends = leaving[path_lp.link_source], arriving[path_lp.link_target]
        self._add(*ends, path_lp.links)
        self._local = [self._add(SOURCE, data, Coefficients.of(size, (np.arange(size), 1.0)))]
        self._add(data, leaving)
        self._add(arriving, leaving)
        for index, path_class in enumerate(path_lp.path_classes):
            uses = Coefficients(
                path_lp.sink_arcs.uses.rows[path_class.sink_arcs],
                path_lp.sink_arcs.uses.rates[path_class.sink_arcs],
            )
            node, onward = (
                path_lp.sink_arcs.node[path_class.sink_arcs],
                path_lp.sink_arcs.onward[path_class.sink_arcs],
            )
            if path_class.layer == Layer.LOCAL:
                self._local.append(self._add(data, processor, path_class=index))
                if len(path_lp.commodities) == 1:
                    self._local.append(self._add(processor, SINK, uses))
                else:
                    per_gbit = uses.rates[:, 1]
                    self._add(processor, charge, Coefficients(uses.rows[:, :1], uses.rates[:, :1]))
                    self._add(charge, SINK, Coefficients(uses.rows[:, 1:], uses.rates[:, 1:]))
            elif path_class.layer == Layer.SATELLITE:
                self._add(arriving, processor, path_class=index)
            elif path_class.layer == Layer.GROUND:
                on_board = self._shared(uses, size, rows.satellite_antenna)
                self._add(leaving if path_class.most_links else data, dish, on_board)
                self._add(dish[sgls.source], station[sgls.target], uses, index)
                below = self._shared(uses, len(station), rows.station, rows.station_antenna)
                self._add(station, SINK, below)
            elif path_class.stock == 0:
                self._add(data[node], data[onward], uses, index)
                last = np.arange(len(node), size)
                self._add(data[last], SINK, kept=(last, np.ones(len(last))))
            else:
                room = Coefficients(uses.rows, uses.rates * per_gbit[node, None])
                self._add(charge[onward], charge[node], room)
                last = np.arange(len(node), size)
                self._add(SOURCE, charge[last], kept=(rows.energy.start + last, per_gbit[last]))
        self.arcs = Arcs(*map(np.concatenate, zip(*self._parts, strict=True)))

    def most_gbit(self) -> float:
        """On an arc within a slot: all the data, or all that can leave or enter one place."""
        problem = self.problem
        isls, sgls, size = problem.isls, problem.sgls, problem.satellites
        sent_gbit = sums(isls.source, isls.gbit, size) + sums(sgls.source, sgls.gbit, size)
        leaving_gbit = (sent_gbit + problem.compute_gbit).max()
        entering_gbit = sums(sgls.target, sgls.gbit, 1).max()
        return float(min(max(leaving_gbit, entering_gbit), problem.demand_gbit.sum()))

    def whole_numbers(self, most_gbit: float) -> tuple[Ints, float] | None:
        """Each arc's room, and the Gbit of one unit: a power of two, so round limits stay exact."""
        if not 1e-100 < most_gbit < 1e100:
            return None
        unit_gbit = 2.0 ** math.ceil(math.log2(1.01 * most_gbit / MOST_ROOM))
        room = np.minimum(self.arcs.gbit, MOST_ROOM * unit_gbit) / unit_gbit
        return room.astype(np.int64), unit_gbit

    def local_flow(self, room: Ints, gain: Floats) -> Ints:
        """Of one slot: all that can be computed in place, if nothing gains more; else no flow."""
        flow, (supply, computing, processor) = np.zeros_like(room), self._local
        if gain[computing.start] == gain.max():
            most = np.minimum(room[supply], room[processor])
            flow[supply] = flow[computing] = flow[processor] = most
        return flow

    def duals(self, gain: Floats, potential: Floats, is_full: Mask) -> Floats:
        """Of the program's rows, in the units of `gain`."""
        arcs = self.arcs
        price = np.maximum(gain + potential[arcs.head] - potential[arcs.tail], 0.0) / arcs.rate
        priced = is_full & (arcs.row != NONE)
        return sums(arcs.row[priced], price[priced], len(self.path_lp.limits))

    def paths(self, flow: Ints) -> Paths:
        """Of the flow that leaves its satellite."""
        path_lp, arcs = self.path_lp, self.arcs
        sent = np.array([not path_class.in_place for path_class in path_lp.path_classes] + [False])[
            arcs.path_class
        ]
        exit_flow = np.zeros(len(path_lp.sink_arcs.node), np.int64)
        exit_flow[arcs.exit[sent]] = flow[sent]
        return split_into_routes(path_lp, flow[: len(path_lp.link_source)], exit_flow)

    def _shared(self, uses: Coefficients, count: int, *kinds: slice) -> Coefficients | None:
        """Each satellite's or station's rows of these kinds, at the least rate of its links."""
        if not (present := [kind for kind in kinds if kind.stop > kind.start]):
            return None
        least = np.full(len(self.path_lp.limits) + 1, np.inf)
        np.minimum.at(least, uses.rows.ravel(), uses.rates.ravel())
        least[least == np.inf] = 0.0
        return Coefficients.of(count, *((np.arange(k.start, k.stop), least[k]) for k in present))

    def _add(
        self,
        tail: Ints | int,
        head: Ints | int,
        uses: Coefficients | None = None,
        path_class: int = NONE,
        kept: tuple[Ints, Floats] | None = None,
    ) -> slice:
        """Returns the new arcs' places."""
        count, first = np.broadcast(tail, head).size, sum(len(part.tail) for part in self._parts)
        tails, heads, row, path_classes, sink_arcs, kept_row = np.full((6, count), NONE)
        gbit, rate = np.empty((2, count))
        tails[:], heads[:], gbit[:], rate[:] = tail, head, np.inf, 1.0
        if kept:
            kept_row[:], rate[:] = kept
        if path_class != NONE:
            path_classes[:], sink_arcs[:] = (
                path_class,
                self.path_lp.path_classes[path_class].sink_arcs.start + np.arange(count),
            )
        by_row = (uses.rows.T, uses.rates.T, uses.fits(self.path_lp.limits).T) if uses else ()
        for rows, rates, fits in zip(*by_row, strict=True):
            less = fits < gbit
            gbit[less], row[less], rate[less] = fits[less], rows[less], rates[less]
        self._parts.append(Arcs(tails, heads, gbit, row, rate, path_classes, sink_arcs, kept_row))
        return slice(first, first + count)
