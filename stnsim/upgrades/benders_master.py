"""The Benders master finds the untried choice on which the least of the cuts is highest.

It is solved by best-first branch and bound, in which no solver is trusted. An LP relaxation only
proposes multipliers and a rounding. Each node's bound is the Lagrangian bound at those multipliers,
worked out here, and that holds for any multipliers of 0 or more. A wrong answer or a failure of the
LP solver can therefore slow the search, but it cannot make the bound too low.
"""

import heapq
import math
from collections.abc import Collection, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from stnsim.arrays import Floats, Ints
from stnsim.upgrades.candidates import Allowance, Choice
from stnsim.upgrades.cuts import Cut

_NODE_LIMIT = 2000
"""Branch and bound stops at a count of nodes, which unlike a time is the same on any machine."""
_RELATIVE_GAP = 1e-9
"""A node must promise this share more than the incumbent. It is well above rounding error, and
well below the precision at which the search takes objectives as equal."""


class Node(NamedTuple):
    """The choices that hold all of `built`, any of `free`, and no other candidate."""

    built: Choice
    free: Ints


class Proposal(NamedTuple):
    """What the LP relaxation suggests for a node. Nothing in it needs to be right."""

    shares: Floats
    """How much of each candidate the relaxation builds."""
    weights: Floats
    """The multiplier of each cut."""
    price: float
    """The multiplier of the allowance, per unit of cost."""


def best_untried(
    cuts: Sequence[Cut], tried: Collection[Choice], allowance: Allowance, cap: float
) -> tuple[Choice | None, float]:
    """Return the untried choice that the cuts favour, and a proved bound on every untried choice.

    `cap` is a known bound on every choice. The choice is None if none is left or none was found.
    """
    unit = cap or 1.0
    constants = np.array([cut.constant for cut in cuts]) / unit
    profits = np.array([cut.profits for cut in cuts]) / unit
    tree = BranchAndBound(constants, profits, set(tried), allowance, cap / unit)
    bound = tree.solve()
    return tree.incumbent, min(cap, bound * unit)


