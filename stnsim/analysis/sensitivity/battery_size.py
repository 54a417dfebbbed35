"""How a larger battery changes the whole run's LP. Its reserve and first charge grow with it."""

from dataclasses import replace

import numpy as np

from stnsim.arrays import Array, Floats
from stnsim.store.reader import StoredRun
from stnsim.world.battery import Batteries
from stnsim.world.equipment import Equipment

_PERTURBATION = 1e-6
"""The finite difference takes this share of a battery, which rarely changes the slope."""
_SLOPE_DECIMALS = 6
"""Further decimals of the finite difference are rounding error, which would blur a slope of 0."""


def per_battery_wh(run: StoredRun) -> Array | None:
    """By slot: what one more W h adds to each satellite's income, and to its room for charge."""
    rules, energy = run.rules, run.scenario.energy
    if (initial_wh := rules.equipment.initial_wh) is None:
        return None
    step_wh = _PERTURBATION * np.maximum(rules.equipment.battery_wh, 1.0)
    larger = replace(
        rules.equipment,
        battery_wh=rules.equipment.battery_wh + step_wh,
        reserve_wh=rules.equipment.reserve_wh + energy.reserve * step_wh,
    )
    floors_wh = np.array([frame.floor_wh for frame in run.frames()])
    rises_wh = _floor_rises_wh(run, larger, floors_wh, step_wh)
    before_wh = [initial_wh, initial_wh + energy.initial_charge * step_wh]
    found = np.empty((run.slots, 2, rules.satellites), np.float32)
    for frame, floor_wh, rise_wh in zip(run.frames(), floors_wh, rises_wh, strict=True):
        limits_wh = []  # The income and the room, first as they are and then a step larger.
        cases = (rules.equipment, floor_wh), (larger, floor_wh + rise_wh)
        for case, (equipment, own_floor_wh) in enumerate(cases):
            batteries = Batteries.of(equipment, frame)
            available_wh = batteries.available_wh(before_wh[case])
            before_wh[case] = batteries.drained_wh(before_wh[case], own_floor_wh)
            limits_wh.append(np.array([available_wh, batteries.ceiling_wh]) - before_wh[case])
        found[frame.slot] = ((limits_wh[1] - limits_wh[0]) / step_wh).round(_SLOPE_DECIMALS)
    return found


def _floor_rises_wh(
    run: StoredRun, larger: Equipment, floors_wh: Floats, step_wh: Floats
) -> Floats:
    """How far each slot's floor rises with the larger battery, found from the last slot back."""
    equipment, rises_wh = run.rules.equipment, np.empty(floors_wh.shape)
    full = floors_wh[-1] >= equipment.battery_wh
    rises_wh[-1] = np.where(full, 1.0, run.scenario.energy.reserve) * step_wh
    for first in reversed(range(1, run.slots, run.block_slots)):
        block = range(run.slots)[first : first + run.block_slots]
        for frame in reversed([*run.frames(block)]):
            floor_wh, rise_wh = floors_wh[frame.slot], rises_wh[frame.slot]
            as_is_wh = Batteries.of(equipment, frame).needed_wh(floor_wh)
            needed_wh = Batteries.of(larger, frame).needed_wh(floor_wh + rise_wh)
            rises_wh[frame.slot - 1] = needed_wh - as_is_wh
    return rises_wh
