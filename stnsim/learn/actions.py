"""Turn an agent's action into a legal plan.

The action's numbers say how much each satellite offers to each kind of move, and `greedy` then
serves those offers. So no action can break a limit.
"""

from typing import Any

import numpy as np

from stnsim.arrays import Floats
from stnsim.errors import InputError
from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem
from stnsim.policies.heuristics import Offers, greedy
from stnsim.world.rules import Rules


def action_names(rules: Rules) -> list[str]:
    """The name of each number in one satellite's action."""
    return [f"{workload.name}.{move}" for workload in rules.workloads for move in Offers._fields]


def checked_action(action: Any, shape: tuple[int, ...], whose: str = "the action") -> Floats:
    """The action as finite numbers of this shape. `whose` names it in an error."""
    try:
        numbers = np.asarray(action, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{whose} must be numbers of shape {shape}, not {action!r:.60}") from None
    if numbers.shape != shape:
        raise InputError(f"{whose} has the shape {numbers.shape}, but must have {shape}")
    not_finite = np.flatnonzero(~np.isfinite(numbers))
    if len(not_finite):
        index = not_finite[0]
        raise InputError(f"{whose} holds {numbers.flat[index]} at index {index}; use -1 to 1")
    return numbers


def to_plan(problem: SlotProblem, action: Floats) -> Plan:
    """Serve an action, in which -1 or less offers nothing, and 1 or more offers everything."""
    # Squaring gives small shares finer steps: half of a long queue already fills every link.
    shares = ((action.clip(-1, 1) + 1) / 2) ** 2
    by_workload = shares.reshape(problem.satellites, len(problem.workloads), -1).transpose(1, 2, 0)
    return greedy(problem, [Offers(*offers) for offers in by_workload])
