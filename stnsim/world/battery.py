"""Follow the batteries through one slot, in which sunlight and capturing come and go.

Between two changes of power a charge moves in a straight line, until the battery is full or empty.
However many changes a slot holds, the charge at its end is then the charge at its start plus the
slot's net energy, kept between two limits. That is what keeps the LP of a whole run linear.
"""

from functools import cached_property

import numpy as np

from stnsim.arrays import Floats
from stnsim.world.equipment import Equipment
from stnsim.world.frame import Frame, PowerSteps

FREELY_TIMED_S = 60.0
"""This much of a slot's work is done when it suits the battery best, and the rest at an even rate.

In slots no longer than this, the LP of a whole run describes the batteries exactly.
"""


class Batteries:
    """All batteries in one slot. Arrays of charges have a value for each satellite."""

    def __init__(self, equipment: Equipment, net_wh: Floats, steps: PowerSteps | None) -> None:
        """`net_wh` is what the slot adds whatever the plan, and `steps` say when it does."""
        self.equipment, self.net_wh = equipment, net_wh
        # The slot is divided into pieces of constant power, which are by piece and satellite.
        self._share, self._gain_wh = np.ones((1, len(net_wh))), net_wh[None]
        if steps is not None and len(steps.satellite):
            self._divide(steps)

    @classmethod
    def of(cls, equipment: Equipment, frame: Frame) -> "Batteries":
        if frame.sunlit is None:
            raise ValueError("a frame has no batteries with energy off")
        net_wh = equipment.net_wh(frame.sunlit, frame.generated_gbit)
        return cls(equipment, net_wh, frame.power_steps)

    def _divide(self, steps: PowerSteps) -> None:
        slot_s, satellites = self.equipment.slot_s, len(self.net_wh)
        satellite, time_s, change_w = steps
        # A satellite's nth step starts its piece n. One with few steps ends with empty pieces.
        piece = 1 + np.arange(len(satellite)) - np.searchsorted(satellite, satellite)
        bounds = np.ones((piece.max() + 2, satellites))
        bounds[0], bounds[piece, satellite] = 0.0, time_s / slot_s
        self._share = bounds[1:] - bounds[:-1]
        change_wh = np.zeros(self._share.shape)
        change_wh[piece, satellite] = change_w * slot_s / 3600
        stepped_wh = change_wh.cumsum(axis=0) * self._share
        self._gain_wh = stepped_wh + (self.net_wh - stepped_wh.sum(axis=0)) * self._share

    def charges_wh(self, before_wh: Floats, spent_wh: Floats | float = 0.0) -> list[Floats]:
        """The charge after each piece of the slot, if `spent_wh` is drawn at an even rate."""
        charges_wh = [before_wh]
        for gain_wh in self._gain_wh - spent_wh * self._share:
            charges_wh.append(_within(charges_wh[-1] + gain_wh, 0.0, self.equipment.battery_wh))
        return charges_wh[1:]

    @cached_property
    def _limits_wh(self) -> Floats:
        """The least and the most charge that the slot can end with, if no plan spends any."""
        return self._end_wh(np.array([[-np.inf], [np.inf]]))

    def _end_wh(self, before_wh: Floats, spent_wh: Floats | float = 0.0) -> Floats:
        return self.charges_wh(before_wh, spent_wh)[-1]

    @property
    def ceiling_wh(self) -> Floats:
        """The most charge at the slot's end. It is less than full if the slot ends in shadow."""
        return np.asarray(self._limits_wh[1])

    def available_wh(self, before_wh: Floats) -> Floats:
        """The charge at the slot's end with nothing spent, plus what a full battery would spill."""
        return np.asarray(np.maximum(before_wh + self.net_wh, self._limits_wh[0]))

    def kept_wh(self, floor_wh: Floats) -> Floats:
        """The charge that a plan must leave: the floor, or the ceiling if that is lower."""
        return np.minimum(floor_wh, self.ceiling_wh)

    def spare_wh(self, before_wh: Floats, floor_wh: Floats) -> Floats:
        """The most that a plan may spend in the slot."""
        return (self.available_wh(before_wh) - self.kept_wh(floor_wh)).clip(0)

    def drained_wh(self, before_wh: Floats, floor_wh: Floats) -> Floats:
        """The charge at the slot's end, after a plan has spent all that it may."""
        return np.minimum(self.available_wh(before_wh), self.kept_wh(floor_wh))

    def _even_wh(self, spent_wh: Floats) -> Floats:
        """The part of a plan's energy that is drawn at an even rate."""
        return spent_wh * max(0.0, 1 - FREELY_TIMED_S / self.equipment.slot_s)

    def after_wh(self, before_wh: Floats, spent_wh: Floats, floor_wh: Floats) -> Floats:
        """The charge at the slot's end, after a plan has spent this much."""
        # Work that comes after the battery was last full cannot use the sunlight that it spilt.
        most_wh = self._end_wh(np.full(len(before_wh), np.inf), self._even_wh(spent_wh))
        most_wh = np.maximum(most_wh, self.kept_wh(floor_wh))
        return _within(self.available_wh(before_wh) - spent_wh, 0.0, most_wh)

    def lowest_wh(self, before_wh: Floats, spent_wh: Floats, after_wh: Floats) -> Floats:
        """The lowest charge within the slot. Work waits rather than break into the reserve."""
        idle_wh = np.min([before_wh, *self.charges_wh(before_wh)], axis=0)
        busy_wh = np.min([before_wh, *self.charges_wh(before_wh, self._even_wh(spent_wh))], axis=0)
        spared_wh = np.minimum(idle_wh, self.equipment.reserve_wh)
        return np.asarray(np.minimum(np.maximum(busy_wh, spared_wh), after_wh))

    def needed_wh(self, after_wh: Floats) -> Floats:
        """The least charge at the slot's start that keeps the reserve, and leaves `after_wh`.

        Where no charge would do, it is the one that comes nearest.
        """
        equipment, needed_wh = self.equipment, after_wh
        for gain_wh in self._gain_wh[::-1]:
            needed_wh = _within(needed_wh - gain_wh, equipment.reserve_wh, equipment.battery_wh)
        return needed_wh

    def deficits_wh(self, before_wh: Floats) -> list[Floats]:
        """What an unlimited battery lacks of being full after each piece, given what it lacked."""
        deficits_wh = [before_wh]
        for gain_wh in self._gain_wh:
            deficits_wh.append(np.maximum(deficits_wh[-1] - gain_wh, 0.0))
        return deficits_wh[1:]


def _within(values: Floats, least: Floats | float, most: Floats) -> Floats:
    """As `np.clip`, which takes several times as long on the small arrays of a slot."""
    return np.minimum(np.maximum(values, least), most)
