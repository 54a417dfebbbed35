"""An LP over routes, as data: the one structure that the solver knows.

Each row is a limit. A *stock* has a row at each node: what waits there of one commodity. A route
takes one unit from a stock, crosses links, and leaves by an *exit*. Links and exits use rows at
their own rates; an exit earns a worth, and may add the unit to another stock. A *way* is a family
of routes: a stock, a range of hops and a table of exits.

A route is a row of integers: its way, its first node, its links (NONE in unused places), its exit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Array, Floats, Ints, Mask, sums

NONE = -1
CLASS, SOURCE, LINKS, SINK_ARC = 0, 1, slice(2, -1), -1
"""The places in a route."""
_ZERO, _ENDLESS = np.zeros(1), np.full(1, np.inf)
"""Put after a vector, each is what NONE finds there."""


class Coefficients(NamedTuple):
    """The rows that one unit of each item draws on, and at what rates."""

    rows: Ints
    rates: Floats

    @classmethod
    def of(cls, count: int, *pairs: tuple[Ints, Floats | float]) -> "Coefficients":
        """From (rows, rate) pairs. A rate of 0 draws on nothing."""
        rows, rates = np.empty((count, len(pairs)), np.int64), np.empty((count, len(pairs)))
        for place, pair in enumerate(pairs):
            rows[:, place], rates[:, place] = pair
        rows[rates == 0] = NONE
        return cls(rows, rates)

    def total(self, per_row: Floats) -> Floats:
        padded, found = np.concatenate((per_row, _ZERO)), np.zeros(len(self.rows))
        for rows, rates in zip(self.rows.T, self.rates.T, strict=True):
            found += padded[rows] * rates
        return found

    def fits(self, per_row: Floats) -> Floats:
        """How many units of each item each of its rows would hold."""
        padded = np.concatenate((per_row, _ENDLESS))
        return np.asarray(padded[self.rows] / np.where(self.rates > 0, self.rates, 1.0))

    def room(self, per_row: Floats) -> Floats:
        """How many units of each item fit."""
        return np.asarray(self.fits(per_row).min(axis=1, initial=np.inf))


class SinkArcs(NamedTuple):
    node: Ints
    onward: Ints
    """The node whose stock gains the unit, if the way has such a stock; else NONE."""
    uses: Coefficients

    @classmethod
    def joined(cls, tables: Sequence["SinkArcs"]) -> "SinkArcs":
        node = np.concatenate([table.node for table in tables])
        shape = len(node), max(table.uses.rows.shape[1] for table in tables)
        uses, first = Coefficients(np.full(shape, NONE), np.zeros(shape)), 0
        for table in tables:
            count, width = table.uses.rows.shape
            place = slice(first, first + count), slice(width)
            uses.rows[place], uses.rates[place] = table.uses
            first += count
        return cls(node, np.concatenate([table.onward for table in tables]), uses)


class Layer(IntEnum):
    """What a way does. The first three compute, and are the model's layers."""

    LOCAL = 0
    SATELLITE = 1
    GROUND = 2
    RESULT = 3
    RELAY = 4
    HOLD = 5


class LpCommodity(NamedTuple):
    first_row: int
    workload: int = NONE
    size: float = 1.0
    """What a unit takes of a link."""
    lazy: bool = False
    """Whether pricing works out its rows' worth, so that the LP needs only those that are in use.
    Its ways may then give only to stocks that come before it."""


class PathClass(NamedTuple):
    layer: Layer
    stock: int
    fewest_links: int
    most_links: int
    sink_arcs: slice
    worth: float = 0.0
    produces: int = NONE
    """The stock that its exits add to."""
    stay: slice | None = None
    """Exits alike but for their worth, which need no link: a walk round a loop competes there."""

    @property
    def in_place(self) -> bool:
        return self.layer in (Layer.LOCAL, Layer.HOLD)


