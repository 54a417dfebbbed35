"""Write a path LP with one kind of data as a flow network, leaving out its hop limits.

Each satellite becomes several nodes, which tell its own data from data that has come over an ISL.
Over several slots, stores are arcs that lead forwards in time. A battery's charge is counted in the
Gbit that it can compute. What a processor takes flows on through the charge, backwards in time, to
the slot in which that was gained.

An arc keeps only the tightest of its rows, as if no other arc drew on that row. So the network is a
relaxation: its best flow earns at least as much as the LP's optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, Mask, sums
from stnsim.model.problem import SlotProblem
from stnsim.model.resources import NONE, Coefficients
from stnsim.solver.path_lp import PathLp, Purpose
from stnsim.solver.start.decomposition import Decomposition, decompose
from stnsim.solver.start.min_cost_flow import MOST_CAPACITY, SINK, SOURCE

_LEAST_GBIT, _MOST_GBIT = 1e-100, 1e100
"""Beyond these, the unit of a whole number could underflow or overflow."""
_HEADROOM = 1.01
"""An unlimited arc must hold more than can ever flow through it, so that it gets no price."""


class Arcs(NamedTuple):
    tail: Ints
    head: Ints
    gbit: Floats
    row: Ints
    """The row behind each arc's capacity, or NONE."""
    rate: Floats
    """How much of that row, or of `terminal_row`, one Gbit takes."""
    path_class: Ints
    """The class of the sink arc that it stands for, or NONE."""
    sink_arc: Ints
    terminal_row: Ints
    """The row in which it leaves data or charge past the last slot, or NONE."""


