"""Carry out a sweep's runs: in this process, on this machine's cores, or on a Dask cluster."""

import pickle
import tempfile
import time
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from stnsim.engine.runner import Destination, execute
from stnsim.errors import InputError, RunError
from stnsim.parallel.pool import Worker, dask_client, tell_of_no_workers, usable_cores
from stnsim.policies.plugins import PolicySpec, describe, file_of, name_of
from stnsim.policies.registry import is_built_in
from stnsim.store.disk import atomic_file
from stnsim.world.setup import Setup
from stnsim.world.world import World


class Job(NamedTuple):
    setup: Setup
    policies: dict[str, PolicySpec]
    path: Path

    @property
    def repeatable(self) -> bool:
        """Nothing tells whether a Python object is what it was in an earlier sweep."""
        return all(isinstance(spec, str) for spec in self.policies.values())


Outcomes = Generator[tuple[Job, str], None, None]
"""Each job as it ends, and what went wrong if anything did."""


def _attempt(job: Job) -> str:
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
    """A process has one run at a time, so that one which crashes takes no other with it."""
    count, waiting = cores or usable_cores(), list(reversed(jobs))
    # A user's policy may leave something behind in its process, which the next run must not see.
    reusable = all(map(is_built_in, jobs[0].policies.values()))
    idle: list[Worker] = []
    running: dict[Future[str], tuple[Job, Worker]] = {}
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        ThreadPoolExecutor(count) as threads,
    ):
        try:
            while waiting or running:
                while waiting and len(running) < count:
                    job = waiting.pop()
                    worker = idle.pop() if idle else Worker(scratch, heard=True)
                    running[threads.submit(_attempt_in, worker, job)] = job, worker
                future = wait(running, return_when=FIRST_COMPLETED).done.pop()
                error = future.result()
                job, worker = running.pop(future)
                if reusable and not error:
                    idle.append(worker)
                else:
                    worker.dismiss()
                yield job, error
        finally:
            for worker in idle + [worker for _, worker in running.values()]:
                worker.dismiss()  # Its checkpoints stay, for the next attempt.


def _attempt_in(worker: Worker, job: Job) -> str:
    try:
        return worker.call(_attempt, (job,))
    except (EOFError, OSError, pickle.UnpicklingError):
        worker.dismiss()
        return f"its process died with code {worker.process.returncode}"


def on_cluster(jobs: Sequence[Job], scheduler: str) -> Outcomes:
    """Inputs and policy files travel out and run files travel back: no disk is shared."""
    sources = {
        name: path.read_bytes()
        for name, spec in jobs[0].policies.items()
        if (path := file_of(spec))
    }
    with dask_client(scheduler) as client:
        sent = {
            client.submit(_remote, job.setup, job.policies, sources, pure=False): job
            for job in jobs
        }
        arrivals = import_module("distributed").as_completed(list(sent), loop=client.loop)
        while sent:
            _await_result(client, arrivals, scheduler)
            future = next(arrivals)
            job = sent.pop(future)
            try:
                content, error = future.result()
                if not error:
                    with atomic_file(job.path) as scratch:
                        scratch.write_bytes(content)
            except Exception as failure:
                error = f"{type(failure).__name__}: {failure}"
            future.release()
            yield job, error


def _await_result(client: Any, arrivals: Any, scheduler: str) -> None:
    """Says so whenever the cluster is left without workers."""
    told, ask_at = False, 0.0
    while not arrivals.has_ready():
        if time.monotonic() > ask_at:
            idle, ask_at = not client.nthreads(), time.monotonic() + 2
            if idle and not told:
                tell_of_no_workers(scheduler)
            told = idle
        time.sleep(0.02)


def _remote(
    setup: Setup, policies: dict[str, PolicySpec], sources: dict[str, bytes]
) -> tuple[bytes, str]:
    with tempfile.TemporaryDirectory() as name:
        folder, here = Path(name), dict(policies)
        for policy, source in sources.items():
            (folder / f"{policy}.py").write_bytes(source)
            here[policy] = f"{folder / policy}.py:{name_of(policies[policy])}"
        error = _attempt(Job(setup, here, folder / "run.h5"))
        return b"" if error else (folder / "run.h5").read_bytes(), error
