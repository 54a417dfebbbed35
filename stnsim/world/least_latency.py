"""The least time that a task needs, on an idle network with the scenario's fastest equipment."""

import math

from stnsim.network.ground import per_station
from stnsim.scenario.tasks import Tasks
from stnsim.world.equipment import cycles_per_s
from stnsim.world.setup import Setup


def least_latencies_s(setup: Setup, workload_index: int) -> tuple[float, float, float, float]:
    """For a workload's smallest task, by how it is finished, in the order of `Rewards`.

    Those are: computed locally, computed on another satellite, sent down raw, and computed with its
    result sent down. A way that the scenario does not offer takes for ever. Propagation is left
    out.
    """
    scenario = setup.scenario
    workload = scenario.all_workloads[workload_index]
    gbit = (workload.tasks or Tasks()).least_gbit
    core_cycles_per_s = float(cycles_per_s(setup).max()) / scenario.compute.cores
    shells_gbps = [shell.isl_rate_gbps for shell in scenario.shells]
    isl_gbps = max(scenario.isl.rate_gbps if gbps is None else gbps for gbps in shells_gbps)
    downlink_gbps = float(per_station(setup.stations, "rate_gbps", scenario.ground.rate_gbps).max())
    if not scenario.offloading.max_hops.ground:
        downlink_gbps = 0.0

    computing_s = _duration_s(gbit * workload.cycles_per_gbit, core_cycles_per_s)
    remote_s = computing_s + _duration_s(gbit, isl_gbps)
    result_s = computing_s + _duration_s(gbit * workload.result_ratio, downlink_gbps)
    if workload.done == "on-ground":
        return math.inf, math.inf, _duration_s(gbit, downlink_gbps), result_s
    return computing_s, remote_s, _duration_s(gbit, downlink_gbps), math.inf


def _duration_s(amount: float, rate: float) -> float:
    return amount / rate if rate else math.inf
