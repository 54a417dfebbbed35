"""What a policy may know beyond the slot's problem. All of it is read-only."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stnsim.arrays import Floats, Ints, freeze
from stnsim.offload.plan import Plan
from stnsim.offload.problem import SlotProblem
from stnsim.scenario.schema import Scenario
from stnsim.world.frame import Frame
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


@dataclass(frozen=True, eq=False)
class Context:
    scenario: Scenario
    frame: Frame
    """The world in this slot."""
    queue_gbit: Floats
    """The data waiting, by age and satellite: oldest first, this slot's new data last."""
    queue_slot: Ints
    """The slot in which each row of the queue was generated."""
    battery_wh: Floats | None
    """The charge at the slot's start; None with energy off."""
    _outlook: Outlook

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def slot(self) -> int:
        return self.frame.slot

    @property
    def backlog_gbit(self) -> Floats:
        """What each satellite brings in from earlier slots."""
        return np.asarray(self.queue_gbit[:-1].sum(axis=0))

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend only on the seed and the slot."""
        return stream(self.scenario.seed, "policy", self.slot)

    def forecast(self, slots: int) -> list[Frame]:
        """The next slots as they can be foreseen; fewer near the end of the run."""
        return self._outlook.after(self.slot, slots)


Policy = Callable[[SlotProblem, Context], Plan]
