"""What a policy decides in one slot, and the proof of how good a decision can be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stnsim.arrays import Array, Floats, Ints, Mask, freeze, sums
from stnsim.model.problem import SlotProblem

MAX_GAP = 1e-6
"""A plan further than this, relatively, below its upper bound may not be called optimal."""

ACTIONS = ("serve", "relay", "discard")
"""At a route's end, data is computed or received; or stored there; or thrown away."""
SERVE, RELAY, DISCARD = range(len(ACTIONS))


class Route(NamedTuple):
    """Data sent along `satellites`, computed on the last of them or else at `station`."""

    satellites: tuple[int, ...]
    station: int | None
    gbit: float


class Move(NamedTuple):
    """A route with all that it says. Work on board and discards have one satellite."""

    satellites: tuple[int, ...]
    station: int | None
    gbit: float
    """As captured, also for a result."""
    workload: int = 0
    result: bool = False
    action: str = "serve"
    captured_from: int = 0
    """It takes the oldest data captured in this slot or later."""


class Volumes(NamedTuple):
    local: float
    satellite: float
    ground: float


@dataclass(frozen=True, eq=False)
class Routes:
    """Moves as flat arrays; iterating gives `Route`s."""

    satellites: Ints
    """Every route's satellites, one route after another."""
    length: Ints
    station: Ints
    """-1 for a route that ends on a satellite."""
    gbit: Floats
    workload: Ints
    result: Mask
    action: Ints
    captured_from: Ints

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def plain(cls, satellites: Ints, length: Ints, station: Ints, gbit: Floats) -> "Routes":
        """Routes that serve the first workload's raw data, oldest first."""
        zeros = np.zeros(len(gbit), np.int64)
        return cls(satellites, length, station, gbit, zeros, zeros.astype(bool), zeros, zeros)

    @classmethod
    def in_place(cls, satellites: Ints, gbit: Floats) -> "Routes":
        ones = np.ones(len(gbit), np.int64)
        return cls.plain(satellites.astype(np.int64), ones, -ones, gbit)

    @classmethod
    def of(cls, routes: Sequence[Route | Move]) -> "Routes":
        moves = [route if isinstance(route, Move) else Move(*route) for route in routes]
        return cls(
            np.array([node for move in moves for node in move.satellites], np.int64),
            np.array([len(move.satellites) for move in moves], np.int64),
            np.array([-1 if move.station is None else move.station for move in moves], np.int64),
            np.array([move.gbit for move in moves], np.float64),
            np.array([move.workload for move in moves], np.int64),
            np.array([move.result for move in moves], bool),
            np.array([ACTIONS.index(move.action) for move in moves], np.int64),
            np.array([move.captured_from for move in moves], np.int64),
        )

    def _columns(self) -> list[Array]:
        return [getattr(self, name) for name in self.__dataclass_fields__]

    def then(self, more: "Routes") -> "Routes":
        return Routes(
            *(np.concatenate(pair) for pair in zip(self._columns(), more._columns(), strict=True))
        )

    def where(self, keep: Mask) -> "Routes":
        others = (column[keep] for column in self._columns()[1:])
        return Routes(self.satellites[np.repeat(keep, self.length)], *others)

    def __len__(self) -> int:
        return len(self.gbit)

    def __iter__(self) -> Iterator[Route]:
        return (Route(*move[:3]) for move in self.moves())

    def moves(self) -> Iterator[Move]:
        nodes, start = self.satellites.tolist(), 0
        columns = (column.tolist() for column in self._columns()[1:])
        for length, station, gbit, workload, result, action, first in zip(*columns, strict=True):
            path, start = tuple(nodes[start : start + length]), start + length
            end = None if station < 0 else station
            yield Move(path, end, gbit, workload, result, ACTIONS[action], first)

    @cached_property
    def first(self) -> Ints:
        return self.satellites.take(np.cumsum(self.length) - self.length)

    @cached_property
    def last(self) -> Ints:
        return self.satellites[np.cumsum(self.length) - 1]

    @property
    def hops(self) -> Ints:
        return np.where(self.station >= 0, self.length, self.length - 1)

    @cached_property
    def layer(self) -> Ints:
        """Where each is computed, as an index into `Volumes`; 3 for those that are not."""
        layer = np.where(self.station >= 0, 2, self.length > 1)
        return np.where(self.result | (self.action != SERVE), 3, layer)

    def legs(self) -> tuple[Ints, Ints, Ints]:
        """Each ISL crossing as (route, from, to)."""
        route = np.repeat(np.arange(len(self)), self.length)
        inside = route[:-1] == route[1:]
        return route[1:][inside], self.satellites[:-1][inside], self.satellites[1:][inside]


