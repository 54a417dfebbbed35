"""How a larger battery changes the whole run's LP. Its reserve and first charge grow with it."""

from itertools import pairwise

import numpy as np

from stnsim.arrays import Array, Mask
from stnsim.store.reader import StoredRun

_PERTURBATION = 1e-6
"""The finite difference takes this share of a battery, which rarely changes the slope."""


def per_battery_wh(run: StoredRun) -> Array | None:
    """By slot: what one more W h adds to each satellite's income, and to its room for charge."""
    rules, energy = run.rules, run.scenario.energy
    if (initial_wh := rules.equipment.initial_wh) is None:
        return None
    step_wh = _PERTURBATION * np.maximum(rules.equipment.battery_wh, 1.0)
    steps_wh = np.outer([0, 1], step_wh)  # As it is, and a step larger.
    before_wh = initial_wh + energy.initial_charge * steps_wh
    found = np.empty((run.slots, 2, rules.satellites), np.float32)
    for frame, follows_size in zip(run.frames(), _floor_follows_size(run), strict=True):
        assert frame.floor_wh is not None
        floor_wh = frame.floor_wh + np.where(follows_size, 1.0, energy.reserve) * steps_wh
        charge_wh = (before_wh + rules.net_wh(frame)).clip(0)
        before_wh = np.minimum(charge_wh, floor_wh)
        as_is, larger = np.stack([charge_wh - before_wh, steps_wh - before_wh], axis=1)
        found[frame.slot] = ((larger - as_is) / step_wh).round(6)
    return found


def _floor_follows_size(run: StoredRun) -> Mask:
    """Where the floor is set by a later need for a full battery, and not by the reserve."""
    rules, equipment = run.rules, run.rules.equipment
    full, between = np.zeros((2, run.slots, rules.satellites), bool)
    for frame, later in pairwise(run.frames()):
        assert later.floor_wh is not None
        needed_wh = later.floor_wh - rules.net_wh(later)
        full[frame.slot] = needed_wh > equipment.battery_wh
        between[frame.slot] = needed_wh > equipment.reserve_wh
        full[later.slot] = later.floor_wh >= equipment.battery_wh
    for slot in reversed(range(run.slots - 1)):
        full[slot] |= between[slot] & full[slot + 1]
    return full