class BranchAndBound:
    """One solve of the master, with the cuts given as a constant and a row of profits each."""

    def __init__(
        self,
        constants: Floats,
        profits: Floats,
        tried: set[Choice],
        allowance: Allowance,
        cap: float,
    ) -> None:
        self.constants, self.tried, self.allowance, self.cap = constants, tried, allowance, cap
        # No profit need lift a cut above the cap, and leaving the excess out tightens the LP.
        self.profits = profits.clip(0, (cap - constants).clip(0)[:, None])
        self.relaxation = Relaxation(constants, self.profits, allowance)
        self.incumbent: Choice | None = None
        """The best untried choice found so far."""
        self.cutoff = -math.inf
        """The incumbent's value plus the gap. No choice that has been pruned is worth more."""

    def solve(self) -> float:
        """Find the incumbent, and return a bound on all untried choices."""
        # Among equal bounds the newest node goes first, so that the search dives to a choice.
        newest_first = count(0, -1)
        root = Node((), np.arange(len(self.allowance.costs)))
        heap = [(-self.cap, next(newest_first), root)]
        for _ in range(_NODE_LIMIT):
            if not heap or -heap[0][0] <= self.cutoff:
                break
            negated_bound, _, node = heapq.heappop(heap)
            for bound, child in self._children(node):
                heapq.heappush(heap, (max(-bound, negated_bound), next(newest_first), child))
        return max(self.cutoff, -heap[0][0]) if heap else self.cutoff

    def _children(self, node: Node) -> Iterator[tuple[float, Node]]:
        """Yield the parts of a node that may beat the incumbent, each with its bound."""
        built, allowance = node.built, self.allowance
        left = allowance.left(built)
        free = node.free[allowance.costs[node.free] <= left]
        self._offer(built)
        if not allowance.is_budget and len(built) + len(free) < allowance.most:
            return
        if len(free) < 2 or np.partition(allowance.costs[free], 1)[:2].sum() > left:
            self._offer_with_one_more(built, free)
            return

        proposal = self.relaxation.solve(Node(built, free))
        bound, reduced = self._lagrangian_bound(Node(built, free), proposal)
        order = np.lexsort((-reduced, -proposal.shares[free]))
        free, reduced = free[order], reduced[order]
        if bound > self.cutoff:
            self._offer_rounded(built, free)

        # Building a candidate of negative reduced profit lowers the bound by that much, and so
        # does leaving out one of positive reduced profit. That is reduced-cost fixing.
        bound_with, bound_without = bound + reduced.clip(max=0), bound - reduced.clip(min=0)
        hopeful = np.flatnonzero(bound_with > self.cutoff)
        if not len(hopeful):
            return
        pick, others = hopeful[0], free[hopeful[1:]]
        if bound_without[pick] > self.cutoff:
            yield float(bound_without[pick]), Node(built, others)
        yield float(bound_with[pick]), Node((*built, int(free[pick])), others)

    def _lagrangian_bound(self, node: Node, proposal: Proposal) -> tuple[float, Floats]:
        """Return a bound on the node's choices, and the reduced profit of each free candidate.

        The least of the cuts is at most any weighted mean of them. With the allowance priced
        instead of enforced, that mean is highest if every candidate that pays its price is built.
        """
        weights, price = _usable(proposal.weights), float(_usable(np.array(proposal.price)))
        if not weights.any():
            weights = np.ones(len(weights))
        weights = weights / weights.sum()
        reduced = (weights @ self.profits - price * self.allowance.costs)[node.free]
        fixed = weights @ self._cuts_at(node.built) + price * self.allowance.left(node.built)
        return float(fixed + reduced.clip(min=0).sum()), reduced

    def _cuts_at(self, picks: Choice) -> Floats:
        return np.asarray(self.constants + self.profits[:, list(picks)].sum(axis=1))

    def _offer(self, picks: Choice) -> None:
        """Make these picks the incumbent, if they are an allowed, untried and better choice."""
        choice = tuple(sorted(picks))
        if choice in self.tried or not self.allowance.allows(choice):
            return
        value = min(self.cap, float(self._cuts_at(choice).min()))
        if value > self.cutoff:
            self.incumbent, self.cutoff = choice, value + _RELATIVE_GAP * abs(value)

    def _offer_with_one_more(self, built: Choice, free: Ints) -> None:
        """Offer each choice that adds a single free candidate, the best first."""
        values = (self._cuts_at(built)[:, None] + self.profits[:, free]).min(axis=0)
        for place in np.argsort(-values, kind="stable"):
            if min(self.cap, values[place]) <= self.cutoff:
                return
            self._offer((*built, int(free[place])))

    def _offer_rounded(self, built: Choice, ranked: Ints) -> None:
        """Offer the choice that takes each of the ranked candidates that is still affordable."""
        while len(ranked):
            built, ranked = (*built, int(ranked[0])), ranked[1:]
            ranked = ranked[self.allowance.costs[ranked] <= self.allowance.left(built)]
        self._offer(built)


def _usable(multipliers: Floats) -> Floats:
    """The multipliers, with 0 for any that is negative or not a finite number."""
    return np.where(np.isfinite(multipliers) & (multipliers > 0), multipliers, 0.0)


class Relaxation:
    """The master's LP relaxation, which HiGHS solves for each node from the last one's basis.

    It has a column for each candidate and one for the least of the cuts, which it maximises. It
    has a row for each cut and one for the allowance.
    """

    def __init__(self, constants: Floats, profits: Floats, allowance: Allowance) -> None:
        cuts, self.size = profits.shape
        self.cost_unit = allowance.most or 1.0
        spending = np.append(allowance.costs / self.cost_unit, 0)
        matrix = csr_array(np.vstack([np.column_stack([-profits, np.ones(cuts)]), spending]))
        limits = np.append(constants, allowance.most / self.cost_unit)
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        unlimited = np.full(self.size + 1, np.inf)
        self.highs.addVars(self.size + 1, -unlimited, unlimited)
        self.highs.changeColCost(self.size, -1.0)
        entries = matrix.indptr[:-1], matrix.indices, matrix.data
        self.highs.addRows(cuts + 1, np.full(cuts + 1, -np.inf), limits, matrix.nnz, *entries)
        self.nothing = Proposal(np.zeros(self.size), np.zeros(cuts), 0.0)

    def solve(self, node: Node) -> Proposal:
        """Solve the node's LP. If HiGHS reports anything but an optimum, propose nothing."""
        lower, upper = np.zeros((2, self.size))
        lower[list(node.built)] = 1
        upper[[*node.built, *node.free]] = 1
        self.highs.changeColsBounds(self.size, np.arange(self.size, dtype=np.int32), lower, upper)
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return self.nothing
        solution = self.highs.getSolution()
        duals = np.negative(solution.row_dual)
        return Proposal(np.array(solution.col_value[:-1]), duals[:-1], duals[-1] / self.cost_unit)
