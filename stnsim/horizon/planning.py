"""Plan one window from a state, and carry out its first part. Any process can do that."""

from typing import NamedTuple

import numpy as np

from stnsim.checkers.plan import check_plan
from stnsim.horizon.schedule import Schedule
from stnsim.horizon.window import Window
from stnsim.horizon.window_prices import TerminalValues
from stnsim.ledger.ledger import Ledger
from stnsim.model.horizon import Horizon
from stnsim.model.plan import Routes, objective
from stnsim.store.disk_cache import packed
from stnsim.store.layout import Record, under
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules


class Brief(NamedTuple):
    rules: Rules
    frames: list[Frame]
    kept_slots: int
    """How many of them are carried out."""
    state: Record
    """The ledger's, before the first."""
    backend: str
    exact: bool
    """Whether the window is the whole run, so that its prices prove the bound."""
    ends: TerminalValues | None
    start: Record | None
    """The basis of an earlier solve of these slots."""


def horizon_of(rules: Rules, frames: list[Frame], ledger: Ledger) -> Horizon:
    """These frames, entered in the ledger's state."""
    queued_gbit = ledger.view(frames[0].slot).by_life(len(frames), with_new=False)
    return rules.horizon(frames, queued_gbit, ledger.battery_wh)


def plan_window(brief: Brief, threads: int = 1) -> Record:
    ledger = Ledger(brief.rules)
    ledger.restore(brief.state)
    horizon = horizon_of(brief.rules, brief.frames, ledger)
    solver = Window(horizon, brief.backend, brief.ends, brief.start, threads)
    if brief.exact:
        schedule, prices = solver.exact()
        record = under("prices", packed([one._asdict() for one in prices]))
    else:
        schedule = solver.schedule()
        record = under("basis", solver.basis()) | {"total/per_wh": solver.mean_per_wh()}
    record |= _carry_out(schedule, brief.frames[: brief.kept_slots], ledger)
    return record | under("state", ledger.state())


def _carry_out(schedule: Schedule, frames: list[Frame], ledger: Ledger) -> Record:
    plans, earned = [], 0.0
    for frame in frames:
        for workload, gbit in enumerate(frame.captured_gbit):
            ledger.stage(workload, gbit)
        problem = ledger.rules.problem(frame, ledger.held_gbit, ledger.battery_wh)
        plan = schedule.plan(frame.slot, problem, ledger.view(frame.slot).by_life)
        ledger.settle(frame, problem, plan, check_plan(problem, plan))
        earned += objective(problem, plan)
        moves = {name: getattr(plan.everything, name) for name in Routes.__dataclass_fields__}
        plans.append(moves | {"columns": plan.columns, "iterations": plan.iterations})
    return under("plans", packed(plans)) | {"total/objective": np.array(earned)}
