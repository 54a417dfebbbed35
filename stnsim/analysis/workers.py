"""Carry out a sweep's runs, on this machine's cores or on a Dask cluster."""

import multiprocessing
import os
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

from stnsim.engine.runner import Destination, execute
from stnsim.errors import InputError, RunError
from stnsim.policies.plugins import describe, file_of
from stnsim.store.disk import atomic_file
from stnsim.world.setup import Setup
from stnsim.world.world import World


class Job(NamedTuple):
    setup: Setup
    policies: dict[str, str]
    path: Path


Outcome = tuple[Job, str]
"""The job, and what went wrong if anything did."""


def _attempt(job: Job) -> str:
    try:
        execute(World(job.setup), job.policies, Destination(job.path, resume=True), False)
    except (InputError, RunError) as error:
        return str(error)
    except Exception as error:
        return describe(error)
    return ""


def on_this_machine(jobs: Sequence[Job], cores: int | None = None) -> Iterator[Outcome]:
    """A process for each run, so that one which crashes takes no other with it."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    method = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
    context: Any = multiprocessing.get_context(method)
    context.set_forkserver_preload([__name__])
    waiting = list(reversed(jobs))
    running: dict[Any, tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < (cores or usable or 1):
                ours, theirs = context.Pipe()
                process = context.Process(target=_child, args=(waiting[-1], theirs))
                process.start()
                theirs.close()
                running[ours] = waiting.pop(), process
            pipe: Any = wait(list(running))[0]
            job, process = running.pop(pipe)
            try:
                error = pipe.recv()
            except (EOFError, OSError):
                process.join()
                error = f"its process died with code {process.exitcode}"
            process.join()
            yield job, error
    finally:
        for _, process in running.values():
            process.kill()  # Its checkpoints stay, for the next attempt.


def _child(job: Job, pipe: Connection) -> None:
    def die_with_the_sweep() -> None:
        pipe.poll(None)  # Nothing is ever sent this way, so it returns when the sweep is gone.
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=die_with_the_sweep, daemon=True).start()
    pipe.send(_attempt(job))


def on_cluster(jobs: Sequence[Job], scheduler: str) -> Iterator[Outcome]:
    """Inputs and policy files travel out and run files travel back: no disk is shared."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install the extra, pip install ".[cluster]"'
        ) from None
    dask: Any = distributed
    sources = {
        name: path.read_bytes()
        for name, spec in jobs[0].policies.items()
        if (path := file_of(spec))
    }
    try:
        client = dask.Client(scheduler, timeout=10)
    except (OSError, ValueError) as cause:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {cause}") from None
    with client:
        sent = {
            client.submit(_remote, job.setup, job.policies, sources, pure=False): job
            for job in jobs
        }
        arrivals = dask.as_completed(list(sent))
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
                warnings.warn(
                    f"the Dask scheduler at {scheduler} has no workers; waiting for one. "
                    f"Start it with: dask worker {scheduler} --nthreads 1",
                    stacklevel=2,
                )
            told = idle
        time.sleep(0.02)


def _remote(setup: Setup, policies: dict[str, str], sources: dict[str, bytes]) -> tuple[bytes, str]:
    with tempfile.TemporaryDirectory() as name:
        folder, here = Path(name), dict(policies)
        for policy, source in sources.items():
            (folder / f"{policy}.py").write_bytes(source)
            here[policy] = f"{folder / policy}.py:{policy}"
        error = _attempt(Job(setup, here, folder / "run.h5"))
        return b"" if error else (folder / "run.h5").read_bytes(), error
