"""The drift-plus-penalty policy, also known as backpressure.

It solves the slot's LP with each Gbit worth its reward plus its store's backlog over V. So the
fuller a store is, the sooner it is served.
"""

import numpy as np

from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem
from stnsim.policies.context import Context
from stnsim.scenario.schema import Positive, Section
from stnsim.solver.column_generation import Precision, generate_columns
from stnsim.solver.formulation import formulate
from stnsim.solver.lp.backends import BACKENDS
from stnsim.solver.objective import Objective
from stnsim.solver.primal import plan_of_master
from stnsim.solver.restricted_master import RestrictedMaster
from stnsim.solver.scaling import UNITS_PER_ROUTE, widest_routes
from stnsim.solver.start.greedy import greedy_routes

# These are for an objective whose largest coefficient is 1.
_SERVING_PREFERENCE = 1e-6
_HOP_PREFERENCE = 1e-8
_PRECISION = Precision(tolerance=2e-7, cost_scale=1e4)


class Backpressure(Section):
    v_gbit: Positive | None = None

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        path_lp = formulate(problem).without_relays()  # They would swap whole stores in every slot.
        largest_reward = path_lp.rewards.max() or 1.0
        size = np.array([[commodity.size] for commodity in problem.commodities])
        backlog_gbit = np.minimum(size * problem.waiting_gbit, context.rules.equipment.buffer_gbit)
        # By default the fullest store adds half the largest reward.
        v_gbit = self.v_gbit or 2 * (backlog_gbit.max() or 1.0) / largest_reward
        pressure = (size * backlog_gbit / v_gbit).ravel()
        scale = largest_reward + pressure.max()
        by_class = path_lp.rewards / scale + _SERVING_PREFERENCE * path_lp.serving
        objective = Objective.of(path_lp, by_class, _HOP_PREFERENCE).less_costs(path_lp, 1 / scale)
        objective.rows[problem.rows.demand] = pressure / scale

        backend = BACKENDS[context.scenario.solver.backend](path_lp)
        unit_gbit = (widest_routes(path_lp).max() or 1.0) / UNITS_PER_ROUTE[0]
        master = RestrictedMaster(path_lp, backend, unit_gbit, greedy_routes(path_lp))
        return plan_of_master(problem, master, generate_columns(master, objective, _PRECISION).gbit)
