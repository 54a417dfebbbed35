"""A horizon's flows, handed out as one plan after another."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stnsim.arrays import Floats, Ints, Mask, sums
from stnsim.horizon.time_expanded import TimeExpandedNetwork
from stnsim.model.plan import RELAY, Move, Plan, Routes, sizes
from stnsim.model.problem import SlotProblem
from stnsim.solver.formulation import formulate
from stnsim.solver.path_lp import CLASS, LINKS, NONE, SINK_ARC, SOURCE, PathLp
from stnsim.solver.primal import to_plan
from stnsim.solver.restricted_master import RestrictedMaster


class Schedule:
    def __init__(self, joined: TimeExpandedNetwork, master: RestrictedMaster, gbit: Floats) -> None:
        self.joined, self.iterations = joined, master.iterations
        self.satellites = joined.horizon.slots[0].satellites
        stock = np.array([path_class.stock for path_class in joined.path_lp.path_classes])[
            master.routes[:, CLASS]
        ]
        chosen = np.flatnonzero((gbit > 0) & (stock[: len(gbit)] < len(joined.holdings)))
        self.routes, self.gbit = master.routes[chosen], gbit[chosen]
        self.index = self.routes[:, SOURCE] // self.satellites
        """Of each route's slot, within the horizon."""
        holdings = [
            (commodity, NONE if life is None else life) for commodity, life in joined.holdings
        ]
        self.commodity, self.life = np.array(holdings)[stock[chosen]].T

    def plan(
        self, slot: int, problem: SlotProblem, held: Callable[[int], Sequence[Floats]]
    ) -> Plan:
        """The plan of one slot, trimmed to the data and charge that are really there.

        `held` gives that data, as `Horizon.queued_gbit` would for a horizon of so many slots.
        """
        index, path_lp = slot - self.joined.horizon.first_slot, formulate(problem)
        now = self.index == index
        moving = now & (self.joined.slot_class[self.routes[:, CLASS]] != NONE)
        routes = self._renumbered(self.routes[moving], index, path_lp)
        first = self._captured_from(slot, problem, self.commodity[moving], self.life[moving])
        plan = to_plan(problem, path_lp, routes, self.gbit[moving], first)
        if len(problem.commodities) > 1:  # Else whatever overflows is what the LP let go.
            discards = self._discards(slot, problem, plan.everything, held, now & ~moving)
            plan = Plan.of(problem, plan.everything.then(Routes.of(discards))) if discards else plan
        return replace(plan, columns=len(self.gbit), iterations=self.iterations)

    def _renumbered(self, routes: Ints, index: int, path_lp: PathLp) -> Ints:
        """As routes of the slot's own program."""
        whole, first_node = self.joined.path_lp, index * self.satellites
        own = np.full((len(routes), path_lp.width), NONE)
        own[:, CLASS] = self.joined.slot_class[routes[:, CLASS]]
        own[:, SOURCE] = routes[:, SOURCE] - first_node
        links = routes[:, LINKS][:, : path_lp.width - 3]
        first_link = sum(len(slot.isls) for slot in self.joined.horizon.slots[:index])
        own[:, LINKS] = np.where(links == NONE, NONE, links - first_link)
        for path_class in np.unique(routes[:, CLASS]):
            table, mine = whole.path_classes[path_class].sink_arcs, routes[:, CLASS] == path_class
            earlier = table.start + np.count_nonzero(whole.sink_arcs.node[table] < first_node)
            first_exit = path_lp.path_classes[self.joined.slot_class[path_class]].sink_arcs.start
            own[mine, SINK_ARC] = routes[mine, SINK_ARC] - earlier + first_exit
        return own

    def _captured_from(self, slot: int, problem: SlotProblem, commodity: Ints, life: Ints) -> Ints:
        horizon = self.joined.horizon
        workloads = [problem.workloads[one.workload] for one in problem.commodities]
        wait_slots = np.array([workload.wait_slots for workload in workloads])[commodity]
        on_ground = np.array([workload.on_ground for workload in workloads])[commodity]
        last_slot = np.where(life == NONE, horizon.first_slot + len(horizon.slots), slot + life)
        return np.asarray(np.maximum(last_slot - wait_slots, 0) * on_ground)

    def _discards(
        self,
        slot: int,
        problem: SlotProblem,
        moves: Routes,
        held: Callable[[int], Sequence[Floats]],
        holds: Mask,
    ) -> list[Move]:
        """Where a store would overflow, let go of what the LP did, lest the overflow rule take
        something that it counts on."""
        horizon, size = self.joined.horizon, self.satellites
        store_gbit = horizon.store_gbit[slot - horizon.first_slot]
        lives = horizon.first_slot + len(horizon.slots) - slot
        left_gbit = _left_by_life(slot, problem, moves, held(lives), lives)
        commodity_size = np.array([one.size for one in problem.commodities])
        arriving_gbit = sums(moves.last, sizes(problem, moves) * (moves.action == RELAY), size)
        excess_gbit = commodity_size @ left_gbit.sum(axis=1) + arriving_gbit - store_gbit
        held_life = np.where(self.life[holds] == NONE, lives, self.life[holds].clip(max=lives))
        kept = self.commodity[holds], held_life, self.routes[holds, SOURCE] % size
        unwanted_gbit = left_gbit.copy()
        np.subtract.at(unwanted_gbit, kept, self.gbit[holds])
        unwanted_gbit[unwanted_gbit <= 1e-9 * problem.waiting_gbit.max()] = 0.0
        priority = [problem.workloads[one.workload].priority for one in problem.commodities]
        trifle_gbit = 1e-9 * store_gbit * commodity_size.min()

        found = []
        # The LP's rounding then comes off the bulkiest data: in tiny results it would be a lot.
        for offered, rank in (unwanted_gbit, priority), (left_gbit, (-commodity_size).tolist()):
            places = np.argwhere((offered > 0) & (excess_gbit > trifle_gbit)).tolist()
            for commodity, life, satellite in sorted(places, key=lambda k: rank[k[0]]):
                if excess_gbit[satellite] <= trifle_gbit[satellite]:
                    continue
                workload, result, ratio = problem.commodities[commodity]
                gbit = min(offered[commodity, life, satellite], excess_gbit[satellite] / ratio)
                excess_gbit[satellite] -= gbit * ratio
                left_gbit[commodity, life, satellite] -= gbit
                wait_slots = problem.workloads[workload].wait_slots
                first = max(0, slot + life - wait_slots) * problem.workloads[workload].on_ground
                found.append(Move((satellite,), None, gbit, workload, result, "discard", first))
        return found


