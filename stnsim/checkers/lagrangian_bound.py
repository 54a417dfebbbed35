"""The bound that a whole run's prices prove, computed without a solver.

Replace every limit of every slot by a price, and let each Gbit go its own best way through the run.
What the limits cost, plus what all the data then gains, bounds every policy's objective. This holds
for any prices that are not negative, and good prices make it tight.

A Gbit's best way is found by dynamic programming, backwards through the slots. Its *value to go* is
the most that it can still gain from a given store, at a given age.
"""

from collections.abc import Sequence

import numpy as np

from stnsim.arrays import Floats
from stnsim.checkers.certificate import cost, require_prices, values_to_go
from stnsim.errors import RunError
from stnsim.model.horizon import Slot
from stnsim.model.plan import RunPrices
from stnsim.model.problem import Workload, commodities

_SPARE_SUMS = 100
"""Old sums of prices are deleted only once so many have gathered, so that it seldom happens."""


class LagrangianBound:
    """Give it the run's slots from the last to the first. `total` is then the bound."""

    def __init__(self, workloads: Sequence[Workload], satellites: int, slots: int) -> None:
        self.total, self._slots = 0.0, slots
        self._owners = [workloads[commodity.workload] for commodity in commodities(workloads)]
        self.per_gbit = [
            np.zeros((self._lives(workloads[commodity.workload]), satellites))
            for commodity in commodities(workloads)
        ]
        """The values to go at the start of the slot last given: for each commodity, an array by
        life and satellite. The last row is that of new data, and each row before it is a slot
        older."""
        self.per_wh: Floats = np.zeros(satellites)
        """The price of charge in that slot."""
        self._summed_deadline_prices: list[Floats] = []
        """For the latest slots given, the sum of the `deadline` prices from there to the run's
        end."""

    def add_earlier(self, slot: Slot, prices: RunPrices) -> None:
        problem, satellites = slot.problem, slot.problem.satellites
        data_rows = problem.rows.demand.stop
        require_prices(prices.resources, (len(problem.limits) - data_rows,))
        require_prices(prices.store, (satellites,))
        require_prices(prices.deadline, (len(problem.workloads), satellites))
        if prices.deadline[[workload.is_mobile for workload in problem.workloads]].any():
            raise RunError("the certificate prices a limit that only data in its own store has")

        duals = np.append(np.zeros(data_rows), prices.resources)
        self.total += cost(duals, problem.limits) + cost(prices.store, slot.store_gbit)
        if slot.battery_wh is not None:
            # A battery is filled to the brim wherever charge is worth more in the next slot.
            per_wh = duals[problem.rows.energy]
            self.total += float((self.per_wh - per_wh).clip(0) @ slot.battery_wh)
            self.per_wh = per_wh

        if_kept = []
        for later, commodity in zip(self.per_gbit, problem.commodities, strict=True):
            stored = commodity.size * prices.store + prices.deadline[commodity.workload]
            if_kept.append(
                self._a_slot_older(later, problem.workloads[commodity.workload]) - stored
            )
        self.per_gbit = values_to_go(problem, duals, if_kept)
        for index, credit in enumerate(self._deadline_credits(problem.workloads, prices.deadline)):
            self.total += float(problem.waiting_gbit[index] @ (self.per_gbit[index][-1] + credit))

    @property
    def by_life(self) -> list[Floats]:
        """As `per_gbit`, but with only the row of the oldest data where there is no deadline."""
        pairs = zip(self.per_gbit, self._owners, strict=True)
        return [rows if self._has_lives(workload) else rows[:1] for rows, workload in pairs]

    def _a_slot_older(self, values: Floats, workload: Workload) -> Floats:
        """What each row's data gains by waiting a slot, if `values` hold in the next one."""
        oldest = np.full(values.shape[1], -np.inf) if self._has_lives(workload) else values[0]
        costs = np.full(len(values), workload.holding_costs[-1])
        costs[: len(workload.holding_costs)] = workload.holding_costs[: len(values)]
        return np.asarray(np.vstack([oldest, values[:-1]]) - costs[::-1, None])

    def _has_lives(self, workload: Workload) -> bool:
        return self._expires(workload) and workload.is_mobile

    def _expires(self, workload: Workload) -> bool:
        return workload.wait_slots < self._slots

    def _has_deadline_rows(self, workload: Workload) -> bool:
        """Whether its deadline is written as a limit on its store."""
        return self._expires(workload) and not workload.is_mobile

    def _lives(self, workload: Workload) -> int:
        """How many ages its data is told apart by."""
        return workload.wait_slots + 1 if self._has_lives(workload) else len(workload.holding_costs)

    def _deadline_credits(self, workloads: Sequence[Workload], deadline: Floats) -> list[Floats]:
        """By workload, what a Gbit captured in this slot adds to the cost of the `deadline` limits.

        It raises that limit in every slot that it may outlast.
        """
        sums = self._summed_deadline_prices
        sums.append(deadline + sums[-1] if sums else deadline)
        longest = max((w.wait_slots for w in workloads if self._has_deadline_rows(w)), default=0)
        if len(sums) > 2 * longest + _SPARE_SUMS:
            del sums[: -longest - 1]
        credits = []
        for index, workload in enumerate(workloads):
            credit = sums[-1][index]
            if self._has_deadline_rows(workload) and workload.wait_slots < len(sums):
                credit = credit - sums[-1 - workload.wait_slots][index]
            credits.append(credit)
        return credits
