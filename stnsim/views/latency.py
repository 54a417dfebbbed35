"""How soon each workload's data is done, as curves for the figure and the page."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stnsim.analysis.metrics import latencies, ratio
from stnsim.arrays import Floats
from stnsim.store.reader import StoredRun

_MOST_STEPS = 3000
"""Every task has a latency of its own, but a drawing cannot tell more steps than this apart."""
_MARGIN = 0.05
"""Curves of tasks go on by this share of the longest latency, so that their last step shows."""


class Curves(NamedTuple):
    latency_s: Floats
    """Where any curve steps, from 0 to a little beyond the last step."""
    shares: dict[str, Floats]
    """By policy: the share of all captured data done within that time; NaN if there is none."""
    resolution_s: float
    """The slot, if latencies are in whole slots. It is 0 if any are the exact ones of tasks."""


def latency_curves(policies: Mapping[str, tuple[StoredRun, str]]) -> dict[str, Curves]:
    """By workload. As a share of what was captured, each curve ends at its share done."""
    found: dict[str, dict[str, tuple[Floats, Floats]]] = {}
    for label, (run, policy) in policies.items():
        captured_gbit = run.by_workload(policy)["generated_gbit"].sum(axis=0)
        for (name, done), whole in zip(latencies(run, policy).items(), captured_gbit, strict=True):
            share = np.append(0, done.gbit.cumsum()) * ratio(1, whole)
            found.setdefault(name, {})[label] = done.values, share
    slot_s = max(run.scenario.time.slot_s for run, _ in policies.values())
    exact = any(run.scenario.has_tasks for run, _ in policies.values())
    curves = {}
    for name, steps in found.items():
        times_s = np.unique(np.concatenate([[0.0], *(values for values, _ in steps.values())]))
        kept = np.linspace(0, len(times_s) - 1, min(len(times_s), _MOST_STEPS)).round().astype(int)
        margin_s = _MARGIN * times_s[-1] if exact and times_s[-1] else slot_s
        times_s = np.append(times_s[kept], times_s[-1] + margin_s)
        shares = {
            label: share[np.searchsorted(values, times_s, side="right")]
            for label, (values, share) in steps.items()
        }
        curves[name] = Curves(times_s, shares, 0.0 if exact else slot_s)
    return curves
