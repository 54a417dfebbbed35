"""Several slots in a row, with the stores and batteries that tie each to the next."""

from collections.abc import Sequence
from dataclasses import dataclass

from stnsim.arrays import Floats
from stnsim.model.problem import SlotProblem


@dataclass(frozen=True, eq=False)
class Horizon:
    first_slot: int
    slots: Sequence[SlotProblem]
    """Each holds only the data captured in it, and as spare energy only its own income."""
    queued_gbit: Sequence[Floats]
    """What waits at the start: for each commodity, by life and satellite. The last row is for a
    life of `len(slots)` or more; the rows before it may be left out where they hold nothing."""
    store_gbit: Floats
    """What each satellite can keep after each slot."""
    battery_wh: Floats | None = None
    """Likewise, the spare charge."""
