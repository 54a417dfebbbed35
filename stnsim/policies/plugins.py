"""Users' policies: from files, from entry points, and as Python objects."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

from stnsim.errors import InputError, suggestion
from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem
from stnsim.policies.bound_policy import BoundPolicy, no_plan
from stnsim.policies.sources import fresh_imports, import_beside, imported_names
from stnsim.tasks.placement import PolicyPlacer
from stnsim.tasks.search import Candidate
from stnsim.tasks.task import Task
from stnsim.text.files import read_text

ENTRY_POINT_GROUP = "stnsim.policies"


class TaskPolicy(Protocol):
    def place(self, task: Any, view: Any) -> Any: ...


PolicySpec = str | Callable[..., Any] | TaskPolicy


def file_of(spec: PolicySpec) -> Path | None:
    """The file in 'my_file.py:MyPolicy'."""
    file = spec.rpartition(":")[0] if isinstance(spec, str) else ""
    return Path(file) if file.endswith(".py") else None


def name_of(spec: PolicySpec) -> str:
    if isinstance(spec, str):
        return spec.rpartition(":")[2]
    return str(getattr(spec, "__name__", type(spec).__name__)).strip("<>")


def users_policy(
    name: str, spec: PolicySpec, options: dict[str, Any], built_in: Iterable[str]
) -> BoundPolicy:
    """`built_in` has the names to suggest, beside the installed ones, for one that is unknown."""
    digest = ""
    try:
        if path := file_of(spec):
            source = read_text(path, [])
            import_beside(path)
            with fresh_imports(path, imported_names(source)) as imported:
                spec = _from_file(path, source, name_of(spec))
            digest = _digest(source, imported)
        elif isinstance(spec, str):
            spec, digest = _from_entry_point(spec, built_in)
        policy: Any = spec(**options) if inspect.isclass(spec) else spec
        # An object that can be called plans slots, even if it also has a method of this name.
        places_tasks = hasattr(policy, "place") and not callable(policy)
        method = policy.place if places_tasks else policy
        method = method if inspect.isclass(spec) else partial(method, **options)
        arguments = inspect.signature(method).bind(None, None).arguments
        if list(arguments) == ["task", "view"] and not places_tasks:
            raise TypeError("it takes (task, view), but is not a method named place")
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"policy '{name}' cannot be set up: {describe(error)}. A policy is a function of "
            "(problem, context), a class with such a __call__, or a class with a method "
            "place(task, view); options are keyword arguments"
        ) from error
    remembers = not getattr(getattr(policy, "func", policy), "stateless", False)

    def choose(task: Task, placer: PolicyPlacer) -> Candidate | None:
        return placer.ask(method, task)

    if places_tasks:
        return BoundPolicy(name, no_plan, remembers, digest, choose=choose)

    def decide(problem: SlotProblem, context: Any) -> Plan:
        plan = method(problem, context)
        if not isinstance(plan, Plan):
            raise TypeError(f"it returned {type(plan).__name__}; return a PlanBuilder's plan()")
        # A certificate it passes on may belong to some other problem.
        return replace(plan, certificate=None)

    return BoundPolicy(name, decide, remembers, digest)


def describe(error: BaseException) -> str:
    """An exception, with the last line of the user's code that it passed through."""
    package = str(Path(__file__).parents[1])
    where = ""
    for frame in traceback.extract_tb(error.__traceback__):
        ours_or_pythons = frame.filename.startswith((package, sys.base_prefix, "<"))
        if not ours_or_pythons and "-packages" not in frame.filename:
            where = f" ({Path(frame.filename).name} line {frame.lineno})"
    return f"{type(error).__name__}: {error}{where}"


def _digest(source: str, imported: dict[str, str]) -> str:
    return hashlib.sha256((source + (repr(imported) if imported else "")).encode()).hexdigest()


def _from_file(path: Path, source: str, name: str) -> Callable[..., Any]:
    module = ModuleType(f"stnsim_policy_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    exec(compile(source, path, "exec"), vars(module))
    found = {
        key: value
        for key, value in vars(module).items()
        if callable(value) or hasattr(value, "place")
    }
    if name not in found:
        raise InputError(f"{path} defines no policy '{name}'; {suggestion(name, found)}")
    policy: Callable[..., Any] = found[name]
    return policy


def _from_entry_point(name: str, built_in: Iterable[str]) -> tuple[Callable[..., Any], str]:
    """With a digest if its files are the user's own, as in an editable install."""
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name.endswith(".py"):
        raise InputError(f"name the policy in the file too, as in {name}:MyPolicy")
    if name not in installed.names:
        hint = suggestion(name, [*built_in, *installed.names])
        own = "" if hint.endswith("?") else f", or name your own as my_file.py:{name}"
        raise InputError(f"unknown policy '{name}'; {hint}{own}")
    entry = installed[name]
    with fresh_imports(Path(entry.module), [entry.module]) as imported:
        policy: Callable[..., Any] = entry.load()
    return policy, _digest("", imported) if imported else ""
