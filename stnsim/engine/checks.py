"""No plan is carried out, and no bound is used, before the checker has passed it."""

import time
from collections.abc import Callable

from stnsim.errors import InputError, RunError
from stnsim.offload.checker import check_certificate, check_plan
from stnsim.offload.optimum import optimum
from stnsim.offload.plan import Certificate, Plan
from stnsim.offload.problem import SlotProblem
from stnsim.policies.plugins import describe


def checked(who: str, problem: SlotProblem, decide: Callable[[], Plan]) -> tuple[Plan, float]:
    """A policy's plan, once the checker has passed it, and the seconds the policy took."""
    try:
        started = time.perf_counter()
        plan = decide()
        decision_s = time.perf_counter() - started
        check_plan(problem, plan)
        if plan.certificate:
            check_certificate(problem, plan.certificate)
    except (InputError, RunError) as error:
        raise type(error)(f"{who}: {error}") from error
    except (Exception, SystemExit) as error:
        raise RunError(f"{who}: {describe(error)}") from error
    return plan, decision_s


def certify(problem: SlotProblem, backend: str) -> Certificate:
    """The bound that any plan for this problem can be held against."""
    certificate = optimum(problem, backend).certificate
    assert certificate
    check_certificate(problem, certificate)
    return certificate
