"""The public functions. Each accepts paths as well as objects, and mirrors a command."""

import os
import tomllib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stnsim import bundled
from stnsim.analysis.bottlenecks import find_bottlenecks
from stnsim.analysis.comparison import Comparison, compare_runs
from stnsim.analysis.preview import preview
from stnsim.analysis.run import Run as Run
from stnsim.analysis.run import open_run as open_run
from stnsim.analysis.verify import verify_run
from stnsim.engine.crew import Crew
from stnsim.engine.runner import Destination, Progress, execute
from stnsim.engine.single_slot import Solution, solve_slot
from stnsim.errors import InputError, suggestion
from stnsim.inputs.slot_json import parse_problem, read_problem
from stnsim.offload.plan import Plan as Plan
from stnsim.offload.problem import SlotProblem as SlotProblem
from stnsim.policies.builder import PlanBuilder as PlanBuilder
from stnsim.policies.context import Context as Context
from stnsim.policies.plugins import PolicySpec
from stnsim.policies.registry import named
from stnsim.scenario.loading import load_scenario as load_scenario
from stnsim.scenario.schema import Scenario as Scenario
from stnsim.scenario.writing import to_toml
from stnsim.store.disk import atomic_file
from stnsim.store.reader import StoredRun
from stnsim.upgrades.candidates import Candidates, processors_from, stations_from
from stnsim.upgrades.result import Design, choose
from stnsim.views.exports import export_run
from stnsim.views.report import write_report
from stnsim.world.setup import prepare
from stnsim.world.world import World

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stnsim.learn.parallel import ParallelEnv
    from stnsim.learn.single import Env

File = str | os.PathLike[str]
FIGURES = ("layers", "policies", "latency", "map", "contacts", "sweep")


def _world(scenario: Scenario | File, tell: bool = True) -> World:
    world = World(prepare(scenario if isinstance(scenario, Scenario) else load_scenario(scenario)))
    for note in world.notes if tell else ():
        warnings.warn(note, stacklevel=3)
    return world


def _run(source: Run | File) -> Run:
    return source if isinstance(source, Run) else open_run(source)


def _stored(source: Run | File) -> StoredRun:
    return _run(source).stored


def _destination(output: File | None, resume: bool, force: bool) -> Destination:
    return Destination(None if output is None else Path(output), resume, force)


