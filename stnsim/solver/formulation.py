"""A slot's LP: which rows each link and each exit uses. `docs/model.md` writes it out."""

import numpy as np

from stnsim.arrays import Floats, Ints
from stnsim.model.problem import Commodity, SlotProblem
from stnsim.solver.path_lp import (
    NONE,
    Coefficients,
    Layer,
    LpCommodity,
    PathClass,
    PathLp,
    SinkArcs,
)

Use = tuple[Ints, Floats | float]


class _Resources:
    """What one Gbit uses of each kind of row, in the LP's units."""

    def __init__(self, problem: SlotProblem) -> None:
        self.problem, self.rows = problem, problem.rows
        self.satellites = np.arange(problem.satellites)
        heaviest = max(workload.compute_per_gbit for workload in problem.workloads)
        self.scale = np.ones(len(problem.limits))
        self.scale[self.rows.compute] = 1 / heaviest
        fastest_gbit = problem.sgls.whole_gbit.max(initial=0.0) or 1.0
        self.scale[self.rows.satellite_antenna] = fastest_gbit
        self.scale[self.rows.station_antenna] = fastest_gbit
        if energy := problem.energy:
            computing_wh = heaviest * energy.compute_wh_per_gbit.max()
            dearest_wh = max(computing_wh, energy.isl_wh_per_gbit, energy.sgl_wh_per_gbit)
            self.scale[self.rows.energy] = 1 / (dearest_wh or 1.0)

    def _use(self, kind: slice, index: Ints, rate: Floats | float = 1.0) -> Use:
        rows = kind.start + index
        return rows, rate * self.scale[rows]

    def isls(self) -> Coefficients:
        isls, energy = self.problem.isls, self.problem.energy
        uses: list[Use] = [(self.rows.isl.start + np.arange(len(isls)), 1.0)]
        if energy and energy.isl_wh_per_gbit:
            uses.append(self._use(self.rows.energy, isls.source, energy.isl_wh_per_gbit))
        return Coefficients.of(len(isls), *uses)

    def processors(self, commodity: Commodity) -> SinkArcs:
        work = self.problem.workloads[commodity.workload].compute_per_gbit
        uses = [self._use(self.rows.compute, self.satellites, work)]
        if energy := self.problem.energy:
            uses.append(
                self._use(self.rows.energy, self.satellites, work * energy.compute_wh_per_gbit)
            )
        return SinkArcs(
            self.satellites, self.satellites, Coefficients.of(len(self.satellites), *uses)
        )

    def downlinks(self, commodity: Commodity) -> SinkArcs:
        problem, rows, size = self.problem, self.rows, commodity.size
        sgls = problem.sgls
        uses = [self._use(rows.sgl, np.arange(len(sgls)), size)]
        if not commodity.result:
            uses.append(self._use(rows.station, sgls.target))
        if problem.antennas:
            share = np.divide(size, sgls.whole_gbit, out=np.zeros(len(sgls)), where=sgls.gbit > 0)
            uses.append(self._use(rows.satellite_antenna, sgls.source, share))
            uses.append(self._use(rows.station_antenna, sgls.target, share))
        if problem.energy:
            uses.append(self._use(rows.energy, sgls.source, size * problem.energy.sgl_wh_per_gbit))
        return SinkArcs(sgls.source, np.full(len(sgls), NONE), Coefficients.of(len(sgls), *uses))

    def stores(self) -> SinkArcs:
        """Within one slot, storing costs nothing and earns nothing."""
        count = len(self.satellites)
        return SinkArcs(self.satellites, np.full(count, NONE), Coefficients.of(count))


def stock_of(problem: SlotProblem, commodity: int) -> int:
    """Stocks are the commodities backwards, which puts results first. It is its own inverse."""
    return len(problem.commodities) - 1 - commodity


def formulate(problem: SlotProblem) -> PathLp:
    """Slots with the same rules have the same stocks and ways, whatever their links."""
    resources, size = _Resources(problem), problem.satellites
    to_satellite = min(problem.max_hops.satellite, size - 1)
    to_ground = min(problem.max_hops.ground, size) - 1
    tables: list[SinkArcs] = []
    path_classes: list[PathClass] = []

    def listed(table: SinkArcs) -> slice:
        first = sum(len(earlier.node) for earlier in tables)
        tables.append(table)
        return slice(first, first + len(table.node))

    for index, commodity in enumerate(problem.commodities):
        workload, stock = problem.workloads[commodity.workload], stock_of(problem, index)
        weights = (0.0, 0.0, 1.0) if workload.on_ground else problem.weights
        local, satellite, ground = (workload.priority * weight for weight in weights)
        if not commodity.result:
            result = int(problem.commodity_index[commodity.workload, 1])
            produces = stock_of(problem, result) if workload.on_ground else NONE
            processors = resources.processors(commodity)
            own, others = listed(processors), listed(processors)
            path_classes.append(PathClass(Layer.LOCAL, stock, 0, 0, own, local, produces))
            path_classes.append(
                PathClass(Layer.SATELLITE, stock, 1, to_satellite, others, satellite, produces, own)
            )
        layer = Layer.RESULT if commodity.result else Layer.GROUND
        path_classes.append(
            PathClass(layer, stock, 0, to_ground, listed(resources.downlinks(commodity)), ground)
        )
        if problem.relay and workload.on_ground:
            path_classes.append(
                PathClass(Layer.RELAY, stock, 1, to_satellite, listed(resources.stores()))
            )

    commodities = [
        LpCommodity(k * size, one.workload, one.size, one.result)
        for k, one in enumerate(problem.commodities)
    ]
    closed = problem.limits == 0
    closed[len(problem.workloads) * size : problem.rows.demand.stop] = False
    return PathLp(
        size,
        problem.limits * resources.scale,
        resources.scale,
        closed,
        problem.isls.source,
        problem.isls.target,
        resources.isls(),
        SinkArcs.joined(tables),
        commodities[::-1],
        [
            path_class
            for path_class in path_classes
            if path_class.most_links >= path_class.fewest_links
        ],
    )
