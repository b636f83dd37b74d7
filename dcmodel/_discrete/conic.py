"""A convex relaxation in conic form. A solve leaves out the fixed entries, so it is small and quick."""

import warnings
from functools import cached_property
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

from .._types import Array
from .candidate import Candidate, Effort, Pull
from .program import Program
from .space import Space
from .table import ROUNDING

_ACCURACY = 1e-8
"""Clarabel's own tolerance."""

_SIZE = 10.0
"""The objective is scaled to about this, as Clarabel's tolerance is absolute below 1."""


class ConicSolver:
    """Minimise ½ vᵀPv + qᵀv with b − Av in the cones, where v[columns] is x."""

    is_global, effort = True, Effort(likely=2, tried=12, probes=24, solves=200)

    def __init__(self, space: Space, deadline: float) -> None:
        self.space, self.deadline = space, deadline
        data, self._constant, marked = _conic_data(space)
        matrix = sp.csr_array(data["A"])
        marks = sp.coo_array(matrix[:, marked])
        others = np.delete(np.arange(matrix.shape[1]), marked)
        self.columns = matrix[marks.row[np.argsort(marks.col)]][:, others].tocsr()
        self.columns.eliminate_zeros()
        self.columns = self.columns.indices
        rows = np.delete(np.arange(matrix.shape[0]), marks.row)
        self.A, self.b, self.q = matrix[rows][:, others].tocsc(), data["b"][rows], data["c"][others]
        self.P = sp.csc_array(data.get("P", (matrix.shape[1],) * 2))[others][:, others]
        self._upper, self._sizes = sp.triu(self.P, format="csc"), abs(self.A)
        dims = data["dims"]
        self._equalities, self._linear = dims.zero, dims.zero + dims.nonneg - len(marked)
        self._cones = dims_to_solver_cones(dims)[(dims.zero > 0) + 1 :]
        self._on_choice = np.zeros(len(rows), dtype=bool)  # these rows are the search's business
        varies = np.ones(len(others))
        varies[self.columns[space.is_discrete | (space.lower == space.upper)]] = 0.0
        self._on_choice[: self._linear] = (self._sizes @ varies == 0)[: self._linear]

    @cached_property
    def relaxed(self) -> tuple[Candidate, float, float]:
        """The relaxation's solution, its dual value (NaN if it has none), and the objective's scale."""
        space = self.space
        origin = np.zeros(space.model.size).clip(space.lower, space.upper)
        scale = _SIZE / (max(np.abs(self.q).max(), np.abs(self.P.data).max(initial=0.0)) or 1.0)
        found, dual = self._solve(origin, space.lower, space.upper, None, scale)
        if np.isfinite(dual):
            costs = np.array([space.cost.at(x)[0][0] for x in (origin, found.x)])
            size = np.abs(costs[np.isfinite(costs)]).max(initial=0.0)
            if size * scale > _ACCURACY**2:
                coarse, scale = size * scale < 1e-2, _SIZE / size
                finer = (
                    self._solve(origin, space.lower, space.upper, None, scale) if coarse else (found, dual)
                )
                found, dual = finer if np.isfinite(finer[1]) else (found, dual)
        return found, (-np.inf if found.cost == -np.inf else dual + self._constant), scale

    def solve(self, x: Array, lower: Array, upper: Array, pull: Pull | None = None) -> Candidate:
        relaxed, _, scale = self.relaxed
        return self._solve(relaxed.x, lower, upper, pull, scale)[0]

    def _solve(
        self, x: Array, lower: Array, upper: Array, pull: Pull | None, scale: float
    ) -> tuple[Candidate, float]:
        """The candidate, and the dual value if Clarabel met its tolerance."""
        x, fixed = x.clip(lower, upper), lower == upper
        v, free = np.zeros(len(self.q)), np.ones(len(self.q), dtype=bool)
        v[self.columns[fixed]], free[self.columns[fixed]] = lower[fixed], False
        rest, part = self.b - self.A @ v, self.A[:, free]
        alive = np.arange(len(rest)) >= self._linear
        alive[part.indices] = True
        y = self._unmet(v, rest) * ~(alive | self._on_choice)
        if y.any():
            return self._infeasible(x, y, rest), np.nan
        bend = self.P @ v
        equalities, linear = alive[: self._equalities].sum(), alive[: self._linear].sum()
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(linear - equalities), *self._cones]
        square, linear_part = _rows(self._upper[:, free], free), (self.q + bend)[free]
        program = Program(square, linear_part, _rows(part, alive), rest[alive], cones)
        if not fixed[self.space.entries].all():
            program = self._extended(program, free.cumsum()[self.columns] - 1, lower, upper, pull)
        solution = program.solved(scale, self.deadline)
        status = str(solution.status).removeprefix("Almost")
        y[alive] = solution.z[: alive.sum()]
        if status == "PrimalInfeasible":
            return self._infeasible(x, y, rest), np.nan
        if status == "DualInfeasible":
            return Candidate(x, -np.inf, 0.0, 0.0), np.nan
        if status != "Solved":
            return Candidate(x, np.inf, 0.0, np.inf), np.nan
        constant = float(v @ (self.q + bend / 2))
        primal, dual = solution.obj_val / scale, solution.obj_val_dual / scale
        noise = abs(primal - dual) + _ACCURACY * (abs(primal) + 0.1 / scale) + ROUNDING * abs(constant)
        v[free] = solution.x[: free.sum()]

        def slopes() -> Array:
            return (self.P @ v + self.q + y @ self.A / scale)[self.columns]

        found = Candidate(v[self.columns].clip(lower, upper), primal + constant, noise, 0.0, slopes)
        return found, (dual + constant if str(solution.status) == "Solved" else np.nan)

    def _unmet(self, v: Array, rest: Array) -> Array:
        """The sign of each linear row's violation at v."""
        signs = -np.sign(rest) * (np.abs(rest) > ROUNDING * (self._sizes @ np.abs(v) + np.abs(self.b)))
        signs[self._equalities :] = signs[self._equalities :].clip(min=0.0)
        return signs

    def _infeasible(self, x: Array, y: Array, rest: Array) -> Candidate:
        """A certificate of largest entry 1 bounds the sum of the violations from below."""
        y = y / np.abs(y).max()
        violation = float(-rest @ y)
        return Candidate(
            x, np.inf, 0.0, violation if violation > 0 else np.inf, lambda: (y @ self.A)[self.columns]
        )

    def _extended(
        self, program: Program, places: Array, lower: Array, upper: Array, pull: Pull | None
    ) -> Program:
        """With the bounds of the open part of the choice, and with the pull. x[i] is in column places[i]."""
        pull = pull or Pull(lower, np.zeros(len(lower)))
        slopes, kinked = pull.split(lower, upper)
        program.q[places[lower < upper]] += slopes[lower < upper]
        open_ = self.space.is_discrete & (lower < upper)
        bounded = program.with_bounds(places[open_], lower[open_], upper[open_])
        return bounded.with_distances(places[kinked], pull.centre[kinked], pull.weights[kinked])


