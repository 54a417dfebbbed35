"""Move whole tasks through the network of queues, in continuous time.

Each server takes one task at a time, without preemption: the best rank first, then the oldest. A
task is stored and forwarded whole. Servers are driven by callbacks on SimPy timeouts, which is
several times quicker than a process for each task.

Every slot has a SimPy environment of its own. At its end, each service under way is written down
with the work that it has left. It goes on in the next slot at that slot's rate, if its server still
exists. Nothing else passes from slot to slot but the records in this class.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import simpy

from stnsim.model.plan import DISCARD, GROUND, LOCAL, RELAY, SATELLITE
from stnsim.model.resources import NONE
from stnsim.model.tasks import (
    CUT,
    DISCARDED,
    DONE,
    DOWNLINK,
    EXPIRED,
    FINISHED,
    GOES_ON,
    ISL,
    OVERFLOW,
    PROCESSOR,
    STATION,
)
from stnsim.tasks.log import SlotLog
from stnsim.tasks.servers import Server, Servers
from stnsim.tasks.task import ENDED, IN_FLIGHT, IN_SERVICE, QUEUED, UNPLACED, Route, Task
from stnsim.tasks.waiting import Stores, Unplaced, ranks_of
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules

INSTANT_S = 1e-9
"""Times this close are the same instant. A task that ends just at its deadline is thus in time."""
_ENERGY_ROUNDING = 1e-12
"""A service may cost this share more than the spare charge."""


class Placer(Protocol):
    """What gives tasks their routes."""

    def route(self, task: Task) -> Route | None:
        """A route that exists in this slot, or None to leave the task waiting until the next."""

    def lets_younger_pass(self) -> bool:
        """After a task was left waiting, whether those behind it in its line are still offered."""


class Network:
    """In each slot, call `begin` and then `run`."""

    def __init__(self, rules: Rules, by_priority: bool = True) -> None:
        self.rules = rules
        self.ranks = ranks_of([workload.priority for workload in rules.workloads], by_priority)
        self.servers = Servers(rules, max(self.ranks) + 1)
        self.unplaced = Unplaced(rules)
        self.stores = Stores(rules) if np.isfinite(rules.equipment.buffer_gbit).any() else None
        self.live: dict[int, Task] = {}
        """The tasks in the system, by index."""
        self.flying: dict[int, Task] = {}
        self.by_deadline: list[deque[Task]] = [deque() for _ in rules.workloads]
        """For each workload with a deadline, its tasks in the order in which they expire."""
        self.present_gbit = rules.nothing_held().tolist()
        """By commodity and satellite, all the tasks in the system, counted as captured."""
        self.now_s = 0.0
        self.spare_j: list[float] = []
        """What each satellite may still spend in this slot."""

    def begin(self, frame: Frame) -> None:
        """Enter a slot, and take their routes from the tasks whose server has gone.

        Calling it again for the same slot changes nothing.
        """
        self.servers.lay(frame)
        self.slot, self.now_s = frame.slot, self.servers.start_s
        for server in list(self.servers.all.values()):
            if server.serving and not self._is_open(server):
                for task in list(server.serving):
                    self._leave_service(task, server)
                    self._set_aside(task)
            if not self._can_serve(server, self.now_s):
                for task in self._emptied(server):
                    self._set_aside(task)
            elif len(server.queue) > 2 * server.bookings:
                server.queue = sorted(one for one in server.queue if one[2] == one[3].ticket)
            for task in server.serving:
                task.since_s, task.until_s = self.now_s, self.now_s + task.work_gbit / server.gbps
            self._note_when_free(server)

    def run(self, placer: Placer, spare_j: list[float]) -> SlotLog:
        """Live through the slot. Returns what happened in it."""
        self._placer, self.spare_j, self.log = placer, spare_j, SlotLog()
        self._environment = environment = simpy.Environment(self.now_s)
        self._set_first_timers()
        self._drop_from_decayed()
        for server in list(self.servers.all.values()):
            self._dispatch(server)
        self._offer_unplaced()
        for satellite in range(self.rules.satellites) if self.stores else ():
            self._shed(satellite)
        while (now_s := environment.peek()) <= self.servers.end_s:
            self.now_s = now_s
            environment.step()
        self.now_s = self.servers.end_s
        for server in self.servers.all.values():
            for task in server.serving:
                self._record_service(task, server, GOES_ON)
        del self._placer, self._environment
        return self.log

    def enter(self, task: Task) -> None:
        """Count a task as being in the system. Tasks must enter in the order of their index."""
        self.live[task.index] = task
        if self.rules.max_age_s[task.workload] < math.inf:
            self.by_deadline[task.workload].append(task)

    def open_route(
        self, task: Task, path: tuple[int, ...], station: int, action: int
    ) -> Route | None:
        """A planned route, unless its ground link will have set or the task has no hops left."""
        hops = self.rules.max_hops
        most_isls = hops.satellite if station == NONE else hops.ground - 1
        if len(path) > 1 and len(path) - 1 + task.isls_crossed_in(self.slot) > most_isls:
            return None
        route, arrival_s = self.servers.route(task, path, station, action), self.now_s
        for server in route.servers:
            if not self._can_serve(server, arrival_s):
                return None
            arrival_s += task.gbit / server.gbps
        return route

    # Timers

    def _at(self, time_s: float, callback: Callable[[Any], None], value: object = None) -> None:
        delay_s = time_s - self._environment.now
        self._environment.timeout(delay_s if delay_s > 0 else 0.0, value).callbacks.append(callback)

    def _set_first_timers(self) -> None:
        """The order is fixed, so that events at the same instant also follow it after a resume."""
        for server in self.servers.all.values():
            for task in sorted(server.serving, key=lambda task: task.index):
                self._at(task.until_s, self._on_service_end, (task, task.ticket))
        for index in sorted(self.flying):
            self._at(self.flying[index].until_s, self._on_arrival, self.flying[index])
        self._expiry_is_set = [False] * len(self.by_deadline)
        for workload in range(len(self.by_deadline)):
            self._set_expiry(workload)
        self._coming = deque(_rows(self.servers.frame))
        if self._coming:
            self._at(self._coming[0][3], self._on_creation)

    def _set_expiry(self, workload: int) -> None:
        line = self.by_deadline[workload]
        while line and line[0].state == ENDED:
            line.popleft()
        self._expiry_is_set[workload] = bool(line)
        if line:
            deadline_s = line[0].created_s + self.rules.max_age_s[workload]
            self._at(deadline_s + INSTANT_S, self._on_expiry, line[0])

    def _set_window_timers(self, server: Server) -> None:
        server.has_timers = True
        for window in server.windows:
            for time_s in window:
                if self.now_s < time_s < self.servers.end_s:
                    self._at(time_s + INSTANT_S, self._on_rise_or_set, server)

    # Events

    def _on_creation(self, _: simpy.Event) -> None:
        index, workload, source, created_s, size_gbit = self._coming.popleft()
        if self._coming:
            self._at(self._coming[0][3], self._on_creation)
        rank = self.ranks[workload]
        task = Task(
            index, workload, source, created_s, size_gbit, rank, source, workload, size_gbit
        )
        self.enter(task)
        self.present_gbit[workload][source] += size_gbit
        if self.by_deadline[workload] and not self._expiry_is_set[workload]:
            self._set_expiry(workload)
        self._place(task)

    def _on_service_end(self, event: Any) -> None:
        task, ticket = event.value
        if ticket != task.ticket:
            return
        server = task.route.servers[task.step]
        self._record_service(task, server, FINISHED)
        self._leave_service(task, server)
        task.step += 1
        if server.kind == ISL or server.kind == DOWNLINK:
            task.state, task.since_s = IN_FLIGHT, self.now_s
            task.until_s = self.now_s + server.delay_s
            self.flying[task.index] = task
            self._at(task.until_s, self._on_arrival, task)
        self._dispatch(server)
        if server.kind == PROCESSOR:
            self._computed_in_orbit(task)
        elif server.kind == STATION:
            self._reached_ground(task)

    def _on_arrival(self, event: Any) -> None:
        task = event.value
        if task.state != IN_FLIGHT:  # It has expired on the way.
            return
        del self.flying[task.index]
        task.state = QUEUED
        task.propagate_s += task.until_s - task.since_s
        task.hops += 1
        link = task.route.servers[task.step - 1]
        if link.kind == ISL:
            present_gbit = self.present_gbit[task.commodity]
            present_gbit[task.satellite] -= task.size_gbit
            present_gbit[link.target] += task.size_gbit
            task.satellite = link.target
            task.slot_isls = task.isls_crossed_in(self.slot) + 1
            task.hop_slot = self.slot
        self._go_on(task, task.route)

    def _on_expiry(self, event: Any) -> None:
        task = event.value
        if task.state != ENDED:
            self._drop(task, EXPIRED)
        self._set_expiry(task.workload)

    def _on_rise_or_set(self, event: Any) -> None:
        server, stranded = event.value, []
        if server.serving and not self._is_open(server):
            task = server.serving[0]
            self._record_service(task, server, CUT)
            self._leave_service(task, server)
            stranded.append(task)
        if not self._can_serve(server, self.now_s):
            stranded += self._emptied(server)
        for task in stranded:
            self._cancel_route(task)
        self._dispatch(server)
        for task in stranded:
            if task.state != ENDED:  # One that was placed before it may have pushed it out.
                self._place(task)

    # A task's steps

    def _place(self, task: Task) -> None:
        if route := self._placer.route(task):
            self._follow(task, route)
        else:
            self._set_aside(task)
            self._shed(task.satellite)

    def _offer_unplaced(self) -> None:
        """Offer the waiting tasks to the placer, the best rank and then the oldest first."""
        unplaced, passed = self.unplaced, []
        firsts = [task for place in sorted(unplaced.lines) if (task := unplaced.oldest(place))]
        heads = sorted((task.rank, task.index, task) for task in firsts)
        while heads:
            task = heapq.heappop(heads)[-1]
            place = task.commodity, task.satellite
            if task is unplaced.oldest(place):
                route = self._placer.route(task)
                if not route and not self._placer.lets_younger_pass():
                    continue
                unplaced.lines[place].popleft()
                if route:
                    unplaced.forget(task)
                    self._follow(task, route)
                else:
                    passed.append(task)
            if following := unplaced.oldest(place):
                heapq.heappush(heads, (following.rank, following.index, following))
        for task in reversed(passed):
            unplaced.lines[task.commodity, task.satellite].appendleft(task)

    def _follow(self, task: Task, route: Route) -> None:
        task.route, task.step, task.state = route, 0, QUEUED
        for server in route.servers:
            self.servers.book(task, server, 1)
        self.log.placed(task, route)
        self._go_on(task, route)

    def _go_on(self, task: Task, route: Route) -> None:
        """Join the queue of the route's next server, or do what its end calls for."""
        if task.step == len(route.servers):
            if route.action == DISCARD:
                self._end(task, DISCARDED)
            elif route.action == RELAY:
                self._set_aside(task)
                self._shed(task.satellite)
            else:
                self._reached_ground(task)
            return
        server = route.servers[task.step]
        if not self._can_serve(server, self.now_s):
            self._cancel_route(task)
            self._place(task)
            return
        heapq.heappush(server.queue, (task.rank, task.index, task.ticket, task))
        self._dispatch(server)
        if self.stores and task.state == QUEUED and server.is_in_orbit:
            self.stores.enter(task)
            self._shed(task.satellite)

    def _computed_in_orbit(self, task: Task) -> None:
        task.computed_at = LOCAL if task.satellite == task.source else SATELLITE
        task.computed_by, task.route = task.satellite, None
        self.log.computed(task)
        workload = self.rules.workloads[task.workload]
        if not workload.on_ground:
            self._end(task, DONE)
            return
        self.present_gbit[task.commodity][task.satellite] -= task.size_gbit
        task.commodity, task.is_result = self.rules.result_commodity[task.workload], True
        self.present_gbit[task.commodity][task.satellite] += task.size_gbit
        task.gbit = task.size_gbit * workload.result_ratio
        task.landed_gbit, task.slot_isls = 0.0, 0
        self._place(task)

    def _reached_ground(self, task: Task) -> None:
        if not task.is_result and task.route:
            task.computed_at, task.computed_by = GROUND, task.route.station
            self.log.computed(task)
        self._end(task, DONE)

    def _set_aside(self, task: Task) -> None:
        """Leave a task waiting where it is, without a route."""
        self._cancel_route(task)
        task.state = UNPLACED
        self.unplaced.add(task)
        if self.stores:
            self.stores.enter(task)

    def _cancel_route(self, task: Task) -> None:
        if task.route:
            for server in task.route.servers[task.step + task.has_begun :]:
                self.servers.book(task, server, -1)
            if task.has_begun:
                self._keep_progress(task, task.route.servers[task.step])
        task.route, task.has_begun = None, False
        task.ticket += 1

    def _keep_progress(self, task: Task, server: Server) -> None:
        """A downlink that is cut goes on where it stopped. Any other service starts again."""
        if server.kind == DOWNLINK:
            task.landed_gbit = task.gbit - task.work_gbit

    def _drop(self, task: Task, outcome: int) -> None:
        """End a task wherever it is."""
        server = None
        if task.state == IN_SERVICE and task.route:
            server = task.route.servers[task.step]
            self._record_service(task, server, CUT)
            self._leave_service(task, server)
        elif task.state == IN_FLIGHT:
            del self.flying[task.index]
            task.propagate_s += self.now_s - task.since_s
        elif task.state == UNPLACED:
            self.unplaced.forget(task)
        self._cancel_route(task)
        self._end(task, outcome)
        if server:
            self._dispatch(server)

    def _end(self, task: Task, outcome: int) -> None:
        if self.stores:
            self.stores.leave(task)
        task.state, task.route = ENDED, None
        del self.live[task.index]
        self.present_gbit[task.commodity][task.satellite] -= task.size_gbit
        self.log.ended(task, outcome, self.now_s)

    def _shed(self, satellite: int) -> None:
        while self.stores and (task := self.stores.overflowing(satellite)):
            self._drop(task, OVERFLOW)

    def _drop_from_decayed(self) -> None:
        """A satellite that has decayed loses what waits on it."""
        decayed = set(np.flatnonzero(np.isnan(self.servers.frame.position_km[:, 0])).tolist())
        for place in sorted(self.unplaced.lines):
            if place[1] in decayed:
                for task in list(self.unplaced.tasks(place)):
                    self._drop(task, OVERFLOW)

    # A server's steps

    def _is_open(self, server: Server) -> bool:
        """Whether a server can work at this instant."""
        if server.kind != DOWNLINK:
            return server.gbps > 0
        now_s, end_s = self.now_s, self.servers.end_s
        return any(rise <= now_s < set_ or set_ == now_s == end_s for rise, set_ in server.windows)

    def _can_serve(self, server: Server, from_s: float) -> bool:
        """Whether a server can work at this time or later. One that lasts the slot may do so."""
        if server.kind != DOWNLINK or not server.windows:
            return server.gbps > 0
        last_set_s = server.windows[-1][1]
        return from_s < last_set_s or last_set_s == self.servers.end_s

    def _emptied(self, server: Server) -> list[Task]:
        """Empty a server's queue, and return the tasks that were in it."""
        queue, server.queue = sorted(server.queue), []
        return [task for _, _, ticket, task in queue if ticket == task.ticket]

    def _dispatch(self, server: Server) -> None:
        """Start all the services that can start at a server, or on the antennas that it shares."""
        if server.kind != DOWNLINK:
            while server.queue and (task := self._next_task(server)):
                self._start(task, server)
            return
        if (server.queue or server.serving) and not server.has_timers:
            self._set_window_timers(server)
        links = {server, *(link for group in server.antennas for link in group.links)}
        ready = [
            (task.rank, task.index, task, link)
            for link in links
            if link.queue and self._is_open(link) and (task := self._next_task(link))
        ]
        for _, _, task, link in sorted(ready):
            if all(group.has_one_free() for group in link.antennas) and self._next_task(link):
                self._start(task, link)

    def _next_task(self, server: Server) -> Task | None:
        """The first of a server's queue, if it has a place for it and the charge to serve it."""
        queue = server.queue
        if len(server.serving) >= server.places:
            return None
        while queue and queue[0][2] != queue[0][3].ticket:
            heapq.heappop(queue)
        if not queue:
            return None
        task = queue[0][3]
        if server.joules_per_gbit:
            joules = server.joules_per_gbit * self.servers.work_gbit(task, server)
            if joules * (1 - _ENERGY_ROUNDING) > self.spare_j[server.source]:
                return None
        return task

    def _start(self, task: Task, server: Server) -> None:
        heapq.heappop(server.queue)
        self.servers.book(task, server, -1)
        if self.stores:
            self.stores.leave(task)
        task.state, task.has_begun, task.since_s = IN_SERVICE, True, self.now_s
        task.work_gbit = self.servers.work_gbit(task, server)
        task.until_s = self.now_s + task.work_gbit / server.gbps
        if server.joules_per_gbit:
            task.paid_j = server.joules_per_gbit * task.work_gbit
            task.energy_j += task.paid_j
            self.spare_j[server.source] -= task.paid_j
        server.serving.append(task)
        self._note_when_free(server)
        self._at(task.until_s, self._on_service_end, (task, task.ticket))

    def _record_service(self, task: Task, server: Server, end: int) -> None:
        """Write down the part of a service that lies between its `since_s` and now."""
        duration_s = self.now_s - task.since_s
        done_gbit = task.work_gbit
        if end == FINISHED:
            task.has_begun = False
        else:
            done_gbit = min(done_gbit, duration_s * server.gbps)
        if server.kind == ISL or server.kind == DOWNLINK:
            task.transmit_s += duration_s
        else:
            task.compute_s += duration_s
        self.log.served(task, server, self.now_s, done_gbit, end)
        task.work_gbit -= done_gbit
        task.paid_j = 0.0

    def _leave_service(self, task: Task, server: Server) -> None:
        server.serving.remove(task)
        server.free_s = self.now_s
        task.state = QUEUED
        task.ticket += 1

    def _note_when_free(self, server: Server) -> None:
        if len(server.serving) < server.places:
            server.free_s = self.now_s
        else:
            server.free_s = min([task.until_s for task in server.serving])


def _rows(frame: Frame) -> list[tuple[int, int, int, float, float]]:
    """A slot's new tasks, each as (index, workload, source, created_s, size_gbit)."""
    if not (new := frame.tasks):
        return []
    columns = new.task_index, new.workload, new.source, new.created_s, new.size_gbit
    return list(zip(*(column.tolist() for column in columns), strict=True))
