"""Ask a policy for its plan, and pass that through the checker before it is carried out.

Whatever goes wrong is reported with the policy's name and the slot.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from stnsim.arrays import Floats
from stnsim.checkers.certificate import check_certificate
from stnsim.checkers.plan import check_plan
from stnsim.errors import InputError, RunError
from stnsim.model.plan import Plan
from stnsim.model.problem import SlotProblem
from stnsim.policies.plugins import describe


class Decision(NamedTuple):
    plan: Plan
    used: Floats
    """What it draws from each of the problem's limits."""
    seconds: float


def checked(who: str, problem: SlotProblem, decide: Callable[[], Plan]) -> Decision:
    """A policy's plan, once the checker has passed it."""
    with blamed_on(who):
        started = time.perf_counter()
        plan = decide()
        decision_s = time.perf_counter() - started
        used = check_plan(problem, plan)
        if plan.certificate:
            check_certificate(problem, plan.certificate)
    return Decision(plan, used, decision_s)


@contextmanager
def blamed_on(who: str) -> Iterator[None]:
    """Report any failure of the block as one of this policy and slot."""
    try:
        yield
    except (InputError, RunError) as error:
        raise type(error)(f"{who}: {error}") from error
    except (Exception, SystemExit) as error:
        raise RunError(f"{who}: {describe(error)}") from error
