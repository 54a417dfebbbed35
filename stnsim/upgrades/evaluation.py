"""A choice is evaluated by running `clairvoyant`, which gives its objective and a Benders cut."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stnsim.analysis.metrics import Metrics, workload_metrics
from stnsim.arrays import Floats
from stnsim.engine.runner import Destination, Progress, execute
from stnsim.scenario.schema import Output
from stnsim.upgrades.candidates import Candidates
from stnsim.upgrades.cuts import Claims, Cut, cut_of
from stnsim.upgrades.full_instance import FullInstance
from stnsim.world.setup import Setup
from stnsim.world.world import World

POLICY = "clairvoyant"


class Evaluation(NamedTuple):
    """What the search keeps of one choice's run."""

    objective: float
    upper_bound: float
    workloads: dict[str, Metrics]
    latency_s: float
    """The mean latency of the data that was done, weighted by priority."""
    undone_gbit: Floats
    """The data of each satellite that was never delivered."""
    cut: Cut
    claims: Claims


def evaluate(
    setup: Setup,
    candidates: Candidates,
    full_instance: FullInstance,
    progress: Progress | None = None,
) -> Evaluation:
    """Run `clairvoyant` just as `stnsim run` would. Arguments and result can be pickled."""
    scenario = setup.scenario.model_copy(update={"output": Output(level="full")})
    world = World(replace(setup, scenario=scenario))
    run = execute(world, {POLICY: POLICY}, Destination(None), False, progress)
    workloads = workload_metrics(run, POLICY)
    weights = np.array([w.priority * workloads[w.name]["done_gbit"] for w in run.rules.workloads])
    latency_s = np.nan_to_num([figures["latency_mean_s"] for figures in workloads.values()])
    generated_gbit, delivered_gbit = (
        run.read(f"{run.group(POLICY)}/whole_run/{k}_gbit") for k in ("generated", "delivered")
    )
    return Evaluation(
        run.totals(POLICY)["objective"],
        run.run_bound(POLICY),
        workloads,
        float(weights @ latency_s / (weights.sum() or 1.0)),
        (generated_gbit - delivered_gbit).clip(0),
        *cut_of(run, candidates, full_instance),
    )
