"""Run policies in a world and store the result, afresh or from the last checkpoint."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from stnsim.engine.simulation import Simulation
from stnsim.errors import InputError, suggestion
from stnsim.horizon.rolling import Phase
from stnsim.parallel.pool import WorkerPool
from stnsim.policies.bound_policy import BoundPolicy, RunContext
from stnsim.policies.context import Outlook
from stnsim.policies.plugins import PolicySpec
from stnsim.policies.registry import BUILT_IN, bind_policy
from stnsim.store.checkpoints import Checkpoints
from stnsim.store.codec import Header
from stnsim.store.reader import StoredRun
from stnsim.store.recorder import Recorder, recording
from stnsim.world.frame import Frame
from stnsim.world.setup import Setup
from stnsim.world.world import World

Progress = Callable[[int, int], None]
"""Is told how many slots are done, and how many there are."""


@dataclass(frozen=True)
class Destination:
    path: Path | None
    """None keeps the run only as long as its `StoredRun` lives."""
    resume: bool = False
    force: bool = False


def execute(
    world: World,
    policies: Mapping[str, PolicySpec],
    destination: Destination,
    measures_gaps: bool,
    progress: Progress | None = None,
    stored: StoredRun | None = None,
    pool: WorkerPool | None = None,
) -> StoredRun:
    """Run the policies. With `stored`, the world is read from that run instead of being flown."""
    setup = world.setup
    frames = stored.frames if stored else world.frames
    if destination.resume and (destination.force or not destination.path):
        raise InputError("--resume needs the run's file, and cannot be combined with --force")
    for name in setup.scenario.policies:
        hint = suggestion(name, [*BUILT_IN, *policies])
        if name not in (*BUILT_IN, *policies) and hint.startswith("did you mean"):
            raise InputError(f"{setup.scenario.name}: [policies.{name}] names no policy; {hint}")
    scratch, path = None, destination.path
    if path is None:
        scratch = _Scratch()
        path = Path(scratch.name) / "run.h5"
    pool, disk_caches = pool or WorkerPool(), Checkpoints(path).disk_caches
    run_context = RunContext(
        setup, frames, world.forecast, disk_caches, _phases(progress, setup), pool
    )
    bound_policies = [bind_policy(name, spec, run_context) for name, spec in policies.items()]
    header = Header(
        setup,
        {bound_policy.name: bound_policy.source_digest for bound_policy in bound_policies},
        stored.notes if stored else world.notes,
        measures_gaps,
        tuple(bound_policy.name for bound_policy in bound_policies if bound_policy.prove),
    )
    # The pool outlasts the recording, whose last checkpoint may wait for it.
    with (
        pool,
        recording(
            path, header, destination.resume, destination.force, pool.other_versions
        ) as recorder,
    ):
        if not recorder.finished:
            _simulate(
                world, bound_policies, frames(), recorder, progress or (lambda *_: None), pool
            )
    return StoredRun(path, scratch)


def _phases(progress: Progress | None, setup: Setup) -> Phase:
    """What reports the planning that some policies do before the first slot.

    A `progress` that has a method `phase` is told the details. Any other only hears again that no
    slot is done.
    """

    def no_slot_yet(*_: object) -> None:
        if progress:
            progress(0, setup.scenario.time.slots)

    phase: Phase = getattr(progress, "phase", no_slot_yet)
    return phase


class _Scratch(tempfile.TemporaryDirectory[str]):
    """A folder that is removed, without a warning, when nothing refers to it any more."""

    def __del__(self) -> None:
        self.cleanup()


def _simulate(
    world: World,
    bound_policies: list[BoundPolicy],
    frames: Iterator[Frame],
    recorder: Recorder,
    progress: Progress,
    pool: WorkerPool,
) -> None:
    setup, saved = world.setup, recorder.slots
    slots, outlook = setup.scenario.time.slots, Outlook(world.forecast())
    progress(saved, slots)
    if saved == slots:
        return
    if saved:
        # A policy's own state cannot be stored without storing code, so it is rebuilt: such
        # policies live through the saved slots again. The world is cheap, and does the same.
        remembering = [bound_policy for bound_policy in bound_policies if bound_policy.remembers]
        rehearsal = Simulation(setup, remembering, frames, range(saved), outlook)
        while not rehearsal.finished:
            rehearsal.step()

    simulation = Simulation(
        setup,
        bound_policies,
        frames,
        range(saved, slots),
        outlook,
        measures_gaps=recorder.header.measures_gaps,
        recorder=recorder,
        pool=pool,
    )
    if saved:
        simulation.restore(recorder.resumed_state)
    while not simulation.finished:
        simulation.step()
        progress(recorder.slots, slots)
