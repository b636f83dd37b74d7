"""A convex relaxation in conic form. A solve leaves out the fixed entries, so it is small and quick."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

from .._judge.checker.duality import ConicConstraints, Objective
from .._judge.conic.forms import from_clarabel, joined, linear
from .._judge.conic.scaling import units
from .._maps.linear import Matrix
from .._silence import silenced_warnings
from .._types import Array
from .bound import checked_bound
from .candidate import Candidate, Effort, Pull, Solver
from .program import Program
from .space import Space
from .table import ROUNDING

_ACCURACY = 1e-8
"""Clarabel's own tolerance. It is absolute for an objective under 1, so the objective is scaled."""

_COARSE = 1e-6
"""A relaxation whose error is above this share of the objective's scale is solved once more."""

_FAR_UNIT = 500.0
"""A variable is given a unit of its own if that is further than this from 1. Clarabel scales the rest."""

_LEAST_SCALE = 1e-2
"""As a share of the objective's value, for a model whose discrete entries do not change it directly."""


class Frame(NamedTuple):
    """The unknowns are measured from `origin`, and the objective from its value there in units of `scale`."""

    origin: Array
    scale: float
    gradient: Array


class Answer(NamedTuple):
    candidate: Candidate
    v: Array
    multipliers: Array | None = None  # of the rows of A, and then of the bounds on the open choice


class LinearProgram(NamedTuple):
    """Minimise qᵀv + constant with A v ≤ b, where the first rows are equations and v[columns] is x."""

    A: sp.csc_array
    b: Array
    equalities: int
    q: Array
    constant: float
    columns: Array


