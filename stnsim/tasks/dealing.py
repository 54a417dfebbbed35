"""Deal whole tasks to the routes of a slot's plan, in proportion to their volumes.

Each route holds a *credit*, which starts as its planned volume. A task takes the route of its
satellite with the most credit, and uses up its own size. When a satellite's credit is spent, its
tasks wait for the next plan.

Tasks seldom add up to a route's volume. What is left over, or overdrawn, is carried into the next
slot. Without that, a task far larger than a slot's volume would never leave.
"""

from collections import defaultdict

import numpy as np

from stnsim.model.plan import Plan, commodities_of
from stnsim.model.problem import SlotProblem
from stnsim.store.layout import Record
from stnsim.tasks.network import Network
from stnsim.tasks.task import Route, Task

_Place = tuple[int, int]
"""A commodity and a satellite."""
_PlannedRoute = tuple[tuple[int, ...], int, int]
"""A path, a station or NONE, and an action."""

_LEAST_CREDIT_SHARE = 0.25
"""A task is dealt once the credit covers this share of it. Waiting for more would leave servers
idle, and dealing on less would queue whole tasks for slivers of capacity."""


class Dealer:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._credit_gbit: dict[_Place, dict[_PlannedRoute, float]] = {}
        self._last_dealt: dict[_Place, int] = {}
        """The index of the task that was last dealt at each place."""

    def follow(self, problem: SlotProblem, plan: Plan) -> None:
        """Take up a new slot's plan."""
        credits: dict[_Place, dict[_PlannedRoute, float]] = defaultdict(lambda: defaultdict(float))
        moves = plan.everything
        commodities = commodities_of(problem, moves)
        columns = commodities.tolist(), moves.station.tolist(), moves.action.tolist()
        for move, commodity, station, action in zip(moves.moves(), *columns, strict=True):
            if move.gbit > 0:
                credits[commodity, move.satellites[0]][move.satellites, station, action] += (
                    move.gbit
                )
        for place, routes in credits.items():
            self._carry_over(place, routes)
        self._credit_gbit = {place: dict(routes) for place, routes in credits.items()}
        self._last_dealt = {}

    def route(self, task: Task) -> Route | None:
        place = task.commodity, task.satellite
        credit_gbit = self._credit_gbit.get(place)
        if not credit_gbit or sum(credit_gbit.values()) < _LEAST_CREDIT_SHARE * task.size_gbit:
            return None
        for planned in sorted(credit_gbit, key=credit_gbit.__getitem__, reverse=True):
            if route := self.network.open_route(task, *planned):
                credit_gbit[planned] -= task.size_gbit
                self._last_dealt[place] = task.index
                return route
        return None

    def lets_younger_pass(self) -> bool:
        return False

    def _carry_over(self, place: _Place, routes: dict[_PlannedRoute, float]) -> None:
        """Add the last slot's leftover credit at a place to its new routes."""
        old = self._credit_gbit.get(place, {})
        left_gbit, network = sum(old.values()), self.network
        if left_gbit > 0:  # Credit is kept only towards a task that is waiting for it.
            oldest = network.unplaced.oldest(place)
            left_gbit = min(left_gbit, oldest.size_gbit) if oldest else 0.0
        elif (last := network.live.get(self._last_dealt.get(place, -1))) and last.route:
            left_gbit = 0.0  # The overdraft is still queued, so the new plan has allowed for it.
        # Routes that stay in the plan also keep their lead on each other, which makes their shares
        # come out right when there is only a task or two in a slot.
        staying = [planned for planned in routes if planned in old]
        planned_gbit = sum(routes.values())
        changes = {planned: left_gbit * gbit / planned_gbit for planned, gbit in routes.items()}
        staying_gbit = sum(routes[planned] for planned in staying)
        staying_credit_gbit = sum(old[planned] for planned in staying)
        for planned in staying:
            changes[planned] += old[planned] - staying_credit_gbit * routes[planned] / staying_gbit
        for planned, gbit in changes.items():
            routes[planned] += gbit

    def state(self) -> Record:
        rows = [
            (*place, station, action, len(path), gbit)
            for place, routes in self._credit_gbit.items()
            for (path, station, action), gbit in routes.items()
        ]
        paths = [k for routes in self._credit_gbit.values() for path, _, _ in routes for k in path]
        last_dealt = [(*place, index) for place, index in self._last_dealt.items()]
        return {
            "routes": np.array(rows, np.float64).reshape(-1, 6),
            "paths": np.array(paths, np.int64),
            "last_dealt": np.array(last_dealt, np.int64).reshape(-1, 3),
        }

    def restore(self, state: Record) -> None:
        satellites = iter(state["paths"].tolist())
        for *numbers, gbit in state["routes"].tolist():
            commodity, source, station, action, length = map(int, numbers)
            path = tuple(next(satellites) for _ in range(length))
            self._credit_gbit.setdefault((commodity, source), {})[path, station, action] = gbit
        self._last_dealt = {(k, source): index for k, source, index in state["last_dealt"].tolist()}
