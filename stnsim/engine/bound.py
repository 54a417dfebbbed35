"""A slot's bound. Apart from the policies, so that a worker for it need only load the solver."""

from stnsim.offload.optimum import optimum
from stnsim.offload.plan import Certificate
from stnsim.offload.problem import SlotProblem
from stnsim.offload.proof import check_certificate


def certify(problem: SlotProblem, backend: str) -> Certificate:
    """The bound that any plan for this problem can be held against, once it has been checked."""
    certificate = optimum(problem, backend).certificate
    assert certificate
    check_certificate(problem, certificate)
    return certificate
