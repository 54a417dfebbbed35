"""How large a slot's answer can be, which sets the unit in which HiGHS sees its volumes.

HiGHS's tolerances are absolute, so the amounts that matter must be neither tiny nor vast. The
limits are no guide to those, since a link of 1e12 Gbit may lead to a processor of 1. The widest
route is.
"""

import numpy as np

from stnsim.arrays import Floats
from stnsim.model.resources import NONE
from stnsim.solver.path_lp import PathLp

UNITS_PER_ROUTE = (1e3, 1e6, 1e9, 1e12)
"""How many of the LP's units the widest route is given. The first nearly always serves. The finer
ones are for slots in which the volumes that count are dwarfed by those that do not."""


def widest_routes(path_lp: PathLp) -> Floats:
    """For each path class that serves data, the most Gbit that one of its routes could carry."""
    source, target, arcs = path_lp.link_source, path_lp.link_target, path_lp.sink_arcs
    link_gbit, arc_gbit = path_lp.link_use.room(path_lp.limits), arcs.use.room(path_lp.limits)
    produced_gbit = np.zeros(len(path_lp.commodities))
    widest_gbit = np.zeros(len(path_lp.path_classes))
    for index in np.flatnonzero(path_lp.serving):  # Raw data's classes come before its results'.
        path_class = path_lp.path_classes[index]
        leaving_gbit = np.zeros(path_lp.nodes)
        np.maximum.at(leaving_gbit, arcs.node[path_class.sink_arcs], arc_gbit[path_class.sink_arcs])
        carried_gbit = link_gbit / path_lp.commodities[path_class.commodity].size
        # Bellman-Ford for the widest path: a route is as wide as its narrowest part.
        width_gbit = np.zeros(path_lp.nodes)
        for _ in range(path_class.most_links):
            by_link = np.minimum(carried_gbit, np.maximum(width_gbit, leaving_gbit)[target])
            if not (by_link > width_gbit[source]).any():
                break
            np.maximum.at(width_gbit, source, by_link)
        if path_class.fewest_links == 0:
            width_gbit = np.maximum(width_gbit, leaving_gbit)
        waiting_gbit = path_lp.limits[path_lp.rows_of(path_class.commodity)]
        supply_gbit = np.maximum(waiting_gbit, produced_gbit[path_class.commodity])
        widest_gbit[index] = np.minimum(supply_gbit, width_gbit).max()
        if (produces := path_class.produces) != NONE:
            produced_gbit[produces] = max(produced_gbit[produces], widest_gbit[index])
    return widest_gbit
