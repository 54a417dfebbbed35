"""The greedy surrogate estimates what more candidates would add to a solved choice.

It only suggests choices, and proves nothing. A Benders cut lets neighbours claim the same data.
Here they cannot claim the same antenna twice, and gains level off as they near all that the run
left unearned.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stnsim.arrays import Floats, sums
from stnsim.upgrades.candidates import Allowance, Candidates, Stations
from stnsim.upgrades.evaluation import Evaluation
from stnsim.upgrades.full_instance import FullInstance

_LEAST_ROOM = 1e-12
"""At least this share of all worth counts as unearned, to avoid dividing by zero."""
_LEAST_COST = 1e-9
"""A free candidate is ranked as if it cost this share of the allowance."""
_LATENCY_WEIGHT = 1e-6
"""An end to all waiting counts as this share of all worth, so that it only settles ties."""


class GreedySurrogate:
    """The estimated gains of further picks, at the prices of the run that has `built`.

    Claims draw on pools of unearned worth: one for the fleet, or one for each satellite where data
    cannot pass between satellites.
    """

    def __init__(
        self,
        candidates: Candidates,
        full_instance: FullInstance,
        built: Sequence[int],
        solved: Evaluation,
    ) -> None:
        self.picks, self._claims, self._count = list(built), solved.claims, len(candidates.names)
        slots, satellites = full_instance.captured_worth.shape
        most = float(full_instance.captured_worth.sum())
        # Without ISLs or decay, only a satellite's own undone data is there to be gained.
        apart = not full_instance.has_isls and bool(solved.undone_gbit.any())
        workloads = candidates.setup.scenario.all_workloads
        apart &= all(one.done == "on-ground" and not one.decay_s for one in workloads)
        shares = solved.undone_gbit / solved.undone_gbit.sum() if apart else np.ones(1)
        self._room = np.maximum(shares * (most - solved.objective), _LEAST_ROOM * (most or 1.0))
        self._pool = self._claims.satellite * apart
        self._claimed = np.zeros(len(self._room))
        self._cell = self._claims.slot * satellites + self._claims.satellite
        self._taken = np.zeros(slots * satellites)
        self._one_antenna = candidates.setup.scenario.ground.satellite_antennas == 1
        self._waits = (
            _Waits(candidates, full_instance, built) if isinstance(candidates, Stations) else None
        )
        self._most = most

    def _unclaimed(self) -> Floats:
        """Each claim's profit, less what earlier picks took through the same single antenna."""
        taken = self._taken[self._cell] if self._one_antenna else 0.0
        return np.asarray((self._claims.profit - taken).clip(0))

    def gains(self) -> Floats:
        """Estimate what each candidate would add as the next pick."""
        pools, room = len(self._room), self._room
        more = sums(
            self._claims.candidate * pools + self._pool, self._unclaimed(), self._count * pools
        )
        after = np.tanh((self._claimed + more.reshape(-1, pools)) / room)
        return np.asarray((after - np.tanh(self._claimed / room)) @ room)

    def add(self, pick: int) -> None:
        """Make a pick, so that later ones cannot claim what it takes."""
        own = self._claims.candidate == pick
        more = self._unclaimed()[own]
        self._claimed += sums(self._pool[own], more, len(self._room))
        self._taken[self._cell[own]] += more
        self.picks.append(pick)
        if self._waits:
            self._waits.add(pick)

    def ranked(self, among: Iterable[int], allowance: Allowance) -> list[int]:
        """Rank the candidates that are not yet picked, with the most gain for the cost first."""
        among = sorted(set(among) - set(self.picks))
        merit = self.gains()[among]
        if self._waits:
            merit += _LATENCY_WEIGHT * self._most * self._waits.saved_shares(among)
        costs = np.maximum(allowance.costs[among], _LEAST_COST * (allowance.most or 1.0))
        return [among[k] for k in np.argsort(-merit / costs, kind="stable")]

    def greedily(self, among: Sequence[int], allowance: Allowance) -> Iterator[int]:
        """Make and yield the best pick in turn, until no candidate is affordable."""
        while True:
            left = allowance.left(self.picks)
            ranked = self.ranked((k for k in among if allowance.costs[k] <= left), allowance)
            if not ranked:
                return
            self.add(ranked[0])
            yield ranked[0]


class _Waits:
    """How long captured data waits for its own satellite's next contact."""

    def __init__(
        self, stations: Stations, full_instance: FullInstance, built: Sequence[int]
    ) -> None:
        self.worth, sgls = full_instance.captured_worth, full_instance.sgls
        self.slot = np.repeat(np.arange(len(sgls)), [len(links) for links in sgls])
        self.satellite = np.concatenate([links.source for links in sgls])
        target = np.concatenate([links.target for links in sgls])
        self.candidate = target - len(stations.setup.stations)
        self.in_use = (self.candidate < 0) | np.isin(self.candidate, built)
        self.worth_before = np.vstack([np.zeros(self.worth.shape[1]), self.worth.cumsum(axis=0)])

    def add(self, pick: int) -> None:
        self.in_use |= self.candidate == pick

    def saved_shares(self, among: Sequence[int]) -> Floats:
        """Estimate the share of all waiting that each of these candidates would save.

        Each gap between a satellite's contacts counts only the new contact that shortens it most.
        """
        slots, satellites = self.worth.shape
        now, contact = np.arange(slots)[:, None], np.zeros(self.worth.shape, bool)
        contact[self.slot[self.in_use], self.satellite[self.in_use]] = True
        last = np.maximum.accumulate(np.where(contact, now, -1), axis=0)
        coming = np.minimum.accumulate(np.where(contact, now, slots)[::-1], axis=0)[::-1]
        waiting = self.worth_before[1:] - np.take_along_axis(self.worth_before, last + 1, axis=0)
        link = self.slot, self.satellite
        gap = (self.candidate * satellites + self.satellite) * (slots + 1) + coming[link]
        gaps, index = np.unique(gap, return_inverse=True)
        saved = np.zeros(len(gaps))
        np.maximum.at(saved, index, (waiting * (coming - now))[link])
        owner = gaps // (satellites * (slots + 1))
        by_candidate = sums(owner[owner >= 0], saved[owner >= 0], max(among, default=0) + 1)
        return by_candidate[list(among)] / (float((self.worth * (coming - now)).sum()) or 1.0)
