"""The solves of a run that need not wait for their turn, and so can go to other processes.

Where nothing carries over from slot to slot, built-in policies are solved ahead of the clock. The
optimum that measures a policy's gap bears on no later slot, so it may always finish behind.
"""

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from stnsim.engine.bound import certify
from stnsim.engine.checks import Decision, checked
from stnsim.model.plan import Certificate
from stnsim.model.problem import SlotProblem
from stnsim.parallel.pool import WorkerPool
from stnsim.policies.bound_policy import BoundPolicy
from stnsim.policies.registry import EXACT, ONE_SLOT
from stnsim.solver.settings import Settings
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules

_QUEUED_PER_WORKER = 3
_LARGE_FLEET = 200
"""From so many satellites on, `highspy` is clearly quicker than `linprog`."""
_SLOW_S = 600.0
"""Of solving, of which `highspy` would save a fifth to a half."""


def _decide(who: str, solver: str, problem: SlotProblem, settings: Settings) -> Decision:
    return checked(who, problem, lambda: ONE_SLOT[solver](problem, settings))


def who(bound_policy: BoundPolicy, slot: int) -> str:
    return f"policy '{bound_policy.name}', slot {slot}"


class Solves:
    def __init__(
        self,
        rules: Rules,
        bound_policies: Sequence[BoundPolicy],
        pool: WorkerPool,
        measures_gaps: bool,
    ) -> None:
        self.rules, self.pool, self.settings = rules, pool, rules.solver
        self._early = [] if rules.carries_over else [one for one in bound_policies if one.solver]
        exact = any(one.solver in EXACT for one in bound_policies)
        self._bounds_early = measures_gaps and not exact and not rules.carries_over
        self._decisions: dict[tuple[str, int], Callable[[], Decision]] = {}
        self._bounds: dict[int, Callable[[], Certificate]] = {}
        self._behind: deque[Callable[[], Certificate]] = deque()
        self._sharable_s = self._lp_s = 0.0
        self._slots_done, self._told_of_highspy = 0, False

    @property
    def lag(self) -> bool:
        """Whether workers may still be at the bounds of slots that are over."""
        return bool(self._behind)

    def ahead_of(self, frames: Iterator[Frame], slots: range) -> Iterator[Frame]:
        """These slots' frames. With a crew at work, they are read and set solving early."""
        coming: deque[Frame] = deque()
        for slot in slots:
            busy = bool(self._early or self._bounds_early)
            wanted = min(1 + busy * _QUEUED_PER_WORKER * self.pool.size, slots.stop - slot)
            while len(coming) < wanted:
                coming.append(next(frames))
                if busy and self.pool.size:
                    self._start(coming[-1])
            yield coming.popleft()
            self._slots_done += 1
            self._look_ahead(slots.stop - slot - 1)

    def _start(self, frame: Frame) -> None:
        problem = self.rules.problem(frame)
        for bound_policy in self._early:
            call = (
                _decide,
                who(bound_policy, frame.slot),
                bound_policy.solver,
                problem,
                self.settings,
            )
            self._decisions[bound_policy.name, frame.slot] = self.pool.start(*call)
        if self._bounds_early:
            self._bounds[frame.slot] = self.pool.start(certify, problem, self.settings)

    def decision(
        self, bound_policy: BoundPolicy, slot: int, here: Callable[[], Decision]
    ) -> Decision:
        decision = self._decisions.pop((bound_policy.name, slot), here)()
        self._sharable_s += decision.seconds * (bound_policy in self._early)
        self._lp_s += decision.seconds * (decision.plan.certificate is not None)
        return decision

    def bound(self, slot: int, problem: SlotProblem) -> Callable[[], Certificate]:
        """Returns what waits for the certificate of the problem's optimum."""
        if slot in self._bounds:
            return self._bounds.pop(slot)
        started = time.perf_counter()
        self._behind.append(result := self.pool.start(certify, problem, self.settings))
        while len(self._behind) > _QUEUED_PER_WORKER * self.pool.size:
            self._behind.popleft()()
        self._sharable_s += time.perf_counter() - started
        self._lp_s += time.perf_counter() - started
        return result

    def _look_ahead(self, slots_left: int) -> None:
        if self._slots_done < 2:  # The first slot pays for imports.
            return
        self.pool.expect(self._sharable_s / self._slots_done * slots_left)
        left_s = self._lp_s / self._slots_done * slots_left / max(self.pool.size, 1)
        slow = left_s > _SLOW_S and self._slots_done > 3 and self.rules.satellites >= _LARGE_FLEET
        if slow and self.settings.backend == "linprog" and not self._told_of_highspy:
            self._told_of_highspy = True
            warnings.warn(
                f"solving will take about {left_s / 60:,.0f} more minutes; "
                "--set solver.backend=highspy would save about a third of that",
                stacklevel=1,
            )
