"""One policy's buffers and batteries. Only `settle` changes their state."""

from typing import Any, NamedTuple

import numpy as np

from stnsim.arrays import Floats, Ints, sums
from stnsim.offload.plan import Plan
from stnsim.scenario.schema import Scenario
from stnsim.store.layout import LAYERS, Record
from stnsim.world.frame import Frame
from stnsim.world.power import initial_wh, net_wh, wh_per_gbit

_STATE = {
    "queue_gbit": "queue_gbit",
    "queue_slot": "queue_slot",
    "backlog_gbit": "backlog_gbit",
    "battery_wh": "battery_wh",
    "generated_gbit": "whole_run/generated_gbit",
    "delivered_gbit": "whole_run/delivered_gbit",
}


class Queue(NamedTuple):
    gbit: Floats
    """By age, oldest first, and satellite."""
    slot: Ints
    """In which each row was generated."""


class Ledger:
    staged: Queue
    """The queue with the new data of the slot under way. It is no part of the state."""

    def __init__(self, scenario: Scenario, satellites: int) -> None:
        self.scenario = scenario
        self.queue_gbit: Floats = np.zeros((0, satellites))
        """By age, oldest first, and satellite."""
        self.queue_slot: Ints = np.zeros(0, np.int64)
        self.backlog_gbit: Floats = np.zeros(satellites)
        self.battery_wh = initial_wh(scenario, satellites)
        self.generated_gbit: Floats = np.zeros(satellites)
        self.delivered_gbit: Floats = np.zeros(satellites)

    def state(self) -> Record:
        """The ledger's own arrays, to be written or copied before the next `settle`."""
        found = {path: getattr(self, name) for name, path in _STATE.items()}
        return {path: array for path, array in found.items() if array is not None}

    def restore(self, state: Record) -> None:
        for name, path in _STATE.items():
            setattr(self, name, state.get(path))

    def stage(self, frame: Frame) -> None:
        """Line up the new data behind the old, for the policy to see and `settle` to book."""
        self.staged = Queue(
            np.vstack([self.queue_gbit, frame.generated_gbit]),
            np.append(self.queue_slot, frame.slot),
        )

    def settle(self, frame: Frame, plan: Plan) -> dict[str, Any]:
        """Serve, expire and overflow, each from the oldest data. Returns the slot's accounts."""
        scenario, sent = self.scenario, plan.sent_gbit()
        queue, queue_slot = self.staged
        newer = np.zeros_like(queue)
        newer[:-1] = np.cumsum(queue[:0:-1], axis=0)[::-1]

        def newest(gbit: Floats) -> Floats:
            return np.clip(gbit - newer, 0, queue)

        waiting = self.backlog_gbit + frame.generated_gbit
        left = waiting - sent.sum(axis=0)
        left = np.where(left > 1e-13 * waiting, left, 0.0)  # Rounding is not data.
        unserved, age_slots = newest(left), frame.slot - queue_slot
        too_old = age_slots >= scenario.max_wait_slots
        young = np.where(unserved[too_old].any(axis=0), queue[~too_old].sum(axis=0), np.inf)
        in_time = np.minimum(left, young)
        self.backlog_gbit = np.minimum(in_time, frame.buffer_gbit(scenario))
        volumes = dict(zip(LAYERS, sent, strict=True))
        volumes |= {"expired": left - in_time, "overflow": in_time - self.backlog_gbit}
        volumes |= {"backlog": self.backlog_gbit.copy()}

        kept = newest(self.backlog_gbit)
        still_held = kept.any(axis=1) & ~too_old
        self.queue_gbit, self.queue_slot = kept[still_held], queue_slot[still_held]
        self.generated_gbit = self.generated_gbit + frame.generated_gbit
        self.delivered_gbit = self.delivered_gbit + sent.sum(axis=0)
        if self.battery_wh is not None and frame.sunlit is not None:
            routes = plan.routes
            received = sums(routes.last, routes.gbit * (routes.station < 0), len(left))
            spent_wh = (plan.local_gbit + received) * wh_per_gbit(scenario)
            charge_wh = self.battery_wh + net_wh(scenario, frame.sunlit) - spent_wh
            self.battery_wh = charge_wh.clip(0, scenario.energy.battery_wh)

        served = (queue - unserved).sum(axis=1)
        real = served > 1e-12 * waiting.sum()
        totals = {f"{name}_gbit": gbit.sum() for name, gbit in volumes.items()}
        return {
            **totals,
            **{f"by_satellite/{name}_gbit": gbit for name, gbit in volumes.items()},
            "dropped_gbit": totals["expired_gbit"] + totals["overflow_gbit"],
            "by_satellite/battery_wh": None if self.battery_wh is None else self.battery_wh.copy(),
            "waiting_s/value": age_slots[real] * scenario.time.slot_s,
            "waiting_s/gbit": served[real],
        }
