"""The one form in which the engine sees every policy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from stnsim.horizon.rolling import Phase
from stnsim.model.plan import RunPrices
from stnsim.parallel.pool import WorkerPool
from stnsim.policies.context import Policy
from stnsim.world.frame import Frame
from stnsim.world.setup import Setup

Frames = Callable[[], Iterable[Frame]]
"""Gives a frame for each slot of the run, from the first."""


class RunContext(NamedTuple):
    """What a built-in policy is made for. No user's policy is shown this."""

    setup: Setup
    frames: Frames
    """All that will happen."""
    forecast: Frames
    folder: Path
    """For shelves, which last until the run is finished."""
    phase: Phase
    pool: WorkerPool | None = None


class RunProof(NamedTuple):
    upper_bound: float
    """On any policy's objective over the whole run."""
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
    """Of a user's file and those it imports, so that a resumed run or a sweep notices an edit."""
    prove: Callable[[int], RunProof] | None = None
    """Asked after it has decided each slot."""
    solver: str | None = None
    """The built-in solver that it is, if it looks at nothing but the slot's problem."""
