"""How large a slot's answer can be, which sets the unit in which HiGHS sees its volumes."""

import numpy as np

from stnsim.arrays import Floats
from stnsim.offload.program import NONE, Program, serving_ways


def widest(program: Program) -> Floats:
    """The most one route of each way could serve: the answer's scale, whatever the limits."""
    source, target = program.link_source, program.link_target
    link_gbit = program.links.room(program.limits)
    exit_gbit = program.exits.uses.room(program.limits)
    made_gbit, found = np.zeros(len(program.stocks)), np.zeros(len(program.ways))
    for index in np.flatnonzero(serving_ways(program)):  # Raw data comes before its results.
        way = program.ways[index]
        ends, reach = np.zeros((2, program.nodes))
        np.maximum.at(ends, program.exits.node[way.exits], exit_gbit[way.exits])
        carried = link_gbit / program.stocks[way.stock].size
        for _ in range(way.most_links):
            through = np.minimum(carried, np.maximum(reach, ends)[target])
            if not (through > reach[source]).any():
                break
            np.maximum.at(reach, source, through)
        if way.fewest_links == 0:
            reach = np.maximum(reach, ends)
        supply = np.maximum(program.limits[program.rows_of(way.stock)], made_gbit[way.stock])
        found[index] = np.minimum(supply, reach).max()
        if way.gives != NONE:
            made_gbit[way.gives] = max(made_gbit[way.gives], found[index])
    return found
