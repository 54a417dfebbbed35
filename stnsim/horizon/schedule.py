"""Hand out a window's solution as one slot's plan after another.

Each plan is trimmed to the data and charge that are really there, since the window may have been
solved only roughly, or on a forecast. The LP may drop any data it likes, while a full store loses
data by a fixed rule. So where a store would overflow, the plan discards what the LP dropped. It
always does so with data that decays, as moves would otherwise take that older data first.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stnsim.arrays import Floats, Ints, Mask, sums
from stnsim.horizon.time_expanded import TimeExpandedNetwork
from stnsim.model.plan import RELAY, Move, Plan, Routes, commodities_of, sizes
from stnsim.model.problem import SlotProblem
from stnsim.model.resources import NONE
from stnsim.solver.formulation import formulate
from stnsim.solver.path_lp import CLASS, LINKS, SINK_ARC, SOURCE, PathLp
from stnsim.solver.primal import plan_of_routes
from stnsim.solver.restricted_master import RestrictedMaster

ByLife = Callable[[int], Sequence[Floats]]
"""Gives the data in the stores, as `Horizon.queued_gbit` has it for a horizon of so many slots."""
_ROUNDING = 1e-9
"""Less than this share of a store, or of the largest queue, is the LP's rounding."""


class Schedule:
    def __init__(
        self, network: TimeExpandedNetwork, master: RestrictedMaster, gbit: Floats
    ) -> None:
        self.network, self.horizon, self.iterations = network, network.horizon, master.iterations
        commodity_of_class = np.array([one.commodity for one in network.path_lp.path_classes])
        cohort = commodity_of_class[master.routes[: len(gbit), CLASS]]
        carries_data = np.flatnonzero((gbit > 0) & (cohort < len(network.cohorts)))
        self.routes, self.gbit = master.routes[carries_data], gbit[carries_data]
        cohorts = [(index, NONE if life is None else life) for index, life in network.cohorts]
        self.commodity, self.life = np.array(cohorts)[cohort[carries_data]].T
        self.slot = self.horizon.first_slot + self.routes[:, SOURCE] // self.horizon.satellites
        self.end_slot = self.horizon.first_slot + len(self.horizon.slots)

    def plan(self, slot: int, problem: SlotProblem, held: ByLife) -> Plan:
        path_lp = formulate(problem)
        holds = self.network.slot_class[self.routes[:, CLASS]] == NONE
        moving = (self.slot == slot) & ~holds
        routes = self._renumbered(self.routes[moving], slot, path_lp)
        captured_from = self._captured_from(slot, problem, moving)
        plan = plan_of_routes(problem, path_lp, routes, self.gbit[moving], captured_from)
        # With one commodity that keeps its worth, whatever overflows is what the LP dropped.
        if len(problem.commodities) > 1 or problem.workloads[0].decay_per_slot:
            holding = (self.slot == slot) & holds
            trimmed_gbit = self._trimmed_gbit(problem, plan.everything, moving)
            discards = self._discards(slot, problem, plan.everything, held, holding, trimmed_gbit)
            if discards:
                plan = Plan.of(problem, plan.everything.then(Routes.of(discards)))
        return replace(plan, columns=len(self.gbit), iterations=self.iterations)

    def _renumbered(self, routes: Ints, slot: int, path_lp: PathLp) -> Ints:
        """Routes of the window's LP as routes of one slot's own LP."""
        whole, slots_before = self.network.path_lp, slot - self.horizon.first_slot
        first_node = slots_before * self.horizon.satellites
        first_link = sum(len(problem.isls) for problem in self.horizon.problems[:slots_before])
        own = path_lp.blank_routes(len(routes))
        own[:, CLASS] = self.network.slot_class[routes[:, CLASS]]
        own[:, SOURCE] = routes[:, SOURCE] - first_node
        links = routes[:, LINKS][:, : path_lp.most_links]
        own[:, LINKS] = np.where(links == NONE, NONE, links - first_link)
        for index in np.unique(routes[:, CLASS]):
            arcs, is_own = whole.path_classes[index].sink_arcs, routes[:, CLASS] == index
            first_arc = arcs.start + np.count_nonzero(whole.sink_arcs.node[arcs] < first_node)
            own_first_arc = path_lp.path_classes[self.network.slot_class[index]].sink_arcs.start
            own[is_own, SINK_ARC] = routes[is_own, SINK_ARC] - first_arc + own_first_arc
        return own

    def _captured_from(self, slot: int, problem: SlotProblem, chosen: Mask) -> Ints:
        """For the chosen routes, the earliest slot of capture of the cohort that each carries."""
        workloads = [problem.workloads[one.workload] for one in problem.commodities]
        commodity, life = self.commodity[chosen], self.life[chosen]
        wait_slots = np.array([workload.wait_slots for workload in workloads])[commodity]
        is_mobile = np.array([workload.is_mobile for workload in workloads])[commodity]
        last_slot = np.where(life == NONE, self.end_slot, slot + life)
        return np.where(is_mobile, np.maximum(last_slot - wait_slots, 0), 0)

    def _trimmed_gbit(self, problem: SlotProblem, moves: Routes, moving: Mask) -> Floats:
        """By commodity and satellite, what the LP moves, but the slot has no capacity for."""
        trimmed_gbit = np.zeros((len(problem.commodities), problem.satellites))
        sources = self.routes[moving, SOURCE] % problem.satellites
        np.add.at(trimmed_gbit, (self.commodity[moving], sources), self.gbit[moving])
        commodities = commodities_of(problem, moves)
        np.subtract.at(trimmed_gbit, (commodities, moves.first), moves.gbit)
        return trimmed_gbit.clip(0)

    def _discards(
        self,
        slot: int,
        problem: SlotProblem,
        moves: Routes,
        held: ByLife,
        holding: Mask,
        trimmed_gbit: Floats,
    ) -> list[Move]:
        """The discards that keep each store from overflowing after these moves."""
        satellites, lives = self.horizon.satellites, self.end_slot - slot
        store_gbit = self.horizon.slots[slot - self.horizon.first_slot].store_gbit
        size = np.array([commodity.size for commodity in problem.commodities])
        left_gbit = _left_by_life(slot, problem, moves, held(lives), lives)
        arriving_gbit = sums(
            moves.last, sizes(problem, moves) * (moves.action == RELAY), satellites
        )
        excess_gbit = size @ left_gbit.sum(axis=1) + arriving_gbit - store_gbit
        rounding_gbit = _ROUNDING * store_gbit * size.min()

        dropped_gbit = left_gbit.copy()
        life = np.where(self.life[holding] == NONE, lives, self.life[holding].clip(max=lives))
        kept = self.commodity[holding], life, self.routes[holding, SOURCE] % satellites
        np.subtract.at(dropped_gbit, kept, self.gbit[holding])
        dropped_gbit[dropped_gbit <= _ROUNDING * problem.waiting_gbit.max()] = 0.0

        found = []

        def discard(commodity: int, life: int, satellite: int, gbit: float) -> None:
            index, result, ratio = problem.commodities[commodity]
            excess_gbit[satellite] -= gbit * ratio
            left_gbit[commodity, life, satellite] -= gbit
            workload = problem.workloads[index]
            first = max(0, slot + life - workload.wait_slots) if workload.is_mobile else 0
            found.append(Move((satellite,), None, gbit, index, result, "discard", first))

        def make_room(offered_gbit: Floats, rank_of_commodity: Sequence[float]) -> None:
            places = np.argwhere((offered_gbit > 0) & (excess_gbit > rounding_gbit)).tolist()
            for commodity, life, satellite in sorted(places, key=lambda k: rank_of_commodity[k[0]]):
                if excess_gbit[satellite] > rounding_gbit[satellite]:
                    needed_gbit = excess_gbit[satellite] / size[commodity]
                    gbit = min(offered_gbit[commodity, life, satellite], needed_gbit)
                    discard(commodity, life, satellite, gbit)

        workloads = [problem.workloads[commodity.workload] for commodity in problem.commodities]
        decays = np.array([workload.decay_per_slot > 0 for workload in workloads])
        # Data whose move was trimmed stays behind too, but the LP has not given it up.
        staying_gbit = np.maximum(dropped_gbit.sum(axis=1), np.finfo(float).tiny)
        given_up_share = (staying_gbit - trimmed_gbit).clip(0) / staying_gbit * decays[:, None]
        given_up_gbit = dropped_gbit * given_up_share[:, None]
        given_up_gbit[given_up_gbit <= _ROUNDING * problem.waiting_gbit.max()] = 0.0
        for commodity, own_life, satellite in np.argwhere(given_up_gbit).tolist():
            discard(commodity, own_life, satellite, given_up_gbit[commodity, own_life, satellite])
        dropped_gbit -= given_up_gbit
        make_room(dropped_gbit, [workload.priority for workload in workloads])
        # Any excess that remains is rounding. It comes off the bulkiest data, where it is least.
        make_room(left_gbit, (-size).tolist())
        return found


