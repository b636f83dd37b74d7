"""Models past the size at which the loop changes its habits, against independent answers."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from benchmarks.completion_model import paper_model, rank_found, svd_start
from benchmarks.synthetic import completion_instance
from dcmodel import _pieces, _threads
from dcmodel._functions import Absolute, Box, Square
from dcmodel._functions.blocks import BlockSum, Term


def completed(size, ratio):
    instance = completion_instance(size, size, 4, ratio)
    problem, U, V = paper_model(instance, 0.07, svd_start(instance, 12))
    return instance, dc.solve(problem, backend="dppasn"), U.value, V.value


def test_the_papers_model_recovers_the_matrix_and_its_rank():
    instance, result, U, V = completed(250, 0.3)
    values = [record.objective for record in result.history]
    assert result.status == "stationary"
    assert values == sorted(values, reverse=True)
    assert all(record.q_lb <= record.q for record in result.history)
    assert rank_found(U, V) == np.count_nonzero(U.any(axis=0)) == 4
    assert instance.relative_error(U, V) < 1e-5


def test_the_answer_does_not_depend_on_the_threads(monkeypatch):
    values = []
    for count in (1, 2):
        monkeypatch.setattr(_threads, "_thread_count", lambda count=count: count)
        instance, result, U, V = completed(600, 0.4)
        values.append(result.value)
    assert len(instance.values) > _pieces.LONG
    assert instance.relative_error(U, V) < 1e-5
    assert values[0] == values[1]


def test_a_long_sum_in_pieces_is_the_whole_sum():
    rng, size = np.random.default_rng(0), _pieces.LONG + 7
    terms = [
        Term(Absolute(), slice(0, size - 5), weight=rng.random((size - 5, 1))),
        Term(Square(), slice(size - 5, size)),
    ]
    function = BlockSum(size, terms, Box(-rng.random((size, 1)), rng.random((size, 1))))
    v, steps = rng.normal(size=size), rng.random(size)
    nearest, value, calls = function.in_pieces(
        lambda f, v, steps: (f.prox(v, steps), f.finite_part(v), 1), v, steps
    )
    assert calls > 2
    assert (nearest == function.prox(v, steps)).all()
    assert value == pytest.approx(function.finite_part(v))


def test_a_large_lasso_on_the_native_backend_is_cvxpys():
    rng = np.random.default_rng(0)
    x = cp.Variable(1100)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(rng.normal(size=(60, 1100)) @ x - rng.normal(size=60)) + 5 * cp.norm1(x))
    )
    result = dc.solve(problem)
    assert (result.status, result.backend, result.notes) == ("stationary", "dppasn", ())
    assert result.value == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-7)


def test_the_largest_eigenvalue():
    matrix = np.random.default_rng(0).normal(size=(350, 350))
    x = cp.Variable(350)
    result = dc.solve(cp.Problem(cp.Maximize(cp.quad_form(x, matrix + matrix.T)), [cp.sum_squares(x) <= 1]))
    assert (result.status, result.value) == (
        "stationary",
        pytest.approx(np.linalg.eigvalsh(matrix + matrix.T)[-1], rel=1e-4),
    )


def test_a_pendulum_is_swung_up_under_nonlinear_dynamics():
    steps, h = 110, 0.03
    angle, speed, torque = (cp.Variable(n, value=np.zeros(n)) for n in (steps + 1, steps + 1, steps))
    dynamics = [cp.diff(angle) == h * speed[:-1], cp.diff(speed) == h * (torque - cp.nlp.sin(angle[:-1]))]
    ends = [angle[0] == 0, speed[0] == 0, angle[-1] == np.pi, speed[-1] == 0]
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(torque)), dynamics + ends))
    state = np.zeros(2)
    for push in torque.value:
        state += h * np.array([state[1], push - np.sin(state[0])])
    assert result.status == "stationary"
    assert state == pytest.approx([np.pi, 0], abs=1e-4)
