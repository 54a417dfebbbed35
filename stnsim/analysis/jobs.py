"""This module carries out a sweep's runs: in this process, in local workers, or on a cluster.

A run that fails never raises here. Its error comes back as text, so that the other runs go on.
"""

import tempfile
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import NamedTuple

from stnsim.engine.runner import Destination, execute
from stnsim.errors import InputError, RunError
from stnsim.parallel.pool import WorkerPool
from stnsim.policies.plugins import PolicySpec, describe, file_of, name_of
from stnsim.policies.registry import is_built_in
from stnsim.store.disk import atomic_file
from stnsim.world.setup import Setup
from stnsim.world.world import World


class Job(NamedTuple):
    """One run of a sweep, and the path of the file that it is stored in."""

    setup: Setup
    policies: dict[str, PolicySpec]
    path: Path

    @property
    def repeatable(self) -> bool:
        """Whether an earlier sweep's file may stand for this run.

        It may not if a policy is a Python object, because nothing shows whether that has changed.
        """
        return all(isinstance(spec, str) for spec in self.policies.values())


Outcomes = Generator[tuple[Job, str], None, None]
"""A generator of each job as it ends, with its error message, which is empty on success."""


def _attempt(job: Job) -> str:
    """Carry out the run, and return its error message, which is empty on success."""
    destination = Destination(job.path, resume=job.repeatable, force=not job.repeatable)
    try:
        execute(World(job.setup), job.policies, destination, False)
    except (InputError, RunError) as error:
        return str(error)
    except Exception as error:
        return describe(error)
    return ""


def in_this_process(jobs: Sequence[Job]) -> Outcomes:
    for job in jobs:
        yield job, _attempt(job)


def on_this_machine(jobs: Sequence[Job], cores: int | None = None) -> Outcomes:
    """Carry out the runs in worker processes, so that a run which crashes harms no other."""
    all_built_in = all(map(is_built_in, jobs[0].policies.values()))

    def reuse(error: str) -> bool:
        # A user's policy or a failure may leave state behind, which the next run must not see.
        return all_built_in and not error

    with WorkerPool(cores, reuse=reuse) as pool:
        for index, result in pool.map_unordered(_attempt, [(job,) for job in jobs]):
            try:
                error = result()
            except ChildProcessError as failure:
                error = str(failure)
            yield jobs[index], error


def on_cluster(jobs: Sequence[Job], scheduler: str, cores: int | None = None) -> Outcomes:
    """Carry out the runs on a Dask cluster.

    Inputs and policy files are sent out and run files are sent back, so no disk need be shared.
    """
    sources = {
        name: path.read_bytes()
        for name, spec in jobs[0].policies.items()
        if (path := file_of(spec))
    }
    calls = [(job.setup, job.policies, sources) for job in jobs]
    # If the cluster fails, `cores` local workers take over, with a fresh one for each run.
    with WorkerPool(cores, scheduler, reuse=lambda _: False) as pool:
        for index, result in pool.map_unordered(_attempt_remotely, calls):
            try:
                content, error = result()
                if not error:
                    with atomic_file(jobs[index].path) as scratch:
                        scratch.write_bytes(content)
            except Exception as failure:
                error = f"{type(failure).__name__}: {failure}"
            yield jobs[index], error


def _attempt_remotely(
    setup: Setup, policies: dict[str, PolicySpec], sources: dict[str, bytes]
) -> tuple[bytes, str]:
    """Carry out a run on a cluster's worker, and return its file's bytes and its error message."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        local_policies = dict(policies)
        for policy, source in sources.items():
            policy_file = folder / f"{policy}.py"
            policy_file.write_bytes(source)
            local_policies[policy] = f"{policy_file}:{name_of(policies[policy])}"
        job = Job(setup, local_policies, folder / "run.h5")
        error = _attempt(job)
        if error:
            return b"", error
        return job.path.read_bytes(), ""
