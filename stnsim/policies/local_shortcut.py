"""A speed shortcut for the `local` baseline, which gives the same plan as its general steps.

Where nothing but the processors limits a single kind of data, each satellite computes the lesser
of its data and its capacity. One array operation then replaces a step for every satellite, which
saves about a quarter of a whole run on a fleet of 1,600.
"""

import numpy as np

from stnsim.model.plan import Plan, Routes
from stnsim.model.problem import SlotProblem
from stnsim.model.resources import processor_use


def local_at_once(problem: SlotProblem) -> Plan | None:
    """The plan of `local`, or None where the shortcut does not apply."""
    if len(problem.commodities) > 1:
        return None
    use = processor_use(problem, problem.workloads[0])
    if use.rows.shape[1] > 1:  # Satellites might share the further resource.
        return None
    gbit = np.minimum(problem.demand_gbit, use.room(problem.limits))
    return Plan(on_board=Routes.in_place(gbit), satellites=problem.satellites)
