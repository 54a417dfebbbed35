"""A slot's bound. Apart from the policies, so that a worker for it need only load the solver."""

from stnsim.checkers.certificate import check_certificate
from stnsim.model.plan import Certificate
from stnsim.model.problem import SlotProblem
from stnsim.solver.optimum import optimum
from stnsim.solver.settings import Settings


def certify(problem: SlotProblem, settings: Settings) -> Certificate:
    """The bound that any plan for this problem can be held against, once it has been checked."""
    certificate = optimum(problem, settings).certificate
    assert certificate
    check_certificate(problem, certificate)
    return certificate
