"""A mission small enough to follow by hand, with every kind of move and awkward names.

Each of 66 satellites captures 6 Gbit of a workload in each of 3 slots, which makes 1,188 Gbit.
The script touches only the first. It gets 1 Gbit done at once, and 5 Gbit after one slot.
"""

from helpers import scenario

import stnsim

NAMES = ["=cmd()", "a/b", "</script><script>", "$x$", "火"]
ALERTS = NAMES[0]


def scripted_mission():
    workloads = [{"name": name} for name in NAMES]
    workloads[0] |= {"done": "on-ground", "result_ratio": 0.1, "cycles_per_gbit": 2e8}
    # The Sun is never this high, so the last workload captures nothing.
    region = {"latitude_deg": 40, "longitude_deg": 0, "radius_km": 900}
    workloads[-1]["demand"] = {"model": "imaging", "min_sun_deg": 90, "regions": [region]}
    return scenario(
        slots=3,
        workloads=workloads,
        demand={"model": "constant", "mean_gbps": 0.1},
        compute__cycles_per_gbit=1e8,
        buffer={"size_gbit": 200, "relay": True},
    )


def actors(problem):
    """A satellite, its neighbour, and a station that the neighbour sees."""
    sgls = problem.sgls.rows()
    return next((a, b, k) for b, k, _ in sgls for a, to, _ in problem.isls.rows() if to == b)


def scripted_policy(problem, context):
    left, (worker, gateway, station) = stnsim.PlanBuilder(problem), actors(problem)
    if context.slot == 0:
        left.send([gateway], station, 1, workload=ALERTS)
    if context.slot == 1:
        left.send([gateway], station, 2, workload=ALERTS)
        left.compute_locally(worker, 4, workload=ALERTS)
        left.send([worker, gateway], station, 3, workload=ALERTS, result=True)
        left.relay([worker, gateway], 1, workload=ALERTS)
        left.discard(worker, 0.5, workload=ALERTS)
    return left.plan()
