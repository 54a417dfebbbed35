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

from stnsim.foresight import leftovers
from stnsim.foresight.future import Future
from stnsim.foresight.windows import Windows
from stnsim.ledger.ledger import Ledger
from stnsim.offload.checker import check_plan
from stnsim.offload.horizon import Horizon
from stnsim.offload.plan import Plan, Routes, RunPrices, objective, relative_gap
from stnsim.offload.problem import SlotProblem
from stnsim.offload.run_bound import RunBound
from stnsim.offload.schedule import Schedule
from stnsim.offload.window import ROUGH, Window
from stnsim.offload.window_flow import flow_prices
from stnsim.offload.window_prices import Leftovers
from stnsim.store.layout import Record, under
from stnsim.store.shelf import Shelf, packed, unpacked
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


def horizon_of(rules: Rules, frames: list[Frame], ledger: Ledger) -> Horizon:
    """These frames, entered in the ledger's state."""
    queued_gbit = ledger.view(frames[0].slot).by_life(len(frames), with_new=False)
    return rules.horizon(frames, queued_gbit, ledger.battery_wh)


class BestRun:
    """Call `solve` first."""

    def __init__(self, rules: Rules, shelf: Shelf, effort: Effort, phase: Phase) -> None:
        self.rules, self.shelf, self.effort, self._phase = rules, shelf, effort, phase
        self.slots = rules.scenario.time.slots
        self.future = Future(rules, shelf)
        self._records = lru_cache(4)(lambda name, group: unpacked(shelf.get(name, group)))

    def solve(self, frames: Callable[[], Iterable[Frame]]) -> Outcome:
        self.future.fill(frames(), lambda done: self._phase("flying", done, self.slots))
        effort = self.effort
        self.windows = Windows.of(
            self.rules, self.future.has_isls, effort.window_slots, effort.exact
        )
        self._backend = ROUGH if self.windows.rough else effort.backend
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
        self._plan_turn, self._price_turn = int(np.argmax(objectives)), int(np.argmin(bounds))
        return Outcome(max(objectives), min(bounds))

    def plan(self, slot: int, problem: SlotProblem) -> Plan:
        window = self.windows.planning(slot)
        name, first = f"plans-{self._plan_turn}-{window}", self.windows.planned(window).start
        record = dict(self._records(name, "plans")[slot - first])
        statistics = int(record.pop("columns")), int(record.pop("iterations"))
        plan = Plan.of(problem, Routes(**record))
        return Plan(plan.local_gbit, plan.routes, None, *statistics, plan.on_board)

    def prices(self, slot: int) -> RunPrices:
        return self._prices(self._price_turn, slot)

    def _prices(self, turn: int, slot: int) -> RunPrices:
        window = self.windows.pricing(slot)
        name = f"{'plans' if self.windows.exact else 'prices'}-{turn}-{window}"
        return RunPrices(**self._records(name, "prices")[slot - self.windows.priced(window).start])

    def worths(self, lives: int) -> Iterable[tuple[int, Leftovers]]:
        """What all that enters each slot is worth, from the last slot to the first."""
        bound = RunBound(self.rules.workloads, self.rules.satellites, self.slots)
        for window in reversed(range(self.windows.total)):
            slots = self.windows.priced(window)
            for slot, part in reversed(list(zip(slots, self.future.slots(slots), strict=True))):
                bound.add_earlier(*part, self.prices(slot))
                yield slot, leftovers.exact(bound, lives)

    def _forwards(self, turn: int) -> float:
        total, label = 0.0, "planning" + (f", round {turn + 1}" if turn else "")
        for window in range(self.windows.total):
            self._phase(label, self.windows.span(window).start, self.slots)
            if (name := f"plans-{turn}-{window}") not in self.shelf:
                self.shelf.put(name, self._plan_window(turn, window))
            total += float(self.shelf.get(name, "total")["objective"])
        return total

    def _plan_window(self, turn: int, window: int) -> Record:
        ledger = self._entering(turn, window)
        frames = self.future.frames(self.windows.span(window))
        horizon = horizon_of(self.rules, frames, ledger)
        if self.windows.exact:
            schedule, prices = Window(horizon, self._backend).exact()
            record = under("prices", packed([one._asdict() for one in prices]))
        else:
            ends, start = leftovers.flat(self.rules), None
            if turn:
                earlier = f"prices-{turn - 1}-{window}"
                ends = leftovers.hedged(
                    leftovers.decode(self.shelf.get(earlier, "ends")), self.rules
                )
                start = self.shelf.get(earlier, "basis")
            elif window:  # Charge is likely to be worth what it just was.
                per_wh = self.shelf.get(f"plans-0-{window - 1}", "total")["per_wh"]
                ends = ends._replace(
                    per_wh=leftovers.hedged(ends._replace(per_wh=per_wh), self.rules).per_wh
                )
            is_last = window == self.windows.total - 1
            solver = Window(horizon, self._backend, None if is_last else ends, start)
            schedule = solver.schedule()
            record = under("basis", solver.basis()) | {"total/per_wh": solver.mean_per_wh()}
        kept = frames[: len(self.windows.planned(window))]
        return record | self._carry_out(schedule, kept, ledger) | under("state", ledger.state())

    def _entering(self, turn: int, window: int) -> Ledger:
        ledger = Ledger(self.rules)
        if window:
            ledger.restore(self.shelf.get(f"plans-{turn}-{window - 1}", "state"))
        return ledger

    def _carry_out(self, schedule: Schedule, frames: list[Frame], ledger: Ledger) -> Record:
        plans, earned = [], 0.0
        for frame in frames:
            for workload, gbit in enumerate(frame.captured_gbit):
                ledger.stage(workload, gbit)
            problem = self.rules.problem(frame, ledger.held_gbit, ledger.battery_wh)
            plan = schedule.plan(frame.slot, problem, ledger.view(frame.slot).by_life)
            ledger.settle(frame, problem, plan, check_plan(problem, plan))
            earned += objective(problem, plan)
            moves = {name: getattr(plan.everything, name) for name in Routes.__dataclass_fields__}
            plans.append(moves | {"columns": plan.columns, "iterations": plan.iterations})
        return under("plans", packed(plans)) | {"total/objective": np.array(earned)}

    def _backwards(self, turn: int) -> float:
        bound = RunBound(self.rules.workloads, self.rules.satellites, self.slots)
        label = "bounding" + (f", round {turn + 1}" if turn else "")
        for window in reversed(range(self.windows.total)):
            slots = self.windows.priced(window)
            self._phase(label, self.slots - slots.stop, self.slots)
            if not self.windows.exact and (name := f"prices-{turn}-{window}") not in self.shelf:
                ends = leftovers.exact(bound, self.windows.length)
                self.shelf.put(name, self._price_window(turn, window, ends))
            for slot, part in reversed(list(zip(slots, self.future.slots(slots), strict=True))):
                bound.add_earlier(*part, self._prices(turn, slot))
        return bound.total

    def _price_window(self, turn: int, window: int, ends: Leftovers) -> Record:
        frames = self.future.frames(self.windows.span(window))
        horizon = horizon_of(self.rules, frames, self._entering(turn, window))
        start = self.shelf.get(f"plans-{turn}-{window}", "basis")
        # If the first round leaves a gap, the hop limits may be its cause, and the LP knows them.
        prices = flow_prices(horizon, ends) if self.windows.rough and not turn else None
        if not prices:
            solver = Window(horizon, self._backend, ends, start)
            prices, start = solver.prices(), solver.basis()
        kept = prices[-len(self.windows.priced(window)) :]
        record = under("prices", packed([one._asdict() for one in kept]))
        return record | under("basis", start) | under("ends", leftovers.encode(ends))
