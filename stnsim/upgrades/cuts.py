"""A Benders cut turns the duals of one run into a bound on the run of every choice.

The duals give a price to all data, wherever it is. In its subproblem, each station or processor
buys data at that price, pays for all else that it uses, and keeps only to its own limits. No plan
earns more than the constant of the run's Lagrangian bound plus the profits of what is built.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stnsim.analysis.run_proof import backwards, forwards
from stnsim.arrays import Floats, Ints, sums
from stnsim.checkers.lagrangian_bound import LagrangianBound
from stnsim.store.reader import StoredRun
from stnsim.upgrades.candidates import Candidates, Processors
from stnsim.upgrades.full_instance import FullInstance
from stnsim.upgrades.subproblem import Subproblem


class Cut(NamedTuple):
    """No run of a choice earns more than `constant` plus the profits of its candidates."""

    constant: float
    profits: Floats


class Claims(NamedTuple):
    """Where the candidates' profits come from."""

    candidate: Ints
    slot: Ints
    satellite: Ints
    profit: Floats


def cut_of(
    run: StoredRun, candidates: Candidates, full_instance: FullInstance
) -> tuple[Cut, Claims]:
    """Solve every facility's subproblem in each slot, and sum the profits into a cut."""
    bound = LagrangianBound(run.rules.workloads, run.rules.satellites, run.slots)
    constant, existing = 0.0, len(candidates.setup.stations)
    profits, found = np.zeros(len(candidates.names)), []
    subproblems = _at_value_to_go if isinstance(candidates, Processors) else _at_cost
    for subproblem in subproblems(run, bound, full_instance):
        slot = subproblem.slot
        if isinstance(candidates, Processors):
            satellite, candidate = np.array(candidates.satellites), np.arange(len(profits))
            new_gbit = full_instance.compute_gbit[slot]
            old, new = subproblem.processor_profits(new_gbit * candidates.old_share, new_gbit)
            constant += old.sum() - subproblem.cost("compute")
            profit = (new - old)[satellite]
        else:
            links, (profit, refund) = full_instance.sgls[slot], subproblem.link_profits()
            is_new = links.target >= existing
            constant += profit[~is_new].sum() - refund
            satellite, candidate = links.source[is_new], links.target[is_new] - existing
            profit = profit[is_new]
        profits += sums(candidate, profit, len(profits))
        columns = candidate, np.full(len(profit), slot), satellite, profit
        found.append([column[profit > 0] for column in columns])
    claims = Claims(*map(np.concatenate, zip(*found, strict=True)))
    return Cut(bound.total + constant, profits), claims


def _at_value_to_go(
    run: StoredRun, bound: LagrangianBound, full_instance: FullInstance
) -> Iterator[Subproblem]:
    """Yield each slot's subproblem, with data priced at its value to go. This fills `bound`."""
    for slot, part, prices in backwards(run, run.policies[0]):
        bound.add_earlier(part, prices)
        yield Subproblem(part.problem, prices.resources, bound.per_gbit, full_instance, slot)


def _at_cost(
    run: StoredRun, bound: LagrangianBound, full_instance: FullInstance
) -> Iterator[Subproblem]:
    """Yield each slot's subproblem, with `on-ground` data at its least cost to capture and bring.

    That cost is never below the value to go, so the cut is tighter. Data that is about to miss its
    deadline has no value to go, and stations would otherwise claim all of it, though the run never
    lets it get so old. This also fills `bound`.
    """
    workloads, when_new = run.rules.workloads, []
    for _, part, prices in backwards(run, run.policies[0]):
        bound.add_earlier(part, prices)
        when_new.append([price[-1].copy() for price in bound.per_gbit[: len(workloads)]])
    owners = [workloads[commodity.workload] for commodity in run.rules.commodities]
    # At its workload's priority no buyer gains, so that is the price of what cannot be there.
    costs = [np.full_like(k, one.priority) for k, one in zip(bound.per_gbit, owners, strict=True)]
    for slot, (problem, *_), prices in forwards(run, run.policies[0]):
        for index, new in enumerate(when_new.pop()):
            if workloads[index].on_ground:
                captured = np.where(problem.waiting_gbit[index] > 0, new, np.inf)
                np.minimum(costs[index][-1], captured, out=costs[index][-1])
            else:
                costs[index][-1] = new
        subproblem = Subproblem(problem, prices.resources, costs, full_instance, slot)
        subproblem.make_results()
        yield subproblem
        for index, commodity in enumerate(problem.commodities):
            if owners[index].on_ground:
                kept = subproblem.stored(index) + commodity.size * prices.store
                kept += owners[index].holding_cost(0)  # Divisible data decays alike at every age.
                if len(kept) > 1:  # A slot's wait takes one off its life.
                    kept = np.vstack([kept[1:], np.full(problem.satellites, np.inf)])
                costs[index] = np.minimum(kept, owners[index].priority)
