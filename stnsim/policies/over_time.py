"""Policies that plan several slots together."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from stnsim.errors import InputError
from stnsim.offload.backends import BackendName
from stnsim.offload.horizon import Horizon
from stnsim.offload.plan import Plan
from stnsim.offload.problem import SlotProblem
from stnsim.offload.run_bound import RunBound
from stnsim.offload.schedule import Schedule
from stnsim.offload.window import Leftovers, Window
from stnsim.policies.context import Context
from stnsim.scenario.schema import Section, Share, Whole
from stnsim.world.frame import Frame

MAX_SATELLITE_SLOTS = 20_000
"""The most satellites × slots taken into one LP."""


class Lookahead(Section):
    """Plan this slot and the forecast of the next ones together; carry out only this one."""

    horizon_slots: Annotated[Whole, Field(ge=1, le=MAX_SATELLITE_SLOTS)] = 12
    discount: Annotated[float, Field(gt=0, le=1)] = 0.99
    leftover_worth: Share = 0.5
    backend: BackendName = "highspy"

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        frames = [context.frame, *context.forecast(self.horizon_slots - 1)]
        reaches_end = frames[-1].slot == context.scenario.time.slots - 1
        leftovers = None if reaches_end else _leftovers(problem, self.leftover_worth)
        window = Window(_horizon(context, frames), self.backend, leftovers)
        return _carry_out(window.schedule(self.discount), problem, context)


def _leftovers(problem: SlotProblem, share: float) -> Leftovers:
    """A share of the most that each Gbit could earn; a result that has shrunk is nearer to it."""
    per_gbit = []
    for workload, _, size in problem.commodities:
        one = problem.workloads[workload]
        most = one.priority * (1.0 if one.on_ground else max(problem.weights))
        per_gbit.append(np.full((1, 1), most * share * (1 + (1 - share) * (1 - min(size, 2)))))
    return Leftovers(per_gbit)


class ClairvoyantOptions(Section):
    backend: BackendName = "highspy"


class Clairvoyant:
    """The optimum of the whole run, knowing every draw and failure."""

    def __init__(self, options: ClairvoyantOptions, frames: Iterable[Frame]) -> None:
        self.options, self.frames = options, frames
        self.schedule: Schedule | None = None
        self.upper_bound = math.nan

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        if self.schedule is None:
            horizon = _horizon(context, list(self.frames))
            self.schedule, prices = Window(horizon, self.options.backend).exact()
            bound = RunBound(problem.workloads, problem.satellites, len(prices))
            for slot in reversed(range(len(prices))):
                room_wh = None if horizon.battery_wh is None else horizon.battery_wh[slot]
                bound.add_earlier(
                    horizon.slots[slot], horizon.store_gbit[slot], room_wh, prices[slot]
                )
            self.upper_bound = bound.total
        return _carry_out(self.schedule, problem, context)


def refuse_oversize(policy: str, satellites: int, slots: int, key: str) -> None:
    if satellites * slots > MAX_SATELLITE_SLOTS and slots > 1:
        raise InputError(
            f"'{policy}' would put {satellites:,} satellites × {slots:,} slots in one LP, over its "
            f"limit of {MAX_SATELLITE_SLOTS:,}; set {key} to "
            f"{max(1, MAX_SATELLITE_SLOTS // satellites):,} or less"
        )


def _horizon(context: Context, frames: Sequence[Frame]) -> Horizon:
    slots, store_gbit, room_wh = zip(
        *context.rules.over_time(frames, context.battery_wh), strict=True
    )
    return Horizon(
        context.slot,
        slots,
        context.stores.by_life(len(frames), with_new=False),
        np.array(store_gbit),
        None if context.battery_wh is None else np.array(room_wh),
    )


def _carry_out(schedule: Schedule, problem: SlotProblem, context: Context) -> Plan:
    return schedule.plan(context.slot, problem, context.stores.by_life)
