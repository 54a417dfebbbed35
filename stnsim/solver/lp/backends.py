"""The back ends that a scenario can name. Both run HiGHS."""

from collections.abc import Callable
from typing import Literal

from stnsim.solver.lp.highs import Highspy
from stnsim.solver.lp.interface import Backend
from stnsim.solver.lp.linprog import Linprog
from stnsim.solver.path_lp import PathLp

BackendName = Literal["linprog", "highspy"]

WARM_START_NODES = 200
"""With fewer nodes, `linprog` solves an LP afresh sooner than it can be given a basis."""

BACKENDS: dict[str, Callable[[PathLp], Backend]] = {
    "linprog": lambda path_lp: Linprog(warm_start=path_lp.nodes >= WARM_START_NODES),
    "highspy": lambda path_lp: Highspy(),
}