def _left_by_life(
    slot: int, problem: SlotProblem, moves: Routes, held_gbit: Sequence[Floats], lives: int
) -> Floats:
    """What would stay in its own store after these moves, by commodity, life and satellite."""
    left_gbit = np.zeros((len(held_gbit), lives + 1, problem.satellites))
    for left, held, commodity in zip(left_gbit, held_gbit, problem.commodities, strict=True):
        if problem.workloads[commodity.workload].on_ground:
            left[: len(held) - 1], left[-1] = held[:-1], held[-1]
        else:
            left[-1] = held.sum(axis=0)
    total_gbit = left_gbit.sum(axis=1)
    wait_slots = np.array(
        [w.wait_slots if w.on_ground else slot + lives for w in problem.workloads]
    )
    life = np.minimum(moves.captured_from + wait_slots[moves.workload] - slot, lives)
    raw, result = problem.commodity_index[moves.workload].T
    taken, made = np.where(moves.result, result, raw), (moves.layer < 2) & (result >= 0)
    np.subtract.at(left_gbit, (taken, life, moves.first), moves.gbit)
    np.add.at(left_gbit, (result[made], life[made], moves.last[made]), moves.gbit[made])
    np.subtract.at(total_gbit, (taken, moves.first), moves.gbit)
    np.add.at(total_gbit, (result[made], moves.last[made]), moves.gbit[made])
    left_gbit[:, 0] = 0.0  # It expires before anything overflows.
    left_gbit = left_gbit.clip(0)
    kept_gbit = np.maximum(left_gbit.sum(axis=1), 1e-300)
    return np.asarray(left_gbit * np.minimum(total_gbit.clip(0) / kept_gbit, 1.0)[:, None])
