"""What a window's plan should earn for all that it keeps past its end."""

import numpy as np

from stnsim.checkers.lagrangian_bound import LagrangianBound
from stnsim.horizon.window_prices import TerminalValues
from stnsim.store.layout import Record
from stnsim.world.rules import Rules

DOUBT = 0.02
"""The weight that a flat guess keeps beside the run's prices. Those are often 0, which would have
a window throw everything away, or the full worth, which would have it put everything off."""


def flat(rules: Rules, share: float = 0.5, energy_share: float = 0.5) -> TerminalValues:
    """A share of the most that each Gbit and W h could earn. A result that has shrunk gets more."""
    best_layer = max(dict(rules.scenario.offloading.weights).values())
    most = [one.priority * (1.0 if one.on_ground else best_layer) for one in rules.workloads]
    per_gbit = [
        np.full((1, 1), most[workload] * share * (1 + (1 - share) * (1 - min(size, 2))))
        for workload, _, size in rules.commodities
    ]
    # Charge is priced by the humblest use of it, as it must not stand in the way of any.
    gbit_per_wh = 3600 / rules.equipment.joules_per_gbit
    least = min(
        worth / one.compute_per_gbit for worth, one in zip(most, rules.workloads, strict=True)
    )
    if any(one.on_ground for one in rules.workloads):
        least /= 10  # Such data needs charge at two stages, and is kept at a share itself.
    return TerminalValues(per_gbit, energy_share * least * gbit_per_wh)


def exact(bound: LagrangianBound, lives: int) -> TerminalValues:
    """At the start of the slot that `bound` has reached, for a window of up to `lives` slots."""
    per_gbit = [np.vstack([one[:-1][:lives], one[-1:]]) for one in bound.per_gbit]
    return TerminalValues(per_gbit, bound.per_wh)


def hedged(prices: TerminalValues, rules: Rules) -> TerminalValues:
    guess = flat(rules)
    pairs = zip(prices.per_gbit, guess.per_gbit, strict=True)
    per_gbit = [(1 - DOUBT) * price + DOUBT * share for price, share in pairs]
    return TerminalValues(per_gbit, (1 - DOUBT) * prices.per_wh + DOUBT * guess.per_wh)


def encode(leftovers: TerminalValues) -> Record:
    per_gbit = {str(index): array for index, array in enumerate(leftovers.per_gbit)}
    return per_gbit | {"per_wh": np.asarray(leftovers.per_wh)}


def decode(record: Record) -> TerminalValues:
    return TerminalValues(
        [record[str(index)] for index in range(len(record) - 1)], record["per_wh"]
    )
