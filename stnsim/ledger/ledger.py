"""One policy's stores and batteries. Only `settle` changes their state."""

import heapq
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from stnsim.arrays import Floats, Ints, sums
from stnsim.ledger.queues import Queue, Queues
from stnsim.ledger.stores import StoresView
from stnsim.model.plan import DISCARD, RELAY, Plan, Routes, finishes
from stnsim.model.problem import SlotProblem
from stnsim.store.layout import LAYERS, Record, under
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules

_ARRAYS = {
    "held_gbit": "held_gbit",
    "battery_wh": "battery_wh",
    "generated_gbit": "whole_run/generated_gbit",
    "delivered_gbit": "whole_run/delivered_gbit",
}
_QUEUE_COLUMNS = ("satellite", "key", "gbit")


class Ledger:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.held_gbit = rules.nothing_held()
        """By commodity and satellite, as captured. The queues tell its ages."""
        self.queues = Queues(*self.held_gbit.shape)
        self.battery_wh = rules.equipment.initial_wh
        self.generated_gbit: Floats = np.zeros(rules.satellites)
        self.delivered_gbit: Floats = np.zeros(rules.satellites)
        self._new_gbit = np.zeros_like(self.held_gbit)
        self._shown: weakref.WeakSet[StoresView] = weakref.WeakSet()
        self._ageless = len(rules.commodities) == 1 and not rules.equipment.buffer_gbit.any()
        self._size = np.array([commodity.size for commodity in rules.commodities])
        workload = np.array([commodity.workload for commodity in rules.commodities])
        self._of_workload = 1.0 * (workload == np.arange(len(rules.workloads))[:, None])
        priority = np.array([one.priority for one in rules.workloads])[workload]
        self._ranks = [np.flatnonzero(priority == p) for p in sorted(set(priority), reverse=True)]

    def state(self) -> Record:
        state = {path: getattr(self, name) for name, path in _ARRAYS.items()}
        for index in range(len(self.held_gbit)):
            columns = dict(zip(_QUEUE_COLUMNS, self.queues.flat(index), strict=True))
            state |= under(f"queues/{index}", columns)
        return {path: array for path, array in state.items() if array is not None}

    def restore(self, state: Record) -> None:
        for name, path in _ARRAYS.items():
            setattr(self, name, state.get(path))
        for index in range(len(self.held_gbit)):
            self.queues.fill(index, *(state[f"queues/{index}/{key}"] for key in _QUEUE_COLUMNS))

    def stage(self, workload: int, gbit: Floats) -> None:
        """Line up new data, for the policy to see and `settle` to book."""
        self._new_gbit[workload] = gbit

    def view(self, slot: int) -> StoresView:
        view = StoresView(self.rules, slot, self.queues, self.held_gbit)
        view.new_gbit[:] = self._new_gbit
        self._shown.add(view)
        return view

    def settle(
        self, frame: Frame, problem: SlotProblem, plan: Plan, used: Floats
    ) -> dict[str, Any]:
        """Carry out the plan, then let data expire and overflow. Returns the slot's accounts.

        `used` is what the plan draws from each of the problem's limits.
        """
        for view in self._shown:  # A policy has kept its context, which must not change.
            view.queues = self.queues.copy()
        self._shown.clear()
        moves = plan.everything
        source, target = _stores_of(problem, moves)
        if self._ageless:
            return self._settle_at_once(frame, problem, plan, used, source, target)
        self._enqueue(frame.slot)
        latency = self._move(frame.slot, problem, moves, source, target)
        left, discarded = _left(problem, moves, source, target)
        for store in source[left.ravel()[source] == 0].tolist():  # Or rounding would stay, and age.
            self.queues.of[store // problem.satellites][store % problem.satellites].clear()
        in_time = self._expire(frame.slot, left)
        self.held_gbit = self._overflow(in_time, self.rules.store_gbit(frame))
        self.generated_gbit = self.generated_gbit + frame.generated_gbit

        lost = {"expired": left - in_time, "overflow": in_time - self.held_gbit}
        lost |= {"discarded": discarded}
        accounts = self._accounts(problem, plan, lost) | under("waiting_s", latency)
        return accounts | self._discharge(frame, problem, used)

    def _settle_at_once(
        self,
        frame: Frame,
        problem: SlotProblem,
        plan: Plan,
        used: Floats,
        source: Ints,
        target: Ints,
    ) -> dict[str, Any]:
        """The paper's case, at a fraction of the cost: nothing waits, so no age needs keeping."""
        left, discarded = _left(problem, plan.everything, source, target)
        expired = left * (self.rules.workloads[0].wait_slots == 0)
        lost = {"expired": expired, "overflow": left - expired, "discarded": discarded}
        done_gbit = plan.sent_gbit().sum(axis=0)
        self.generated_gbit = self.generated_gbit + frame.generated_gbit
        self.delivered_gbit = self.delivered_gbit + done_gbit
        gbit = np.array([done_gbit.sum()] * bool(done_gbit.any()))
        latency = {"value": 0 * gbit, "gbit": gbit, "workload_index": np.zeros(len(gbit), int)}
        accounts = self._accounts(problem, plan, lost) | under("waiting_s", latency)
        return accounts | self._discharge(frame, problem, used)

    def _enqueue(self, slot: int) -> None:
        first_key = slot * self.rules.satellites
        for queues, new_gbit in zip(self.queues.of, self._new_gbit, strict=True):
            busy = np.flatnonzero(new_gbit)
            for satellite, gbit in zip(busy.tolist(), new_gbit[busy].tolist(), strict=True):
                queues[satellite].add(first_key + satellite, gbit)

    def _move(
        self, slot: int, problem: SlotProblem, moves: Routes, source: Ints, target: Ints
    ) -> dict[str, Any]:
        """Move the queues' parts. Returns the volume done, by workload and latency."""
        size, done = self.rules.satellites, finishes(problem, moves)
        # Raw data before results. Then the oldest is discarded, the next finished, and so on.
        turn = np.where(moves.action == DISCARD, 0, np.where(done, 1, 2 + moves.action))
        order = np.lexsort((turn, moves.result))
        columns = source, target, moves.gbit, moves.captured_from * size, turn, moves.workload
        queues = [queue for of_commodity in self.queues.of for queue in of_commodity]
        finished, relayed = [], []
        for start, end, gbit, first_key, step, workload in zip(
            *(column[order].tolist() for column in columns), strict=True
        ):
            for key, part in queues[start].take(gbit, first_key):
                if step == 1:
                    finished.append((workload, key, part))
                elif step == 2:
                    queues[end].add(key, part)
                elif step == 3:
                    relayed.append((end, key, part))
        for end, key, part in relayed:
            queues[end].add(key, part)

        workloads, keys, parts = np.array(finished).reshape(-1, 3).T
        captured, origin = np.divmod(keys.astype(np.int64), size)
        self.delivered_gbit = self.delivered_gbit + sums(origin, parts, size)
        kinds = workloads.astype(np.int64) * (slot + 1) + slot - captured
        kinds, kind = np.unique(kinds, return_inverse=True)
        workload_index, age_slots = np.divmod(kinds, slot + 1)
        return {
            "value": age_slots * self.rules.scenario.time.slot_s,
            "gbit": sums(kind, parts, len(kinds)),
            "workload_index": workload_index,
        }

    def _expire(self, slot: int, left_gbit: Floats) -> Floats:
        """What remains once all is gone that would be too old in the next slot."""
        in_time = left_gbit.copy()
        for index, commodity in enumerate(self.rules.commodities):
            oldest_slot = slot + 1 - self.rules.workloads[commodity.workload].wait_slots
            for satellite in np.flatnonzero(left_gbit[index]).tolist() if oldest_slot > 0 else ():
                queue = self.queues.of[index][satellite]
                if queue.drop_before(oldest_slot * self.rules.satellites) or not queue:
                    young_gbit = queue.gbit_before((slot + 1) * self.rules.satellites)
                    in_time[index, satellite] = min(left_gbit[index, satellite], young_gbit)
        return in_time

    def _overflow(self, in_time: Floats, store_gbit: Floats) -> Floats:
        """What the stores keep: the highest priority first, and within it the newest."""
        kept, room_gbit = in_time.copy(), store_gbit
        for rank in self._ranks:
            stored_gbit = self._size[rank] @ in_time[rank]
            full = np.flatnonzero(stored_gbit > room_gbit)
            if len(rank) == 1:
                kept[rank[0], full] = room_gbit[full] / self._size[rank[0]]
            else:
                for satellite in full.tolist():
                    excess_gbit = stored_gbit[satellite] - room_gbit[satellite]
                    kept[rank, satellite] -= self._oldest(rank, satellite, excess_gbit)
                kept[rank] = np.where(room_gbit > 0, kept[rank].clip(0), 0.0)
            room_gbit = (room_gbit - stored_gbit).clip(0)
        for index, satellite in np.argwhere(kept < in_time).tolist():
            queue = self.queues.of[index][satellite]
            if kept[index, satellite]:
                queue.take(float(in_time[index, satellite] - kept[index, satellite]))
            else:
                queue.clear()
        return kept

    def _oldest(self, rank: Ints, satellite: int, stored_gbit: float) -> Floats:
        """How much of each of these commodities the oldest `stored_gbit` at a satellite are."""
        size = self.rules.satellites
        parts = heapq.merge(
            *(
                _aged(self.queues.of[index][satellite], size, place)
                for place, index in enumerate(rank.tolist())
            )
        )
        found = np.zeros(len(rank))
        for _, place, gbit in parts:
            ratio = self._size[rank[place]]
            found[place] += min(gbit, stored_gbit / ratio)
            stored_gbit -= gbit * ratio
            if stored_gbit <= 0:
                break
        return found

    def _accounts(
        self, problem: SlotProblem, plan: Plan, lost: dict[str, Floats]
    ) -> dict[str, Any]:
        moves, workloads = plan.everything, len(self.rules.workloads)
        by_commodity = lost | {"backlog": self.held_gbit}
        by_satellite = dict(zip(LAYERS, plan.sent_gbit(), strict=True))
        by_satellite |= {name: gbit.sum(axis=0) for name, gbit in by_commodity.items()}
        accounts: dict[str, Any] = {}
        for name, gbit in by_satellite.items():
            accounts |= {f"{name}_gbit": gbit.sum(), f"by_satellite/{name}_gbit": gbit}
        accounts["dropped_gbit"] = sum(accounts[f"{name}_gbit"] for name in lost)
        if not self.rules.scenario.workloads:
            return accounts
        for name, gbit in by_commodity.items():
            accounts[f"by_workload/{name}_gbit"] = self._of_workload @ gbit.sum(axis=1)
        done_gbit = moves.gbit * finishes(problem, moves)
        return accounts | {
            "done_gbit": done_gbit.sum(),
            "result_gbit": done_gbit @ moves.result,
            "stored_gbit": self._size @ self.held_gbit.sum(axis=1),
            "by_workload/done_gbit": sums(moves.workload, done_gbit, workloads),
            "by_satellite/raw_gbit": self.held_gbit[:workloads],
            "by_satellite/result_gbit": self._of_workload[:, workloads:]
            @ self.held_gbit[workloads:],
        }

    def _discharge(self, frame: Frame, problem: SlotProblem, used: Floats) -> dict[str, Any]:
        if self.battery_wh is None:
            return {}
        equipment = self.rules.equipment
        spent_wh = used[problem.rows.compute] * (equipment.joules_per_gbit / 3600)
        if problem.energy:
            spent_wh = used[problem.rows.energy]
        charge_wh = self.battery_wh + self.rules.net_wh(frame) - spent_wh
        self.battery_wh = charge_wh.clip(0, equipment.battery_wh)
        return {
            "by_satellite/battery_wh": self.battery_wh,
            "depth_of_discharge": equipment.depth_of_discharge(self.battery_wh),
        }


def same_holdings(state: Record, other: Record) -> bool:
    """Whether two ledgers' states hold exactly the same data and charge, whatever their past."""
    paths = (path for path in state if not path.startswith("whole_run/"))
    return all(np.array_equal(state[path], other[path]) for path in paths)


def _aged(queue: Queue, satellites: int, place: int) -> Iterator[tuple[int, int, float]]:
    return ((key // satellites, place, gbit) for key, gbit in queue.parts())


def _stores_of(problem: SlotProblem, moves: Routes) -> tuple[Ints, Ints]:
    """The store that each move takes from, and that it adds to or -1, as flat indices."""
    raw, result = problem.commodity_index[moves.workload].T
    commodity = np.where(moves.result, result, raw)
    onward = np.where(moves.action == RELAY, commodity, np.where(moves.layer < 2, result, -1))
    target = np.where(onward < 0, -1, onward * problem.satellites + moves.last)
    return commodity * problem.satellites + moves.first, target


def _left(problem: SlotProblem, moves: Routes, source: Ints, target: Ints) -> tuple[Floats, Floats]:
    """What is in each store after the moves, and what they discarded from it."""
    waiting, adds = problem.waiting_gbit.ravel(), target >= 0
    there = waiting + sums(target[adds], moves.gbit[adds], len(waiting))
    by_layer = sums(moves.layer * len(waiting) + source, moves.gbit, 4 * len(waiting))
    left = there - by_layer.reshape(4, -1).sum(axis=0)
    left = np.where(left > 1e-13 * there, left, 0.0)  # Rounding is not data.
    discarded = sums(source, moves.gbit * (moves.action == DISCARD), len(waiting))
    return left.reshape(-1, problem.satellites), discarded.reshape(-1, problem.satellites)
