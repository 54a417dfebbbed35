"""Find which resources held a run back, and what one more unit of each would add.

This is LP sensitivity analysis. Stored duals need not be unique, so they only bound each worth from
above. The leaders are confirmed by solving again with a small perturbation.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from stnsim.analysis.run_proof import has_run_prices
from stnsim.analysis.sensitivity import stored
from stnsim.analysis.sensitivity.ranking import ESTIMATE, UPPER_BOUND, Ranking
from stnsim.analysis.sensitivity.resources import AT_STATIONS, RATE, UNITS, Stage
from stnsim.analysis.sensitivity.span import Span
from stnsim.arrays import Floats
from stnsim.engine.runner import Progress
from stnsim.errors import InputError
from stnsim.store.reader import StoredRun

WHOLE_RUN, SINGLE_SLOTS = "whole run", "single slots"
_SPARE_NODES, _FEWEST_SPARE = 100_000, 8
"""Each kind gets a solve for each entry, and spare ones over so many satellites × slots in all."""


def priced_policies(run: StoredRun) -> list[str]:
    """The policies whose duals are stored, with the best source first."""
    whole = [name for name in run.policies if has_run_prices(run, name)]
    single = [name for name in run.policies if np.isfinite(run.timeline(name)["upper_bound"]).all()]
    return whole + sorted(single, key=lambda name: name != "optimal")


def _chosen(run: StoredRun, policy: str | None) -> str:
    priced = priced_policies(run)
    policy = run.policy(policy or next(iter(priced), None))
    if policy in (*priced, *run.header.proving):
        run.require_full()
    if policy not in priced:
        raise InputError(
            f"{run.path} holds no duals for '{policy}'; "
            "use the policy 'optimal', a whole run of 'clairvoyant', or 'compare'"
        )
    return policy


def caveat(run: StoredRun, policy: str | None, found: Sequence[Mapping[str, Any]]) -> str:
    said = [
        "Worth is the objective that one more unit would add, summed over the slots. It is "
        "marginal: it holds for a small increase of one resource alone."
    ]
    if has_run_prices(run, _chosen(run, policy)):
        said.append("The prices are those of the best whole run.")
    else:
        said.append("The figures are for single slots, each with the backlog and charge it had.")
        if run.rules.carries_over:
            said.append(
                "They miss what waiting and saving charge are worth: for the whole run's prices, "
                "use a run of the policy 'clairvoyant'."
            )
    accuracies = {one["accuracy"] for one in found}
    if ESTIMATE in accuracies:
        said.append("An estimate (≈) is scaled from a sample of the slots.")
    if UPPER_BOUND in accuracies:
        said.append("An upper bound (≤) is unconfirmed: the true gain may be smaller, or none.")
    said.append("Duals need not be unique; a confirmed figure is the side that means one more.")
    return " ".join(said)


def find_bottlenecks(
    run: StoredRun,
    policy: str | None = None,
    top: int = 5,
    *,
    confirm: bool = True,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """The `top` of each kind. Without `confirm` nothing is solved, and all are upper bounds."""
    policy = _chosen(run, policy)
    whole, tell = has_run_prices(run, policy), progress or (lambda done, total: None)
    chosen = stored.sample(run, whole) if confirm else []
    sampled = {slot for slots in chosen for slot in slots}
    rankings = [Ranking(kind, run.slots) for kind in UNITS]
    worked, read = np.zeros(run.rules.satellites, bool), iter(range(run.slots))
    solves = 1 + top + max(_FEWEST_SPARE, _SPARE_NODES // max(1, len(sampled) * len(worked)))

    def visit(stage: Stage, prices: Floats) -> None:
        tell(20 * next(read) // run.slots, 100)
        worked[stage.frame.working] = True
        for ranking in rankings:
            ranking.note(stage, prices, stage.frame.slot in sampled)

    spans = (stored.whole_run if whole else stored.single_slots)(run, policy, chosen, visit)
    found = []
    for index, ranking in enumerate(rankings):
        on_board = ranking.kind not in ("isl", *AT_STATIONS)
        allowed = worked.item if on_board else lambda key: True
        steps = _confirm(run, ranking, spans, allowed, top) if spans else ()
        for done, _ in zip(range(solves), steps, strict=False):
            tell(20 + int(80 * (index + min(done / (top + 1), 1)) / len(rankings)), 100)
        for key in ranking.leaders(allowed)[:top]:
            basis = WHOLE_RUN if whole else SINGLE_SLOTS
            accuracy = ranking.accuracy(key, len(sampled) == run.slots)
            found.append(_entry(run, ranking, key) | {"basis": basis, "accuracy": accuracy})
    tell(100, 100)
    # Worths in other units cannot be ranked among those of a Gbit/s, and follow them by kind.
    return sorted(found, key=lambda one: -float(f"{one['worth_per_gbps']:.8g}"))


def _confirm(
    run: StoredRun, ranking: Ranking, spans: list[Span], allowed: Callable[[int], bool], top: int
) -> Iterator[None]:
    """Yields after each solve, until the leaders are confirmed."""
    ranking.start([slot for span in spans for slot in span.as_it_is()])
    together = True
    while True:
        leaders = ranking.leaders(allowed)
        doubtful = [key for key in leaders[:top] if key not in ranking.confirmed]
        if not doubtful:
            return
        # More of all at once lowers most loose bounds in one solve.
        keys = np.array(leaders if together and len(leaders) > top else doubtful[:1])
        solved = [slot for span in spans for slot in span.with_more(run.rules, ranking.kind, keys)]
        ranking.tighten(solved, keys)
        together = False
        yield


def _entry(run: StoredRun, ranking: Ranking, key: int) -> dict[str, Any]:
    kind, worth, share = ranking.kind, ranking.worth(key), ranking.share_kept(key)
    inside, outside = ranking.inside[key], ranking.outside[key]
    counted = [inside, outside] if share else [inside]
    over_time = inside.over_time(run.slots) + share * outside.over_time(run.slots)
    return {
        "kind": kind,
        "name": _name(run, kind, key),
        "worth": worth,
        "unit": UNITS[kind],
        "worth_per_gbps": worth if UNITS[kind] == RATE else 0.0,
        "slots": sum(one.slots for one in counted),
        "first_slot": min(one.first_slot for one in counted),
        "last_slot": max(one.last_slot for one in counted),
        "worth_over_time": over_time.tolist(),
    }


def _name(run: StoredRun, kind: str, key: int) -> str:
    if kind == "isl":
        return " → ".join(run.satellites[end] for end in divmod(key, len(run.satellites)))
    return (run.stations if kind in AT_STATIONS else run.satellites)[key]
