"""The one form in which the engine sees every policy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from stnsim.horizon.rolling import Phase
from stnsim.model.plan import Plan, RunPrices
from stnsim.model.problem import SlotProblem
from stnsim.parallel.pool import WorkerPool
from stnsim.policies.context import Policy
from stnsim.tasks.placement import Choose
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules
from stnsim.world.setup import Setup

Frames = Callable[[], Iterable[Frame]]
"""Gives a frame for each slot of the run, from the first."""


class RunContext(NamedTuple):
    """The run that a built-in policy is made for. No user's policy is shown this."""

    setup: Setup
    frames: Frames
    """The frames as they will really happen, with every draw and failure."""
    forecast: Frames
    folder: Path
    """The folder for disk caches, which last until the run is finished."""
    phase: Phase
    pool: WorkerPool | None = None


class RunProof(NamedTuple):
    upper_bound: float
    """No policy's objective over the whole run can exceed this."""
    prices: RunPrices
    """This slot's part of its certificate."""


@dataclass(frozen=True)
class BoundPolicy:
    """A policy ready to run."""

    name: str
    decide: Policy
    remembers: bool = False
    """Whether it may keep state, so that a resumed run must show it the earlier slots again."""
    source_digest: str = ""
    """A digest of a user's file and its imports, so that a resume or a sweep notices an edit."""
    prove: Callable[[int], RunProof] | None = None
    """Gives a slot's part of the whole-run proof, once the policy has decided that slot."""
    solver: str | None = None
    """The built-in solver that it is, if it looks at nothing but the slot's problem."""
    choose: Choose | None = None
    """For a task policy, how it places each task."""
    by_priority: bool = True
    """Whether servers take the task of the highest priority first, rather than the oldest."""
    chooses_later: Callable[[], Choose | None] | None = None
    """Gives `choose`, for a policy that knows only after planning the run how it will place."""

    def how_it_places(self, rules: Rules) -> Choose | None:
        """None if its tasks are dealt to its plans, or if there are no tasks."""
        return self.chooses_later() if self.chooses_later and rules.has_tasks else self.choose


def no_plan(problem: SlotProblem, *_: object) -> Plan:
    """What a task policy decides for a slot as a whole."""
    return Plan(satellites=problem.satellites)
