"""A stored run's tasks as one table, with a row for each task in the order of their creation."""

import numpy as np

from stnsim.arrays import Array
from stnsim.errors import InputError
from stnsim.model.tasks import DONE, OUTCOMES
from stnsim.store.layout import LAYERS, TASK_COLUMNS
from stnsim.store.reader import StoredRun


def task_table(run: StoredRun, policy: str | None) -> dict[str, Array]:
    """An unfinished run lists only the tasks that had ended by its last saved slot."""
    if not run.scenario.has_tasks:
        raise InputError(f"{run.path} has no tasks, as its workloads are divisible data")
    group = f"{run.group(policy)}/tasks"
    order = np.argsort(run.read(f"{group}/task_index"))
    stored = {name: run.read(f"{group}/{name}")[order] for name in TASK_COLUMNS}
    age_s = stored["ended_s"] - stored["created_s"]
    busy_s = stored["transmit_s"] + stored["propagate_s"] + stored["compute_s"]
    names = np.array([workload.name for workload in run.rules.workloads], object)
    return {
        "task": stored["task_index"],
        "workload": names[stored["workload_index"]],
        "source": stored["source"],
        "created_s": stored["created_s"],
        "size_gbit": stored["size_gbit"],
        "outcome": np.array(OUTCOMES, object)[stored["outcome"]],
        "latency_s": np.where(stored["outcome"] == DONE, age_s, np.nan),
        "wait_s": np.maximum(age_s - busy_s, 0.0),
        "transmit_s": stored["transmit_s"],
        "propagate_s": stored["propagate_s"],
        "compute_s": stored["compute_s"],
        "energy_j": stored["energy_j"],
        "hops": stored["hops"],
        "computed_at": np.array([*LAYERS, ""], object)[stored["computed_at"]],
        "computed_by": stored["computed_by"],
    }