def run(
    scenario: Scenario | File,
    output: File | None = None,
    *,
    policy: PolicySpec = "optimal",
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Run:
    """Simulate one policy. Without `output`, the run lasts only as long as the result does."""
    policies, destination = named([policy]), _destination(output, resume, force)
    crew = Crew(jobs, scheduler)
    return Run(execute(_world(scenario), policies, destination, False, progress, crew=crew))


def compare(
    source: Scenario | Run | File | Sequence[Run | File],
    policies: Iterable[PolicySpec] | Mapping[str, PolicySpec] | None = None,
    output: File | None = None,
    *,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Simulate `policies` in one scenario's world or, without them, compare stored runs."""
    if policies is None:
        if isinstance(source, Scenario) or output is not None:
            raise InputError("name the policies to compare in the scenario")
        several = [source] if isinstance(source, Run | str | os.PathLike) else source
        return compare_runs([one if isinstance(one, Run) else Run(one) for one in several])
    if not isinstance(source, Scenario | str | os.PathLike):
        raise InputError("policies are compared in one scenario; for stored runs, name no policies")
    if isinstance(policies, str):
        policies = [name.strip() for name in policies.split(",")]
    chosen, destination = named(policies), _destination(output, resume, force)
    stored = execute(
        _world(source), chosen, destination, True, progress, crew=Crew(jobs, scheduler)
    )
    return compare_runs([Run(stored)])


def replay(
    run: Run | File,
    policy: PolicySpec,
    output: File | None = None,
    *,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Run:
    """Run another policy on a stored world."""
    stored, destination = _stored(run), _destination(output, resume, force)
    stored.require_full()
    if not stored.complete:
        raise InputError(f"{stored.path} is unfinished; finish it with --resume first")
    if destination.path and destination.path.resolve() == stored.path.resolve():
        raise InputError(f"{stored.path} is the run being replayed; write to another file")
    if altered := stored.altered():
        raise InputError(f"{stored.path}: altered since it was written: {altered[0]}")
    world, crew = World(stored.setup), Crew(jobs, scheduler)
    return Run(execute(world, named([policy]), destination, True, progress, stored, crew))


def solve(
    problem: SlotProblem | Mapping[str, Any] | File,
    policy: str = "optimal",
    *,
    backend: str = "linprog",
) -> Solution:
    """Solve one slot, given as a `SlotProblem`, a JSON file, or that file's content."""
    if isinstance(problem, Mapping):
        problem = parse_problem(dict(problem), "the slot")
    elif not isinstance(problem, SlotProblem):
        problem = read_problem(Path(problem))
    return solve_slot(problem, policy, backend)


def verify(run: Run | File) -> str:
    """Re-check a stored run. Returns what was checked, or raises `RunError`."""
    return verify_run(_stored(run))


def check(scenario: Scenario | File) -> dict[str, Any]:
    """What a scenario amounts to, without running it."""
    return preview(_world(scenario, tell=False))


def bottlenecks(
    run: Run | File, policy: str | None = None, *, top: int = 5, progress: Progress | None = None
) -> list[dict[str, Any]]:
    """The `top` resources of each kind that limited a run, the most valuable first."""
    return find_bottlenecks(_stored(run), policy, top, progress=progress)


def design(
    scenario: Scenario | File,
    output: File | None = None,
    *,
    stations: File | None = None,
    add: int | None = None,
    budget: float | None = None,
    processors: int | None = None,
    cycles_per_s: float | None = None,
    runs: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Design:
    """Choose `stations` from a file, or satellites for `processors`. `output` gets the scenario."""
    if output is not None:
        _require_free(output, force)
    notes: list[str] = []
    candidates: Candidates
    if stations is not None and processors is None and cycles_per_s is None:
        setup = _world(scenario).setup
        candidates, allowance = stations_from(setup, Path(stations), add, budget, notes)
    elif processors is not None and stations is None and add is None and budget is None:
        candidates, allowance = processors_from(_world(scenario).setup, processors, cycles_per_s)
    else:
        raise InputError(
            "give either --stations FILE with --add K or --budget B, "
            "or --processors K with --cycles-per-s C"
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    found = choose(candidates, allowance, runs, progress, Crew(jobs, scheduler))
    if output is not None:
        _require_free(output, force)
        with atomic_file(Path(output), force) as scratch:
            scratch.write_text(to_toml(found.scenario), "utf-8")
    return found


def _require_free(output: File, force: bool) -> None:
    if os.path.isdir(output):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        raise InputError(f"{output} is a folder; name a file")
    if os.path.lexists(output) and not force:
        raise InputError(f"{output} exists; choose another name, or use --force to replace it")


def export(
    run: Run | File,
    format: str,
    output: File,
    *,
    slot: int | None = None,
    policy: str | None = None,
    force: bool = False,
) -> None:
    """Write a slot as "problem", "graphml" or "csv"; or the run as "csv", "workloads" or "czml"."""
    export_run(_stored(run), format, Path(output), slot, policy, force)


def report(run: Run | File, output: File, *, force: bool = False) -> None:
    """Write the run as one HTML page that works offline."""
    write_report(_stored(run), Path(output), force)


def plot(
    source: Run | Comparison | Design | File,
    kind: str | None = None,
    *,
    slot: int = 0,
    policy: str | None = None,
) -> "Figure":
    """A Matplotlib figure of a run, a comparison, a design or a sweep's folder."""
    from stnsim.views import figures, slot_map, study_figures  # Matplotlib is slow to import.

    if kind is not None and kind not in FIGURES:
        raise InputError(f"unknown figure '{kind}'; {suggestion(kind, FIGURES)}")
    if isinstance(source, Design):
        from stnsim.views.design_figure import design_figure

        if kind not in (None, "map"):
            raise InputError(f"a design has one figure, its map and curve; leave out '{kind}'")
        return design_figure(source)
    if isinstance(source, Comparison):
        kind = kind or _comparing_figure(source.runs[0].stored)
        if kind == "policies":
            return figures.policies(source.runs[0].stored, source.timelines)
        if kind == "latency":
            entries = [(one.stored, name) for one in source.runs for name in one.policies]
            labelled = dict(zip(source.rows, entries, strict=True))
            if policy and policy not in labelled:
                raise InputError(
                    f"no policy '{policy}' was compared; {suggestion(policy, labelled)}"
                )
            return figures.latency({policy: labelled[policy]} if policy else labelled)
        source = source.runs[0]
    if not isinstance(source, Run) and Path(source).is_dir() and kind in (None, "sweep"):
        return study_figures.sweep_curves(Path(source))
    run = _stored(source)
    match kind or (_comparing_figure(run) if len(run.policies) > 1 and not policy else "layers"):
        case "layers":
            return figures.layers(run, policy)
        case "policies":
            return figures.policies(run, {name: run.timeline(name) for name in run.policies})
        case "latency":
            names = [run.policy(policy)] if policy else run.policies
            return figures.latency({name: (run, name) for name in names})
        case "map":
            return slot_map.slot_map(run, slot, policy)
        case "contacts":
            return figures.contacts(run, policy)
    raise InputError(f"{run.path} is a run; the figure 'sweep' needs a sweep's folder")


def _comparing_figure(run: StoredRun) -> str:
    return "latency" if run.scenario.workloads else "policies"


@contextmanager
def _extra_learn() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise ImportError(
            f'the environments need {error.name}: install the extra, pip install ".[learn]"'
        ) from error


def env(scenario: Scenario | File) -> "Env":
    """A Gymnasium environment."""
    with _extra_learn():
        from stnsim.learn.single import Env
    return Env(_world(scenario))


def parallel_env(scenario: Scenario | File) -> "ParallelEnv":
    """A PettingZoo environment, with an agent for each satellite."""
    with _extra_learn():
        from stnsim.learn.parallel import ParallelEnv
    return ParallelEnv(_world(scenario))


def scenarios() -> dict[str, str]:
    """The bundled scenarios' names and descriptions."""
    files = bundled.scenarios().items()
    return {name: tomllib.loads(path.read_text("utf-8"))["description"] for name, path in files}


def init(output: File = "scenario.toml", *, force: bool = False) -> None:
    """Write a commented scenario to start from."""
    _require_free(output, force)
    with atomic_file(Path(output), force) as scratch:
        scratch.write_bytes((bundled.DATA / "template.toml").read_bytes())
