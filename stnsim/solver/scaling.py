"""How large a slot's answer can be, which sets the unit in which HiGHS sees its volumes."""

import numpy as np

from stnsim.arrays import Floats
from stnsim.solver.path_lp import NONE, PathLp, serving_classes


def widest(path_lp: PathLp) -> Floats:
    """The most one route of each way could serve: the answer's scale, whatever the limits."""
    source, target = path_lp.link_source, path_lp.link_target
    link_gbit = path_lp.links.room(path_lp.limits)
    exit_gbit = path_lp.sink_arcs.uses.room(path_lp.limits)
    made_gbit, found = np.zeros(len(path_lp.commodities)), np.zeros(len(path_lp.path_classes))
    for index in np.flatnonzero(serving_classes(path_lp)):  # Raw data comes before its results.
        path_class = path_lp.path_classes[index]
        ends, reach = np.zeros((2, path_lp.nodes))
        np.maximum.at(
            ends, path_lp.sink_arcs.node[path_class.sink_arcs], exit_gbit[path_class.sink_arcs]
        )
        carried = link_gbit / path_lp.commodities[path_class.stock].size
        for _ in range(path_class.most_links):
            through = np.minimum(carried, np.maximum(reach, ends)[target])
            if not (through > reach[source]).any():
                break
            np.maximum.at(reach, source, through)
        if path_class.fewest_links == 0:
            reach = np.maximum(reach, ends)
        supply = np.maximum(
            path_lp.limits[path_lp.rows_of(path_class.stock)], made_gbit[path_class.stock]
        )
        found[index] = np.minimum(supply, reach).max()
        if path_class.produces != NONE:
            made_gbit[path_class.produces] = max(made_gbit[path_class.produces], found[index])
    return found
