"""A span is a set of slots that is solved again with a small perturbation of one resource.

The duals found are also optimal for the unperturbed slots. Of all such duals they value that
resource least, which is the worth of one more unit. For other resources they give upper bounds.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from stnsim.analysis.sensitivity import resources
from stnsim.analysis.sensitivity.resources import Stage
from stnsim.arrays import Array, Floats, Ints
from stnsim.horizon.terminal_values import TerminalValues
from stnsim.horizon.window import Window
from stnsim.model.horizon import Horizon, Slot
from stnsim.world.rules import Rules

PERTURBATION = 1e-5
"""This share of the smallest volume is far above the tolerance, yet rarely changes the slope."""
LINK_PERTURBATION = 1e-3
"""The antenna time that a faster link saves must outweigh the preferences among equal plans."""

Priced = tuple[Stage, Floats, Floats]
"""A slot, its `row_prices`, and the Gbit on each ground link."""


class Span:
    """Slots that form one LP, with the data that waits before them and its value after them."""

    def __init__(
        self,
        stages: list[Stage],
        queued_gbit: Sequence[Floats],
        terminal_values: TerminalValues | None,
    ) -> None:
        self.stages, self.queued_gbit, self.terminal_values = stages, queued_gbit, terminal_values

    def as_it_is(self) -> list[Priced]:
        """Solve the slots without any perturbation."""
        return self._solved[0]

    def with_more(self, rules: Rules, kind: str, keys: Ints) -> list[Priced]:
        """Solve the slots with a little more of each resource in `keys`."""
        changes = [resources.direction(stage, kind) for stage in self.stages]
        rates = np.concatenate([change.rates[np.isin(change.keys, keys)] for change in changes])
        if not len(rates):
            return self.as_it_is()
        least_gbit, link_gbit = self._volumes_gbit
        perturbation_gbit = PERTURBATION * least_gbit
        if kind == "downlink" and self.stages[0].part.problem.antennas:
            perturbation_gbit = LINK_PERTURBATION * link_gbit or perturbation_gbit
        units = perturbation_gbit * resources.units_per_gbit(rules, kind, link_gbit, rates)
        parts = [resources.raised(stage, kind, keys, units) for stage in self.stages]
        return list(self._priced(parts, self._window(parts, self._solved[1])))

    @cached_property
    def _solved(self) -> tuple[list[Priced], dict[str, Array]]:
        parts = [stage.part for stage in self.stages]
        window = self._window(parts, None)
        return list(self._priced(parts, window)), window.warm_start()

    @cached_property
    def _volumes_gbit(self) -> tuple[float, float]:
        """The least among the largest volume of each kind, and the largest ground link."""
        problems = [stage.part.problem for stage in self.stages]
        kinds = [(p.demand_gbit, p.compute_gbit, p.isls.gbit, p.sgls.gbit) for p in problems]
        largest = np.max([[gbit.max(initial=0.0) for gbit in slot] for slot in kinds], axis=0)
        return float(min(largest[largest > 0], default=1.0)), float(largest[-1])

    def _window(self, parts: list[Slot], start: dict[str, Array] | None) -> Window:
        horizon = Horizon(self.stages[0].frame.slot, parts, self.queued_gbit)
        return Window(horizon, "highspy", self.terminal_values, start)

    def _priced(self, parts: list[Slot], window: Window) -> Iterator[Priced]:
        prices, sent_gbit = window.plain_prices()
        stages = [one._replace(part=part) for one, part in zip(self.stages, parts, strict=True)]
        per_wh, end = self.terminal_values.per_wh if self.terminal_values else 0.0, len(sent_gbit)
        for stage, one in zip(stages[::-1], prices[::-1], strict=True):
            problem, found = stage.part.problem, resources.row_prices(stage, one, per_wh)
            yield stage, found, sent_gbit[end - len(problem.sgls) : end]
            per_wh, end = found[problem.rows.energy], end - len(problem.sgls)
