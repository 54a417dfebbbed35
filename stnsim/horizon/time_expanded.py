"""Several slots as one program: their networks side by side, tied by stores and batteries.

A node is a satellite in a slot. Holding data, relaying it and saving charge are ways that give to
a node of the next slot. One more slot, with no links, receives what is kept past the last.

Data that moves under a deadline is told apart by its *life*, the slots it may still wait: each
life is a lazy stock that gives to the next shorter one. What outlives the horizon is one stock.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, Mask
from stnsim.model.horizon import Horizon
from stnsim.model.problem import Antennas, Links, MaxHops, SlotProblem
from stnsim.solver.formulation import formulate, stock_of
from stnsim.solver.path_lp import (
    NONE,
    Coefficients,
    Layer,
    LpCommodity,
    PathClass,
    PathLp,
    SinkArcs,
)


class Holding(NamedTuple):
    """What a stock of the joined program stands for."""

    commodity: int
    life: int | None
    """None for data that outlives the horizon, or whose deadline is a limit on its store."""


@dataclass(frozen=True, eq=False)
class TimeExpandedNetwork:
    horizon: Horizon
    problem: SlotProblem
    """The slots side by side. Its rows are the program's first."""
    path_lp: PathLp
    holdings: list[Holding]
    """For each stock but the last, which is the batteries' where there are any."""
    slot_class: Ints
    """Each way's index in a single slot's program; NONE for holding."""
    store_rows: slice
    young_rows: dict[int, slice]
    """By workload: the limits that stand for the deadline of data that never moves."""


def join(horizon: Horizon) -> TimeExpandedNetwork:
    problem = _side_by_side(horizon.slots)
    builder = _Builder(horizon, problem)
    for commodity in reversed(range(len(problem.commodities))):
        builder.add_commodity(commodity)
    if horizon.battery_wh is not None:
        builder.add_batteries(horizon.battery_wh)
    return builder.joined()


def _side_by_side(slots: Sequence[SlotProblem]) -> SlotProblem:
    first = slots[0]
    satellites, stations = first.satellites, len(first.station_gbit)
    unlinked = replace(
        first,
        isls=first.isls.where(np.zeros(len(first.isls), bool)),
        sgls=first.sgls.where(np.zeros(len(first.sgls), bool)),
    )
    slots = [*slots, unlinked.with_limits(np.zeros(len(unlinked.limits)))]

    def joined(parts: list[Links], targets: int) -> Links:
        return Links(
            np.concatenate([part.source + k * satellites for k, part in enumerate(parts)]),
            np.concatenate([part.target + k * targets for k, part in enumerate(parts)]),
            np.concatenate([part.gbit for part in parts]),
            np.concatenate([part.share for part in parts]),
        )

    def limits(kind: str) -> Floats:
        return np.concatenate([slot.limits[getattr(slot.rows, kind)] for slot in slots])

    energy, hops = first.energy, first.max_hops
    if energy:
        rates = np.tile(energy.compute_wh_per_gbit, len(slots))
        energy = replace(energy, spare_wh=limits("energy"), compute_wh_per_gbit=rates)
    return replace(
        first.holding(np.hstack([slot.waiting_gbit for slot in slots])),
        compute_gbit=limits("compute"),
        isls=joined([slot.isls for slot in slots], satellites),
        sgls=joined([slot.sgls for slot in slots], stations),
        station_gbit=limits("station"),
        max_hops=MaxHops(min(hops.satellite, satellites - 1), min(hops.ground, satellites)),
        antennas=first.antennas
        and Antennas(limits("satellite_antenna"), limits("station_antenna")),
        energy=energy,
    )


