"""Writing a result where CVXPY's own solvers leave theirs, and clearing what an earlier solve left there."""

import cvxpy as cp
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from .._result import Result
from .duals import DualValues

_CVXPY_STATUS = {
    "stationary": cp.OPTIMAL,
    "iteration_limit": cp.USER_LIMIT,
    "time_limit": cp.USER_LIMIT,
    "interrupted": cp.USER_LIMIT,
    "infeasible": cp.INFEASIBLE,
    "locally_infeasible": cp.INFEASIBLE_INACCURATE,
    "unbounded": cp.UNBOUNDED,
    "numerical_error": cp.SOLVER_ERROR,
}


def write_back(problem: cp.Problem, result: Result, duals: DualValues) -> None:
    for variable, value in result.point.items():
        variable.save_value(value.copy())
    for constraint in problem.constraints:
        values = duals.get(constraint)
        for place, variable in enumerate(constraint.dual_variables):
            variable.save_value(None if values is None else values[place][()])
    attributes = {cp.settings.SOLVE_TIME: result.time, cp.settings.NUM_ITERS: len(result.history)}
    problem._status, problem._value = _CVXPY_STATUS[result.status], result.value
    problem._solver_stats = SolverStats.from_dict(attributes, "ILPA")
    problem._solution = Solution(
        problem._status,
        result.value,
        {variable.id: value.copy() for variable, value in result.point.items()},
        {constraint.id: constraint.dual_value for constraint in duals},
        attributes,
    )
