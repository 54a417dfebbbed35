"""A trained agent as a policy, which `run` and `compare` take like any other."""

from collections.abc import Callable

from stnsim.arrays import Array, Floats
from stnsim.errors import InputError
from stnsim.learn import actions
from stnsim.learn.observations import Observer
from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem
from stnsim.policies.context import Context


class Agent:
    """A policy that observes each slot as the environments do, and lets `act` decide.

    `act` takes an observation with a row for each satellite, and returns a checked action.
    """

    __name__ = "agent"

    def __init__(self, act: Callable[[Array], Floats], features: int) -> None:
        self._act, self._features = act, features
        self._observer: Observer | None = None

    def __call__(self, problem: SlotProblem, context: Context) -> Plan:
        if self._observer is None or self._observer.rules is not context.rules:
            self._observer = Observer(context.rules)
        if len(self._observer.names) != self._features:
            raise InputError("the agent's environment has another number of workloads")
        return actions.to_plan(problem, self._act(self._observer(problem, context)))
