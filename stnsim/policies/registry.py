"""Policies by name: the built-in ones, entry points, users' files and Python objects."""

import hashlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from stnsim.errors import InputError, suggestion
from stnsim.offload.enumeration import all_routes
from stnsim.offload.optimum import optimum
from stnsim.offload.plan import Plan
from stnsim.offload.problem import SlotProblem
from stnsim.policies import heuristics
from stnsim.policies.context import Policy
from stnsim.policies.over_time import (
    Backpressure,
    Clairvoyant,
    ClairvoyantOptions,
    Lookahead,
    refuse_oversize,
)
from stnsim.scenario.validation import Model, validate
from stnsim.text.files import read_text
from stnsim.world.frame import Frame
from stnsim.world.setup import Setup

ENTRY_POINT_GROUP = "stnsim.policies"
PolicySpec = str | Callable[..., Any]


def _ground(problem: SlotProblem, backend: str) -> Plan:
    plan = optimum(replace(problem, compute_gbit=np.zeros(problem.satellites)), backend)
    return replace(plan, certificate=None)


ONE_SLOT: dict[str, Callable[[SlotProblem, str], Plan]] = {
    "optimal": optimum,
    "enumerate": lambda problem, backend: optimum(problem, backend, all_routes(problem)),
    "dfs": lambda problem, _: heuristics.dfs(problem),
    "greedy": lambda problem, _: heuristics.greedy(problem),
    "local": lambda problem, _: heuristics.local(problem),
    "ground": _ground,
}
EXACT = ("optimal", "enumerate")
BUILT_IN = (*ONE_SLOT, "backpressure", "lookahead", "clairvoyant")


@dataclass(frozen=True)
class Entrant:
    """A policy ready to run."""

    name: str
    decide: Policy
    remembers: bool = False
    """Whether it may keep state, so that a resumed run must show it the earlier slots again."""
    source_digest: str = ""
    """Of a user's file, so that a resumed run or a sweep notices an edit."""


def file_of(spec: PolicySpec) -> Path | None:
    """The file in 'my_file.py:MyPolicy'."""
    file = spec.rpartition(":")[0] if isinstance(spec, str) else ""
    return Path(file) if file.endswith(".py") else None


def name_of(spec: PolicySpec) -> str:
    if isinstance(spec, str):
        return spec.rpartition(":")[2]
    return str(getattr(spec, "__name__", type(spec).__name__)).strip("<>")


def named(specs: Iterable[PolicySpec] | Mapping[str, PolicySpec]) -> dict[str, PolicySpec]:
    pairs = list(specs.items()) if isinstance(specs, Mapping) else [(name_of(s), s) for s in specs]
    if not pairs:
        raise InputError("give at least one policy")
    names = [name for name, _ in pairs]
    for name, spec in pairs:
        if names.count(name) > 1:
            raise InputError(f"the policy name '{name}' is given twice")
        if name in BUILT_IN and spec != name:
            raise InputError(f"'{name}' is the name of a built-in policy; give yours another")
        if not re.fullmatch(r"\w[\w .+=-]{0,79}", name):
            raise InputError(f"'{name[:80]}' is no policy name: use letters, digits, _ and -")
    return dict(pairs)


def enter(
    name: str, spec: PolicySpec, setup: Setup, frames: Callable[[], Iterable[Frame]]
) -> Entrant:
    """Options come from the scenario's [policies.NAME]. Only `clairvoyant` is shown `frames`."""
    scenario, satellites = setup.scenario, len(setup.satellites)
    options = deepcopy(scenario.policies.get(name, {}))

    def checked(model: type[Model]) -> Model:
        return validate(model, options, lambda _: f"{scenario.name}: [policies.{name}]")

    if isinstance(spec, str) and spec in ONE_SLOT:
        if options:
            raise InputError(f"{scenario.name}: [policies.{name}]: '{spec}' takes no options")
        solve = ONE_SLOT[spec]
        return Entrant(name, lambda problem, _: solve(problem, scenario.solver.backend))
    if spec == "backpressure":
        return Entrant(name, checked(Backpressure))
    if spec == "lookahead":
        lookahead = checked(Lookahead)
        slots = min(lookahead.horizon_slots, scenario.time.slots)
        refuse_oversize("lookahead", satellites, slots, f"policies.{name}.horizon_slots")
        return Entrant(name, lookahead)
    if spec == "clairvoyant":
        refuse_oversize("clairvoyant", satellites, scenario.time.slots, "time.slots")
        return Entrant(name, Clairvoyant(checked(ClairvoyantOptions), frames()), remembers=True)
    return users_policy(name, spec, options)


def users_policy(name: str, spec: PolicySpec, options: dict[str, Any]) -> Entrant:
    digest = ""
    try:
        if path := file_of(spec):
            source = read_text(path, [])
            digest = hashlib.sha256(source.encode()).hexdigest()
            spec = _from_file(path, source, name_of(spec))
        elif isinstance(spec, str):
            spec = _from_entry_point(spec)
        policy: Any = spec(**options) if inspect.isclass(spec) else partial(spec, **options)
        inspect.signature(policy).bind(None, None)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"policy '{name}' cannot be set up: {describe(error)}. A policy is a function of "
            "(problem, context) or a class with such a __call__; options are keyword arguments"
        ) from error
    stateless = getattr(getattr(policy, "func", policy), "stateless", False)

    def decide(problem: SlotProblem, context: Any) -> Plan:
        plan = policy(problem, context)
        if not isinstance(plan, Plan):
            raise TypeError(f"it returned {type(plan).__name__}; return a PlanBuilder's plan()")
        # A certificate it passes on may belong to some other problem.
        return replace(plan, local_gbit=np.array(plan.local_gbit, np.float64), certificate=None)

    return Entrant(name, decide, not stateless, digest)


def describe(error: BaseException) -> str:
    """An exception, with the last line of the user's code that it passed through."""
    own = str(Path(__file__).parents[1]), sys.base_prefix, "<"
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if not f.filename.startswith(own) and "-packages" not in f.filename]
    where = f" ({Path(theirs[-1].filename).name} line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{where}"


def _from_file(path: Path, source: str, name: str) -> Callable[..., Any]:
    module = ModuleType(f"stnsim_policy_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # As for a script, the files beside it can be imported.
    exec(compile(source, path, "exec"), vars(module))
    found = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in found:
        raise InputError(f"{path} defines no policy '{name}'; {suggestion(name, found)}")
    policy: Callable[..., Any] = found[name]
    return policy


def _from_entry_point(name: str) -> Callable[..., Any]:
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name.endswith(".py"):
        raise InputError(f"name the policy in the file too, as in {name}:MyPolicy")
    if name not in installed.names:
        raise InputError(
            f"unknown policy '{name}'; {suggestion(name, [*BUILT_IN, *installed.names])}"
        )
    policy: Callable[..., Any] = installed[name].load()
    return policy
