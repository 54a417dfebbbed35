"""The world in one slot."""

from dataclasses import dataclass

import numpy as np

from stnsim.arrays import Floats, Mask, freeze
from stnsim.offload.problem import Links, MaxHops, SlotProblem, Weights
from stnsim.scenario.schema import Scenario
from stnsim.world.power import net_wh, wh_per_gbit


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

    def problem(
        self,
        scenario: Scenario,
        backlog_gbit: Floats | float = 0.0,
        battery_wh: Floats | None = None,
    ) -> SlotProblem:
        """The problem of satellites that enter the slot with this backlog and charge."""
        compute_gbit = self.compute_gbit
        if battery_wh is not None and self.sunlit is not None and self.floor_wh is not None:
            spare_wh = battery_wh + net_wh(scenario, self.sunlit) - self.floor_wh
            compute_gbit = np.minimum(compute_gbit, spare_wh.clip(0) / wh_per_gbit(scenario))
        hops, weights = scenario.offloading.max_hops, scenario.offloading.weights
        return SlotProblem(
            backlog_gbit + self.generated_gbit,
            compute_gbit,
            self.isls,
            self.sgls,
            self.station_gbit,
            MaxHops(hops.satellite, hops.ground),
            Weights(weights.local, weights.satellite, weights.ground),
        )

    def buffer_gbit(self, scenario: Scenario) -> Floats:
        """A failed satellite keeps its data; one that has decayed does not."""
        return np.where(np.isfinite(self.position_km[:, 0]), scenario.buffer.size_gbit, 0.0)