class Columns(NamedTuple):
    """Sparse columns, compressed. Plain arrays, as SciPy's checks outweigh a small slot's LP."""

    starts: Ints
    rows: Ints
    values: Floats

    def then(self, more: "Columns") -> "Columns":
        starts = np.concatenate([self.starts, more.starts[1:] + self.starts[-1]])
        rows = np.concatenate((self.rows, more.rows))
        return Columns(starts, rows, np.concatenate((self.values, more.values)))

    def spread(self, per_column: Array) -> Array:
        """A quantity of each column, at each of its entries."""
        return per_column.repeat(self.starts[1:] - self.starts[:-1])

    def total(self, per_row: Floats) -> Floats:
        return np.add.reduceat(per_row[self.rows] * self.values, self.starts[:-1])

    def least(self, per_entry: Floats) -> Floats:
        """The smallest over the rows that each column draws on."""
        return np.minimum.reduceat(np.where(self.values > 0, per_entry, np.inf), self.starts[:-1])

    def drawn(self, amounts: Floats, size: int) -> Floats:
        return sums(self.rows, self.spread(amounts) * np.maximum(self.values, 0), size)

    def given(self, amounts: Floats, size: int) -> Floats:
        return self._replace(values=-self.values).drawn(amounts, size)

    def net(self, amounts: Floats, size: int) -> Floats:
        """What is drawn from each row, less what is given to it."""
        return sums(self.rows, self.spread(amounts) * self.values, size)


