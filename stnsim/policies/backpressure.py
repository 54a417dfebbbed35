"""Drift plus penalty: a Gbit is worth what it earns plus its store's backlog over V."""

import numpy as np

from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem
from stnsim.policies.context import Context
from stnsim.scenario.schema import Positive, Section
from stnsim.solver.column_generation import generate
from stnsim.solver.formulation import formulate
from stnsim.solver.path_lp import Objective, reward_by_class, serving_classes
from stnsim.solver.primal import plan_of
from stnsim.solver.restricted_master import RestrictedMaster
from stnsim.solver.scaling import widest
from stnsim.solver.start.greedy import seed


class Backpressure(Section):
    v_gbit: Positive | None = None

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        path_lp = formulate(problem)
        path_lp = path_lp.without_relays()  # They would swap whole stores in every slot.
        objective = reward_by_class(path_lp)
        top_worth = objective.max() or 1.0
        size = np.array([[commodity.size] for commodity in problem.commodities])
        backlog_gbit = np.minimum(size * problem.waiting_gbit, context.rules.equipment.buffer_gbit)
        # By default the fullest store adds half the largest worth.
        v_gbit = self.v_gbit or 2 * (backlog_gbit.max() or 1.0) / top_worth
        pressure = (size * backlog_gbit / v_gbit).ravel()
        scale = top_worth + pressure.max()
        worth = Objective.of(path_lp, objective / scale + 1e-6 * serving_classes(path_lp), 1e-8)
        worth.rows[problem.rows.demand] = pressure / scale
        backend = context.scenario.solver.backend
        master = RestrictedMaster(path_lp, backend, (widest(path_lp).max() or 1) / 1e3)
        seed(master)
        gbit = generate(master, worth, 2e-7, 1e4).gbit
        return plan_of(problem, master, gbit)
