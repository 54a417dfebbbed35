"""Cut a run into overlapping windows, each of which is solved as one LP.

A window's last slots are planned badly, as it does not see what follows them. Likewise its first
slots are priced badly. So windows overlap, and each slot takes its plan from a window that goes on
after it, and its prices from one that began before it.

Sizes here are counted in nodes of the time-expanded network, that is, satellites × slots.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from stnsim.world.rules import Rules

EXACT_NODES = 20_000
"""A run up to this size is a single window."""
EXACT_NODES_WITH_LIVES = 3000
"""The same where data moves under a deadline, which multiplies the LP's rows."""
SEGMENT_WINDOWS = 7
"""Shorter segments are easier to share among workers, but more of them begin in a wrong state."""

# A window of these sizes takes a second or so. The simplex method's time grows as their square.
_NODES_FIRST_ORDER = 26_400
_NODES_WITHOUT_RESULTS = 6600
_NODES_WITH_RESULTS = 4500
_NODES_WITH_RESULTS_AND_ISLS = 1400
_LEAST_SLOTS, _MOST_SLOTS, _MOST_SLOTS_FIRST_ORDER = 10, 100, 400
_STRIDE_SHARE = 0.7
"""The share of a window that does not overlap the next."""


class WindowLayout(NamedTuple):
    slots: int
    length: int
    stride: int
    """The slots from one window's start to the next one's."""
    is_first_order: bool = False
    """Whether the windows are solved by the first-order method."""

    @classmethod
    def of(
        cls,
        rules: Rules,
        has_isls: bool,
        length: int | None,
        exact: bool,
        simplex_only: bool = False,
    ) -> "WindowLayout":
        """`length` is the user's choice, if any. Otherwise, `exact` makes a small run one
        window."""
        slots = rules.scenario.time.slots
        if length is None and exact and _is_small(rules):
            length = slots
        if length is not None and length >= slots:
            return cls(slots, slots, slots)
        # Scarce charge ties a whole orbit's slots together, which is more than the simplex method
        # can take over ISLs. Results of very unequal sizes are beyond the first-order method.
        has_results = any(workload.is_mobile for workload in rules.workloads)
        is_first_order = rules.scenario.energy.enabled and has_isls and not has_results
        is_first_order &= not simplex_only
        length = length or _default_length(rules.satellites, is_first_order, has_results, has_isls)
        if length >= slots:
            return cls(slots, slots, slots, is_first_order)
        return cls(slots, length, max(1, int(_STRIDE_SHARE * length)), is_first_order)

    @property
    def exact(self) -> bool:
        """Whether the whole run is one LP that is solved exactly."""
        return self.total == 1 and not self.is_first_order

    @property
    def total(self) -> int:
        """How many windows there are."""
        return 1 + math.ceil((self.slots - self.length) / self.stride)

    @property
    def segments(self) -> list[range]:
        """The windows, in stretches that can be solved speculatively side by side.

        The first-order method gains too little from that, and shares its steps among threads.
        """
        count = 1 if self.is_first_order else max(1, round(self.total / SEGMENT_WINDOWS))
        ends = [segment * self.total // count for segment in range(count + 1)]
        return [range(first, end) for first, end in pairwise(ends)]

    def span(self, window: int) -> range:
        """All the slots of a window."""
        return range(window * self.stride, min(window * self.stride + self.length, self.slots))

    def planned(self, window: int) -> range:
        """The slots whose plans come from this window: all but those at its end."""
        span = self.span(window)
        return span if window == self.total - 1 else span[: self.stride]

    def priced(self, window: int) -> range:
        """The slots whose prices come from this window: all but those at its start."""
        overlap = self.length - self.stride if window else 0
        return self.span(window)[overlap:]

    def planning(self, slot: int) -> int:
        """The window that gives a slot its plan."""
        return min(slot // self.stride, self.total - 1)

    def pricing(self, slot: int) -> int:
        """The window that gives a slot its prices."""
        return max(0, (slot - self.length) // self.stride + 1)


def _is_small(rules: Rules) -> bool:
    slots = rules.scenario.time.slots
    has_lives = any(one.is_mobile and one.wait_slots < slots for one in rules.workloads)
    return rules.satellites * slots <= (EXACT_NODES_WITH_LIVES if has_lives else EXACT_NODES)


def _default_length(
    satellites: int, is_first_order: bool, has_results: bool, has_isls: bool
) -> int:
    nodes, most_slots = _NODES_WITHOUT_RESULTS, _MOST_SLOTS
    if is_first_order:
        nodes, most_slots = _NODES_FIRST_ORDER, _MOST_SLOTS_FIRST_ORDER
    elif has_results:
        nodes = _NODES_WITH_RESULTS_AND_ISLS if has_isls else _NODES_WITH_RESULTS
    return min(max(nodes // satellites, _LEAST_SLOTS), most_slots)