class _Builder:
    """Adds rows, exits, stocks and ways to the program of the slots side by side."""

    def __init__(self, horizon: Horizon, problem: SlotProblem) -> None:
        self.horizon, self.problem, self.base = horizon, problem, formulate(problem)
        self.slots, self.satellites = len(horizon.slots), horizon.slots[0].satellites
        self.limits, self.closed = [self.base.limits.copy()], [self.base.closed.copy()]
        self.tables = [self.base.sink_arcs]
        self.commodities: list[LpCommodity] = []
        self.holdings: list[Holding] = []
        self.path_classes: list[tuple[PathClass, int]] = []
        self.young_rows: dict[int, slice] = {}
        self.store_rows = self._rows(self._binding_stores().ravel())

    def _binding_stores(self) -> Floats:
        """The stores, with those that could not be filled made unlimited."""
        problem, store_gbit = self.problem, self.horizon.store_gbit
        entered = problem.waiting_gbit.reshape(-1, self.slots + 1, self.satellites)[:, :-1].cumsum(
            1
        )
        entered += np.array([queued.sum(axis=0) for queued in self.horizon.queued_gbit])[:, None]
        if len(problem.isls) and any(workload.on_ground for workload in problem.workloads):
            entered = entered.sum(axis=2, keepdims=True)
        growth = max(commodity.size for commodity in problem.commodities)
        return np.where(growth * entered.sum(axis=0) < store_gbit, np.inf, store_gbit)

    def _rows(self, limits: Floats, closed: Mask | None = None) -> slice:
        first = sum(map(len, self.limits))
        self.limits.append(limits)
        self.closed.append(limits == 0 if closed is None else closed)
        return slice(first, first + len(limits))

    def _onward(self, *uses: tuple[slice, float]) -> slice:
        """Exits from each node to the same satellite in the next slot."""
        node, limits = np.arange(self.slots * self.satellites), np.concatenate(self.limits)
        pairs = [
            (rows.start + node, np.where(limits[rows] < np.inf, rate, 0.0)) for rows, rate in uses
        ]
        first = sum(len(table.node) for table in self.tables)
        self.tables.append(
            SinkArcs(node, node + self.satellites, Coefficients.of(len(node), *pairs))
        )
        return slice(first, first + len(node))

    def add_commodity(self, index: int) -> None:
        commodity = self.problem.commodities[index]
        workload = self.problem.workloads[commodity.workload]
        supplies = self._supplies(index)
        uses = [(self.store_rows, commodity.size)]
        if not workload.on_ground and (young_gbit := self._young_gbit(index)) is not None:
            self.young_rows[index] = self._rows(young_gbit.ravel())
            uses.append((self.young_rows[index], 1.0))
        hold = self._onward(*uses)
        relay = self._onward(*uses) if self.problem.relay and workload.on_ground else hold
        for life, supply_gbit in supplies.items():
            stock = len(self.commodities)
            self._add_stock(Holding(index, life), supply_gbit)
            later = stock if life is None else stock - 1
            for slot_class in self.base.classes_of[stock_of(self.problem, index)]:
                path_class = self.base.path_classes[slot_class]._replace(stock=stock)
                if path_class.layer == Layer.RELAY:
                    if life != 0:
                        self.path_classes.append(
                            (path_class._replace(sink_arcs=relay, produces=later), slot_class)
                        )
                    continue
                if path_class.produces != NONE:
                    result = Holding(stock_of(self.problem, path_class.produces), life)
                    path_class = path_class._replace(produces=self.holdings.index(result))
                self.path_classes.append((path_class, slot_class))
            if life != 0:
                self.path_classes.append(
                    (PathClass(Layer.HOLD, stock, 0, 0, hold, produces=later), NONE)
                )

    def _stages(self, index: int) -> list[int]:
        """The commodities of this one's workload."""
        workload = self.problem.commodities[index].workload
        return [int(k) for k in self.problem.commodity_index[workload] if k >= 0]

    def _supplies(self, index: int) -> dict[int | None, Floats]:
        """The data that enters each of a commodity's stocks, by slot and satellite."""
        workload = self.problem.workloads[self.problem.commodities[index].workload]
        queued = self.horizon.queued_gbit[index]
        captured = self.problem.waiting_gbit[index].reshape(-1, self.satellites)
        lives: list[int | None] = [None]
        if workload.on_ground and workload.wait_slots < self.slots:
            lives = list(range(workload.wait_slots + 1))
        elif workload.on_ground:
            expiring = [self.horizon.queued_gbit[k][:-1].any(axis=1) for k in self._stages(index)]
            longest = max(np.flatnonzero(held).max(initial=-1) for held in expiring)
            lives = [*range(longest + 1), None]
        found = {life: np.zeros_like(captured) for life in lives}
        found[lives[-1]] += captured
        for life in np.flatnonzero(queued.any(axis=1)).tolist():
            apart = workload.on_ground and life < len(queued) - 1
            found[life if apart else lives[-1]][0] += queued[life]
        return found

    def _young_gbit(self, index: int) -> Floats | None:
        """The data young enough to outlast each slot; None if it all is.

        The oldest data is both served and lost first, so a store that nothing enters from outside
        always holds the newest. A deadline is then only a limit on its content.
        """
        wait_slots, queued = (
            self.problem.workloads[index].wait_slots,
            self.horizon.queued_gbit[index],
        )
        if wait_slots >= self.slots and not queued[:-1].any():
            return None
        captured = self.problem.waiting_gbit[index].reshape(-1, self.satellites)
        return np.array(
            [
                queued[min(slot + 1, len(queued) - 1) :].sum(axis=0)
                + captured[max(0, slot + 1 - wait_slots) : slot + 1].sum(axis=0)
                for slot in range(self.slots)
            ]
        )

    def _add_stock(self, holding: Holding, supply_gbit: Floats) -> None:
        if holding.life is None:
            rows = self.base.rows_of(stock_of(self.problem, holding.commodity))
            self.limits[0][rows] = supply_gbit.ravel()
            self.closed[0][rows] = ~self._reachable(holding.commodity).ravel()
        else:
            rows = self._rows(supply_gbit.ravel(), np.zeros(supply_gbit.size, bool))
        workload, _, size = self.problem.commodities[holding.commodity]
        self.commodities.append(
            LpCommodity(rows.start, workload, size, lazy=holding.life is not None)
        )
        self.holdings.append(holding)

    def _reachable(self, index: int) -> Mask:
        """Where a commodity could be at all, by slot and satellite."""
        commodity, problem = self.problem.commodities[index], self.problem
        entering = np.zeros((self.slots + 1, self.satellites), bool)
        for stage in self._stages(index) if commodity.result else [index]:
            entering |= problem.waiting_gbit[stage].reshape(entering.shape) > 0
            entering[0] |= self.horizon.queued_gbit[stage].any(axis=0)
        relayed = problem.relay and problem.workloads[commodity.workload].on_ground
        if len(problem.isls) and (commodity.result or relayed):
            entering |= entering.any(axis=1, keepdims=True)
        return np.logical_or.accumulate(entering)

    def add_batteries(self, battery_wh: Floats) -> None:
        rows, stock = self.problem.rows.energy, len(self.commodities)
        charged = np.logical_or.accumulate(self.limits[0][rows].reshape(-1, self.satellites) > 0)
        self.closed[0][rows] = ~charged.ravel()
        room = self._rows(battery_wh.ravel() * self.base.scale[rows.start])
        self.commodities.append(LpCommodity(rows.start))
        self.path_classes.append(
            (PathClass(Layer.HOLD, stock, 0, 0, self._onward((room, 1.0)), produces=stock), NONE)
        )

    def joined(self) -> TimeExpandedNetwork:
        limits = np.concatenate(self.limits)
        path_lp = replace(
            self.base,
            limits=limits,
            scale=np.append(self.base.scale, np.ones(len(limits) - len(self.base.scale))),
            closed=np.concatenate(self.closed),
            sink_arcs=SinkArcs.joined(self.tables),
            commodities=self.commodities,
            path_classes=[path_class for path_class, _ in self.path_classes],
        )
        slot_class = np.array([index for _, index in self.path_classes])
        return TimeExpandedNetwork(
            self.horizon,
            self.problem,
            path_lp,
            self.holdings,
            slot_class,
            self.store_rows,
            self.young_rows,
        )
