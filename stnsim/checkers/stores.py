"""Check from the spans for which tasks wait that no store is overfull, or drops without need."""

import numpy as np

from stnsim.arrays import Floats, sums
from stnsim.checkers.figures import TOLERANCE
from stnsim.checkers.services import Servers, running_totals
from stnsim.errors import RunError


class Stores:
    def __init__(self, satellites: int) -> None:
        self.changes: list[tuple[int, float, float]] = []
        """The slot's changes as (satellite, time_s, gbit). One of 0 Gbit marks an overflow."""
        self._held_gbit: Floats = np.zeros(satellites)
        self._largest_gbit = 0.0

    def check(self, servers: Servers) -> None:
        """Close a slot. Changes at the same instant are put in the order that favours the run."""
        satellite, time_s, gbit = np.array(self.changes).reshape(-1, 3).T
        satellite, shift_s = satellite.astype(np.int64), np.sign(gbit) * servers.instant_s
        self._largest_gbit = gbit.max(initial=self._largest_gbit)
        size_gbit = servers.rules.store_gbit[satellite]
        room_gbit = size_gbit - self._held_gbit[satellite]
        rounding_gbit = TOLERANCE * (size_gbit + self._largest_gbit)
        is_overfull = running_totals(satellite, time_s + shift_s, gbit) > room_gbit + rounding_gbit
        has_room = running_totals(satellite, time_s - shift_s, gbit) <= room_gbit
        for is_wrong, fault in (
            (is_overfull & (gbit > 0), "is overfull"),
            (has_room & (gbit == 0) & ~servers.has_decayed[satellite], "overflows but has room"),
        ):
            if is_wrong.any():
                where, when_s = satellite[is_wrong][0], time_s[is_wrong][0]
                raise RunError(f"the store of satellite {where} {fault} at {when_s:g} s")
        self._held_gbit += sums(satellite, gbit, len(self._held_gbit))
        self.changes = []
