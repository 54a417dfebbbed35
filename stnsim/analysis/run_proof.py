"""A stored run's certificate for the whole run, and the bound that it proves. No solver is used."""

from collections.abc import Iterator

from stnsim.arrays import Floats
from stnsim.checkers.lagrangian_bound import LagrangianBound
from stnsim.model.horizon import Slot
from stnsim.model.plan import RunPrices
from stnsim.store.codec import decode_prices
from stnsim.store.reader import StoredRun


def has_run_prices(run: StoredRun, policy: str) -> bool:
    return run.complete and run.holds(f"{run.group(policy)}/run_prices/price")


def forwards(run: StoredRun, policy: str) -> Iterator[tuple[int, Slot, RunPrices]]:
    """Each slot with its number and its prices, from the first to the last."""
    return _read(run, policy, range(run.slots), run.bound_rules.equipment.initial_wh)


def backwards(run: StoredRun, policy: str) -> Iterator[tuple[int, Slot, RunPrices]]:
    """Each slot with its number and its prices, from the last to the first, a block at a time."""
    rules, size = run.bound_rules, run.block_slots
    lowest_wh: list[Floats | None] = []
    before_wh = rules.equipment.initial_wh
    if before_wh is not None:  # Charges can only be found forwards, so note each block's first.
        for frame in run.frames():
            if frame.slot % size == 0:
                lowest_wh.append(before_wh)
            before_wh = rules.lowest_wh(frame, before_wh)
    for first in reversed(range(0, run.slots, size)):
        slots = range(first, min(first + size, run.slots))
        first_wh = lowest_wh.pop() if lowest_wh else None
        yield from reversed(list(_read(run, policy, slots, first_wh)))


def _read(
    run: StoredRun, policy: str, slots: range, lowest_wh: Floats | None
) -> Iterator[tuple[int, Slot, RunPrices]]:
    rules = run.bound_rules
    parts = rules.over_time(run.frames(slots), lowest_wh)
    records = run.records(f"{run.group(policy)}/run_prices", slots)
    prices = (
        decode_prices(one["price"], len(rules.workloads), rules.satellites) for one in records
    )
    return zip(slots, parts, prices, strict=True)


def proven_bound(run: StoredRun, policy: str) -> float:
    bound = LagrangianBound(run.bound_rules.workloads, run.bound_rules.satellites, run.slots)
    for _, part, prices in backwards(run, policy):
        bound.add_earlier(part, prices)
    return bound.total
