"""Sum up what happened to one policy's data and batteries in a slot, for the run's record.

The keys are paths in the run file. All figures are given, and `store/layout.py` says which of them
a run keeps.
"""

from typing import Any

import numpy as np

from stnsim.arrays import Floats, sums
from stnsim.model.plan import Plan, finishes
from stnsim.model.problem import JOULES_PER_WH, SlotProblem
from stnsim.store.layout import LAYERS
from stnsim.world.frame import Frame
from stnsim.world.rules import Rules


def volume_accounts(
    problem: SlotProblem, plan: Plan, lost_gbit: dict[str, Floats], held_gbit: Floats
) -> dict[str, Any]:
    """`held_gbit`, and `lost_gbit` for each cause, are by commodity and satellite."""
    moves, workloads = plan.everything, len(problem.workloads)
    workload_of = np.array([commodity.workload for commodity in problem.commodities])
    by_commodity = lost_gbit | {"backlog": held_gbit}
    by_satellite = dict(zip(LAYERS, plan.sent_gbit(), strict=True))
    accounts: dict[str, Any] = {}
    for name, gbit in by_commodity.items():
        by_satellite[name] = gbit.sum(axis=0)
        accounts[f"by_workload/{name}_gbit"] = sums(workload_of, gbit.sum(axis=1), workloads)
    for name, gbit in by_satellite.items():
        accounts[f"{name}_gbit"] = gbit.sum()
        accounts[f"by_satellite/{name}_gbit"] = gbit

    done_gbit = moves.gbit * finishes(problem, moves)
    results_gbit = np.zeros((workloads, problem.satellites))
    results_gbit[workload_of[workloads:]] = held_gbit[workloads:]
    sizes = np.array([commodity.size for commodity in problem.commodities])
    return accounts | {
        "dropped_gbit": sum(accounts[f"{cause}_gbit"] for cause in lost_gbit),
        "done_gbit": done_gbit.sum(),
        "result_gbit": done_gbit @ moves.result,
        "stored_gbit": sizes @ held_gbit.sum(axis=1),
        "by_workload/done_gbit": sums(moves.workload, done_gbit, workloads),
        "by_satellite/raw_gbit": held_gbit[:workloads],
        "by_satellite/result_gbit": results_gbit,
    }


def battery_accounts(
    rules: Rules, frame: Frame, problem: SlotProblem, used: Floats, before_wh: Floats
) -> dict[str, Any]:
    """The charge after a slot whose plan drew `used` from the problem's limits."""
    equipment = rules.equipment
    if problem.energy:
        spent_wh = used[problem.rows.energy]
    else:  # Only computing costs energy.
        spent_wh = used[problem.rows.compute] * (equipment.joules_per_gbit / JOULES_PER_WH)
    batteries = rules.batteries(frame)
    floor_wh = equipment.reserve_wh if frame.floor_wh is None else frame.floor_wh
    after_wh = batteries.after_wh(before_wh, spent_wh, floor_wh)
    lowest_wh = batteries.lowest_wh(before_wh, spent_wh, after_wh)
    return {
        "by_satellite/battery_wh": after_wh,
        "depth_of_discharge": equipment.depth_of_discharge(lowest_wh),
    }
