"""A frame is the world in one slot, which is the same for every policy."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from stnsim.arrays import Floats, Ints, Mask, freeze, read_only
from stnsim.model.problem import Links
from stnsim.model.tasks import NewTasks


class PowerSteps(NamedTuple):
    """The changes of power within a slot that no plan causes, in order of satellite and time.

    They are the beginnings and ends of eclipses and of captures.
    """

    satellite: Ints
    time_s: Floats
    """The seconds from the slot's start."""
    change_w: Floats
    """How much more power flows into the battery from then on."""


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
    power_steps: PowerSteps | None = None
    """None with energy off, and in stored runs that did not look inside their slots."""
    tasks: NewTasks | None = None
    """The tasks that `captured_gbit` is made of. None for divisible data, and in a forecast."""

    def __post_init__(self) -> None:
        freeze(self)

    @cached_property
    def generated_gbit(self) -> Floats:
        """The new data of each satellite, summed over the workloads."""
        return read_only(self.captured_gbit.sum(axis=0))
