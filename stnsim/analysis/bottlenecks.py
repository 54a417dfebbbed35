"""Which stations, links and processors held a run back, from the duals of its slots."""

from collections import defaultdict
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from stnsim.arrays import Array, sums
from stnsim.errors import InputError
from stnsim.offload.checker import check_plan
from stnsim.store.reader import Step, StoredRun

CAVEAT = (
    "Worth is the objective that one more Gbit/s would add, summed over the slots. It is marginal: "
    "it holds for a small increase of one resource alone, with each slot's backlog as it was. "
    "Duals need not be unique; where they are not, the true gain may be smaller."
)
KINDS = ("processor", "battery", "isl", "downlink", "station compute")
_PERIODS = 48


@dataclass
class Bottleneck:
    kind: str
    name: str = ""
    worth_per_gbps: float = 0.0
    slots: int = 0
    """In how many slots it had a price."""
    first_slot: int = 0
    last_slot: int = 0
    worth_over_time: list[float] = field(default_factory=list)
    """The worth in up to 48 equal periods of the run."""


def priced_policies(run: StoredRun) -> list[str]:
    return [name for name in run.policies if np.isfinite(run.timeline(name)["upper_bound"]).all()]


def find_bottlenecks(
    run: StoredRun, policy: str | None = None, top: int = 5
) -> list[dict[str, Any]]:
    """The `top` of each kind, the most valuable first."""
    priced = priced_policies(run)
    policy = run.policy(policy or ("optimal" if "optimal" in priced else next(iter(priced), None)))
    if policy not in priced:
        raise InputError(
            f"{run.path} holds no duals for '{policy}'; use the policy 'optimal', or 'compare'"
        )
    periods, slot_s = min(_PERIODS, run.slots), run.scenario.time.slot_s
    found: dict[str, dict[int, Bottleneck]] = defaultdict(dict)
    for step in run.steps(policy):
        slot = step.frame.slot
        for kind, (keys, prices) in zip(KINDS, _prices(step), strict=True):
            paid = prices > 1e-9 * max(
                *step.problem.weights, *(w.priority for w in step.problem.workloads)
            )
            for key, price in zip(keys[paid].tolist(), prices[paid].tolist(), strict=True):
                if not (one := found[kind].get(key)):
                    one = found[kind][key] = Bottleneck(
                        kind, _name(run, kind, key), first_slot=slot
                    )
                    one.worth_over_time = [0.0] * periods
                one.worth_per_gbps += price * slot_s
                one.worth_over_time[slot * periods // run.slots] += price * slot_s
                one.slots, one.last_slot = one.slots + 1, slot

    def ranked(items: list[Bottleneck]) -> list[Bottleneck]:
        return sorted(items, key=lambda one: -round(one.worth_per_gbps, 9))

    best = ranked([one for kind in found.values() for one in ranked([*kind.values()])[:top]])
    return [asdict(one) for one in best]


def _prices(step: Step) -> list[tuple[Array, Array]]:
    """For each of KINDS, its resources and their prices in this slot."""
    problem, certificate = step.problem, step.plan.certificate
    assert certificate
    # The price of something that is switched off is arbitrary.
    duals = np.where(problem.limits > 0, certificate.duals, 0.0)
    _, compute, isl, sgl, station, on_board, dishes, per_wh = (duals[k] for k in problem.rows)
    satellites, stations = np.arange(problem.satellites), np.arange(len(station))
    short_of_charge = problem.compute_gbit < step.frame.compute_gbit
    charge = per_wh * problem.energy.compute_wh_per_gbit if problem.energy else 0.0
    if problem.antennas:  # A faster link also needs less of its antennas' time.
        sgls, used = problem.sgls, check_plan(problem, step.plan)[problem.rows.sgl]
        antennas = on_board[sgls.source] + dishes[sgls.target]
        sgl = sgl + antennas * used / np.where(sgls.gbit > 0, sgls.gbit, 1.0) ** 2
    return [
        (satellites, compute * ~short_of_charge),
        (satellites, compute * short_of_charge + charge),
        (problem.isls.source * problem.satellites + problem.isls.target, isl),
        (stations, sums(problem.sgls.target, sgl, len(station))),
        (stations, station),
    ]


def _name(run: StoredRun, kind: str, key: int) -> str:
    if kind == "isl":
        return " → ".join(run.satellites[end] for end in divmod(key, len(run.satellites)))
    return (run.satellites if kind in ("processor", "battery") else run.stations)[key]