def _left_by_life(
    slot: int, problem: SlotProblem, moves: Routes, held_gbit: Sequence[Floats], lives: int
) -> Floats:
    """What would stay in its own store after these moves, by commodity, life and satellite."""
    left_gbit = np.zeros((len(held_gbit), lives + 1, problem.satellites))
    for left, held, commodity in zip(left_gbit, held_gbit, problem.commodities, strict=True):
        if problem.workloads[commodity.workload].is_mobile:
            left[: len(held) - 1], left[-1] = held[:-1], held[-1]
        else:
            left[-1] = held.sum(axis=0)
    total_gbit = left_gbit.sum(axis=1)

    wait_slots = np.array(
        [w.wait_slots if w.is_mobile else slot + lives for w in problem.workloads]
    )
    life = np.minimum(moves.captured_from + wait_slots[moves.workload] - slot, lives)
    raw, result = problem.commodity_index[moves.workload].T
    taken, makes = np.where(moves.result, result, raw), moves.computed_in_orbit & (result != NONE)
    np.subtract.at(left_gbit, (taken, life, moves.first), moves.gbit)
    np.add.at(left_gbit, (result[makes], life[makes], moves.last[makes]), moves.gbit[makes])
    np.subtract.at(total_gbit, (taken, moves.first), moves.gbit)
    np.add.at(total_gbit, (result[makes], moves.last[makes]), moves.gbit[makes])

    left_gbit[:, 0] = 0.0  # This expires before anything overflows.
    left_gbit = left_gbit.clip(0)
    # A move that finds too little of its own life takes from the others.
    counted_gbit = np.maximum(left_gbit.sum(axis=1), np.finfo(float).tiny)
    real_share = np.minimum(total_gbit.clip(0), counted_gbit) / counted_gbit
    return np.asarray(left_gbit * real_share[:, None])
