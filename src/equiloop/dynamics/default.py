"""The choice of integrator. No other file names one."""

from equiloop.dynamics.flow import Flow
from equiloop.dynamics.taylor_flow import TaylorFlow
from equiloop.symmetry.problem import Problem


def default_flow(problem: Problem) -> Flow:
    """Return a new flow for an entry point. Code that has a flow in hand derives others from that one."""
    return TaylorFlow(problem)
