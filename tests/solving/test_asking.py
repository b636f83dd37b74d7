"""What a run keeps of a user's backend's answer, and who gets the subproblems."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import programs
import pytest

import dcmodel as dc
from dcmodel._asking import ask
from dcmodel_conic import ConicBackend
from dcmodel_dppasn import DppasnBackend


class Altered(dc.Backend):
    """A built-in backend's answers with some fields replaced. A callable gives a field from the answer."""

    name = "altered"

    def __init__(self, takes_curvature, inner=None, **fields):
        self.takes_curvature, self.inner, self.fields = takes_curvature, inner or DppasnBackend(), fields

    def solve(self, subproblem, accuracy, warm=None):
        found = self.inner.solve(subproblem, accuracy, warm)
        return replace(found, **{k: v(found) if callable(v) else v for k, v in self.fields.items()})


def on_a_circle(norm=2):
    """The nearest point of the unit circle to (3, 4) is 4 away. The 3-norm's circle has no prox."""
    x = cp.Variable(2, value=[1.0, -1.0])
    return cp.Problem(cp.Minimize(cp.pnorm(x - [3.0, 4.0], norm)), [cp.sum_squares(x) == 1])


ALTERATIONS = {
    "a false bound": {"q_lb": lambda found: found.q + 1.0},
    "a false value": {"q": lambda found: found.q - 1.0},
    "no bound": {"q_lb": -np.inf},
    "no multiplier": {"multiplier": None},
    "neither": {"multiplier": None, "q_lb": -np.inf},
    "a solver's own bound": {"multiplier": None, "q_lb": lambda found: found.q + 1e-8, "exact_bound": False},
    "a useless multiplier": {"multiplier": lambda found: 7.0 - found.multiplier},
    "a multiplier of the wrong length": {"multiplier": np.ones(99)},
}


@pytest.mark.parametrize("takes_curvature", [True, False])
@pytest.mark.parametrize("alteration", ALTERATIONS)
def test_a_run_records_only_checked_numbers_and_says_who_helped(alteration, takes_curvature):
    result = dc.solve(
        on_a_circle(), backend=Altered(takes_curvature, **ALTERATIONS[alteration]), escape=False
    )
    assert (result.status, result.value) == ("stationary", pytest.approx(4.0))
    assert all(record.exact_bound and -np.inf < record.q_lb <= record.q + 1e-9 for record in result.history)
    assert result.history[-1].q == pytest.approx(4.0, abs=1e-3)
    helped = any("dppasn backend supplied multipliers" in note for note in result.notes)
    assert helped == ("multiplier" in ALTERATIONS[alteration])


def test_the_conic_backend_helps_where_there_is_no_prox():
    backend = Altered(False, ConicBackend(), **ALTERATIONS["a solver's own bound"])
    result = dc.solve(on_a_circle(3), backend=backend, escape=False)
    angles = np.linspace(0, np.pi / 2, 100_001)
    least = np.cbrt((3 - np.cos(angles)) ** 3 + (4 - np.sin(angles)) ** 3).min()
    assert (result.status, result.value) == ("stationary", pytest.approx(least))
    assert any("conic backend supplied multipliers" in note for note in result.notes)


def test_a_backend_that_stands_still_and_claims_no_gap_proves_nothing():
    class Idle(dc.Backend):
        name = "idle"

        def solve(self, subproblem, accuracy, warm=None):
            q = subproblem.value(subproblem.center)
            return dc.Solution(subproblem.center, q, q)

    x = cp.Variable(value=3.0)
    result = dc.solve(cp.Problem(cp.Minimize(cp.abs(x**2 - 1))), backend=Idle(), escape=False, max_iter=20)
    assert result.status != "stationary" or result.value < 1e-6


def test_a_false_image_of_the_tangent_cannot_lift_the_bound():
    """C = −4 + 5 is positive only as a sum, so its two parts must have their tangents at one step."""
    rows = (programs.f.Absolute(), 1, 0.0, np.ones((1, 1)), np.zeros(1))
    subproblem = programs.assemble([rows], np.ones(1), -4.0 * np.eye(1), 1.0, heavy=5.0)
    lie = {"multiplier": np.zeros(1), "tangent": np.full(1, 0.25), "tangent_image": np.zeros(1)}
    least = subproblem.to_cvxpy().solve(cp.CLARABEL)
    assert subproblem.dual(**lie) > least + 0.1
    assert ask(Altered(True, **lie), subproblem, dc.Accuracy(1e-9)).q_lb <= least + 1e-8


@pytest.mark.parametrize("backend", [DppasnBackend(), ConicBackend()], ids=lambda backend: backend.name)
def test_anyone_can_recompute_a_built_in_bound_and_a_run_does_not(backend, monkeypatch):
    subproblem, calls, dual = programs.small(np.random.default_rng(1), 1e-3), [], dc.Subproblem.dual
    found = backend.solve(subproblem, dc.Accuracy(1e-9))
    tangent = {"tangent": found.tangent, "tangent_image": found.tangent_image}
    assert subproblem.dual(found.multiplier, x=found.x, **tangent) == found.q_lb
    monkeypatch.setattr(
        dc.Subproblem, "dual", lambda *given, **named: calls.append(1) or dual(*given, **named)
    )
    backend.solve(subproblem, dc.Accuracy(1e-9))
    alone = len(calls)
    ask(backend, subproblem, dc.Accuracy(1e-9))
    assert len(calls) == 2 * alone


@pytest.mark.parametrize(("backend", "solver"), [("conic", "CLARABEL"), ("SCS", "SCS")])
def test_a_named_solver_alone_solves_a_convex_problem(backend, solver, monkeypatch):
    called, prepare = set(), cp.Problem.get_problem_data

    def watched(problem, name, *given, **named):
        called.add(name)
        return prepare(problem, name, *given, **named)

    monkeypatch.setattr(cp.Problem, "get_problem_data", watched)
    x = cp.Variable(2)
    result = dc.solve(cp.Problem(cp.Minimize(cp.norm1(x - [3, 4])), [cp.norm(x) <= 1]), backend=backend)
    assert (result.status, result.value) == ("stationary", pytest.approx(7 - 2**0.5))
    assert called == {solver} == {record.method for record in result.history}
    assert not any("CVXPY's own answer" in note for note in result.notes)


def test_a_solver_that_is_not_installed_is_called_so():
    name = next(name for name in ("MOSEK", "GUROBI", "CPLEX", "XPRESS") if name not in cp.installed_solvers())
    with pytest.raises(ValueError, match="is not installed"):
        dc.solve(on_a_circle(), backend=name.lower())
