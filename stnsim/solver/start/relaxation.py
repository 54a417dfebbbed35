"""A slot without its hop limits, as a flow through a network, which is far quicker to solve.

No plan can do better than that flow, and on a large fleet the best plan nearly always does as
well. So its paths are the routes that the LP needs, and its prices prove the LP's answer without
the many rounds that the LP's own marginals take to settle. This needs a single commodity.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Floats, sums
from stnsim.model.plan import MAX_GAP
from stnsim.model.problem import SlotProblem
from stnsim.solver import lexicographic
from stnsim.solver.path_lp import NONE, PathLp, reward_by_class
from stnsim.solver.start.decomposition import Paths
from stnsim.solver.start.flow_network import FlowNetwork
from stnsim.solver.start.min_cost_flow import best_flow

_MOST_TURNS = 20
_DIGIT = 256
"""The tie rule's three aims are the digits of an arc's gain, in this base."""


class Relaxed(NamedTuple):
    class_gbit: Floats
    """What each way carries in the best flow, by the tie rule."""
    rounding_gbit: float
    """How far whole numbers may have moved those."""
    duals: Floats
    paths: Paths
    lost_gbit: float
    """The flow on paths that are no routes."""


def relax(problem: SlotProblem, path_lp: PathLp) -> Relaxed | None:
    """None where the slot is no such flow, or where whole numbers cannot resolve it."""
    worth = reward_by_class(path_lp)
    if len(path_lp.commodities) > 1 or not worth.any():
        return None
    network = FlowNetwork(problem, path_lp)
    if not (whole := network.whole_numbers(network.most_gbit())):
        return None
    arcs, (room, unit_gbit) = network.arcs, whole
    first, second, third = lexicographic.aims(path_lp, worth)
    first, top = whole_worths(first)
    gain = np.append((first * _DIGIT + second) * _DIGIT + third, 0.0)[arcs.path_class]
    local = network.local_flow(room, gain)
    if not (found := best_flow(arcs.tail, arcs.head, room, gain, _MOST_TURNS, local)):
        return None
    flow, potential = found[0], _first_digit(found[1])
    earning, full = arcs.path_class != NONE, (flow == room) & (arcs.row != NONE)
    class_gbit = sums(arcs.path_class[earning], flow[earning], len(worth)) * unit_gbit
    rounding_gbit = float((arcs.gbit - room * unit_gbit)[full].sum()) + unit_gbit
    if potential is None or not rounding_gbit < MAX_GAP * class_gbit.sum():
        return None
    duals = network.duals(
        np.append(worth, 0.0)[arcs.path_class], potential * worth.max() / top, full
    )
    paths, sent = (
        network.paths(flow),
        [not path_class.in_place for path_class in path_lp.path_classes],
    )
    lost_gbit = class_gbit[sent].sum() - paths.units.sum() * unit_gbit
    return Relaxed(class_gbit, rounding_gbit, duals, paths, lost_gbit)


def whole_worths(worth: Floats) -> tuple[Floats, int]:
    """Worths of up to 1 as whole numbers, and what stands for 1.

    Those that tie, such as 0.9 and 3 × 0.3, still do.
    """
    common = math.lcm(*map(_denominator, worth.tolist()))
    top = common * (10**9 // common)
    return np.rint(worth * top), top


@lru_cache(64)
def _denominator(worth: float) -> int:
    return Fraction(worth).limit_denominator(10**4).denominator


def _first_digit(potential: Floats) -> Floats | None:
    """None if a later aim has grown so large that it may have outweighed an earlier one."""
    for _ in range(2):
        higher = np.rint(potential / _DIGIT)
        if np.abs(potential - higher * _DIGIT).max() > _DIGIT / 4:
            return None
        potential = higher
    return potential