@dataclass(frozen=True, eq=False)
class Certificate:
    """Feasible duals, in the order of the slot's `limits`, and the bound they prove."""

    duals: Floats
    upper_bound: float


class RunPrices(NamedTuple):
    """One slot's part of the certificate of a whole run."""

    resources: Floats
    """In the order of the slot's `limits`, less those of the data."""
    store: Floats
    """Of a Gbit of each satellite's store, from this slot to the next."""
    young: Floats
    """By workload and satellite: of the limit that a deadline sets on data that never moves."""


@dataclass(frozen=True, eq=False)
class Plan:
    local_gbit: Floats
    """What each satellite computes of the data it holds, of all workloads."""
    routes: Routes
    certificate: Certificate | None = None
    columns: int = 0
    """Routes the LP held."""
    iterations: int = 0
    on_board: Routes | None = None
    """Local work and discards, move by move. None where `local_gbit` says it all."""

    @classmethod
    def of(cls, problem: SlotProblem, moves: Routes) -> "Plan":
        stays, local = moves.hops == 0, moves.layer == 0
        local_gbit = sums(moves.first[local], moves.gbit[local], problem.satellites)
        said = len(problem.commodities) == 1 and np.array_equal(stays, local)
        return cls(local_gbit, moves.where(~stays), on_board=None if said else moves.where(stays))

    @cached_property
    def everything(self) -> Routes:
        """What is done on board, then the routes."""
        if self.on_board is not None:
            return self.on_board.then(self.routes)
        busy = np.flatnonzero(self.local_gbit)
        return Routes.in_place(busy, self.local_gbit[busy]).then(self.routes)

    @property
    def moves(self) -> list[Move]:
        return list(self.everything.moves())

    def sent_gbit(self) -> Floats:
        """Each satellite's data by where it is computed: rows local, satellite, ground."""
        routes, size = self.routes, len(self.local_gbit)
        sent = sums(routes.first + size * routes.layer, routes.gbit, 4 * size).reshape(4, size)
        sent[0] = self.local_gbit
        return sent[:3]

    @property
    def volume_gbit(self) -> Volumes:
        gbit, layer = self.routes.gbit, self.routes.layer
        parts = self.local_gbit, gbit[layer == 1], gbit[layer == 2]
        return Volumes(*(float(part.sum()) for part in parts))


def finishes(problem: SlotProblem, moves: Routes) -> Mask:
    """Which moves leave their data done."""
    on_ground = np.array([workload.on_ground for workload in problem.workloads])
    return np.asarray((moves.action == SERVE) & ((moves.station >= 0) | ~on_ground[moves.workload]))


def sizes(problem: SlotProblem, moves: Routes) -> Floats:
    """The Gbit that each move really carries."""
    ratio = np.array([workload.result_ratio for workload in problem.workloads])
    return np.where(moves.result, ratio[moves.workload], 1.0) * moves.gbit


def objective(problem: SlotProblem, plan: Plan) -> float:
    moves = plan.everything
    worth = np.array(
        [
            np.multiply(w.priority, [0, 0, 1, 1] if w.on_ground else [*problem.weights, 0])
            for w in problem.workloads
        ]
    )
    return float(worth[moves.workload, moves.layer] @ (moves.gbit * (moves.action == SERVE)))


def relative_gap(objective: float, upper_bound: float) -> float:
    return max(0.0, 1 - objective / upper_bound) if upper_bound > 0 else 0.0
