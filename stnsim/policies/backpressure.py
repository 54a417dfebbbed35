"""Drift plus penalty: a Gbit is worth what it earns plus its store's backlog over V."""

import numpy as np

from stnsim.offload.column_generation import generate
from stnsim.offload.flows import plan_of
from stnsim.offload.formulation import formulate
from stnsim.offload.master import Master
from stnsim.offload.plan import Plan
from stnsim.offload.problem import SlotProblem
from stnsim.offload.program import Worth, objective_by_way, serving_ways
from stnsim.offload.scale import widest
from stnsim.offload.seeding import seed
from stnsim.policies.context import Context
from stnsim.scenario.schema import Positive, Section


class Backpressure(Section):
    v_gbit: Positive | None = None

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        program = formulate(problem)
        program = program.without_relays()  # They would swap whole stores in every slot.
        objective = objective_by_way(program)
        top_worth = objective.max() or 1.0
        size = np.array([[commodity.size] for commodity in problem.commodities])
        backlog_gbit = np.minimum(size * problem.waiting_gbit, context.rules.equipment.buffer_gbit)
        # By default the fullest store adds half the largest worth.
        v_gbit = self.v_gbit or 2 * (backlog_gbit.max() or 1.0) / top_worth
        pressure = (size * backlog_gbit / v_gbit).ravel()
        scale = top_worth + pressure.max()
        worth = Worth.of(program, objective / scale + 1e-6 * serving_ways(program), 1e-8)
        worth.rows[problem.rows.demand] = pressure / scale
        backend = context.scenario.solver.backend
        master = Master(program, backend, (widest(program).max() or 1) / 1e3)
        seed(master)
        gbit = generate(master, worth, 2e-7, 1e4).gbit
        return plan_of(problem, master, gbit)
