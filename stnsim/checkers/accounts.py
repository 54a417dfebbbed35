"""The audit replays a run's plans on plain queues, to find what was done, dropped and kept.

It shares no code with the engine's ledger, so a fault in one shows as a difference from the other.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats
from stnsim.model.plan import Move
from stnsim.model.problem import Weights, Workload

Store = deque[list[float]]
"""A queue of parts, oldest first. Each part is [slot of capture, Gbit]."""


class Accounts(NamedTuple):
    volumes: dict[str, Floats]
    """By workload and satellite: expired, overflow, discarded, and what waits as raw and result."""
    latency: dict[tuple[int, int], float]
    """The Gbit done, by workload and slots since capture."""
    decayed: float
    """What the data that was done has lost of its worth by waiting."""


class Audit:
    def __init__(
        self,
        workloads: Sequence[Workload],
        weights: Weights,
        satellites: int,
        equals_lose_alike: bool,
    ) -> None:
        """Without `equals_lose_alike`, data of equal priority and age overflows in the order of
        the workloads, raw data before results."""
        self.equals_lose_alike = equals_lose_alike
        self.workloads, self.weights, self.satellites = workloads, weights, satellites
        self.stores: dict[tuple[int, bool, int], Store] = defaultdict(deque)
        """The queues, by workload, whether they hold results, and satellite."""
        self.held = np.zeros((2, len(workloads), satellites))
        self.size = np.array([[1.0] * len(workloads), [w.result_ratio for w in workloads]])

    def slot(
        self, slot: int, captured_gbit: Floats, moves: Sequence[Move], store_gbit: Floats
    ) -> Accounts:
        shape = self.held.shape[1:]
        volumes = {name: np.zeros(shape) for name in ("expired", "overflow", "discarded")}
        latency: dict[tuple[int, int], float] = defaultdict(float)
        for workload, satellite in np.argwhere(captured_gbit).tolist():
            self._put(workload, False, satellite, [[slot, captured_gbit[workload, satellite]]])
        relayed, decayed = [], 0.0
        for move in sorted(moves, key=self._turn):
            first, last = move.satellites[0], move.satellites[-1]
            parts = self._take(move.workload, move.result, first, move.gbit, move.captured_from)
            if move.action == "discard":
                volumes["discarded"][move.workload, first] += move.gbit
            elif move.action == "relay":
                relayed.append((move.workload, move.result, last, parts))
            elif self._finishes(move):
                for captured, gbit in parts:
                    latency[move.workload, slot - int(captured)] += gbit
                    decayed += gbit * self._worth_lost(move, slot - captured)
            else:
                self._put(move.workload, True, last, parts)
        for arrival in relayed:
            self._put(*arrival)
        self._expire(slot, volumes["expired"])
        stored_gbit = np.einsum("sw,swk->k", self.size, self.held)
        for satellite in np.flatnonzero(stored_gbit > store_gbit).tolist():
            self._overflow(satellite, stored_gbit[satellite] - store_gbit[satellite], volumes)
        return Accounts(volumes | {"raw": self.held[0], "result": self.held[1]}, latency, decayed)

    def _worth_lost(self, move: Move, age_slots: float) -> float:
        """What one Gbit of this age earns less than a new one, on a move that finishes it."""
        workload, weights = self.workloads[move.workload], self.weights
        weight = weights.satellite if len(move.satellites) > 1 else weights.local
        if move.station is not None:
            weight = 1.0 if workload.on_ground else weights.ground
        return workload.priority * weight * min(1.0, age_slots * workload.decay_per_slot)

    def _finishes(self, move: Move) -> bool:
        arrives = move.station is not None or not self.workloads[move.workload].on_ground
        return move.action == "serve" and arrives

    def _turn(self, move: Move) -> tuple[bool, bool, bool, bool]:
        """Raw data moves before results. Discards go first, then finishing moves, relays last."""
        return (
            move.result,
            move.action != "discard",
            not self._finishes(move),
            move.action == "relay",
        )

    def _put(self, workload: int, result: bool, satellite: int, parts: list[list[float]]) -> None:
        store = self.stores[workload, result, satellite]
        for part in parts:
            at = len(store)
            while at and store[at - 1][0] > part[0]:
                at -= 1
            if at and store[at - 1][0] == part[0]:
                store[at - 1][1] += part[1]
            else:
                store.insert(at, part)
            self.held[int(result), workload, satellite] += part[1]

    def _take(
        self, workload: int, result: bool, satellite: int, gbit: float, first_slot: int = 0
    ) -> list[list[float]]:
        """Remove the oldest data captured from `first_slot` on, and then any that is older."""
        store, passed, parts = self.stores[workload, result, satellite], [], []
        self.held[int(result), workload, satellite] -= gbit
        while store and store[0][0] < first_slot:
            passed.append(store.popleft())
        while gbit > 0 and (store or passed):
            if not store:
                store.extend(passed)
                passed = []
            part = min(gbit, store[0][1])
            parts.append([store[0][0], part])
            gbit -= part
            store[0][1] -= part
            if store[0][1] <= 0:
                store.popleft()
        store.extendleft(reversed(passed))
        return parts

    def _expire(self, slot: int, expired: Floats) -> None:
        if all(workload.wait_slots > slot for workload in self.workloads):
            return
        for (workload, result, satellite), store in self.stores.items():
            while store and slot - store[0][0] >= self.workloads[workload].wait_slots:
                gbit = store.popleft()[1]
                expired[workload, satellite] += gbit
                self.held[int(result), workload, satellite] -= gbit

    def _overflow(self, satellite: int, excess_gbit: float, volumes: dict[str, Floats]) -> None:
        """Drop the excess: the lowest priority first, then the oldest, then raw data."""
        kinds = [(k, result) for result in (False, True) for k in range(len(self.workloads))]
        while excess_gbit > 0:
            oldest = {kind: store[0] for kind in kinds if (store := self.stores[*kind, satellite])}
            if not oldest:
                return
            rank = {
                (k, result): (self.workloads[k].priority, part[0], result)
                for (k, result), part in oldest.items()
            }
            losers = [kind for kind in oldest if rank[kind] == min(rank.values())]
            if not self.equals_lose_alike:
                losers = losers[:1]
            stored_gbit = sum(
                oldest[k, result][1] * self.size[int(result), k] for k, result in losers
            )
            share = excess_gbit / stored_gbit if excess_gbit < stored_gbit else 1.0
            excess_gbit -= stored_gbit
            for workload, result in losers:
                volumes["overflow"][workload, satellite] += (
                    gbit := oldest[workload, result][1] * share
                )
                if gbit:
                    self._take(workload, result, satellite, gbit)
                else:
                    self.stores[workload, result, satellite].popleft()
