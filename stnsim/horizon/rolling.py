"""Plan and bound a whole run on a rolling horizon, in time linear in its slots.

A round has two passes. The forward pass plans each window from the state that the last one left,
and carries out its first part. The backward pass solves each window again, with the terminal values
that the later slots' prices imply, and takes the prices of its last part. Whatever those prices
are, they prove a Lagrangian bound. The next round plans with the terminal values that they imply.

Each window's outcome goes into a disk cache, so that a resumed run only has to read it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stnsim.checkers.lagrangian_bound import LagrangianBound
from stnsim.horizon import terminal_values
from stnsim.horizon.flow_prices import flow_prices
from stnsim.horizon.forward_pass import ForwardPass, prices_name
from stnsim.horizon.frame_cache import FrameCache
from stnsim.horizon.planning import horizon_of
from stnsim.horizon.terminal_values import TerminalValues
from stnsim.horizon.window import PDHG, Window
from stnsim.horizon.window_layout import WindowLayout
from stnsim.ledger.ledger import Ledger
from stnsim.model.horizon import Slot
from stnsim.model.plan import Plan, Routes, RunPrices, relative_gap
from stnsim.model.problem import SlotProblem
from stnsim.parallel.pool import WorkerPool
from stnsim.store.disk_cache import packed, unpacked
from stnsim.store.layout import Record, under

Phase = Callable[[str, int, int], None]
"""Is told what is under way, how many of its slots are done, and how many there are."""

_WORTHWHILE_GAP_SHARE = 0.8
"""A round that leaves more than this share of the last one's gap is the last."""
_WINDOWS_IN_MEMORY = 4


class Effort(NamedTuple):
    backend: str = "highspy"
    window_slots: int | None = None
    gap: float = 5e-3
    """No further round is made once plan and bound are this close."""
    rounds: int = 3
    exact: bool = True
    """Whether a small run is solved as one LP."""


class RollingHorizon:
    """Call `solve` before anything else."""

    def __init__(
        self,
        frames: FrameCache,
        layout: WindowLayout,
        effort: Effort,
        phase: Phase,
        pool: WorkerPool,
    ) -> None:
        self.frames, self.layout, self.effort = frames, layout, effort
        self.rules, self.disk_cache, self.slots = frames.rules, frames.disk_cache, layout.slots
        self._phase, self.pool = phase, pool
        self._backend = PDHG if layout.is_first_order else effort.backend
        self._passes: list[ForwardPass] = []
        self._objectives: list[float] = []
        self._bounds: list[float] = []
        self._records = lru_cache(_WINDOWS_IN_MEMORY)(self._read)

    @property
    def objective(self) -> float:
        return max(self._objectives)

    @property
    def upper_bound(self) -> float:
        return min(self._bounds, default=math.inf)

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.upper_bound)

    def solve(self) -> None:
        """Make rounds until the gap is small enough, or a round does little to narrow it."""
        last_gap = math.inf
        for round_index in range(self.effort.rounds):
            self._objectives.append(self._forward_pass(round_index))
            if not self._bounds or self.gap > self.effort.gap:
                self._bounds.append(self._backward_pass(round_index))
            has_stalled = self.gap > _WORTHWHILE_GAP_SHARE * last_gap
            if self.layout.exact or self.gap <= self.effort.gap or has_stalled:
                break
            last_gap = self.gap
        self._best_pass = self._passes[np.argmax(self._objectives)]
        self._best_pricing_round = int(np.argmin(self._bounds))

    def plan(self, slot: int, problem: SlotProblem) -> Plan:
        window = self.layout.planning(slot)
        plans = self._records(self._best_pass.name(window), "plans")
        record = dict(plans[slot - self.layout.planned(window).start])
        columns, iterations = int(record.pop("columns")), int(record.pop("iterations"))
        plan = Plan.of(problem, Routes(**record))
        return replace(plan, columns=columns, iterations=iterations)

    def prices(self, slot: int) -> RunPrices:
        """A slot's part of the certificate of the bound."""
        return self._prices(self._best_pricing_round, slot)

    def values_to_go(self, lives: int) -> Iterator[tuple[int, TerminalValues]]:
        """What all that enters each slot can still gain, from the last slot to the first."""
        bound = LagrangianBound(self.rules.workloads, self.rules.satellites, self.slots)
        for window in reversed(range(self.layout.total)):
            for slot, part in self._priced_slots_backwards(window):
                bound.add_earlier(part, self.prices(slot))
                yield slot, terminal_values.from_bound(bound, lives)

    def _forward_pass(self, round_index: int) -> float:
        forward_pass = ForwardPass(self.frames, self.layout, self._backend, round_index)
        self._passes.append(forward_pass)
        label = _label("planning", round_index)
        return forward_pass.plan(self.pool, lambda slot: self._phase(label, slot, self.slots))

    def _backward_pass(self, round_index: int) -> float:
        """Price every window, and return the bound that the prices prove."""
        bound = LagrangianBound(self.rules.workloads, self.rules.satellites, self.slots)
        for window in reversed(range(self.layout.total)):
            done = self.slots - self.layout.priced(window).stop
            self._phase(_label("bounding", round_index), done, self.slots)
            name = prices_name(self.layout, round_index, window)
            if not self.layout.exact and name not in self.disk_cache:
                values = terminal_values.from_bound(bound, self.layout.length)
                self.disk_cache.put(name, self._price_window(round_index, window, values))
            for slot, part in self._priced_slots_backwards(window):
                bound.add_earlier(part, self._prices(round_index, slot))
        return bound.total

    def _price_window(self, round_index: int, window: int, values: TerminalValues) -> Record:
        forward_pass, ledger = self._passes[round_index], Ledger(self.rules)
        ledger.restore(forward_pass.state_before(window))
        horizon = horizon_of(self.rules, self.frames.frames(self.layout.span(window)), ledger)
        warm_start = self.disk_cache.get(forward_pass.name(window), "warm_start")
        prices = None
        # If the first round leaves a gap, the hop limits may be its cause. Only the LP knows them.
        if self.layout.is_first_order and round_index == 0:
            prices = flow_prices(horizon, values)
        if not prices:
            solver = Window(horizon, self._backend, values, warm_start, self.pool.threads)
            prices = solver.prices()
            warm_start = solver.warm_start()
        kept = prices[-len(self.layout.priced(window)) :]
        return (
            under("prices", packed([one._asdict() for one in kept]))
            | under("warm_start", warm_start)
            | under("terminal_values", terminal_values.encode(values))
        )

    def _priced_slots_backwards(self, window: int) -> Iterator[tuple[int, Slot]]:
        slots = self.layout.priced(window)
        return zip(reversed(slots), reversed(self.frames.slots(slots)), strict=True)

    def _prices(self, round_index: int, slot: int) -> RunPrices:
        window = self.layout.pricing(slot)
        name = prices_name(self.layout, round_index, window)
        if self.layout.exact:  # The one solve gave both plans and prices.
            name = self._passes[round_index].name(window)
        return RunPrices(**self._records(name, "prices")[slot - self.layout.priced(window).start])

    def _read(self, name: str, group: str) -> list[Record]:
        return unpacked(self.disk_cache.get(name, group))


def _label(work: str, round_index: int) -> str:
    return f"{work}, round {round_index + 1}" if round_index else work
