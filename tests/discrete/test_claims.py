"""What a discrete result claims: its bound, its conflict, its records and its backend."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel._discrete import bound
from dcmodel_dppasn import DppasnBackend


def big_m(size):
    z, w = cp.Variable(2, boolean=True), cp.Variable(2, nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum(z) - np.array([3, 2]) @ w / size), [w <= size * z]), z, w


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e6, 1e9])
def test_big_m(size):
    problem, z, w = big_m(size)
    result = dc.solve(problem)
    assert (result.status, result.value) == ("stationary", pytest.approx(-3))
    assert -3 - 1e-6 <= result.bound <= -3 and result.tol == 1e-9
    z.value, w.value = np.array([1, 0]), np.array([size, 0])
    assert dc.certify(problem).status == "not_stationary"


LOSSES = {
    "squares": cp.sum_squares,
    "norm": cp.norm,
    "logistic": lambda r: cp.sum(cp.logistic(r)),
    "power": lambda r: cp.sum(cp.power(cp.abs(r), 1.5, approx=False)),
    "eigenvalue": lambda r: cp.lambda_max(cp.diag(r[:3]) + np.ones((3, 3))),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_the_bound_is_just_under_the_relaxations_value(loss):
    def model(unit, **kind):
        rng, z, w = np.random.default_rng(0), cp.Variable(4, **kind), cp.Variable(4)
        residuals = rng.normal(size=(8, 4)) @ w / unit - rng.normal(size=8)
        return cp.Problem(cp.Minimize(LOSSES[loss](residuals) + cp.sum(z)), [cp.abs(w) <= 3 * unit * z])

    relaxed = model(1.0, bounds=[0, 1]).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    assert relaxed - 1e-5 <= dc.solve(model(1e6, boolean=True), escape=False).bound <= relaxed + 1e-9


def test_a_refused_certificate_gives_no_bound(monkeypatch):
    monkeypatch.setattr(bound, "check_bound", lambda *_: "It is spoiled.")
    result = dc.solve(big_m(1.0)[0])
    assert result.bound is None and "proves" not in result.message
    assert any("It is spoiled." in note for note in result.notes)


def test_records_say_what_made_them():
    z = cp.Variable(4, boolean=True)
    history = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(z - [0.2, 0.7, 0.4, 0.9])))).history
    assert {(record.q_lb, record.method) for record in history} == {(-np.inf, "discrete search")}
    w = cp.Variable(4)
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(w - 1) + cp.sum(z) / 2), [w <= z]))
    assert (result.history[0].method, result.backend) == ("discrete search + CLARABEL", "dppasn")
    assert "Clarabel solves the search" in result.backend_reason


def test_a_named_backend_solves_the_searchs_subproblems(monkeypatch):
    class Mine(DppasnBackend):
        name = "mine"

    monkeypatch.setattr("dcmodel._discrete.conic.ConicSolver.solve", lambda *_: 1 / 0)
    result = dc.solve(big_m(1.0)[0], backend=Mine())
    assert (result.status, result.backend, result.history[0].method) == (
        "stationary",
        "mine",
        "discrete search + mine",
    )
    assert (result.value, result.bound) == pytest.approx((-3, -3))


def test_clarabels_word_does_not_make_a_model_unbounded(monkeypatch):
    ray = type("Ray", (), {"status": "DualInfeasible", "z": np.zeros(99)})
    monkeypatch.setattr("dcmodel._discrete.program.Program.solved", lambda *_: ray)
    problem = big_m(1.0)[0]
    result = dc.solve(problem)
    assert (result.status, result.value, result.bound) == ("stationary", pytest.approx(-3), None)
    assert dc.certify(problem)


def test_an_optimum_beyond_the_whole_numbers_of_floating_point_is_not_unbounded():
    n = cp.Variable(integer=True)
    assert dc.solve(cp.Problem(cp.Maximize(n), [n <= 1e18])).status == "numerical_error"


CONFLICTS = {
    "the relaxation": ("infeasible", lambda z, w: [w <= 2 * z, cp.sum(w) >= 5, cp.sum(z) <= 2]),
    "rounded bounds": ("infeasible", lambda z, w: [z[0] >= 0.2, z[0] <= 0.8]),
    "a count": ("infeasible", lambda z, w: [w >= 1, dc.cardinality(w) <= 2]),
    "parity": ("locally_infeasible", lambda z, w: [2 * cp.sum(z) >= 3, 2 * cp.sum(z) <= 3.5]),
}


@pytest.mark.parametrize("starts", [1, 2])
@pytest.mark.parametrize("name", CONFLICTS)
def test_conflicts(name, starts):
    z, w = cp.Variable(3, boolean=True), cp.Variable(3)
    status, needed = CONFLICTS[name][0], CONFLICTS[name][1](z, w)
    needed[0].set_label("first")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(w - z)), [w[0] + z[1] <= 9, *needed, cp.norm(w) <= 20])
    result = dc.solve(problem, starts=starts, escape=False)
    assert result.status == status and '"first"' in result.message
    assert list(map(id, result.conflict)) == list(map(id, needed))
