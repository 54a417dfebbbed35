"""The bound that a whole run's prices prove. Like `proof`, it needs no solver.

It goes backwards through the slots, keeping the most that a Gbit could still gain from each store.
"""

from collections.abc import Sequence

import numpy as np

from stnsim.arrays import Floats
from stnsim.checkers.certificate import cost, gains, require_prices
from stnsim.errors import RunError
from stnsim.model.plan import RunPrices
from stnsim.model.problem import SlotProblem, Workload, commodities


class LagrangianBound:
    """Give it the run's slots from the last to the first; `total` is then the bound."""

    def __init__(self, workloads: Sequence[Workload], satellites: int, slots: int) -> None:
        self.total, self._slots = 0.0, slots
        self.per_gbit = [
            np.zeros((self._lives(workloads[commodity.workload]), satellites))
            for commodity in commodities(workloads)
        ]
        """At the start of the slot last given: for each commodity, by life and satellite."""
        self.per_wh: Floats = np.zeros(satellites)
        self._young_prices: list[Floats] = []
        """Summed from the run's end, as far back as a deadline reaches."""

    def _expires(self, workload: Workload) -> bool:
        return workload.wait_slots < self._slots

    def _is_young(self, workload: Workload) -> bool:
        """Whether its deadline is a limit on its store."""
        return self._expires(workload) and not workload.on_ground

    def _lives(self, workload: Workload) -> int:
        return workload.wait_slots + 1 if workload.on_ground and self._expires(workload) else 1

    def add_earlier(
        self, problem: SlotProblem, store_gbit: Floats, battery_wh: Floats | None, prices: RunPrices
    ) -> None:
        """The slot is laid out as in a `Horizon`."""
        data_rows, size = problem.rows.demand.stop, problem.satellites
        require_prices(prices.resources, (len(problem.limits) - data_rows,))
        require_prices(prices.store, (size,))
        require_prices(prices.young, (len(problem.workloads), size))
        if prices.young[[workload.on_ground for workload in problem.workloads]].any():
            raise RunError("the certificate prices a limit that data on the move does not have")
        duals = np.append(np.zeros(data_rows), prices.resources)
        self.total += cost(duals, problem.limits) + cost(prices.store, store_gbit)
        if battery_wh is not None:
            # Charge is saved to the brim wherever it is worth more in the next slot.
            per_wh = duals[problem.rows.energy]
            self.total += float((self.per_wh - per_wh).clip(0) @ battery_wh)
            self.per_wh = per_wh

        kept = []
        for later, commodity in zip(self.per_gbit, problem.commodities, strict=True):
            if len(later) > 1:  # A slot's wait takes one off its life.
                later = np.vstack([np.full(size, -np.inf), later[:-1]])
            kept.append(later - commodity.size * prices.store - prices.young[commodity.workload])
        self.per_gbit = gains(problem, duals, kept)
        refunds = self._refunds(problem.workloads, prices.young)
        for index, refund in enumerate(refunds):
            self.total += float(problem.waiting_gbit[index] @ (self.per_gbit[index][-1] + refund))

    def _refunds(self, workloads: Sequence[Workload], young: Floats) -> list[Floats]:
        """A Gbit captured now raises the `young` limit of every slot that it may outlast."""
        summed = self._young_prices
        summed.append(young + summed[-1] if summed else young)
        reach = max((w.wait_slots for w in workloads if self._is_young(w)), default=0)
        if len(summed) > 2 * reach + 100:
            del summed[: -reach - 1]
        return [
            summed[-1][index] - summed[-1 - workload.wait_slots][index]
            if self._is_young(workload) and workload.wait_slots < len(summed)
            else summed[-1][index]
            for index, workload in enumerate(workloads)
        ]
