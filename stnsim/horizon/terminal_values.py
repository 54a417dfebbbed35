"""Terminal values: what a window's plan earns for the data and charge that it keeps past its end.

Without them, a window would empty every battery and drop all data that it cannot finish itself. The
best values come from the prices of the later slots. Before those are known, a flat guess serves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats
from stnsim.checkers.lagrangian_bound import LagrangianBound
from stnsim.horizon.time_expanded import TimeExpandedNetwork
from stnsim.model.problem import JOULES_PER_WH
from stnsim.model.resources import rewards
from stnsim.store.layout import Record
from stnsim.world.rules import Rules

_GUESS_WEIGHT = 0.02
"""The weight that the flat guess keeps beside a run's prices. Those are often 0, which would have a
window throw everything away, or the full reward, which would have it put everything off."""
_TWO_STAGE_DISCOUNT = 10
"""Data that is done on the ground needs charge both to be computed and to be sent, and is itself
kept at only a share of its reward. So charge is guessed to be worth this many times less."""


class TerminalValues(NamedTuple):
    per_gbit: Sequence[Floats]
    """For each commodity, by life and satellite. The last row stands for all longer lives."""
    per_wh: Floats | float = 0.0

    def by_row(self, network: TimeExpandedNetwork) -> Floats:
        """What a unit earns by being left in each row of a window's LP."""
        path_lp, past_end = network.path_lp, slice(-network.horizon.satellites, None)
        found = np.zeros(len(path_lp.limits))
        for index, (commodity, life) in enumerate(network.cohorts):
            by_life = self.per_gbit[commodity]
            row = -1 if life is None else min(life, len(by_life) - 1)
            found[path_lp.rows_of(index)][past_end] = by_life[row]
        if network.problem.energy:
            rows = network.problem.rows.energy
            found[rows][past_end] = self.per_wh / path_lp.row_scale[rows.start]
        return found


def flat(rules: Rules, share: float = 0.5, energy_share: float = 0.5) -> TerminalValues:
    """A guess: these shares of the most that each Gbit and each W h could earn."""
    most = [max(rewards(workload, rules.weights)) for workload in rules.workloads]
    per_gbit = []
    for workload, _, size in rules.commodities:
        # A result that has shrunk is easier to deliver, so it gets a larger share.
        shrinkage = max(1 - size, -1.0)
        per_gbit.append(np.full((1, 1), most[workload] * share * (1 + (1 - share) * shrinkage)))
    # Charge is priced by its least rewarding use, as it must not stand in the way of any.
    least = min(most[k] / one.compute_per_gbit for k, one in enumerate(rules.workloads))
    if any(workload.on_ground for workload in rules.workloads):
        least /= _TWO_STAGE_DISCOUNT
    gbit_per_wh = JOULES_PER_WH / rules.equipment.joules_per_gbit
    return TerminalValues(per_gbit, energy_share * least * gbit_per_wh)


def from_bound(bound: LagrangianBound, lives: int) -> TerminalValues:
    """The values to go at the slot that `bound` has reached, for a window of up to `lives`
    slots."""
    per_gbit = [np.vstack([by_life[:-1][:lives], by_life[-1:]]) for by_life in bound.by_life]
    return TerminalValues(per_gbit, bound.per_wh)


def hedged(values: TerminalValues, rules: Rules) -> TerminalValues:
    """The values, moved a little towards the flat guess."""

    def mixed(value: Floats | float, guess: Floats | float) -> Floats:
        return np.asarray((1 - _GUESS_WEIGHT) * value + _GUESS_WEIGHT * guess)

    guess = flat(rules)
    per_gbit = list(map(mixed, values.per_gbit, guess.per_gbit))
    return TerminalValues(per_gbit, mixed(values.per_wh, guess.per_wh))


def encode(values: TerminalValues) -> Record:
    per_gbit = {str(index): array for index, array in enumerate(values.per_gbit)}
    return per_gbit | {"per_wh": np.asarray(values.per_wh)}


def decode(record: Record) -> TerminalValues:
    per_gbit = [record[str(index)] for index in range(len(record) - 1)]
    return TerminalValues(per_gbit, record["per_wh"])
