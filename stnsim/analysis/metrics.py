"""Metrics sum up one policy's run in a few numbers, which are read from the stored run."""

import math

import numpy as np

from stnsim.analysis.histogram import Histogram, histogram
from stnsim.arrays import Floats
from stnsim.model.plan import relative_gap
from stnsim.store.layout import FATES, HISTOGRAMS
from stnsim.store.reader import StoredRun

Metrics = dict[str, float]
"""NaN stands for what is unknown or undefined."""


def ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else math.nan


def metrics(run: StoredRun, policy: str) -> Metrics:
    found, series, group = run.totals(policy), run.timeline(policy), run.group(policy)
    found["delivered_gbit"] = float(series["done_gbit"].sum())
    found["delivered_share"] = ratio(found["delivered_gbit"], found["generated_gbit"])
    found |= gaps(series["objective"], series["upper_bound"])
    if run.complete and not math.isnan(bound := run.run_bound(policy)):
        found |= {"run_bound": bound, "run_gap": relative_gap(found["objective"], bound)}
    for name in HISTOGRAMS:
        distribution = histogram(run, f"{group}/{name}")
        found[f"mean_{name}"] = distribution.mean
        found[f"p95_{name}"] = distribution.quantile(0.95)
    found["isl_use"] = ratio(series["isl_gbit"].sum(), run.read("world/total/isl_gbit").sum())
    found["sgl_use"] = ratio(series["sgl_gbit"].sum(), run.read("world/total/sgl_gbit").sum())
    delivered, generated = (
        run.read(f"{group}/whole_run/{k}_gbit") for k in ("delivered", "generated")
    )
    share = delivered[generated > 0] / generated[generated > 0]
    # Fairness is Jain's index of the share that each satellite had delivered.
    found["fairness"] = ratio(share.sum() ** 2, len(share) * (share**2).sum())
    found["decision_s"] = float(series["decision_s"].mean())
    found["depth_of_discharge"] = run.deepest_discharge(policy)
    return found


def workload_metrics(run: StoredRun, policy: str | None) -> dict[str, Metrics]:
    """Each workload's figures, by its name. Latency covers only the data that was done."""
    volumes, found = run.by_workload(policy), {}
    for index, (name, latency) in enumerate(latencies(run, policy).items()):
        row = {
            f"{k}_gbit": float(volumes[f"{k}_gbit"][:, index].sum()) for k in ("generated", *FATES)
        }
        row["backlog_gbit"] = float(volumes["backlog_gbit"][-1, index])
        found[name] = row | {
            "done_share": ratio(row["done_gbit"], row["generated_gbit"]),
            "latency_mean_s": latency.mean,
            "latency_p50_s": latency.quantile(0.5),
            "latency_p90_s": latency.quantile(0.9),
        }
    return found


def workload_column(name: str, figure: str) -> str:
    """Name a figure's column. The prefix keeps it from reading as a formula or another column."""
    return f"workloads.{name}.{figure}"


def latencies(run: StoredRun, policy: str | None) -> dict[str, Histogram]:
    """By workload: the seconds from capture until done, weighted by captured volume."""
    group, workloads = f"{run.group(policy)}/waiting_s", run.rules.workloads
    if len(workloads) == 1:
        return {workloads[0].name: histogram(run, group)}
    return {one.name: histogram(run, group, index) for index, one in enumerate(workloads)}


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
