"""One battery's slot, redone piece by piece in the plainest way, apart from the engine.

The Energy section of `docs/model.md` states the rules. All energies are in W h.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

_FREELY_TIMED_S = 60.0


class BatterySlot(NamedTuple):
    """A battery in a slot whose unplanned power changes at known instants."""

    size_wh: float
    slot_s: float
    net_wh: float
    """What sunlight, base load and capturing add over the whole slot."""
    times_s: Sequence[float]
    changes_w: Sequence[float]

    def path_wh(self, before_wh: float, drawn_wh: float = 0.0) -> list[float]:
        """The charge at the start and after each piece, with `drawn_wh` taken at an even rate."""
        hours = [(b - a) / 3600 for a, b in pairwise([0.0, *self.times_s, self.slot_s])]
        above_first_w = [0.0, *accumulate(self.changes_w)]
        pieces = list(zip(above_first_w, hours, strict=True))
        first_w = (self.net_wh - drawn_wh - sum(w * h for w, h in pieces)) / sum(hours)
        path_wh = [before_wh]
        for above_w, duration_h in pieces:
            charge_wh = path_wh[-1] + (first_w + above_w) * duration_h
            path_wh.append(min(max(charge_wh, 0.0), self.size_wh))
        return path_wh

    def outcome_wh(
        self, before_wh: float, spent_wh: float, floor_wh: float, reserve_wh: float
    ) -> tuple[float, float, float]:
        """The charge at the end, the lowest charge, and by how much the plan has overspent."""
        even_wh = spent_wh * max(0.0, 1 - _FREELY_TIMED_S / self.slot_s)
        left_wh = max(before_wh + self.net_wh, self.path_wh(-math.inf)[-1]) - spent_wh
        kept_wh = min(floor_wh, self.path_wh(math.inf)[-1])
        after_wh = max(0.0, min(left_wh, max(kept_wh, self.path_wh(math.inf, even_wh)[-1])))
        spared_wh = min(reserve_wh, *self.path_wh(before_wh))
        lowest_wh = max(spared_wh, min(self.path_wh(before_wh, even_wh)))
        return after_wh, min(lowest_wh, after_wh), kept_wh - left_wh
