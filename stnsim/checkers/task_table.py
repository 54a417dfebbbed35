"""Check the tasks that end in a slot, and the figures that follow from them alone.

These checks need no services, so they also hold for a file that keeps only a summary.
"""

import numpy as np

from stnsim.arrays import Floats, sums
from stnsim.checkers.figures import instant_s, refuse, same
from stnsim.checkers.services import Table, TaskRules
from stnsim.model.tasks import DONE, EXPIRED, OUTCOMES, UNFINISHED


def check_ended(rules: TaskRules, slot: int, is_last: bool, ended: Table) -> None:
    """Raise RunError unless each task ends within the slot, and by its deadline."""
    task, outcome, ended_s = ended["task_index"], ended["outcome"], ended["ended_s"]
    for name, known in (("outcome", OUTCOMES), ("workload_index", rules.workloads)):
        refuse(task, ~np.isin(ended[name], range(len(known))), f"has an unknown `{name}`")
    start_s, end_s = slot * rules.slot_s, (slot + 1) * rules.slot_s
    refuse(task, ~((start_s <= ended_s) & (ended_s <= end_s)), "ends outside its slot")
    is_over = is_last & (ended_s == end_s)
    refuse(task, (outcome == UNFINISHED) & ~is_over, "is unfinished before the run is over")
    age_s, slack_s = ended_s - ended["created_s"], instant_s(end_s)
    late_s = age_s - np.take(rules.max_age_s, ended["workload_index"])
    refuse(task, ~(late_s <= slack_s), "is still in the system past its deadline")
    refuse(task, (outcome == EXPIRED) & (late_s < -slack_s), "expires before its deadline")
    busy_s = ended["transmit_s"] + ended["propagate_s"] + ended["compute_s"]
    refuse(task, ~(busy_s <= age_s + slack_s), "is busy for longer than it exists")


def check_figures(rules: TaskRules, ended: Table, record: Table, cost: float) -> None:
    """Compare a slot's record with its tasks. `cost` is what the slot's energy is charged."""
    workloads, all_gbit = len(rules.workloads), ended["size_gbit"].sum()
    for code, outcome in enumerate(OUTCOMES[:UNFINISHED]):
        gbit = ended["size_gbit"] * (ended["outcome"] == code)
        stored, name = record[f"by_workload/{outcome}_gbit"], f"{outcome}_gbit"
        same(name, stored, sums(ended["workload_index"], gbit, workloads), all_gbit, "workload")

    done = {name: column[ended["outcome"] == DONE] for name, column in ended.items()}
    owner, gbit = done["workload_index"], done["size_gbit"]
    latency_s = done["ended_s"] - done["created_s"]
    same("the total result_gbit", record["result_gbit"], gbit @ done["result"], all_gbit)
    worth = gbit * np.take([workload.priority for workload in rules.workloads], owner)
    earned = worth @ (1 - latency_s / np.take(rules.decay_s, owner)).clip(0)
    same("the objective", record["objective"], earned - cost, worth.sum() + cost)

    for name, values in (("hops", done["hops"]), ("delay_ms", 1000 * done["propagate_s"])):
        _check_histogram(name, record[f"{name}/value"], record[f"{name}/gbit"], values, gbit)
    for index in range(workloads):
        bins, own = record["waiting_s/workload_index"] == index, owner == index
        stored_s, stored_gbit = record["waiting_s/value"][bins], record["waiting_s/gbit"][bins]
        _check_histogram("waiting_s", stored_s, stored_gbit, latency_s[own], gbit[own])


def _check_histogram(
    name: str, bin_values: Floats, bin_gbit: Floats, values: Floats, gbit: Floats
) -> None:
    """Each bin must stand at the mean of the next so many Gbit, taken in the order of value."""
    same(f"the volume in {name}", bin_gbit.sum(), gbit.sum(), gbit.sum())
    order = np.argsort(values)
    volumes, moments = (np.append(0, np.cumsum(part[order])) for part in (gbit, gbit * values))
    expected = np.diff(np.interp(np.cumsum(bin_gbit), volumes, moments), prepend=0)
    scale = gbit.sum() * values.max(initial=0)
    same(f"volume times value in {name}", bin_gbit * bin_values, expected, scale, "bin")
