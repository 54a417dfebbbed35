"""How a run is cut into overlapping windows, each of which is one LP."""

from typing import NamedTuple

from stnsim.world.rules import Rules

EXACT_NODES = 20_000
"""Up to so many satellites × slots, a run is one window."""
EXACT_NODES_BY_AGE = 3000
"""The same where data moves under a deadline, which multiplies the LP's rows."""
LEG_WINDOWS = 7
"""Shorter legs share out better, but more of their drafts begin in a wrong state."""


class Windows(NamedTuple):
    slots: int
    length: int
    stride: int
    """A window's plan is kept up to the next one's start."""
    rough: bool = False
    """Whether they are solved by the first-order method."""

    @classmethod
    def of(cls, rules: Rules, has_isls: bool, length: int | None, exact: bool) -> "Windows":
        """With `exact`, a small run is one window; so is any whose `length` covers it."""
        slots, satellites = rules.scenario.time.slots, rules.satellites
        by_age = any(one.on_ground and one.wait_slots < slots for one in rules.workloads)
        small = satellites * slots <= (EXACT_NODES_BY_AGE if by_age else EXACT_NODES)
        if length >= slots if length else exact and small:
            return cls(slots, slots, slots)
        # Scarce charge ties a whole orbit's slots together, which is more than the simplex method
        # can take over ISLs. Results of very unequal sizes are beyond the first-order method.
        has_results = any(one.on_ground for one in rules.workloads)
        rough = rules.scenario.energy.enabled and has_isls and not has_results
        # So many nodes make a simplex window of a second or so. Its time grows as their square.
        nodes = 26_400 if rough else 6600 if not has_results else 1400 if has_isls else 4500
        length = length or min(max(nodes // satellites, 10), 400 if rough else 100)
        if length >= slots:
            return cls(slots, slots, slots, rough)
        return cls(slots, length, max(1, int(0.7 * length)), rough)

    @property
    def exact(self) -> bool:
        return self.total == 1 and not self.rough

    @property
    def total(self) -> int:
        return 1 + -(-(self.slots - self.length) // self.stride)

    @property
    def legs(self) -> list[range]:
        """The windows, in stretches that can be drafted side by side. The first-order method
        gains too little from a draft, and shares its steps among threads instead."""
        count = 1 if self.rough else max(1, round(self.total / LEG_WINDOWS))
        ends = [leg * self.total // count for leg in range(count + 1)]
        return list(map(range, ends, ends[1:]))

    def span(self, window: int) -> range:
        return range(window * self.stride, min(window * self.stride + self.length, self.slots))

    def planned(self, window: int) -> range:
        """The slots whose plans come from this window: all but those at its end."""
        span = self.span(window)
        return span if window == self.total - 1 else span[: self.stride]

    def priced(self, window: int) -> range:
        """The slots whose prices come from this window: all but those at its start."""
        return self.span(window)[self.length - self.stride if window else 0 :]

    def planning(self, slot: int) -> int:
        return min(slot // self.stride, self.total - 1)

    def pricing(self, slot: int) -> int:
        return max(0, (slot - self.length) // self.stride + 1)
