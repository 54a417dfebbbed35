"""Prices for a window of one `computed` workload with batteries, from its flow without hop limits.

Where those do not bind the prices are exact, which the first-order method's never are. The flow
makes no plan: it wanders, and about 0.6% of it is on paths that are too long.
"""

import numpy as np

from stnsim.horizon.time_expanded import join
from stnsim.horizon.window_prices import TerminalValues, by_slot, kept_worth
from stnsim.model.horizon import Horizon
from stnsim.model.plan import RunPrices
from stnsim.solver.path_lp import reward_by_class
from stnsim.solver.start.flow_network import FlowNetwork
from stnsim.solver.start.min_cost_flow import best_flow
from stnsim.solver.start.relaxation import whole_worths

_MOST_TURNS = 100


def flow_prices(horizon: Horizon, leftovers: TerminalValues) -> list[RunPrices] | None:
    """For each slot. None if the window is no such flow."""
    first = horizon.slots[0]
    energy = first.energy
    if len(first.commodities) > 1 or not energy or energy.isl_wh_per_gbit or energy.sgl_wh_per_gbit:
        return None
    joined = join(horizon)
    network, worth = FlowNetwork(joined.problem, joined.path_lp), reward_by_class(joined.path_lp)
    if not worth.any() or not (
        whole := network.whole_numbers(len(horizon.slots) * network.most_gbit())
    ):
        return None
    arcs, room = network.arcs, whole[0]
    by_way, top = whole_worths(worth / worth.max())
    kept = np.append(kept_worth(joined, leftovers), 0.0)[arcs.kept_row] * arcs.rate
    # Leftovers' worths come from later windows' flows. Rounded, they are again sums of the ways'.
    gain = np.append(by_way, 0.0)[arcs.path_class] + np.round(kept / worth.max() * top)
    if not (found := best_flow(arcs.tail, arcs.head, room, gain, _MOST_TURNS)):
        return None
    flow, potential = found
    return by_slot(joined, network.duals(gain, potential, flow == room) * worth.max() / top)
