"""The `clairvoyant` policy plans the whole run at once, knowing every draw and failure.

No real fleet could follow it. It also proves an upper bound on what any policy can earn.
"""

from functools import cached_property, partial
from typing import Annotated

from pydantic import Field

from stnsim import limits
from stnsim.horizon.best_run import BestRun, Rival
from stnsim.horizon.rolling import Effort
from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem
from stnsim.policies import heuristics, task_policies
from stnsim.policies.bound_policy import RunContext, RunProof, no_plan
from stnsim.policies.context import Context
from stnsim.scenario.schema import Section, Share, Whole
from stnsim.solver.lp.backends import BackendName
from stnsim.solver.optimum import optimum
from stnsim.store.disk_cache import DiskCache
from stnsim.tasks.placement import Choose
from stnsim.world.rules import Rules


class ClairvoyantOptions(Section):
    backend: BackendName = "highspy"
    window_slots: Annotated[Whole, Field(ge=2, le=limits.SLOTS)] | None = None
    gap: Share = Effort().gap
    rounds: Annotated[Whole, Field(ge=1, le=100)] = Effort().rounds

    @property
    def effort(self) -> Effort:
        return Effort(self.backend, self.window_slots, self.gap, self.rounds)


class Clairvoyant:
    """It plans the whole run when first asked, then reads each slot's plan from the disk cache."""

    def __init__(
        self, options: ClairvoyantOptions, run_context: RunContext, disk_cache: DiskCache
    ) -> None:
        self.frames = run_context.frames
        self.best = BestRun(
            Rules(run_context.setup),
            disk_cache,
            options.effort,
            run_context.phase,
            run_context.pool,
        )

    @cached_property
    def upper_bound(self) -> float:
        """Asking for it plans the run, which must earn at least as much as these rivals."""
        rules = self.best.rules
        slot_optimum = partial(optimum, settings=rules.solver)
        rivals = {"optimal": Rival(slot_optimum), "greedy": Rival(heuristics.greedy)}
        if rules.has_tasks:
            rivals["earliest"] = Rival(no_plan, task_policies.earliest)
            rivals["priced"] = Rival(no_plan, task_policies.Priced())
        return self.best.solve(self.frames, rivals)

    def choose(self) -> Choose | None:
        """How the best run places tasks, if it is that of a task policy."""
        _ = self.upper_bound
        return self.best.winning_rival.choose if self.best.winning_rival else None

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        _ = self.upper_bound
        return self.best.plan(context.slot, problem)

    def prove(self, slot: int) -> RunProof:
        return RunProof(self.upper_bound, self.best.prices(slot))