@dataclass(frozen=True, eq=False)
class PathLp:
    nodes: int
    limits: Floats
    scale: Floats
    """What the limits were multiplied by, to bring each kind's rates near 1."""
    closed: Mask
    """Rows that can never give anything."""
    link_source: Ints
    link_target: Ints
    links: Coefficients
    sink_arcs: SinkArcs
    commodities: list[LpCommodity]
    """In the order of pricing: results first."""
    path_classes: list[PathClass]

    def rows_of(self, stock: int) -> slice:
        first = self.commodities[stock].first_row
        return slice(first, first + self.nodes)

    @cached_property
    def classes_of(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.commodities]
        for index, path_class in enumerate(self.path_classes):
            found[path_class.stock].append(index)
        return found

    @cached_property
    def most_links(self) -> int:
        return max(0, *(path_class.most_links for path_class in self.path_classes))

    @property
    def width(self) -> int:
        return 3 + self.most_links

    @cached_property
    def _by_way(self) -> tuple[Ints, Ints, Floats]:
        first = [stock.first_row for stock in self.commodities] + [NONE]
        return (
            np.array([first[path_class.stock] for path_class in self.path_classes]),
            np.array([first[path_class.produces] for path_class in self.path_classes]),
            np.array([self.commodities[path_class.stock].size for path_class in self.path_classes]),
        )

    @cached_property
    def one_for_one(self) -> bool:
        """Whether every route draws on its rows at the rate 1, as in the paper."""
        rates = self.links.rates, self.sink_arcs.uses.rates
        unit_rates = all(((part == 0) | (part == 1)).all() for part in rates)
        return unit_rates and all(stock.size == 1 for stock in self.commodities)

    def without_relays(self) -> "PathLp":
        return replace(
            self,
            path_classes=[
                path_class for path_class in self.path_classes if path_class.layer != Layer.RELAY
            ],
        )

    def always_held(self, path_class: int) -> bool:
        """Whether a master has all its routes from the start, and they lead to no lazy stock."""
        one = self.path_classes[path_class]
        commodities = [one.stock] if one.produces == NONE else [one.stock, one.produces]
        return one.in_place and not any(self.commodities[stock].lazy for stock in commodities)

    @cached_property
    def _gives(self) -> bool:
        return any(path_class.produces != NONE for path_class in self.path_classes)

    def no_routes(self) -> Ints:
        return np.empty((0, self.width), np.int64)

    def direct(self, path_class: int, sink_arcs: Ints) -> Ints:
        """The routes that take these exits of a way, numbered from its first, over no link."""
        routes = np.full((len(sink_arcs), self.width), NONE)
        routes[:, CLASS], routes[:, SINK_ARC] = (
            path_class,
            self.path_classes[path_class].sink_arcs.start + sink_arcs,
        )
        routes[:, SOURCE] = self.sink_arcs.node[routes[:, SINK_ARC]]
        return routes

    def taken_rows(self, routes: Ints) -> Ints:
        return np.asarray(self._by_way[0][routes[:, CLASS]] + routes[:, SOURCE])

    def given_rows(self, routes: Ints) -> Ints:
        if not self._gives:
            return np.full(len(routes), NONE)
        first, onward = (
            self._by_way[1][routes[:, CLASS]],
            self.sink_arcs.onward[routes[:, SINK_ARC]],
        )
        return np.where((first == NONE) | (onward == NONE), NONE, first + onward)

    @cached_property
    def _links_or_none(self) -> Coefficients:
        rows, rates = self.links
        blank = np.full((1, rows.shape[1]), NONE)
        return Coefficients(np.concatenate([rows, blank]), np.concatenate([rates, 0.0 * blank]))

    def route_worth(self, routes: Ints, worth: "Objective") -> Floats:
        rows, size = np.concatenate((worth.rows, _ZERO)), self._by_way[2][routes[:, CLASS], None]
        parts = [
            rows[self.taken_rows(routes)],
            self._links_or_none.total(worth.rows)[routes[:, LINKS]] * size,
            worth.sink_arcs[routes[:, SINK_ARC]],
            -rows[self.given_rows(routes)],
        ]
        return np.asarray(np.column_stack(parts).sum(axis=1))

    def columns(self, routes: Ints) -> Columns:
        links, leaving = routes[:, LINKS], routes[:, SINK_ARC]
        flat = len(routes), links.shape[1] * self.links.rows.shape[1]
        # The stock taken from, the links' rows, the exit's, and the stock given to.
        first_exit = 1 + flat[1]
        rows = np.empty((len(routes), first_exit + self.sink_arcs.uses.rows.shape[1] + 1), np.int64)
        rates, size = np.ones(rows.shape), self._by_way[2][routes[:, CLASS], None]
        rows[:, 0], rows[:, -1], rates[:, -1] = self.taken_rows(routes), self.given_rows(routes), -1
        rows[:, 1:first_exit] = self._links_or_none.rows.take(links, axis=0).reshape(flat)
        rates[:, 1:first_exit] = self._links_or_none.rates.take(links, axis=0).reshape(flat) * size
        rows[:, first_exit:-1] = self.sink_arcs.uses.rows.take(leaving, axis=0)
        rates[:, first_exit:-1] = self.sink_arcs.uses.rates.take(leaving, axis=0)
        used = np.flatnonzero(rows != NONE)
        starts = used.searchsorted(np.arange(0, rows.size + 1, rows.shape[1]))
        return Columns(starts, rows.take(used), rates.take(used))


class Objective(NamedTuple):
    """An objective: a route earns its exit's worth, and that of its links' and stocks' rows."""

    rows: Floats
    sink_arcs: Floats

    @classmethod
    def of(cls, path_lp: PathLp, by_way: Floats, hop_cost: float = 0.0) -> "Objective":
        rows, sink_arcs = np.zeros(len(path_lp.limits)), np.zeros(len(path_lp.sink_arcs.node))
        rows[path_lp.links.rows[:, 0]] = -hop_cost
        for path_class, worth in zip(path_lp.path_classes, by_way.tolist(), strict=True):
            sink_arcs[path_class.sink_arcs] = worth
        return cls(rows, sink_arcs)


def reward_by_class(path_lp: PathLp) -> Floats:
    return np.array([path_class.worth for path_class in path_lp.path_classes])


def serving_classes(path_lp: PathLp) -> Mask:
    """Those that compute data or deliver a result."""
    return np.array([path_class.layer <= Layer.RESULT for path_class in path_lp.path_classes])
