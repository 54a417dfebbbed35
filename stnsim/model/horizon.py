"""Several slots in a row, with the stores and batteries that tie each one to the next.

The *life* of data is the number of further slots for which it may wait before its deadline.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stnsim.arrays import Floats
from stnsim.model.problem import SlotProblem


class Slot(NamedTuple):
    """A slot as one part of a longer LP."""

    problem: SlotProblem
    """It holds only the data captured in this slot, and as spare energy only this slot's income."""
    store_gbit: Floats
    """What each satellite can keep until the next slot."""
    battery_wh: Floats | None
    """The spare charge that each satellite can keep, or None with energy off."""


@dataclass(frozen=True, eq=False)
class Horizon:
    first_slot: int
    slots: Sequence[Slot]
    queued_gbit: Sequence[Floats]
    """What waits at the start: for each commodity, an array by life and satellite. Its last row
    holds all data that outlives the horizon. It may be the only row, if no data expires sooner."""

    @property
    def problems(self) -> list[SlotProblem]:
        return [slot.problem for slot in self.slots]

    @property
    def satellites(self) -> int:
        return self.slots[0].problem.satellites
