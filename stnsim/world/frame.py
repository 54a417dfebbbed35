"""A frame is the world in one slot, which is the same for every policy."""

from dataclasses import dataclass
from functools import cached_property

from stnsim.arrays import Floats, Mask, freeze, read_only
from stnsim.model.problem import Links


@dataclass(frozen=True, eq=False)
class Frame:
    slot: int
    position_km: Floats
    """ITRS at the slot's start, by satellite and axis; NaN once a satellite has decayed."""
    working: Mask
    captured_gbit: Floats
    """The slot's new data, by workload and satellite."""
    compute_gbit: Floats
    """What each processor can do, given the energy."""
    isls: Links
    sgls: Links
    station_gbit: Floats
    sunlit: Floats | None = None
    """The share of the slot spent in sunlight. None with energy off."""
    floor_wh: Floats | None = None
    """The charge a plan must leave: the reserve, plus the coming orbit's base load and captures."""

    def __post_init__(self) -> None:
        freeze(self)

    @cached_property
    def generated_gbit(self) -> Floats:
        """The new data of each satellite, summed over the workloads."""
        return read_only(self.captured_gbit.sum(axis=0))
