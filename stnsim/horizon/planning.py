"""Plan one window from a given state, and carry out its first part to find the next state.

`plan_window` depends on its argument alone, so any process can make the call.
"""

from typing import NamedTuple

import numpy as np

from stnsim.checkers.plan import check_plan
from stnsim.horizon.schedule import Schedule
from stnsim.horizon.terminal_values import TerminalValues
from stnsim.horizon.window import Window
from stnsim.ledger.ledger import Ledger
from stnsim.model.horizon import Horizon
from stnsim.model.plan import Routes
from stnsim.store.disk_cache import packed
from stnsim.store.layout import Record, under
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules


class WindowJob(NamedTuple):
    rules: Rules
    frames: list[Frame]
    kept_slots: int
    """How many of the frames' plans are carried out."""
    state: Record
    """The ledger's state before the first frame."""
    backend: str
    exact: bool
    """Whether the window is the whole run, so that its own prices prove the bound."""
    terminal_values: TerminalValues | None
    warm_start: Record | None
    """From an earlier solve of the same slots."""


def horizon_of(rules: Rules, frames: list[Frame], ledger: Ledger) -> Horizon:
    """The horizon of these frames, for satellites that enter them in the ledger's state."""
    queued_gbit = ledger.view(frames[0].slot).by_life(len(frames), with_new=False)
    return rules.horizon(frames, queued_gbit, ledger.battery_wh)


def plan_window(job: WindowJob, threads: int = 1) -> Record:
    """Returns the plans, what they earn, the state after them, and prices or a warm start."""
    ledger = Ledger(job.rules)
    ledger.restore(job.state)
    horizon = horizon_of(job.rules, job.frames, ledger)
    window = Window(horizon, job.backend, job.terminal_values, job.warm_start, threads)
    if job.exact:
        schedule, prices = window.exact()
        record = under("prices", packed([one._asdict() for one in prices]))
    else:
        schedule = window.schedule()
        record = under("warm_start", window.warm_start())
        record["total/per_wh"] = window.mean_price_per_wh()
    record |= _carry_out(schedule, job.frames[: job.kept_slots], ledger)
    return record | under("state", ledger.state())


def _carry_out(schedule: Schedule, frames: list[Frame], ledger: Ledger) -> Record:
    plans, earned = [], 0.0
    for frame in frames:
        problem = ledger.begin(frame)
        plan = schedule.plan(frame.slot, problem, ledger.view(frame.slot).by_life)
        earned += ledger.settle(frame, problem, plan, check_plan(problem, plan))["objective"]
        moves = {name: getattr(plan.everything, name) for name in Routes.__dataclass_fields__}
        plans.append(moves | {"columns": plan.columns, "iterations": plan.iterations})
    return under("plans", packed(plans)) | {"total/objective": np.array(earned)}