class FlowNetwork:
    def __init__(self, problem: SlotProblem, path_lp: PathLp) -> None:
        """For several slots, `problem` has them side by side."""
        self.problem, self.path_lp = problem, path_lp
        self._parts: list[Arcs] = []
        count, first_node = path_lp.nodes, SINK + 1
        nodes = first_node + np.arange(6 * count).reshape(6, count)
        self._data, self._arriving, self._leaving, self._processor, self._radio, self._charge = (
            nodes
        )
        self._station = first_node + nodes.size + np.arange(len(problem.station_gbit))

        links = self._leaving[path_lp.link_source], self._arriving[path_lp.link_target]
        self._add(*links, path_lp.link_use)
        waiting = Coefficients.of(count, (np.arange(count), 1.0))
        self._local_path = [self._add(SOURCE, self._data, waiting)]
        """The arcs from the source through each satellite's own processor."""
        self._add(self._data, self._leaving)
        self._add(self._arriving, self._leaving)
        for index in range(len(path_lp.path_classes)):
            self._add_class(index)
        self.arcs = Arcs(*map(np.concatenate, zip(*self._parts, strict=True)))

    def most_gbit(self) -> float:
        """The most that an arc within a slot can carry: all the data, or all that can leave one
        satellite or enter one station."""
        problem = self.problem
        isls, sgls, count = problem.isls, problem.sgls, problem.satellites
        sent_gbit = sums(isls.source, isls.gbit, count) + sums(sgls.source, sgls.gbit, count)
        leaving_gbit = (sent_gbit + problem.compute_gbit).max()
        entering_gbit = sums(sgls.target, sgls.gbit, 1).max()
        return float(min(max(leaving_gbit, entering_gbit), problem.demand_gbit.sum()))

    def whole_capacities(self, most_gbit: float) -> tuple[Ints, float] | None:
        """Each arc's capacity in whole units, and the Gbit of one unit.

        The unit is a power of two, so that round limits stay exact.
        """
        if not _LEAST_GBIT < most_gbit < _MOST_GBIT:
            return None
        unit_gbit = 2.0 ** math.ceil(math.log2(_HEADROOM * most_gbit / MOST_CAPACITY))
        capacity = np.minimum(self.arcs.gbit, MOST_CAPACITY * unit_gbit) / unit_gbit
        return capacity.astype(np.int64), unit_gbit

    def by_arc(self, by_class: Floats) -> Floats:
        """The gain of each arc, from the reward of each path class."""
        return np.append(by_class, 0.0)[self.arcs.path_class]

    def local_flow(self, capacity: Ints, gain: Floats) -> Ints:
        """For one slot, a flow to start from: all local work, if nothing gains more than that."""
        flow = np.zeros_like(capacity)
        supply, computing, processor = self._local_path
        if gain[computing.start] == gain.max():
            for arcs in self._local_path:
                flow[arcs] = np.minimum(capacity[supply], capacity[processor])
        return flow

    def duals(self, gain: Floats, potential: Floats, is_full: Mask) -> Floats:
        """The duals of the LP's rows that a best flow implies, in the units of `gain`."""
        arcs = self.arcs
        price = np.maximum(gain + potential[arcs.head] - potential[arcs.tail], 0.0) / arcs.rate
        priced = is_full & (arcs.row != NONE)
        return sums(arcs.row[priced], price[priced], len(self.path_lp.limits))

    def decompose(self, flow: Ints) -> Decomposition:
        """The routes of all the flow that leaves its satellite."""
        path_lp, arcs = self.path_lp, self.arcs
        travels = self.by_arc(np.array([not one.in_place for one in path_lp.path_classes])) > 0
        arc_flow = np.zeros(len(path_lp.sink_arcs.node), np.int64)
        arc_flow[arcs.sink_arc[travels]] = flow[travels]
        return decompose(path_lp, flow[: len(path_lp.link_source)], arc_flow)

    def _add_class(self, index: int) -> None:
        path_class, table = self.path_lp.path_classes[index], self.path_lp.sink_arcs
        own = path_class.sink_arcs
        use = Coefficients(table.use.rows[own], table.use.rates[own])
        if path_class.purpose == Purpose.LOCAL:
            self._local_path.append(self._add(self._data, self._processor, path_class=index))
            self._add_processors(use)
        elif path_class.purpose == Purpose.SATELLITE:
            self._add(self._arriving, self._processor, path_class=index)
        elif path_class.purpose == Purpose.GROUND:
            self._add_downlinks(index, use)
        elif path_class.commodity == 0:
            self._add_stores(index, use, table.node[own], table.onward[own])
        else:
            self._add_batteries(use, table.node[own], table.onward[own])

    def _add_processors(self, use: Coefficients) -> None:
        if len(self.path_lp.commodities) == 1:  # No charge passes from slot to slot.
            self._local_path.append(self._add(self._processor, SINK, use))
            return
        cycles = Coefficients(use.rows[:, :1], use.rates[:, :1])
        charge = Coefficients(use.rows[:, 1:], use.rates[:, 1:])
        self._charge_per_gbit = charge.rates[:, 0]
        self._add(self._processor, self._charge, cycles)
        self._add(self._charge, SINK, charge)

    def _add_downlinks(self, index: int, use: Coefficients) -> None:
        rows, sgls = self.problem.rows, self.problem.sgls
        senders = self._leaving if self.path_lp.path_classes[index].most_links else self._data
        self._add(senders, self._radio, self._shared(use, len(senders), rows.satellite_antenna))
        self._add(self._radio[sgls.source], self._station[sgls.target], use, index)
        at_stations = self._shared(use, len(self._station), rows.station, rows.station_antenna)
        self._add(self._station, SINK, at_stations)

    def _add_stores(self, index: int, use: Coefficients, node: Ints, onward: Ints) -> None:
        self._add(self._data[node], self._data[onward], use, index)
        past_end = np.arange(len(node), self.path_lp.nodes)
        self._add(self._data[past_end], SINK, terminal=(past_end, np.ones(len(past_end))))

    def _add_batteries(self, use: Coefficients, node: Ints, onward: Ints) -> None:
        per_gbit = self._charge_per_gbit
        room = Coefficients(use.rows, use.rates * per_gbit[node, None])
        self._add(self._charge[onward], self._charge[node], room)
        past_end = np.arange(len(node), self.path_lp.nodes)
        terminal = self.problem.rows.energy.start + past_end, per_gbit[past_end]
        self._add(SOURCE, self._charge[past_end], terminal=terminal)

    def _shared(self, use: Coefficients, count: int, *kinds: slice) -> Coefficients | None:
        """The rows of these kinds that all ground links of a satellite or a station share, each at
        the least rate of those links."""
        if not (present := [kind for kind in kinds if kind.stop > kind.start]):
            return None
        least_rate = np.full(len(self.path_lp.limits) + 1, np.inf)
        np.minimum.at(least_rate, use.rows.ravel(), use.rates.ravel())
        least_rate[least_rate == np.inf] = 0.0
        uses = [(np.arange(kind.start, kind.stop), least_rate[kind]) for kind in present]
        return Coefficients.of(count, *uses)

    def _add(
        self,
        tail: Ints | int,
        head: Ints | int,
        use: Coefficients | None = None,
        path_class: int = NONE,
        terminal: tuple[Ints, Floats] | None = None,
    ) -> slice:
        """Add arcs, and return their places. `terminal` gives their terminal rows and rates."""
        count, first = np.broadcast(tail, head).size, sum(len(part.tail) for part in self._parts)
        tails, heads, row, classes, sink_arc, terminal_row = np.full((6, count), NONE)
        tails[:], heads[:] = tail, head
        gbit, rate = np.full(count, np.inf), np.ones(count)
        if terminal:
            terminal_row[:], rate[:] = terminal
        if path_class != NONE:
            classes[:] = path_class
            sink_arc[:] = self.path_lp.path_classes[path_class].sink_arcs.start + np.arange(count)
        if use:
            allowed_gbit = use.room_by_row(self.path_lp.limits)
            for rows, rates, allowed in zip(use.rows.T, use.rates.T, allowed_gbit.T, strict=True):
                tighter = allowed < gbit
                gbit[tighter] = allowed[tighter]
                row[tighter] = rows[tighter]
                rate[tighter] = rates[tighter]
        self._parts.append(Arcs(tails, heads, gbit, row, rate, classes, sink_arc, terminal_row))
        return slice(first, first + count)
