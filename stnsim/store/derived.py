"""A file need not hold figures that follow from others, so readers fill them in from here.

A run without workloads stores nothing by workload, and format 1 knew neither discards nor the
depth of discharge. With these filled in, every run looks the same to the code outside `store`.
"""

import numpy as np

from stnsim.store.layout import CAUSES, LAYERS, Record
from stnsim.world.equipment import Equipment


def whole_timeline(series: Record) -> Record:
    """A policy's totals, of one slot or of all slots, with those that the file omits."""
    nothing = np.zeros_like(series["objective"])
    implied = {
        "discarded_gbit": nothing,
        "done_gbit": np.sum([series[f"{layer}_gbit"] for layer in LAYERS], axis=0),
        "result_gbit": nothing,
        "stored_gbit": series["backlog_gbit"],
        "sgl_gbit": series["ground_gbit"],
    }
    kept = {name: values for name, values in series.items() if name not in implied}
    return kept | {name: series.get(name, values) for name, values in implied.items()}


def whole_record(stored: Record, equipment: Equipment) -> Record:
    """A policy's record of one slot, as a run with workloads has it in the newest format."""
    record = whole_timeline(stored)
    backlog_gbit = record["by_satellite/backlog_gbit"]
    record.setdefault("by_satellite/discarded_gbit", np.zeros_like(backlog_gbit))
    if "by_satellite/raw_gbit" not in record:  # There is one workload, and it has no results.
        record["by_satellite/raw_gbit"] = backlog_gbit[None]
        record["by_satellite/result_gbit"] = np.zeros_like(backlog_gbit)[None]
        record["by_workload/done_gbit"] = np.atleast_1d(record["done_gbit"])
        for fate in (*CAUSES, "backlog"):
            by_satellite = record[f"by_satellite/{fate}_gbit"]
            record[f"by_workload/{fate}_gbit"] = by_satellite.sum(keepdims=True)
        record["waiting_s/workload_index"] = np.zeros(len(record["waiting_s/value"]), np.int16)
    if "by_satellite/battery_wh" in record and "depth_of_discharge" not in record:
        charge_wh = record["by_satellite/battery_wh"]
        record["depth_of_discharge"] = equipment.depth_of_discharge(charge_wh)
    return record
