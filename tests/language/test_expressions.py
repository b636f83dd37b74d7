"""Indexing, constants, products and nests, which are written with operators rather than one atom."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel._maps.sampled import SampledProduct
from dcmodel._reading import read

from .catalogue import Case, data, sparse
from .harness import assert_ends_at_local_minimum, assert_matches_clarabel, assert_read_right, solve, weighted

LINEAR = {
    "negative index": lambda x: x[-1, -2] + x[0][-1] + x[0][np.int64(-2)],
    "stepped slices": lambda x: x[::2, 1::3],
    "reversed slices": lambda x: x[::-1, -2:0:-1],
    "slice of a slice": lambda x: x[1:][::-1, 2][1:],
    "repeats": lambda x: x[[0, 2, 2, -1], [1, 1, 1, 0]],
    "rows by list": lambda x: x[[2, 0, 2]],
    "list and slice": lambda x: x[1:, [3, 0, 0]],
    "open mesh": lambda x: x[np.ix_([2, 0], [1, 1, 3])],
    "boolean mask": lambda x: x[data(*x.shape) > 0],
    "boolean rows": lambda x: x[np.arange(x.shape[0]) != 1],
    "new axis": lambda x: x[:, None, :] - x[None, :, :][:, :1],
    "ellipsis": lambda x: cp.stack([x, 2 * x])[..., 1],
    "three axes": lambda x: cp.stack([x, 2 * x])[[1, 0], :, [2, 2]],
    "broadcast": lambda x: x + x[0] + x[:, :1] + x[1, 1] + data(x.shape[1]),
    "division": lambda x: x / 3 + x / data(*x.shape),
    "cancellation": lambda x: x - x + 0 * x + x[0, 0],
    "dense left": lambda x: data(5, x.shape[0]) @ x,
    "dense right": lambda x: x @ data(x.shape[1], 60),
    "dense both": lambda x: data(70, x.shape[0]) @ x @ data(x.shape[1]),
    "dot": lambda x: data(x.shape[0]) @ x,
    "batched": lambda x: data(2, 2, x.shape[0]) @ x,
    "sparse left": lambda x: sparse(5, x.shape[0]) @ x,
    "sparse right": lambda x: x @ sp.csc_matrix(sparse(x.shape[1], 2)),
    "sparse vector": lambda x: sparse(1, x.shape[0]) @ x[:, 0],
    "sparse mask": lambda x: cp.multiply(sparse(*x.shape), x),
    "sparse shift": lambda x: x - sparse(*x.shape),
    "empty sparse": lambda x: sp.csr_array((2, x.shape[0])) @ x + x[0, 0],
    "sparse folded": lambda x: (2 * cp.Constant(sparse(*x.shape)).T + 1)[1:].T @ x.T[1:],
    "sparse atoms": lambda x: cp.sum(cp.abs(sparse(3, 3))) * x + cp.norm(sparse(3, 3), "fro"),
    "empty": lambda x: (
        x + cp.norm(x[0, 2:2]) + cp.sum(dc.scad(x[x.value > 9])) + cp.sum(cp.hstack([x[0, :0], x[1]]))
    ),
    "sum in a stack": lambda x: cp.hstack([cp.sum(x), x.flatten("C"), 2 * cp.sum(x)]),
    "sum spread": lambda x: x - cp.sum(x) / x.size,
    "integers and booleans": lambda x: cp.multiply(data(*x.shape) > 0, x) + np.ones(x.shape, dtype=int),
}


@pytest.mark.parametrize("shape", [(3, 4), (40, 9)])  # long nodes are held in another way
@pytest.mark.parametrize("name", LINEAR)
def test_linear(name, shape):
    x = Case(None, shape).variable()
    assert_read_right(LINEAR[name](x))
    assert_read_right(cp.nlp.sin(LINEAR[name](cp.nlp.tanh(x)) / 10))


NESTS = {
    "abs of a difference": lambda x: cp.abs(cp.norm1(x) - 3 * cp.norm_inf(x)),
    "square of a difference": lambda x: cp.square(cp.norm1(x) - cp.max(x) - 1),
    "min of convex": lambda x: cp.minimum(cp.sum_squares(x - 1), cp.norm1(x + 1), cp.norm(x) + 2),
    "min of distances": lambda x: cp.min(cp.norm(x - data(20, 4), axis=1)),
    "max of mins": lambda x: cp.maximum(cp.min(x[:2]), cp.min(-x[2:]), cp.minimum(x[0], -x[3])),
    "min of maxes": lambda x: cp.min(cp.max(cp.multiply(data(20, 4), x), axis=1)),
    "norm of differences": lambda x: cp.norm(cp.abs(x) - cp.abs(x[::-1] - 0.3) + 0.2),
    "norm1 of distances": lambda x: cp.norm1(cp.norm(x - data(3, 4), axis=1) - 2),
    "norm_inf of abs": lambda x: cp.norm_inf(cp.abs(data(5, 4) @ x) - 1),
    "squared distances": lambda x: cp.sum_squares(cp.norm(x - data(3, 4), axis=1) - 2),
    "amplitudes": lambda x: cp.sum_squares(cp.abs(data(5, 4) @ x) - 1),
    "intensities": lambda x: cp.norm1((data(5, 4) @ x) ** 2 - 1),
    "ramp": lambda x: cp.minimum(cp.pos(1 - data(5, 4) @ x), 1),
    "relu network": lambda x: cp.norm1(data(2, 5) @ cp.pos(data(5, 4) @ x) - 1),
    "huber of abs": lambda x: cp.huber(cp.abs(x) - 0.5, 0.2),
    "scad of a residual": lambda x: dc.scad(cp.abs(x) - 0.4, rho=3),
    "scad of norms": lambda x: dc.scad(cp.norm(cp.reshape(x, (2, 2), "C"), axis=1)),
    "log of abs": lambda x: cp.log(1 + 5 * cp.abs(x)),
    "exp of a norm": lambda x: cp.exp(-cp.norm1(x)),
    "root of abs": lambda x: cp.sqrt(cp.abs(x) + 0.1),
    "ratio of norms": lambda x: cp.norm1(x) / cp.norm2(x),
    "product of kinks": lambda x: cp.abs(x[0]) * cp.max(x[1:]),
    "top of differences": lambda x: cp.sum_largest(cp.abs(x) - cp.pos(x[::-1]), 2),
    "trimmed squares": lambda x: cp.sum_smallest(cp.square(data(6, 4) @ x - 1), 4),
    "root of squares": lambda x: cp.sqrt(cp.sum_squares(x - 0.2)),
    "root of written squares": lambda x: cp.sqrt(x[:2] ** 2 + 3 * (x[2:] - 1) ** 2 + 0.1),
    "root of a dot": lambda x: cp.sqrt(x @ x),
    "softmax of abs": lambda x: cp.log_sum_exp(cp.abs(x) - x[0] * x[1]),
    "spectral of a product": lambda x: cp.sigma_max(cp.outer(x, x[:2]) + data(4, 2)),
    "spectral in a nest": lambda x: cp.abs(cp.normNuc(cp.reshape(x, (2, 2), "F")) - 1.5),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", NESTS)
def test_nests(name, sign):
    x = Case(None).variable()
    assert_read_right(NESTS[name](x))
    objective = sign * weighted(NESTS[name](x)) + cp.sum_squares(x - x.value)
    assert_ends_at_local_minimum(objective, x, -2, 2, escape=False)


@pytest.mark.parametrize("atom", [cp.sigma_max, cp.normNuc, cp.lambda_max])
def test_a_spectral_atom_of_kinks_is_refused_and_its_rewrite_works(atom):
    x, y = cp.Variable((2, 2), symmetric=True, name="x", value=np.ones((2, 2))), cp.Variable((2, 2))
    fit = cp.sum_squares(x - 2)
    with pytest.raises(dc.ModelError, match=r"abs\(x\).*a variable of its own"):
        solve(cp.Problem(cp.Minimize(atom(cp.abs(x)) + fit)))
    result = solve(cp.Problem(cp.Minimize(atom(y) + fit), [y == cp.abs(x)]), escape=False)
    assert result.value == pytest.approx(3.75, abs=1e-5)


def test_a_root_of_squares_is_a_norm_even_at_zero():
    x = cp.Variable(3, value=np.ones(3))
    result = solve(cp.Problem(cp.Minimize(2 * cp.sqrt(cp.sum(x**2)) + x[0])))
    assert result.status == "stationary"
    assert np.abs(x.value).max() < 1e-8


def factors(height, width, rank):
    return cp.Variable((height, rank), value=data(height, rank)), cp.Variable(
        (width, rank), value=data(width, rank)
    )


def pairs(shape, count):
    rng = np.random.default_rng(0)
    return rng.integers(shape[0], size=count), rng.integers(shape[1], size=count)


PRODUCTS = {
    "whole": lambda p: p,
    "indexed": lambda p: p[pairs(p.shape, 2 * p.size)],
    "few": lambda p: p[pairs(p.shape, 5)],
    "indexed twice": lambda p: p[pairs(p.shape, 2 * p.size)][::-2],
    "shifted, then indexed": lambda p: (2 * p - data(*p.shape))[data(*p.shape) > -1],
    "transposed": lambda p: p.T[1:],
    "masked": lambda p: cp.multiply(data(*p.shape) > -1, p - 1),
    "masked sparsely": lambda p: cp.multiply(sparse(*p.shape), p) - sparse(*p.shape),
    "row sums": lambda p: cp.sum(p, axis=1),
}


@pytest.mark.parametrize("sizes", [(4, 3, 2), (90, 80, 5)])
@pytest.mark.parametrize("name", PRODUCTS)
def test_product_of_factors(name, sizes):
    left, right = factors(*sizes)
    assert_read_right(cp.square(PRODUCTS[name](left @ right.T)) / 1000)


@pytest.mark.parametrize("count", [10, 20_000])
def test_an_indexed_product_is_never_formed(count):
    left, right = factors(2000, 1500, 3)
    rows, cols = pairs((2000, 1500), count)
    problem = cp.Problem(cp.Minimize(cp.norm1((left @ right.T)[rows, cols] - 1)))
    read(cp.Problem(cp.Minimize(cp.norm1(dc.sampled_product(left, right, rows, cols))))).model.at(
        np.ones(10_500)
    )
    tracemalloc.start()
    reading = read(problem)
    cost = reading.model.at(reading.load()).cost
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cost == pytest.approx(np.abs((left.value[rows] * right.value[cols]).sum(axis=1) - 1).sum())
    assert peak < 2000 * 1500 * 8 / 4


@pytest.mark.parametrize("loss", [cp.sum_squares, lambda e: cp.sum(cp.abs(e)), lambda e: cp.norm(e, "fro")])
def test_a_masked_product_costs_only_its_seen_entries(loss):
    left, right = factors(400, 300, 5)
    mask = sp.random_array((400, 300), density=0.05, random_state=0, format="csr") > 0
    objective = loss(cp.multiply(mask, left @ right.T - data(400, 300)))
    assert_read_right(objective / 1000)
    steps = read(cp.Problem(cp.Minimize(objective))).model.tape.steps.values()
    assert [step.size for step in steps if isinstance(step.operation, SampledProduct)] == [mask.nnz]
    assert max(len(step.argument.offset) for step in steps) <= mask.nnz + 1


def test_a_large_dense_matrix_is_not_copied():
    matrix, x = data(1500, 1000), cp.Variable(1000, value=data(1000))
    problem = cp.Problem(cp.Minimize(cp.norm1((matrix @ x) ** 2 - 1) + cp.sum(x @ matrix.T)))
    tracemalloc.start()
    reading = read(problem)
    value = reading.model.at(reading.load()).cost
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value == pytest.approx(problem.objective.value)
    assert peak < matrix.nbytes / 2


@pytest.mark.parametrize("backend", ["conic", "dppasn"])
def test_a_large_dense_matrix_in_a_solve(backend):
    x, y = cp.Variable(40), cp.Variable((40, 2))
    matrix = data(70, 40)
    objective = cp.sum_squares(matrix @ x - 1) + cp.norm1(x) + cp.sum_squares(matrix @ y - data(70, 2))
    assert_matches_clarabel(cp.Problem(cp.Minimize(objective), [matrix @ x <= 0.7]), backend=backend)


def test_a_long_quadratic_form_stays_sparse():
    x = cp.Variable(4000, value=data(4000))
    assert_read_right(
        cp.quad_form(x, sp.diags_array([1.0, -0.5, 1.0], offsets=[-1, 0, 1], shape=(4000, 4000))) / 100
    )


def test_a_long_running_sum():
    assert_read_right(cp.nlp.sin(cp.cumsum(cp.Variable(20_000, value=data(20_000)) / 1000)) / 100)


def test_a_multiple_of_a_large_sparse_constant_stays_sparse():
    x, weight = cp.Variable(5000, value=data(5000)), cp.Parameter(value=4.0)
    problem = cp.Problem(cp.Minimize(cp.norm1((-weight * cp.Constant(sp.eye_array(5000)).T / 2) @ x)))
    tracemalloc.start()
    cost = read(problem).model.at(x.value).cost
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cost == pytest.approx(2 * np.abs(x.value).sum())
    assert peak < 5000 * 5000 / 2
