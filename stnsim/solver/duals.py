"""Turn nearly feasible duals into a certificate: an upper bound that holds for every plan.

By weak duality, any duals under which no route has a positive reduced cost prove a bound, namely
the cost of all the limits at those prices. A solver's duals miss that condition by its tolerance,
and those of a flow may miss it by more. One more pricing pass repairs them, by raising the dual of
each source's data until its best route only breaks even.
"""

import numpy as np

from stnsim.arrays import Floats
from stnsim.model.plan import Certificate, relative_gap
from stnsim.solver.objective import Objective
from stnsim.solver.path_lp import PathLp
from stnsim.solver.pricing import Prices

_ROUNDING = 1e-10
"""The relative error that rounding may leave in a price, and so in a bound."""


def certify(path_lp: PathLp, duals: Floats, objective_value: float) -> Certificate:
    """The certificate, in the problem's own units, for a plan that earns `objective_value`."""
    certificate = _repaired(path_lp, duals)
    if relative_gap(objective_value, certificate.upper_bound) < _ROUNDING:
        return certificate
    # A rounding error that the repair charges to a source with vast demand spoils the bound. With
    # every price raised a little beforehand, there is no such error left to charge.
    raised = _repaired(path_lp, duals * (1 + _ROUNDING))
    return min(certificate, raised, key=lambda one: one.upper_bound)


def _repaired(path_lp: PathLp, duals: Floats) -> Certificate:
    duals = with_closed_rows_priced(path_lp, duals)
    prices = Prices(path_lp, Objective.of(path_lp, path_lp.rewards).less_costs(path_lp), duals)
    for index, commodity in enumerate(path_lp.commodities):
        rows = path_lp.rows_of(index)
        duals[rows] = prices.revalue(index, least=0.0 if commodity.lazy else duals[rows])
    priced = duals != 0  # An unlimited row has no price, and 0 × ∞ must count as 0.
    return Certificate(duals * path_lp.row_scale, float(duals[priced] @ path_lp.limits[priced]))


def with_closed_rows_priced(path_lp: PathLp, duals: Floats) -> Floats:
    """The duals, with closed rows so dear that no route over them could pay.

    Pricing skips those rows, but a checker does not. As their limits are 0, their prices add
    nothing to a bound.
    """
    rates = np.append(path_lp.link_use.rates, path_lp.sink_arcs.use.rates)
    least_size = min(commodity.size for commodity in path_lp.commodities)
    least_rate = rates[rates > 0].min(initial=1.0) * least_size
    return np.where(path_lp.closed, 2 * path_lp.rewards.max() / least_rate, duals)
