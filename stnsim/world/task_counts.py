"""Estimate how many tasks a run will create, and refuse a run that would have too many.

The estimate is the expected volume over the mean size. Where the rate depends on the place, as with
`imaging`, that volume is measured by flying a sample of the satellites for up to a day.
"""

import math
from dataclasses import replace

import numpy as np

from stnsim import limits
from stnsim.errors import InputError
from stnsim.orbits.propagation import SAMPLE_S, Fleet
from stnsim.world.demand import Source
from stnsim.world.setup import Setup

_SAMPLE_S = 86_400.0
"""In a day, every region has had its daylight."""
_SAMPLE_POSITIONS = 100_000
"""A sample flies this many positions, which takes under a second."""


def require_few_enough_tasks(setup: Setup) -> None:
    """Refuse a run with too many tasks. Nothing is flown if even the peak rates stay within it."""
    if expected_tasks(setup, at_peak=True) <= limits.TASKS:
        return
    if (count := expected_tasks(setup)) > limits.TASKS:
        raise InputError(
            f"{setup.scenario.name}: the run would create about {float(f'{count:.3g}'):,.15g} "
            f"tasks, over the limit of {limits.TASKS:,}; use larger tasks (tasks.size_gbit), "
            "fewer time.slots, or divisible data, by leaving out the workloads' tasks"
        )


def expected_tasks(setup: Setup, at_peak: bool = False) -> float:
    """The tasks of the whole run. With `at_peak`, satellites always capture at their top rate."""
    scenario, count = setup.scenario, 0.0
    run_s = scenario.time.slots * scenario.time.slot_s
    for index, workload in enumerate(scenario.all_workloads):
        if workload.tasks is None:
            continue
        if workload.demand.model == "trace":
            count += len(setup.traced_gbit(index))
            continue
        gbps = workload.demand.peak_gbps * scenario.load
        if workload.demand.model in ("imaging", "hotspots") and not at_peak:
            gbps = _sampled_gbps(setup, index, min(run_s, _SAMPLE_S))
        count += gbps * run_s * int(setup.captures(workload).sum()) / workload.tasks.mean_gbit
    return count


def _sampled_gbps(setup: Setup, index: int, duration_s: float) -> float:
    """The mean rate of one of the workload's satellites over the first part of the run."""
    members = np.flatnonzero(setup.captures(setup.scenario.all_workloads[index]))
    affordable = math.ceil(_SAMPLE_POSITIONS * SAMPLE_S / max(duration_s, SAMPLE_S))
    chosen = np.random.default_rng(0).permutation(members)[:affordable]
    satellites = [setup.satellites[one] for one in chosen]
    sample = replace(setup.first_part(duration_s), satellites=satellites, shell=setup.shell[chosen])
    source, time = Source(sample, index), sample.scenario.time
    tracks = zip(
        range(time.slots), Fleet(satellites, setup.start).tracks(time.slot_s), strict=False
    )
    gbit = sum(source.gbit(slot, track, random=False).mean() for slot, track in tracks)
    return float(gbit / duration_s)
