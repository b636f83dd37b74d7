"""Other packages on the same models: DCCP, and CVXPY's `nlp=True` with IPOPT. See the `bench` extra."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec

import cvxpy as cp


def has_dccp() -> bool:
    return find_spec("dccp") is not None


def has_ipopt() -> bool:
    return "IPOPT" in cp.installed_solvers()


def solve_with_dccp(problem: cp.Problem) -> None:
    """Minimise a sum of convex and concave terms by DCCP, from the variables' values and into them.

    DCCP needs an objective of known curvature, so it gets the lifted form min g(x) − t with t ≤ h(x). It
    needs `tau_ini=1` too: with a lower price on that constraint's slack, its first subproblem is unbounded.
    """
    import_module("dccp")  # registers the solve method
    terms = problem.objective.expr.args
    added = sum(term for term in terms if term.is_convex())
    subtracted = sum(-term for term in terms if not term.is_convex())
    level = cp.Variable(value=subtracted.value)
    with _quietly():
        cp.Problem(cp.Minimize(added - level), [level <= subtracted]).solve(method="dccp", tau_ini=1)


def dccp_with_defaults(problem: cp.Problem, seed: int) -> bool:
    """Solve a problem that is in DCCP's form from DCCP's own random start. Whether it left any values."""
    with _quietly(), suppress(cp.SolverError, import_module("dccp.utils").NonDCCPError):
        problem.solve(method="dccp", seed=seed)
    return all(variable.value is not None for variable in problem.variables())


def solve_with_ipopt(problem: cp.Problem, **options: float) -> None:
    """Solve by `nlp=True` with these IPOPT options, silently, from the variables' values and into them."""
    with _quietly():
        problem.solve(nlp=True, solver=cp.IPOPT, print_level=0, sb="yes", **options)


@contextmanager
def _quietly() -> Iterator[None]:
    """The benchmarks measure accuracy themselves, so CVXPY's warning about it adds nothing."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        warnings.filterwarnings("ignore", ".*could not verify that the denominator")
        yield
