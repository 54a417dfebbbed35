"""One policy's run in a few numbers."""

import math
from collections import defaultdict

import numpy as np

from stnsim.arrays import Floats, sums
from stnsim.offload.plan import relative_gap
from stnsim.store.layout import LAYERS, SPREADS
from stnsim.store.reader import StoredRun

Metrics = dict[str, float]
"""NaN stands for what is unknown or undefined."""


def ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else math.nan


def metrics(run: StoredRun, policy: str) -> Metrics:
    found, series, group = run.totals(policy), run.timeline(policy), run.group(policy)
    found["delivered_gbit"] = sum(found[f"{layer}_gbit"] for layer in LAYERS)
    found["delivered_share"] = ratio(found["delivered_gbit"], found["generated_gbit"])
    found |= gaps(series["objective"], series["upper_bound"])
    for name in SPREADS:
        found[f"mean_{name}"], found[f"p95_{name}"] = _mean_and_p95(run, f"{group}/{name}")
    found["isl_use"] = ratio(series["isl_gbit"].sum(), run.read("world/total/isl_gbit").sum())
    found["sgl_use"] = ratio(found["ground_gbit"], run.read("world/total/sgl_gbit").sum())
    delivered, generated = (
        run.read(f"{group}/whole_run/{k}_gbit") for k in ("delivered", "generated")
    )
    share = delivered[generated > 0] / generated[generated > 0]
    found["fairness"] = ratio(share.sum() ** 2, len(share) * (share**2).sum())
    found["decision_s"] = float(series["decision_s"].mean())
    return found


def gaps(objective: Floats, upper_bound: Floats) -> Metrics:
    """How far the plans fell below the optimum of their own slot and state."""
    if np.isnan(upper_bound).any():
        return {"slot_gap": math.nan, "largest_gap": math.nan}
    return {
        "slot_gap": relative_gap(float(objective.sum()), float(upper_bound.sum())),
        "largest_gap": float(max(map(relative_gap, objective, upper_bound))),
    }


def lead_percent(objective: Floats, reference: Floats) -> Floats:
    """The cumulative lead in the slots both have, against the reference's total."""
    slots = min(len(objective), len(reference))
    return 100 * np.cumsum(objective[:slots] - reference[:slots]) / float(reference.sum() or 1)


def _mean_and_p95(run: StoredRun, group: str) -> tuple[float, float]:
    """Weighted by volume, over the data delivered."""
    volume: dict[float, float] = defaultdict(float)
    moment = 0.0
    decimals = 1 if group.endswith("delay_ms") else 6
    for values, gbit in run.blocks(f"{group}/value", f"{group}/gbit"):
        moment += float((values * gbit).sum())
        levels, level = np.unique(values.round(decimals), return_inverse=True)
        for value, amount in zip(
            levels.tolist(), sums(level, gbit, len(levels)).tolist(), strict=True
        ):
            volume[value] += amount
    if not volume:
        return math.nan, math.nan
    ordered = sorted(volume)
    below = np.cumsum([volume[value] for value in ordered])
    return moment / float(below[-1]), ordered[
        int(np.searchsorted(below, 0.95 * below[-1] * (1 - 1e-12)))
    ]
