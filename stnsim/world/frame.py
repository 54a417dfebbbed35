"""The world in one slot."""

from dataclasses import dataclass

from stnsim.arrays import Floats, Mask, freeze
from stnsim.model.problem import Links


@dataclass(frozen=True, eq=False)
class Frame:
    slot: int
    position_km: Floats
    """ITRS at the slot's start, by satellite and axis; NaN once a satellite has decayed."""
    working: Mask
    generated_gbit: Floats
    """By satellite, summed over the workloads."""
    compute_gbit: Floats
    """What each processor can do, given the energy."""
    isls: Links
    sgls: Links
    station_gbit: Floats
    sunlit: Floats | None = None
    """The share of the slot spent in sunlight. None with energy off."""
    floor_wh: Floats | None = None
    """The charge a plan must leave: the reserve, plus the coming orbit's base load and captures."""
    by_workload_gbit: Floats | None = None
    """None with one workload. `captured_gbit` serves both cases."""

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def captured_gbit(self) -> Floats:
        """By workload and satellite."""
        return self.generated_gbit[None] if self.by_workload_gbit is None else self.by_workload_gbit
