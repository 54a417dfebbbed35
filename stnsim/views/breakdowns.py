"""A breakdown splits one figure of each policy into its parts, which page and figure draw as bars.

The latency of tasks is split into waiting, sending, propagation and computing, and energy by use.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from stnsim.analysis.metrics import ENERGY_USES, Metrics, ratio
from stnsim.analysis.task_table import LATENCY_PARTS
from stnsim.views.palette import ENERGY_COLOURS, LATENCY_COLOURS


class Breakdown(NamedTuple):
    title: str
    unit: str
    parts: Mapping[str, str]
    """Each part's colour, by its label."""
    values: dict[str, list[float]]
    """By policy, the value of each part. The list is empty where the figure is undefined."""


def latency_breakdowns(workloads: Mapping[str, Mapping[str, Metrics]]) -> list[Breakdown]:
    """One for each workload of tasks, from figures by policy and then by workload."""
    found: dict[str, dict[str, list[float]]] = {}
    for policy, rows in workloads.items():
        for name, row in rows.items():
            if "tasks" in row:
                parts_s = [row[f"{part}_mean_s"] for part in LATENCY_PARTS]
                found.setdefault(name, {})[policy] = _if_known(parts_s)
    return [
        Breakdown(f"Mean latency of done tasks: {name}", "s", LATENCY_COLOURS, values)
        for name, values in found.items()
    ]


def energy_breakdowns(policies: Mapping[str, Metrics]) -> list[Breakdown]:
    """The fleet's joules, in all and for each Gbit done. There are none where energy is off."""
    joules, per_gbit = {}, {}
    for policy, row in policies.items():
        joules[policy] = _if_known([row[f"{use}_j"] for use in ENERGY_USES])
        per_gbit[policy] = _if_known([ratio(j, row["delivered_gbit"]) for j in joules[policy]])
    if not any(joules.values()):
        return []
    # The base load is often so large that it hides what the policies do differently.
    chosen = {label: ENERGY_COLOURS[label] for label in ("Computing", "ISLs", "Downlinks")}
    chosen_per_gbit = {policy: values[: len(chosen)] for policy, values in per_gbit.items()}
    return [
        Breakdown("Energy by use", "J", ENERGY_COLOURS, joules),
        Breakdown("Energy for each Gbit done", "J", ENERGY_COLOURS, per_gbit),
        Breakdown("Computing and sending alone, for each Gbit done", "J", chosen, chosen_per_gbit),
    ]


def _if_known(values: list[float]) -> list[float]:
    return [] if math.isnan(sum(values)) else values
