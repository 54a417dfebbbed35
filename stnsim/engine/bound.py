"""This module proves an upper bound on what any plan can earn in one slot.

It imports no policies, so that a worker process which computes bounds loads only the solver.
"""

from stnsim.checkers.certificate import check_certificate
from stnsim.errors import RunError
from stnsim.model.plan import Certificate
from stnsim.model.problem import SlotProblem
from stnsim.solver.optimum import optimum
from stnsim.solver.settings import Settings


def certify(problem: SlotProblem, settings: Settings) -> Certificate:
    """Solve the problem, and return the certificate of its optimum after checking it."""
    certificate = optimum(problem, settings).certificate
    if certificate is None:
        raise RunError("the solver returned an optimum without a certificate")
    check_certificate(problem, certificate)
    return certificate
