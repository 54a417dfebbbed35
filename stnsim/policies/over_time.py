"""Policies that care what a slot leaves to the next."""

from collections.abc import Iterable, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from stnsim.arrays import Floats
from stnsim.errors import InputError
from stnsim.offload.backends import BackendName
from stnsim.offload.column_generation import generate, seed
from stnsim.offload.horizon import Batteries, Schedule, schedule
from stnsim.offload.master import Master, Worth, to_plan
from stnsim.offload.optimum import widest
from stnsim.offload.plan import Plan
from stnsim.offload.problem import SlotProblem
from stnsim.policies.context import Context
from stnsim.scenario.schema import Positive, Scenario, Section, Share, Whole
from stnsim.world.frame import Frame
from stnsim.world.power import net_wh, wh_per_gbit

MAX_SATELLITE_SLOTS = 20_000
"""The most satellites × slots taken into one LP."""


class Backpressure(Section):
    """Drift plus penalty: a Gbit is worth its layer's weight plus its source's backlog over V."""

    v_gbit: Positive | None = None

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        size_gbit, top_weight = context.scenario.buffer.size_gbit, max(problem.weights) or 1.0
        backlog_gbit = np.minimum(problem.demand_gbit, size_gbit)
        # By default the fullest buffer adds half the largest weight.
        v_gbit = self.v_gbit or 2 * (backlog_gbit.max() or 1.0) / top_weight
        pressure = backlog_gbit / v_gbit
        scale = top_weight + pressure.max()
        worth = Worth.of(problem, np.divide(problem.weights, scale) + 1e-6, 1e-8)
        worth.rows[problem.rows.demand] = pressure / scale
        worth = worth._replace(local=worth.local + pressure / scale)
        master = Master(
            problem, context.scenario.solver.backend, (widest(problem).max() or 1) / 1e3
        )
        seed(master)
        solution = generate(master, worth, 2e-7, 1e4)
        return master.with_statistics(to_plan(problem, master.routes, solution.gbit))


class Lookahead(Section):
    """Plan this slot and the forecast of the next ones together; carry out only this one."""

    horizon_slots: Annotated[Whole, Field(ge=1, le=MAX_SATELLITE_SLOTS)] = 12
    discount: Annotated[float, Field(gt=0, le=1)] = 0.99
    leftover_worth: Share = 0.5
    backend: BackendName = "highspy"

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        frames = [context.frame, *context.forecast(self.horizon_slots - 1)]
        reaches_end = frames[-1].slot == context.scenario.time.slots - 1
        leftover_worth = 0.0 if reaches_end else self.leftover_worth
        return _schedule(context, frames, self.backend, self.discount, leftover_worth).plan(
            0, problem
        )


class ClairvoyantOptions(Section):
    backend: BackendName = "highspy"


class Clairvoyant:
    """The optimum of the whole run, knowing every draw and failure."""

    def __init__(self, options: ClairvoyantOptions, frames: Iterable[Frame]) -> None:
        self.options, self.frames = options, frames
        self.schedule: Schedule | None = None

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        if self.schedule is None:
            self.schedule = _schedule(context, list(self.frames), self.options.backend, 1.0, 0.0)
        return self.schedule.plan(context.slot, problem)


def refuse_oversize(policy: str, satellites: int, slots: int, key: str) -> None:
    if satellites * slots > MAX_SATELLITE_SLOTS and slots > 1:
        raise InputError(
            f"'{policy}' would put {satellites:,} satellites × {slots:,} slots in one LP, over its "
            f"limit of {MAX_SATELLITE_SLOTS:,}; set {key} to "
            f"{max(1, MAX_SATELLITE_SLOTS // satellites):,} or less"
        )


def _schedule(
    context: Context, frames: Sequence[Frame], backend: str, discount: float, leftover_worth: float
) -> Schedule:
    scenario = context.scenario
    slots = [frames[0].problem(scenario, context.backlog_gbit)]
    slots += [frame.problem(scenario) for frame in frames[1:]]
    batteries = None
    if context.battery_wh is not None:
        batteries = _batteries(scenario, frames, context.battery_wh)
    return schedule(
        slots, _carry_gbit(context, frames), batteries, backend, discount, leftover_worth
    )


def _carry_gbit(context: Context, frames: Sequence[Frame]) -> Floats:
    """What a buffer can hold after each slot.

    The oldest data is both served and lost first, so a buffer always holds the newest. A deadline
    is then only a limit on its content: no more than was generated recently enough.
    """
    scenario = context.scenario
    born = np.append(context.queue_slot, [frame.slot for frame in frames[1:]])
    arrivals = np.vstack([context.queue_gbit, *(frame.generated_gbit for frame in frames[1:])])
    young_gbit = [
        arrivals[(born <= frame.slot) & (born > frame.slot - scenario.max_wait_slots)].sum(axis=0)
        for frame in frames
    ]
    return np.asarray(np.minimum(young_gbit, [frame.buffer_gbit(scenario) for frame in frames]))


def _batteries(scenario: Scenario, frames: Sequence[Frame], charge_wh: Floats) -> Batteries:
    """Measure charge from the lowest any policy could leave, which makes the battery linear."""
    lowest_wh, income_wh, store_wh = charge_wh, [], []
    for frame in frames:
        assert frame.sunlit is not None and frame.floor_wh is not None
        available_wh = (lowest_wh + net_wh(scenario, frame.sunlit)).clip(0)
        lowest_wh = np.minimum(available_wh, frame.floor_wh)
        income_wh.append(available_wh - lowest_wh)
        store_wh.append(scenario.energy.battery_wh - lowest_wh)
    return Batteries(*np.array([income_wh, store_wh]) / wh_per_gbit(scenario))
