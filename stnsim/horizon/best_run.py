"""The best run that can be found for a known world, and a bound on any run of it.

No way of planning is trusted. Each is judged by what its plans really earn, against a bound that
its prices really prove. While those lie apart, the next way is tried:

1. A rolling horizon, which for a small run is a single exact LP.
2. If that used the first-order method and left a wide gap, a rolling horizon by the simplex method.
   The first-order method cannot resolve processors that are tiny beside stores and batteries.
3. The caller's rivals, which plan one slot at a time. So the best run never earns less than they
do.

Whole tasks cannot follow a plan for divisible data that spans the run. There the rolling horizon
works on a relaxation and gives only the bound, and the best run is that of the best rival.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from stnsim.checkers.plan import check_plan
from stnsim.horizon.frame_cache import FrameCache
from stnsim.horizon.rolling import Effort, Phase, RollingHorizon
from stnsim.horizon.terminal_values import TerminalValues
from stnsim.horizon.window_layout import WindowLayout
from stnsim.model.plan import MAX_GAP, Plan, RunPrices, relative_gap
from stnsim.model.problem import SlotProblem
from stnsim.parallel.pool import WorkerPool
from stnsim.store.disk_cache import DiskCache
from stnsim.store.layout import under
from stnsim.tasks.executor import executor_for
from stnsim.tasks.placement import Choose
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules
from stnsim.world.task_relaxation import rules_for_bound


class Rival(NamedTuple):
    """A policy that needs no context, and always decides the same way."""

    plan: Callable[[SlotProblem], Plan]
    choose: Choose | None = None
    """How it places each task, if it is a task policy."""


_WIDE_GAP = 0.01
"""Where the first-order method works, it leaves under half of this gap."""


class BestRun:
    """Call `solve` before anything else."""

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
        self.frames = FrameCache(rules_for_bound(rules), disk_cache)
        if rules.has_tasks:  # Further rounds would only improve a plan that is not used.
            self.effort = effort._replace(rounds=1)
        self.winning_rival: Rival | None = None
        """The rival that earns more than the rolling horizon's plan, if any does."""

    def solve(
        self, frames: Callable[[], Iterable[Frame]], rivals: Mapping[str, Rival] | None = None
    ) -> float:
        """Plan the run, and return the bound."""
        effort = self.effort
        self.frames.fill(frames(), lambda done: self._phase("flying", done, self.slots))
        options = self.frames.rules, self.frames.has_isls, effort.window_slots, effort.exact
        tried = [self._rolled(WindowLayout.of(*options))]
        if tried[0].layout.is_first_order and tried[0].gap > max(_WIDE_GAP, effort.gap):
            tried.append(self._rolled(WindowLayout.of(*options, simplex_only=True)))
        self._planner = max(tried, key=lambda rolling: rolling.objective)
        self._prover = min(tried, key=lambda rolling: rolling.upper_bound)

        earned, bound = self._planner.objective, self._prover.upper_bound
        if self.rules.has_tasks:
            earned = -np.inf
        for name, rival in (rivals or {}).items():
            if relative_gap(earned, bound) <= MAX_GAP:
                break
            if (rival_earned := self._earned_by(name, rival)) > earned:
                self.winning_rival, earned = rival, rival_earned
        return bound

    def plan(self, slot: int, problem: SlotProblem) -> Plan:
        if self.winning_rival:
            return self.winning_rival.plan(problem)
        return self._planner.plan(slot, problem)

    def prices(self, slot: int) -> RunPrices:
        """A slot's part of the certificate of the bound."""
        return self._prover.prices(slot)

    def values_to_go(self, lives: int) -> Iterator[tuple[int, TerminalValues]]:
        """What all that enters each slot can still gain, from the last slot to the first."""
        return self._prover.values_to_go(lives)

    def _rolled(self, layout: WindowLayout) -> RollingHorizon:
        rolling = RollingHorizon(self.frames, layout, self.effort, self._phase, self.pool)
        rolling.solve()
        return rolling

    def _earned_by(self, name: str, rival: Rival) -> float:
        """Run a rival. Its state is kept after each block of slots, for a resumed run to go on."""
        block, executor, earned = self.frames.block_slots, None, 0.0
        saved: str | None = None
        for first in range(0, self.slots, block):
            self._phase(f"trying {name}", first, self.slots)
            before, saved = saved, f"rival-{name}-{first}"
            if saved in self.disk_cache:
                continue
            if executor is None:
                executor, earned = (
                    executor_for(self.rules, rival.choose),
                    self._earned_until(before),
                )
                if before:
                    executor.restore(self.disk_cache.get(before, "state"))
            for frame in self.frames.frames(range(first, min(first + block, self.slots))):
                problem = executor.begin(frame)
                plan = rival.plan(problem)
                earned += executor.settle(frame, problem, plan, check_plan(problem, plan))[
                    "objective"
                ]
            total = {"total/objective": np.array(earned)}
            self.disk_cache.put(saved, under("state", executor.state()) | total)
        return self._earned_until(saved)

    def _earned_until(self, saved: str | None) -> float:
        return float(self.disk_cache.get(saved, "total")["objective"]) if saved else 0.0
