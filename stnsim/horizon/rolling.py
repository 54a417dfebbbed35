"""Plan a whole run window by window, in time linear in its slots.

A *round* has two passes. Going forwards, each window is planned from the state that the last one
left, and its first part is carried out. Going backwards, each window is solved again, now selling
what it keeps at the worth that the later slots' prices give it; its last part yields prices.
Whatever those are, they prove a bound. The next round plans with the worths that they imply.

Each window's outcome goes on a shelf, so that a second call, or a resumed run, only reads it.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stnsim.checkers.lagrangian_bound import LagrangianBound
from stnsim.horizon import terminal_values
from stnsim.horizon.flow_prices import flow_prices
from stnsim.horizon.forward_pass import ForwardPass
from stnsim.horizon.frame_cache import FrameCache
from stnsim.horizon.planning import horizon_of
from stnsim.horizon.window import ROUGH, Window
from stnsim.horizon.window_prices import TerminalValues
from stnsim.horizon.windows import Windows
from stnsim.ledger.ledger import Ledger
from stnsim.model.plan import Plan, Routes, RunPrices, relative_gap
from stnsim.model.problem import SlotProblem
from stnsim.parallel.pool import WorkerPool
from stnsim.store.disk_cache import DiskCache, packed, unpacked
from stnsim.store.layout import Record, under
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules

Phase = Callable[[str, int, int], None]
"""Told what is under way, its slots done, and its slots in all."""


class Effort(NamedTuple):
    backend: str = "highspy"
    window_slots: int | None = None
    gap: float = 5e-3
    """No further round is made once plan and bound are this close."""
    rounds: int = 3
    exact: bool = True
    """Whether a small run is solved as one LP."""


class Outcome(NamedTuple):
    objective: float
    upper_bound: float


class BestRun:
    """Call `solve` first."""

    def __init__(
        self,
        rules: Rules,
        disk_cache: DiskCache,
        effort: Effort,
        phase: Phase,
        pool: WorkerPool | None = None,
    ) -> None:
        self.rules, self.disk_cache, self.effort, self._phase = rules, disk_cache, effort, phase
        self.slots, self.pool = rules.scenario.time.slots, pool or WorkerPool()
        self.future = FrameCache(rules, disk_cache)
        self._records = lru_cache(4)(lambda name, group: unpacked(disk_cache.get(name, group)))

    def solve(self, frames: Callable[[], Iterable[Frame]]) -> Outcome:
        self.future.fill(frames(), lambda done: self._phase("flying", done, self.slots))
        effort = self.effort
        self.windows = Windows.of(
            self.rules, self.future.has_isls, effort.window_slots, effort.exact
        )
        self._backend = ROUGH if self.windows.rough else effort.backend
        self._passes: list[ForwardPass] = []
        objectives: list[float] = []
        bounds: list[float] = []
        gap = math.inf
        for turn in range(self.effort.rounds):
            objectives.append(self._forwards(turn))
            if not bounds or relative_gap(max(objectives), min(bounds)) > self.effort.gap:
                bounds.append(self._backwards(turn))
            last_gap, gap = gap, relative_gap(max(objectives), min(bounds))
            if self.windows.exact or gap <= self.effort.gap or gap > 0.8 * last_gap:
                break
        self._best, self._price_turn = self._passes[np.argmax(objectives)], int(np.argmin(bounds))
        return Outcome(max(objectives), min(bounds))

    def plan(self, slot: int, problem: SlotProblem) -> Plan:
        window = self.windows.planning(slot)
        name, first = self._best.name(window), self.windows.planned(window).start
        record = dict(self._records(name, "plans")[slot - first])
        statistics = int(record.pop("columns")), int(record.pop("iterations"))
        plan = Plan.of(problem, Routes(**record))
        return Plan(plan.local_gbit, plan.routes, None, *statistics, plan.on_board)

    def prices(self, slot: int) -> RunPrices:
        return self._prices(self._price_turn, slot)

    def _prices(self, turn: int, slot: int) -> RunPrices:
        window = self.windows.pricing(slot)
        name = self._passes[turn].name(window) if self.windows.exact else f"prices-{turn}-{window}"
        return RunPrices(**self._records(name, "prices")[slot - self.windows.priced(window).start])

    def worths(self, lives: int) -> Iterable[tuple[int, TerminalValues]]:
        """What all that enters each slot is worth, from the last slot to the first."""
        bound = LagrangianBound(self.rules.workloads, self.rules.satellites, self.slots)
        for window in reversed(range(self.windows.total)):
            slots = self.windows.priced(window)
            for slot, part in reversed(list(zip(slots, self.future.slots(slots), strict=True))):
                bound.add_earlier(*part, self.prices(slot))
                yield slot, terminal_values.exact(bound, lives)

    def _forwards(self, turn: int) -> float:
        self._passes.append(ForwardPass(self.future, self.windows, self._backend, turn))
        label = "planning" + (f", round {turn + 1}" if turn else "")
        return self._passes[turn].plan(self.pool, lambda slot: self._phase(label, slot, self.slots))

    def _backwards(self, turn: int) -> float:
        bound = LagrangianBound(self.rules.workloads, self.rules.satellites, self.slots)
        label = "bounding" + (f", round {turn + 1}" if turn else "")
        for window in reversed(range(self.windows.total)):
            slots = self.windows.priced(window)
            self._phase(label, self.slots - slots.stop, self.slots)
            if (
                not self.windows.exact
                and (name := f"prices-{turn}-{window}") not in self.disk_cache
            ):
                ends = terminal_values.exact(bound, self.windows.length)
                self.disk_cache.put(name, self._price_window(turn, window, ends))
            for slot, part in reversed(list(zip(slots, self.future.slots(slots), strict=True))):
                bound.add_earlier(*part, self._prices(turn, slot))
        return bound.total

    def _price_window(self, turn: int, window: int, ends: TerminalValues) -> Record:
        forwards, ledger = self._passes[turn], Ledger(self.rules)
        ledger.restore(forwards.entering(window))
        horizon = horizon_of(self.rules, self.future.frames(self.windows.span(window)), ledger)
        start = self.disk_cache.get(forwards.name(window), "basis")
        # If the first round leaves a gap, the hop limits may be its cause, and the LP knows them.
        prices = flow_prices(horizon, ends) if self.windows.rough and not turn else None
        if not prices:
            solver = Window(horizon, self._backend, ends, start, self.pool.threads)
            prices, start = solver.prices(), solver.basis()
        kept = prices[-len(self.windows.priced(window)) :]
        record = under("prices", packed([one._asdict() for one in kept]))
        return record | under("basis", start) | under("ends", terminal_values.encode(ends))
