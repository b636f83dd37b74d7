"""The curvature in a subproblem, and the factorisations behind it."""

import numpy as np
import pytest
import scipy.sparse as sp

from dcmodel._asking import ask
from dcmodel._functions import Absolute, PositivePart
from dcmodel._functions.blocks import BlockSum, Term
from dcmodel._maps.linear import Matrix, dense
from dcmodel.subproblem import Accuracy, Curvature, Normal, Subproblem
from dcmodel_conic import ConicBackend
from dcmodel_dppasn import DppasnBackend


def banded(size, rng, long_rows=0, long_column=False):
    """An indefinite H, and an A whose weights can make up for that."""
    band = sp.diags_array([rng.normal(size=size - 1), 3 + rng.random(size)], offsets=[1, 0], format="lil")
    if long_column:
        band[:, -1] = rng.normal(size=(size, 1))
    side = rng.normal(size=size - 2)
    matrix = sp.diags_array([side, rng.normal(size=size), side], offsets=[-2, 0, 2], format="csr")
    return matrix, sp.vstack([band, sp.csr_array(rng.normal(size=(long_rows, size)))], "csr")


@pytest.mark.parametrize("size", [5, 140, 400])
@pytest.mark.parametrize(("long_rows", "long_column"), [(0, False), (2, True), (90, False)])
def test_normal_agrees_with_dense_algebra(size, long_rows, long_column):
    rng, normal, verdicts, kept = np.random.default_rng(0), None, set(), []
    for heavy in (0.01, 100.0, 1e6):
        matrix, rows = banded(size, rng, long_rows, long_column)
        if heavy > 1:  # a pattern within the last one
            rows.data[rng.integers(rows.nnz, size=1)] = 0.0
            rows.eliminate_zeros()
        normal = Normal(matrix, rows, normal)
        weights, diagonal = heavy * (1 + rng.random(rows.shape[0])), 0.1 * rng.random(size)
        whole = dense(matrix) + (dense(rows).T * weights) @ dense(rows) + np.diag(diagonal)
        factor = normal.factor(weights, diagonal)
        assert (factor is not None) == (np.linalg.eigvalsh(whole)[0] > 0)
        verdicts.add(factor is None)
        kept += [(factor, whole)] if factor else []
    assert False in verdicts and (True in verdicts or size == 5)
    for factor, whole in kept:  # an earlier factor outlives a later one
        right = rng.normal(size=size)
        np.testing.assert_allclose(whole @ factor.solve(right), right, atol=1e-8)
        root = dense(factor.root())
        np.testing.assert_allclose(root.T @ root, whole, atol=1e-10 * np.abs(whole).max())


def test_a_long_row_can_be_what_makes_the_matrix_definite():
    size = 400
    matrix = sp.diags_array(np.r_[-1e-3, np.ones(size - 1)], format="csr")
    normal = Normal(matrix, np.ones((1, size)))
    assert normal.factor(np.array([1e-4]), 0.0) is None
    root = dense(normal.factor(np.array([1e3]), 0.0).root())
    np.testing.assert_allclose(root.T @ root, dense(matrix) + 1e3, atol=1e-8)


def test_long_rows_and_columns_do_not_fill_the_factor():
    size = 20_000
    matrix, rows = banded(size, np.random.default_rng(0), long_rows=2, long_column=True)
    normal = Normal(matrix, rows)
    assert normal.factor(np.full(size + 2, 1e3), 1.0) is not None
    assert normal._layout.pattern.analysis.solver.column_counts.sum() < 10 * size
    assert Normal(None, rows[1:], normal)._layout.pattern is normal._layout.pattern


@pytest.mark.parametrize("size", [6, 200])
@pytest.mark.parametrize("backend", [ConicBackend(), DppasnBackend()], ids=["conic", "dppasn"])
def test_a_backend_is_handed_the_same_function(size, backend):
    rng = np.random.default_rng(1)
    matrix, rows = banded(size, rng, long_rows=1)
    terms = [Term(Absolute(), slice(0, 3), weight=2.0), Term(PositivePart(), slice(3, 5), weight=0.0)]
    center, inner, slope = rng.normal(size=size), rng.normal(size=size + 1), rng.normal(size=size)
    outer, free = BlockSum(size + 1, terms), BlockSum(size, [])
    curvature = Curvature(matrix, np.full(size + 1, 10.0))
    subproblem = Subproblem(
        center, inner, Matrix(rows), outer, free, slope, 0.1, 1e-4, 3.0, curvature=curvature
    )
    anywhere = rng.normal(size=size)
    assert subproblem.without_curvature().value(anywhere) == pytest.approx(subproblem.value(anywhere))

    least = subproblem.to_cvxpy().solve("CLARABEL")
    found = ask(backend, subproblem, Accuracy(1e-9))
    assert found.q == pytest.approx(least, abs=1e-6) and found.q_lb == pytest.approx(least, abs=1e-6)
    assert subproblem.dual(found.multiplier, x=found.x) == pytest.approx(least, abs=1e-5)
    assert subproblem.dual(found.multiplier, x=anywhere) < least > subproblem.dual(found.multiplier)