class ConicSolver:
    """Minimise ½ vᵀPv + qᵀv with b − Av in the cones, where v[columns] is x."""

    is_global, effort = True, Effort(likely=2, tried=12, probes=24, solves=200)

    def __init__(self, space: Space, deadline: float, referee: Solver) -> None:
        """The `referee` decides where Clarabel holds that the objective has no bound."""
        self.space, self.deadline, self.failures, self._referee = space, deadline, 0, referee
        self.refusal: str | None = None
        """Why the checker refused the relaxation's multipliers, if it did."""
        data, self._constant, marked = _conic_data(space)
        matrix = sp.csr_array(data["A"])
        marks, others = sp.coo_array(matrix[:, marked]), np.delete(np.arange(matrix.shape[1]), marked)
        self.columns = matrix[marks.row[np.argsort(marks.col)]][:, others].nonzero()[1]
        rows = np.delete(np.arange(matrix.shape[0]), marks.row)
        self.A, self.b, self.q = matrix[rows][:, others].tocsc(), data["b"][rows], data["c"][others]
        square = sp.csc_array(data.get("P", (matrix.shape[1],) * 2))[others][:, others]
        self.P, self._upper, self._sizes = Matrix(square), sp.triu(square, format="csc"), abs(self.A)
        dims = data["dims"]
        self._equalities, self._linear = dims.zero, dims.zero + dims.nonneg - len(marked)
        self._cones = dims_to_solver_cones(dims)[(dims.zero > 0) + 1 :]
        varies = np.ones(len(others))
        varies[self.columns[space.is_discrete | (space.lower == space.upper)]] = 0.0
        self._on_choice = self._sizes @ varies == 0  # linear rows of this kind are the search's business
        whole, self._to_checked = from_clarabel(self.A, self.b, self._equalities, self._linear, dims)
        self._checked = whole, Objective(sp.csr_array(square), self.q, self._constant)
        self._units = np.ones(len(others))
        if varies[self.columns].any():
            self._units[self.columns] = _units(whole, self.q, varies == 0)[self.columns]

    @cached_property
    def relaxed(self) -> tuple[Candidate, float, Frame]:
        """The relaxation's solution, its checked dual value (else NaN), and a frame centred on it."""
        space, squares = self.space, self._upper.tocoo()
        bends = squares.data * self._units[squares.row] * self._units[squares.col]
        largest = np.abs(np.concatenate([self.q * self._units, bends])).max()
        first = Frame(np.zeros(len(self.q)), largest or 1.0, self.q)
        answer = self._solve(first, space.lower, space.upper)
        if not np.isfinite(answer.candidate.cost):
            return answer.candidate, np.nan, first
        frame = Frame(answer.v, self._scale(answer.candidate, first), self.P @ answer.v + self.q)
        bound = self._bound(answer)
        gap = answer.candidate.cost + self._constant - bound
        if not max(gap, answer.candidate.noise) <= _COARSE * frame.scale:
            again = self._solve(frame, space.lower, space.upper)
            if np.isfinite(again.candidate.cost):
                answer, bound = again, float(np.fmax(bound, self._bound(again)))
        self.refusal = self.refusal if np.isnan(bound) else None
        return answer.candidate, bound, frame

    def solve(self, x: Array, lower: Array, upper: Array, pull: Pull | None = None) -> Candidate:
        frame = self.relaxed[2]
        found = self._solve(frame, lower, upper, pull).candidate
        if found.cost > -np.inf or pull is not None:
            return found
        found = self._referee.solve(x, lower, upper)
        origin = float(frame.origin @ (frame.gradient + self.q)) / 2 + self._constant
        return replace(found, cost=found.cost + self.space.model.offset - origin)

    def linear_program(self) -> LinearProgram | None:
        """The relaxation, if it has no squares and no cones."""
        if self._cones or self._upper.count_nonzero():
            return None
        return LinearProgram(self.A, self.b, self._equalities, self.q, self._constant, self.columns)

    def _bound(self, answer: Answer) -> float:
        assert answer.multipliers is not None
        of_rows, of_choice = np.split(answer.multipliers, [len(self.b)])
        y, (rows, objective) = self._to_checked @ of_rows, self._checked
        bound, self.refusal = checked_bound(
            self.space, self.columns, rows, objective, y, of_choice, answer.v, self.deadline
        )
        return bound

    def _scale(self, relaxed: Candidate, first: Frame) -> float:
        """What discreteness does to the objective: a step in one entry, shutting every gate, or rounding."""
        space, gates, x = self.space, self.space.gates, relaxed.x
        shut = x.copy()
        for ends in (np.zeros(len(x)), np.ones(len(x))):
            shut[gates.entries[gates.shut(ends)]] = gates.ends(ends)[0][gates.shut(ends)]
        rounded = self._solve(first, *space.box(space.rounded(x))).candidate
        points = (x, shut, rounded.x if np.isfinite(rounded.cost) else x)
        cost, *others = (space.cost.at(point)[0][0] for point in points)
        steps = space.cost.changes(x, space.entries, sp.eye_array(len(space.entries), format="csr"))[0]
        least = _LEAST_SCALE * cost if abs(cost) > relaxed.noise else 0.0
        sizes = np.abs([*steps, *(np.array(others) - cost), least])
        return float(sizes[np.isfinite(sizes)].max(initial=0.0)) or first.scale

    def _solve(self, frame: Frame, lower: Array, upper: Array, pull: Pull | None = None) -> Answer:
        fixed, v, free = lower == upper, frame.origin.copy(), np.ones(len(self.q), dtype=bool)
        v[self.columns[fixed]], free[self.columns[fixed]] = lower[fixed], False
        x, rest, part = v[self.columns].clip(lower, upper), self.b - self.A @ v, self.A[:, free]
        alive = np.arange(len(rest)) >= self._linear
        alive[part.indices] = True
        y = self._unmet(v, rest) * ~(alive | self._on_choice)
        if y.any():
            return Answer(self._infeasible(x, y, rest), v)
        gradient = frame.gradient + self.P @ (v - frame.origin)
        constant = float((v - frame.origin) @ (gradient + frame.gradient)) / 2
        equalities, plain = alive[: self._equalities].sum(), alive[: self._linear].sum()
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(plain - equalities), *self._cones]
        program = Program(
            _rows(self._upper[:, free], free),
            gradient[free],
            _rows(part, alive),
            rest[alive],
            cones,
            self._units[free],
            slice(plain, alive.sum()),
        )
        if not fixed[self.space.entries].all():
            program = self._extended(program, free, v[self.columns], lower, upper, pull)
        solution = program.solved(1 / frame.scale, self.deadline)
        status, y[alive] = str(solution.status).removeprefix("Almost"), solution.z[: alive.sum()]
        if status == "PrimalInfeasible":
            return Answer(self._infeasible(x, y, rest), v)
        if status == "DualInfeasible":
            return Answer(Candidate(x, -np.inf, 0.0, 0.0), v)
        if status != "Solved":
            self.failures += 1
            return Answer(Candidate(x, np.inf, 0.0, np.inf), v)
        primal, dual = solution.obj_val * frame.scale, solution.obj_val_dual * frame.scale
        noise = abs(primal - dual) + _ACCURACY * (abs(primal) + frame.scale) + ROUNDING * abs(constant)
        v[free] += solution.x[: free.sum()]

        def slopes() -> Array:
            return (self.P @ v + self.q + frame.scale * (self.A.T @ y))[self.columns]

        found = Candidate(v[self.columns].clip(lower, upper), primal + constant, noise, 0.0, slopes)
        return Answer(found, v, frame.scale * np.concatenate([y, solution.z[alive.sum() :]]))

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
            x, np.inf, 0.0, violation if violation > 0 else np.inf, lambda: (self.A.T @ y)[self.columns]
        )

    def _extended(
        self, program: Program, free: Array, x: Array, lower: Array, upper: Array, pull: Pull | None
    ) -> Program:
        """With the bounds of the open part of the choice, and the pull. The unknowns are steps from x."""
        pull, places = pull or Pull(x, np.zeros(len(x))), free.cumsum()[self.columns] - 1
        slopes, kinked = pull.split(lower, upper)
        program.q[places[lower < upper]] += slopes[lower < upper]
        open_ = self.space.is_discrete & (lower < upper)
        bounded = program.with_bounds(places[open_], (lower - x)[open_], (upper - x)[open_])
        return bounded.with_distances(places[kinked], (pull.centre - x)[kinked], pull.weights[kinked])


def _units(rows: ConicConstraints, q: Array, fixed: Array) -> Array:
    """A unit for each unknown. In w ≤ M z, that of w is near M, lest its cost be lost in the tolerance."""
    with_cost = joined([rows, linear(q[None], np.zeros(1))], len(q))
    # The constants are left out, since they show where the origin is as much as what the units are.
    found = units(with_cost, np.zeros(len(with_cost.offset)), fixed)[1]
    return np.where(np.maximum(found, 1 / found) > _FAR_UNIT, found, 1.0)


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
        with silenced_warnings():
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
