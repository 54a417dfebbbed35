"""What a policy may know beyond the slot's problem. All of it is read-only."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, freeze
from stnsim.ledger.stores import StoresView
from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem, WorkloadLabel, commodity_of
from stnsim.scenario.schema import Scenario
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules
from stnsim.world.streams import stream


class Outlook:
    """A sliding window on the forecast, which costs nothing until a policy asks for it."""

    def __init__(self, forecast: Iterator[Frame]) -> None:
        self._coming = forecast
        self._window: deque[Frame] = deque()

    def after(self, slot: int, slots: int) -> list[Frame]:
        window = self._window
        while window and window[0].slot <= slot:
            window.popleft()
        while len(window) < slots and (frame := next(self._coming, None)):
            if frame.slot > slot:
                window.append(frame)
        return list(window)[: max(slots, 0)]


class Queue(NamedTuple):
    slot: Ints
    """The slot in which each row was captured."""
    gbit: Floats
    """By age and satellite: oldest first, this slot's new data last."""


@dataclass(frozen=True, eq=False)
class Context:
    frame: Frame
    """The world in this slot."""
    battery_wh: Floats | None
    """The charge at the slot's start; None with energy off."""
    rules: Rules
    stores: StoresView
    _outlook: Outlook

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def scenario(self) -> Scenario:
        return self.rules.scenario

    @property
    def slot(self) -> int:
        return self.frame.slot

    def queue(self, workload: WorkloadLabel, result: bool = False) -> Queue:
        """A workload's raw data, or its results."""
        return self._queue([commodity_of(self.rules.workloads, workload, result)])

    def _queue(self, commodities: Sequence[int]) -> Queue:
        queue = Queue(*self.stores.by_age(commodities))
        for array in queue:
            array.flags.writeable = False
        return queue

    @cached_property
    def _raw_queue(self) -> Queue:
        return self._queue(range(len(self.rules.workloads)))

    @property
    def queue_gbit(self) -> Floats:
        """The raw data of all workloads."""
        return self._raw_queue.gbit

    @property
    def queue_slot(self) -> Ints:
        return self._raw_queue.slot

    @property
    def backlog_gbit(self) -> Floats:
        """The raw data that each satellite brings in from earlier slots."""
        return np.asarray(self.stores.held_gbit[: len(self.rules.workloads)].sum(axis=0))

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend only on the seed and the slot."""
        return stream(self.scenario.seed, "policy", self.slot)

    def forecast(self, slots: int) -> list[Frame]:
        """The next slots as they can be foreseen; fewer near the end of the run."""
        return self._outlook.after(self.slot, slots)


Policy = Callable[[SlotProblem, Context], Plan]
