"""Planned sparse algebra against dense arithmetic, and the patterns that a run keeps."""

import gc

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.nlp.trajectories import cartpole
from dcmodel._maps import sparsity
from dcmodel._maps.linear import Matrix, RowGradients, Window, add, compose, dense, stack, transposed
from dcmodel._reading import read


def random_map(rng, rows, columns):
    kind = rng.integers(5)
    if kind == 0 and columns % rows == 0:
        return RowGradients(rng.standard_normal((rows, columns // rows)))
    if kind == 1:
        size = min(rows, columns) // 2 + 1
        return Window((rows, columns), rows - size, 0, size, rng.choice([2.0, -1.0]) * rng.random(size))
    share = rng.choice([0.0, 0.01, 0.05, 1.0])
    return Matrix(sp.csr_array(rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < share)))


@pytest.mark.parametrize("seed", range(60))
def test_algebra(seed):
    rng = np.random.default_rng(seed)
    rows, middle, columns = rng.choice([1, 10, 60, 240], 3).tolist()
    maps = [random_map(rng, *shape) for shape in ((rows, middle), (middle, columns), (rows, columns))]
    a, b, c = (dense(part.matrix()) for part in maps)
    total = add([compose(maps[0], maps[1]), maps[2]])
    tall, expected = stack([total, maps[1]]), np.vstack([a @ b + c, b])
    v, w = rng.random(columns), rng.random(rows + middle)
    for found, right in [
        (dense(tall.matrix()), expected),
        (dense(transposed(total).matrix()), (a @ b + c).T),
        (tall @ v, expected @ v),
        (tall.adjoint(w), w @ expected),
        (tall.row_squares(v), expected**2 @ v),
        (tall.column_squares(w), w @ expected**2),
    ]:
        np.testing.assert_allclose(found, right, rtol=1e-10, atol=1e-10)


def test_later_steps_plan_nothing_and_zeros_keep_their_places(monkeypatch):
    model = read(cartpole(200)).model
    weights = dict.fromkeys(model.tape.steps, 1.0)
    first = model.at(np.zeros(model.size)).evaluation
    at_zero = first.hessian(weights)
    monkeypatch.setattr(sparsity, "_merged", None)
    elsewhere = model.at(np.linspace(1, 2, model.size)).evaluation.hessian(weights)
    assert at_zero.count_nonzero() < elsewhere.count_nonzero()
    assert np.array_equal(at_zero.indices, elsewhere.indices)


def test_plans_end_with_their_model():
    gc.collect()
    before = len(sparsity._living)
    model = read(cartpole(77)).model
    model.at(np.ones(model.size)).evaluation.hessian(dict.fromkeys(model.tape.steps, 1.0))
    assert len(sparsity._living) > before
    del model
    gc.collect()
    assert sum(5 * 78 in pattern.shape for pattern in sparsity._living.values()) == 0
