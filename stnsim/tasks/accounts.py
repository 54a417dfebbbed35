"""Sum up a slot of tasks in the same figures that divisible data has, for the run's record.

So every table and figure that shows volumes also works for tasks.
"""

from typing import Any

import numpy as np

from stnsim.arrays import Floats, sums
from stnsim.ledger.accounts import SlotVolumes, energy_accounts, volume_accounts
from stnsim.ledger.path_statistics import DELAY_STEP_MS, histogram
from stnsim.model.tasks import DONE, DOWNLINK, ISL, OUTCOMES, PROCESSOR, SERVERS
from stnsim.store.layout import CAUSES, LAYERS, Record, under
from stnsim.world.rules import Rules

_LATENCY_STEP = 0.01
"""Each bin of the stored histogram of latencies is wider than the one before by this share. The
table of tasks has the exact latencies."""
_LEAST_LATENCY_S = 1e-6


def slot_accounts(
    rules: Rules, ended: Record, services: Record, computed: Record, present_gbit: Floats
) -> dict[str, Any]:
    """`present_gbit` is what is in the system after the slot, by commodity and satellite."""
    kinds = len(SERVERS)
    gbit = sums(services["server"], services["gbit"], kinds)
    joules = sums(services["server"], services["energy_j"], kinds)
    done = {name: column[ended["outcome"] == DONE] for name, column in ended.items()}
    earned = _earnings(rules, done) - rules.scenario.offloading.cost_per_joule * joules.sum()
    return (
        {"objective": earned, "isl_gbit": gbit[ISL], "sgl_gbit": gbit[DOWNLINK]}
        | energy_accounts(joules[PROCESSOR], joules[ISL], joules[DOWNLINK])
        | volume_accounts(rules, _volumes(rules, ended, done, computed, present_gbit))
        | under("waiting_s", _latencies(rules, done))
        | histogram("hops", done["hops"], done["size_gbit"], 1.0)
        | histogram("delay_ms", 1000 * done["propagate_s"], done["size_gbit"], DELAY_STEP_MS)
    )


def _earnings(rules: Rules, done: Record) -> float:
    priority = np.array([workload.priority for workload in rules.workloads])[done["workload_index"]]
    decay_s = np.array(rules.decay_s)[done["workload_index"]]
    kept_share = np.maximum(0.0, 1 - (done["ended_s"] - done["created_s"]) / decay_s)
    return float((priority * kept_share) @ done["size_gbit"])


def _volumes(
    rules: Rules, ended: Record, done: Record, computed: Record, present_gbit: Floats
) -> SlotVolumes:
    satellites, workload = rules.satellites, ended["workload_index"].astype(np.int64)
    commodity = np.where(ended["result"], np.array(rules.result_commodity)[workload], workload)
    store = commodity * satellites + ended["satellite_index"]
    lost_gbit = {}
    for cause in CAUSES:
        gbit = ended["size_gbit"] * (ended["outcome"] == OUTCOMES.index(cause))
        lost_gbit[cause] = sums(store, gbit, present_gbit.size).reshape(present_gbit.shape)
    place = computed["layer"] * satellites + computed["source"]
    return SlotVolumes(
        computed_gbit=sums(place, computed["gbit"], len(LAYERS) * satellites).reshape(
            len(LAYERS), -1
        ),
        done_gbit=sums(done["workload_index"], done["size_gbit"], len(rules.workloads)),
        result_gbit=float(done["size_gbit"] @ done["result"]),
        lost_gbit=lost_gbit,
        held_gbit=present_gbit,
    )


def _latencies(rules: Rules, done: Record) -> Record:
    """The volume done, by workload and latency."""
    latency_s = done["ended_s"] - done["created_s"]
    steps = np.round(np.log(np.maximum(latency_s, _LEAST_LATENCY_S)) / _LATENCY_STEP)
    keys = steps.astype(np.int64) * len(rules.workloads) + done["workload_index"]
    bins, bin_of_task = np.unique(keys, return_inverse=True)
    gbit = sums(bin_of_task, done["size_gbit"], len(bins))
    return {
        "value": sums(bin_of_task, done["size_gbit"] * latency_s, len(bins)) / gbit,
        "gbit": gbit,
        "workload_index": bins % len(rules.workloads),
    }
