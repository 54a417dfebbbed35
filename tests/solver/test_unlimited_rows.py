import highspy
import numpy as np
from oracle import slot

from stnsim.solver.formulation import formulate
from stnsim.solver.lp.highs import Highspy
from stnsim.solver.restricted_master import RestrictedMaster


def test_highs_takes_an_unlimited_station_for_unlimited():
    """A huge but finite bound makes it fail now and then, with the status "Unknown"."""
    problem = slot([1], [0], [], [(0, 0, 1)], (0, 1), stations=[np.inf])
    path_lp = formulate(problem)
    master = RestrictedMaster(path_lp, Highspy(), 1.0, path_lp.blank_routes())
    (bound,) = master.limits[problem.rows.station]
    highs = highspy.Highs()
    highs.addRow(-np.inf, bound, 0, np.empty(0, np.int32), np.empty(0))
    assert list(highs.getLp().row_upper_) == [np.inf]
