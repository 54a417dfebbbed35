"""How far a slot's data travelled."""

from typing import Any

import numpy as np

from stnsim.arrays import Array, Floats, sums
from stnsim.offload.plan import Plan

LIGHT_KM_PER_MS = 299.792458
DELAY_STEP_MS = 0.1


def journeys(plan: Plan, position_km: Floats, station_km: Floats) -> dict[str, Any]:
    """Volume by hops and by one-way propagation delay; local work counts as 0 of both."""
    routes = plan.routes
    route, source, target = routes.legs()
    leg_km = np.linalg.norm(position_km[source] - position_km[target], axis=1)
    length_km = sums(route, leg_km, len(routes))
    down = routes.station >= 0
    downlink = position_km[routes.last[down]] - station_km[routes.station[down]]
    length_km[down] += np.linalg.norm(downlink, axis=1)
    gbit = np.append(plan.local_gbit.sum(), routes.gbit)
    return {
        "isl_gbit": routes.gbit[route].sum(),
        **_spread("hops", np.append(0, routes.hops), gbit, 1.0),
        **_spread("delay_ms", np.append(0, length_km / LIGHT_KM_PER_MS), gbit, DELAY_STEP_MS),
    }


def _spread(name: str, values: Array, gbit: Floats, step: float) -> dict[str, Array]:
    """A histogram whose bins stand at their own weighted mean, which keeps the overall mean."""
    bins = np.unique(np.round(values / step), return_inverse=True)[1]
    volume, moment = np.bincount(bins, gbit), np.bincount(bins, gbit * values)
    filled = volume > 0
    return {f"{name}/value": moment[filled] / volume[filled], f"{name}/gbit": volume[filled]}
