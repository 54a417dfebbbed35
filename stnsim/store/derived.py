"""Figures that a file need not hold, because they follow from others.

A run without workloads stores nothing by workload, and format 1 knew no discards.
"""

import numpy as np

from stnsim.store.layout import LAYERS, Record


def whole_timeline(series: Record) -> Record:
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