def _conic_data(space: Space) -> tuple[dict[str, Any], float, Array]:
    """CVXPY's form of the relaxation, its constant, and the columns of a vector m in added rows x ≤ m.

    Those rows show where x is, however CVXPY has split, packed or renamed the variables.
    """
    problem, size = space.relaxation.problem, space.model.size
    marker = cp.Variable(size)
    restore = space.reading.snapshot()
    try:
        for variable in problem.variables():  # CVXPY's form of sum_largest fails on variables with values
            variable._value = None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            marked = cp.Problem(problem.objective, [*problem.constraints, space.expression() <= marker])
            data, _, inverse = marked.get_problem_data(cp.CLARABEL, ignore_dpp=True)
    finally:
        restore()
    return data, float(inverse[-1]["offset"]), data["param_prob"].var_id_to_col[marker.id] + np.arange(size)


def _rows(matrix: sp.csc_array, mask: Array) -> sp.csc_array:
    """matrix[mask], several times quicker."""
    kept = mask[matrix.indices]
    starts = np.concatenate([[0], kept.cumsum()])[matrix.indptr]
    indices = (mask.cumsum() - 1)[matrix.indices[kept]]
    return sp.csc_array((matrix.data[kept], indices, starts), (mask.sum(), matrix.shape[1]))
