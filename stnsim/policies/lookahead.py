"""The `lookahead` policy, which is model predictive control.

It plans this slot together with the forecast of the next ones, and carries out only this slot.
Terminal values say what data and charge are worth beyond that horizon.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Annotated

import numpy as np
from pydantic import Field

from stnsim import limits
from stnsim.horizon import terminal_values
from stnsim.horizon.best_run import BestRun
from stnsim.horizon.rolling import Effort
from stnsim.horizon.terminal_values import TerminalValues
from stnsim.horizon.window import Window
from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem
from stnsim.policies.bound_policy import RunContext
from stnsim.policies.context import Context
from stnsim.scenario.schema import Section, Share, Whole
from stnsim.solver.lp.backends import BackendName
from stnsim.store.disk_cache import DiskCache, packed, unpacked
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules

HORIZON_SLOTS, HORIZON_NODES = 12, 20_000
"""By default so many slots, or fewer where that would be more satellites × slots than this."""
_BLOCK_SLOTS = 50
"""Terminal values are cached in blocks of so many slots, to keep files few and memory small."""


class LookaheadOptions(Section):
    horizon_slots: Annotated[Whole, Field(ge=1, le=limits.SLOTS)] | None = None
    discount: Annotated[float, Field(gt=0, le=1)] = 0.99
    leftover_worth: Share | None = None
    backend: BackendName = "highspy"


class Lookahead:
    """What is kept past the horizon is worth what the best run on the forecast would pay for it."""

    def __init__(
        self, options: LookaheadOptions, run_context: RunContext, disk_cache: DiskCache
    ) -> None:
        self.options, self.run_context, self.disk_cache = options, run_context, disk_cache
        self.rules = Rules(run_context.setup)
        affordable = min(HORIZON_SLOTS, max(2, HORIZON_NODES // self.rules.satellites))
        self.horizon_slots = options.horizon_slots or affordable
        demands = [workload.demand for workload in self.rules.scenario.all_workloads]
        sigma = np.array([[d.sigma * (d.model in ("lognormal", "hotspots"))] for d in demands])
        self._median_share = np.exp(-(sigma**2) / 2)
        self._block = lru_cache(1)(
            lambda block: unpacked(disk_cache.get(f"terminal-values-{block}"))
        )

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        frames = [context.frame, *map(self._typical, context.forecast(self.horizon_slots - 1))]
        queued_gbit = context.stores.by_life(len(frames), with_new=False)
        horizon = self.rules.horizon(frames, queued_gbit, context.battery_wh)
        window = Window(horizon, self.options.backend, self._terminal_values(frames[-1].slot + 1))
        schedule = window.schedule(self.options.discount)
        return schedule.plan(context.slot, problem, context.stores.by_life)

    def _typical(self, frame: Frame) -> Frame:
        """With the median of each random draw. Its mean is made by rare bursts, and a plan that
        took it for certain would leave processors idle in most slots."""
        return replace(frame, captured_gbit=frame.captured_gbit * self._median_share)

    def _terminal_values(self, slot: int) -> TerminalValues | None:
        """What the data and charge that are carried into this slot are worth."""
        if slot == self.rules.scenario.time.slots or not self.rules.carries_over:
            return None
        if self.options.leftover_worth is not None:
            return terminal_values.flat(self.rules, self.options.leftover_worth, energy_share=0.0)
        if "terminal-values-0" not in self.disk_cache:
            self._price_forecast()
        record = self._block(slot // _BLOCK_SLOTS)[slot % _BLOCK_SLOTS]
        return terminal_values.hedged(terminal_values.decode(record), self.rules)

    def _price_forecast(self) -> None:
        effort = Effort(self.options.backend, exact=False, rounds=1)
        best = BestRun(
            self.rules, self.disk_cache, effort, self.run_context.phase, self.run_context.pool
        )
        best.solve(self.run_context.forecast)
        values_to_go = best.values_to_go(self.horizon_slots)
        for block, found in groupby(values_to_go, lambda pair: pair[0] // _BLOCK_SLOTS):
            records = [terminal_values.encode(one) for _, one in found]
            self.disk_cache.put(f"terminal-values-{block}", packed(records[::-1]))
