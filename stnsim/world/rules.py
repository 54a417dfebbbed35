"""Make a slot's problem from its frame, and from the data and charge that satellites bring into it.

The frame is the same for every policy, while the data and charge are each policy's own.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from stnsim.arrays import Floats
from stnsim.model.horizon import Horizon, Slot
from stnsim.model.problem import (
    JOULES_PER_WH,
    Antennas,
    Energy,
    MaxHops,
    SlotProblem,
    Weights,
    Workload,
    commodities,
)
from stnsim.network.ground import per_station
from stnsim.solver.settings import Settings
from stnsim.world.battery import Batteries
from stnsim.world.frame import Frame
from stnsim.world.setup import Setup


class Rules:
    """The scenario's part of every slot's problem."""

    def __init__(self, setup: Setup) -> None:
        scenario, ground = setup.scenario, setup.scenario.ground
        self.scenario, self.equipment = scenario, setup.equipment
        self.satellites = len(setup.satellites)
        self.workloads = tuple(
            Workload(
                workload.name,
                workload.priority,
                workload.done == "on-ground",
                workload.cycles_per_gbit / scenario.compute.cycles_per_gbit,
                workload.result_ratio,
                scenario.wait_slots(workload),
            )
            for workload in scenario.all_workloads
        )
        self.commodities = commodities(self.workloads)
        self.max_hops = MaxHops(**dict(scenario.offloading.max_hops))
        self.weights = Weights(**dict(scenario.offloading.weights))
        self.solver = Settings(**dict(scenario.solver))
        self._antennas = None
        if ground.handover == "shared":
            on_board = np.inf if ground.satellite_antennas is None else ground.satellite_antennas
            self._antennas = Antennas(
                np.full(self.satellites, float(on_board)),
                per_station(setup.stations, "antennas", ground.antennas),
            )

    @property
    def carries_over(self) -> bool:
        """Whether a slot's plan can bear on later slots."""
        return self.scenario.energy.enabled or bool(self.equipment.buffer_gbit.any())

    def nothing_held(self) -> Floats:
        """Empty stores, by commodity and satellite."""
        return np.zeros((len(self.commodities), self.satellites))

    def problem(
        self, frame: Frame, held_gbit: Floats | None = None, battery_wh: Floats | None = None
    ) -> SlotProblem:
        """The problem of satellites that enter the slot with this data and charge."""
        waiting_gbit = self.nothing_held() if held_gbit is None else held_gbit.copy()
        waiting_gbit[: len(self.workloads)] += frame.captured_gbit
        compute_gbit, energy = frame.compute_gbit, None
        if battery_wh is not None and frame.floor_wh is not None:
            energy = self.energy(self.batteries(frame).spare_wh(battery_wh, frame.floor_wh))
            compute_gbit = np.minimum(compute_gbit, energy.spare_wh / energy.compute_wh_per_gbit)
        return SlotProblem(
            waiting_gbit,
            compute_gbit,
            frame.isls,
            frame.sgls,
            frame.station_gbit,
            self.max_hops,
            self.weights,
            self.workloads,
            self.scenario.buffer.relay,
            self._antennas,
            energy if energy and (energy.isl_wh_per_gbit or energy.sgl_wh_per_gbit) else None,
        )

    def energy(self, spare_wh: Floats) -> Energy:
        settings = self.scenario.energy
        return Energy(
            spare_wh,
            self.equipment.joules_per_gbit / JOULES_PER_WH,
            settings.isl_joules_per_gbit / JOULES_PER_WH,
            settings.downlink_joules_per_gbit / JOULES_PER_WH,
        )

    def batteries(self, frame: Frame) -> Batteries:
        """What the slot does to each battery, whatever the plan. Energy must be on."""
        return Batteries.of(self.equipment, frame)

    def store_gbit(self, frame: Frame) -> Floats:
        """The size of each store. A failed satellite keeps its data, but a decayed one does not."""
        return np.where(np.isfinite(frame.position_km[:, 0]), self.equipment.buffer_gbit, 0.0)

    def lowest_wh(self, frame: Frame, before_wh: Floats | None) -> Floats | None:
        """The lowest charge that any policy could leave after this slot."""
        if before_wh is None or frame.floor_wh is None:
            return None
        return self.batteries(frame).drained_wh(before_wh, frame.floor_wh)

    def over_time(self, frames: Iterable[Frame], battery_wh: Floats | None) -> Iterator[Slot]:
        """The frames as slots of one longer LP, entered with this charge.

        Spare charge is measured from the lowest that any policy could leave. That takes the
        clipping at an empty battery out of the LP, and keeps it linear.
        """
        before_wh = battery_wh
        for frame in frames:
            problem, room_wh = self.problem(frame), None
            if before_wh is not None and frame.floor_wh is not None:
                batteries = self.batteries(frame)
                lowest_wh = batteries.drained_wh(before_wh, frame.floor_wh)
                income_wh = batteries.available_wh(before_wh) - lowest_wh
                problem = replace(problem, energy=self.energy(income_wh))
                room_wh = batteries.ceiling_wh - lowest_wh
                before_wh = lowest_wh
            yield Slot(problem, self.store_gbit(frame), room_wh)

    def horizon(
        self, frames: Sequence[Frame], queued_gbit: Sequence[Floats], battery_wh: Floats | None
    ) -> Horizon:
        return Horizon(frames[0].slot, list(self.over_time(frames, battery_wh)), queued_gbit)
