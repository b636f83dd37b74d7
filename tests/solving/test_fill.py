"""Fill is counted before anything is factorised, and large factorisations agree with dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from benchmarks.limit_models import grid_control, grid_fit, laplacian, low_rank, random_graph
from dcmodel._errors import OutOfTime
from dcmodel._limits import until
from dcmodel._maps import blocked, fill, ldl, normal
from dcmodel._maps.dissection import Fill, dissect, envelope
from dcmodel._maps.linear import Matrix
from dcmodel._maps.multifrontal import Multifrontal
from dcmodel._reading import read
from dcmodel.subproblem import BlockMatrix, Normal
from dcmodel_dppasn import systems

ANY = Fill(np.inf, np.inf)


def of_edges(first, second, size):
    links = sp.csr_array((np.ones(len(first)), (first, second)), (size, size))
    return links + links.T


def graphs():
    rng = np.random.default_rng(0)
    return {
        "cube": abs(laplacian(8, 3)),
        "tree": of_edges(np.arange(1, 600), np.arange(599) // 2, 600),
        "random": of_edges(*rng.integers(600, size=(2, 2500)), 600),
        "scattered": of_edges(*rng.integers(600, size=(2, 300)), 600),
        "arrow": sp.block_array([[abs(laplacian(22, 2)), np.ones((484, 2))], [np.ones((2, 484)), np.eye(2)]]),
        "complete": np.ones((200, 200)),
    }


@pytest.mark.parametrize("negative", [0, 7])
@pytest.mark.parametrize("name", graphs())
def test_the_multifrontal_factor_agrees_with_dense_algebra(name, negative):
    rng, links = np.random.default_rng(1), sp.csr_array(graphs()[name])
    size = links.shape[0]
    signs = np.where(rng.permutation(size) < negative, -1.0, 1.0)
    matrix = sp.csr_array(links + sp.diags_array(signs * (3 * links.sum(axis=1) + 1)))
    upper, dissection = sp.csc_matrix(sp.triu(matrix)), dissect(abs(matrix), ANY)
    solver, right = Multifrontal(dissection, upper), rng.normal(size=size)
    assert not solver.factorise(upper.data, negative + 1)
    assert not solver.factorise(-upper.data, negative)
    assert solver.factorise(upper.data, negative)
    np.testing.assert_allclose(solver.solve(right), np.linalg.solve(matrix.toarray(), right), atol=1e-12)
    if not negative:
        root = solver.root()
        np.testing.assert_allclose((root.T @ root).toarray(), matrix.toarray(), atol=1e-10)
        counts = np.diff(root.indptr) - 1
        assert counts.sum() <= dissection.fill.entries and counts @ counts / 2 <= dissection.fill.work


def test_the_count_knows_a_band_and_gives_up_on_a_random_graph():
    size, rng = 20_000, np.random.default_rng(0)
    band, order = (
        sp.diags_array([1.0] * 7, offsets=range(-3, 4), shape=(size, size)).tocsr(),
        rng.permutation(size),
    )
    assert envelope(band[order][:, order]).entries == 4 * size - 6
    tangle = of_edges(*rng.integers(size, size=(2, 4 * size)), size) + sp.eye_array(size)
    assert dissect(sp.csr_array(tangle), Fill(1e10, np.inf)) is None


def test_fill_decides_whether_the_hessian_is_formed(monkeypatch):
    monkeypatch.setattr(ldl.qdldl, "Solver", None)  # nothing is factorised to find out
    mesh, tangle = (read(problem).model for problem in (grid_fit(25, 3), random_graph(10_000)))
    assert tangle.tape.hessian_cost < mesh.tape.hessian_cost
    assert mesh.forms_hessian and not tangle.forms_hessian


def test_a_hessian_that_would_not_fit_is_not_formed(monkeypatch):
    expected = dc.solve(roomy := low_rank("log_sum_exp", 2000))
    monkeypatch.setattr(fill, "memory_budget", lambda: 1e5)
    monkeypatch.setattr(Normal, "factor", None)
    result = dc.solve(tight := low_rank("log_sum_exp", 2000))
    assert read(roomy).model.forms_hessian and not read(tight).model.forms_hessian
    assert (result.status, result.value) == ("stationary", pytest.approx(expected.value, rel=1e-6))


def test_a_factor_that_would_not_fit_is_refused_by_name(monkeypatch):
    for module in (ldl, normal):
        monkeypatch.setattr(module, "memory_budget", lambda: 1e7)
    system = Normal(None, laplacian(20, 3))
    assert system.cost == np.inf
    with pytest.raises(MemoryError, match="order 8,000 would not fit"):
        system.factor(1.0, 1.0)


def test_both_sparse_factorisations_take_the_same_steps(monkeypatch):
    expected, calls, factorise = dc.solve(grid_control(24, 2)), [], Multifrontal.factorise
    monkeypatch.setattr(ldl, "_ONE_CALL", 0.0)
    monkeypatch.setattr(Multifrontal, "factorise", lambda *given: calls.append(1) or factorise(*given))
    result = dc.solve(grid_control(24, 2))
    assert calls and (result.status, len(result.history)) == ("stationary", len(expected.history))
    assert result.value == pytest.approx(expected.value, rel=1e-10)


@pytest.mark.parametrize("left_form", [np.asarray, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("right_form", [np.asarray, sp.csr_array])
def test_a_long_product_is_made_in_blocks(left_form, right_form, monkeypatch):
    for name in ("DENSE_BLOCK", "_SPARSE_BLOCK", "_MIXED_BLOCK"):
        monkeypatch.setattr(blocked, name, 500)
    rng = np.random.default_rng(0)
    left, right = (rng.normal(size=shape) * (rng.random(shape) < 0.4) for shape in ((50, 30), (30, 20)))
    found = blocked.product(left_form(left), right_form(right))
    np.testing.assert_allclose(sp.csr_array(found).toarray(), left @ right, atol=1e-12)
    with until(-np.inf), pytest.raises(OutOfTime):
        blocked.product(left_form(left), right_form(right))


def test_a_large_dense_factorisation_is_made_in_panels(monkeypatch):
    monkeypatch.setattr(normal, "DENSE_BLOCK", 0.0)
    rng = np.random.default_rng(0)
    rows, right = rng.normal(size=(400, 300)), rng.normal(size=300)
    factor, whole = Normal(None, rows).factor(2.0, 1.0), 2 * rows.T @ rows + np.eye(300)
    np.testing.assert_allclose(factor.solve(right), np.linalg.solve(whole, right), atol=1e-12)
    np.testing.assert_allclose(factor.root().T @ factor.root(), whole, atol=1e-9)
    assert Normal(None, rows).factor(2.0, -1.01 * np.linalg.eigvalsh(whole)[0]) is None


@pytest.mark.parametrize("shape", [(400, 200), (100, 600), None], ids=["tall", "wide", "sparse"])
def test_dppasn_hands_large_newton_systems_to_the_interruptible_factorisation(shape, monkeypatch):
    for name in ("_ONE_DENSE_CALL", "_ONE_SPARSE_CALL"):
        monkeypatch.setattr(systems, name, 0.0)
    for name in ("splu", "lapack"):
        monkeypatch.setattr(systems, name, None)
    rng = np.random.default_rng(0)
    rows = rng.normal(size=shape) if shape else laplacian(25, 2)
    weights = np.maximum(rng.normal(size=rows.shape[0]), 0.0)
    diagonal, right = 1 + rng.random((2, rows.shape[1]))
    found = systems.NewtonSystem(Matrix(rows), True).solve(
        BlockMatrix(weights, []), BlockMatrix(diagonal, []), right
    )
    np.testing.assert_allclose(rows.T @ (weights * (rows @ found)) + diagonal * found, right, atol=1e-10)
