"""One battery for all smooth maps: differences, the adjoint, the matrix, and the normal equations."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator
from scipy.special import logsumexp, softmax

from dcmodel._functions import Norm2, Square
from dcmodel._maps import smooth
from dcmodel._maps.eigenvalues import Eigenvalues
from dcmodel._maps.linear import dense
from dcmodel._maps.matrix_log import TraceOfLog
from dcmodel._maps.operations import ConstantProduct, Operation, Rowwise, RunningSum
from dcmodel._maps.sampled import SampledProduct
from dcmodel._maps.user import UserMap
from dcmodel._maps.user_operator import UserOperator
from dcmodel._reading import read
from dcmodel._short_rows import row_maxima, scaled_rows

from .catalogue import data, sparse


def unit(size):
    return np.random.default_rng(size).uniform(-0.9, 0.9, size)


def sample(shape, rank, count, dead=(), half_dead=(), ordered=False):
    """Unsorted pairs with repeats, none of them in the first row."""
    rng = np.random.default_rng(count)
    rows, cols = rng.integers(1, shape[0], count), rng.integers(shape[1], size=count)
    factors = data(sum(shape), rank)
    factors[:, dead], factors[: shape[0], half_dead] = 0.0, 0.0
    return SampledProduct(shape, rank, np.sort(rows) if ordered else rows, cols), factors.ravel()


def user(height, width, form):
    matrix = data(height, width)

    def jacobian(x):
        return np.cos(matrix @ x)[:, None] * matrix

    derivative = {"dense": jacobian, "sparse": lambda x: sp.coo_matrix(jacobian(x))}.get(form)
    products = (lambda x, v: jacobian(x) @ v), (lambda x, w: w @ jacobian(x))
    return UserMap("f", lambda x: np.sin(matrix @ x), derivative, *products, (width,), (height,)), unit(width)


MAPS = {
    **{name: (Rowwise(smooth.Elementary(name), 1), unit(6)) for name in smooth._ELEMENTARY},
    "cube": (Rowwise(smooth.IntegerPower(3), 1), unit(6)),
    "inverse square": (Rowwise(smooth.IntegerPower(-2), 1), unit(6)),
    "product of two": (Rowwise(smooth.Product(), 2), unit(6)),
    "product with a zero": (Rowwise(smooth.Product(), 4), unit(12) * (np.arange(12) != 5)),
    "product of one": (Rowwise(smooth.Product(), 1), unit(3)),
    "odd power": (Rowwise(smooth.OddPower(1.852), 1), unit(6) - 0.5),
    "log_sum_exp": (Rowwise(smooth.LogSumExp(), 3), unit(6)),
    "trace of log": (Rowwise(TraceOfLog(2), 8), unit(16) + np.tile([2, 0, 0, 2], 4)),
    "trace of log at a tie": (Rowwise(TraceOfLog(2), 8), np.r_[unit(4), 2, 0, 0, 2]),
    "eigenvalues": (Eigenvalues(3), unit(9)),
    "square": (Rowwise(Square(), 1), unit(6)),
    "norm": (Rowwise(Norm2(), 3), unit(6)),
    "matrix by vector": (ConstantProduct(data(5, 4), 1), unit(4)),
    "matrix by matrix": (ConstantProduct(data(5, 4), 3), unit(12)),
    "running sum": (RunningSum(5, 3), unit(15)),
    "sampled": sample((7, 5), 3, 60),
    "sampled in order": sample((7, 5), 8, 60, ordered=True),
    "sampled with dead columns": sample((7, 5), 9, 60, dead=[0, 4, 8], half_dead=[2]),
    "sampled and all dead": sample((7, 5), 2, 60, dead=[0, 1]),
    "sampled on threads": sample((60, 50), 5, 45_000, dead=[1]),
    "whole product": (SampledProduct((4, 3), 2, None, None), unit(14)),
    "user, dense": user(5, 4, "dense"),
    "user, sparse": user(5, 4, "sparse"),
    "user, few products": user(3, 4, "products"),
    "user, many products": user(70, 60, "products"),
    "operator": (UserOperator(aslinearoperator(data(5, 4)), 2, False, False), unit(8)),
    "complex operator": (UserOperator(aslinearoperator(data(3, 4) + 1j), 1, True, True), unit(8)),
    "complex operator, real argument": (
        UserOperator(aslinearoperator(data(3, 4) + 1j), 1, False, True),
        unit(4),
    ),
}


def assert_is_the_jacobian(jacobian, function, x, exact_squares=True):
    rng = np.random.default_rng(0)
    v, w = rng.standard_normal(len(x)), rng.standard_normal(jacobian.shape[0])
    image, matrix = jacobian @ v, dense(jacobian.matrix())
    difference = (function(x + 1e-6 * v) - function(x - 1e-6 * v)) / 2e-6
    np.testing.assert_allclose(image, difference, rtol=1e-5, atol=1e-6)
    assert w @ image == pytest.approx(jacobian.adjoint(w) @ v)
    np.testing.assert_allclose(matrix @ v, image, atol=1e-10)
    assert not matrix[:, ~jacobian.live_columns()].any()
    for weights in (0.5, w**2):
        np.testing.assert_allclose(jacobian.normal(weights)(v), (weights * image) @ matrix, atol=1e-8)
        rough, exact = (jacobian.normal(1e40 * weights, rough)(1e-60 * v) for rough in (True, False))
        assert np.linalg.norm(rough - exact) <= 1e-5 * np.linalg.norm(exact)
        squares = np.broadcast_to(weights, w.shape) @ matrix**2
        if exact_squares:
            np.testing.assert_allclose(jacobian.column_squares(weights), squares, rtol=1e-5, atol=1e-10)
        else:
            assert 0.3 < jacobian.column_squares(weights).sum() / squares.sum() < 3


def test_the_battery_holds_every_map():
    operations = [operation for operation, _ in MAPS.values()]
    tested = {*map(type, operations), *(type(o.function) for o in operations if isinstance(o, Rowwise))}
    kinds = {*Operation.__subclasses__(), *smooth.SmoothFunction.__subclasses__()}
    assert {kind for kind in kinds if kind.__module__.startswith("dcmodel._maps")} <= tested


@pytest.mark.parametrize("name", MAPS)
def test_operation(name):
    operation, x = MAPS[name]
    assert_is_the_jacobian(operation.jacobian(x), operation.value, x, name != "user, many products")


@pytest.mark.parametrize("name", [name for name in MAPS if name.startswith("sampled")])
def test_sampled_values(name):
    operation, x = MAPS[name]
    left, right = np.split(x.reshape(-1, operation.rank), [operation.shape[0]])
    np.testing.assert_allclose(
        operation.value(x), (left @ right.T)[operation.rows, operation.cols], atol=1e-12
    )


CHAINS = {
    "small": ((3, 2), lambda x: cp.exp(x @ x.T) - cp.sum(x) * x[0, 0]),
    "long": ((150, 2), lambda x: cp.multiply(cp.nlp.sin(x), x[::-1]) + 2 * x),
    "sparse": ((150, 2), lambda x: cp.nlp.tanh(sparse(170, 150) @ x) ** 2),
    "dense": ((40, 3), lambda x: cp.square(data(50, 40) @ x) - cp.sum(x)),
    "stacked": ((150, 1), lambda x: cp.hstack([cp.exp(x) * k + x for k in range(20)])),
    "sampled": ((70, 5), lambda x: cp.nlp.tanh(x @ cp.nlp.sin(x).T)),
}


@pytest.mark.parametrize("name", CHAINS)
def test_chain_rule(name):
    shape, build = CHAINS[name]
    model = read(cp.Problem(cp.Minimize(cp.sum(cp.abs(build(cp.Variable(shape))))))).model
    x, last = unit(model.size), max(model.tape.steps)
    jacobian = model.at(x).evaluation.derivative(last)[0]
    assert_is_the_jacobian(jacobian, lambda y: model.at(y).evaluation.arguments[last], x, jacobian.stored)


@pytest.mark.parametrize("shape", [(400, 1), (400, 2), (400, 7), (400, 30), (5, 2)])
def test_arithmetic_on_short_rows_is_numpys(shape):
    y, factors = data(*shape), unit(shape[0])
    np.testing.assert_array_equal(row_maxima(y), y.max(axis=1))
    np.testing.assert_array_equal(scaled_rows(y, factors), y * factors[:, None])


def test_log_sum_exp_is_scipys_at_ties_and_in_the_tails():
    y = np.array([[0.0, -40.0], [3.0, 3.0], [800.0, -800.0], [-np.inf, 1.0], [np.inf, 0.0]])
    np.testing.assert_allclose(smooth.LogSumExp().value(y), logsumexp(y, axis=1), rtol=1e-15)
    np.testing.assert_allclose(smooth.LogSumExp().subgradient(y[:4]), softmax(y[:4], axis=1), rtol=1e-15)


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_kink_of_repeated_or_unweighted_entries_goes_to_h(symmetric):
    rng, X = np.random.default_rng(0), cp.Variable((40, 40), symmetric=symmetric)
    weights, value = 1 - np.eye(40), rng.normal(size=(40, 40))
    X.value, objective = value + value.T, cp.sum(cp.abs(cp.multiply(weights, X) - 1)) + cp.sum(cp.exp(X))
    reading = read(cp.Problem(cp.Minimize(objective)))
    model = reading.model
    assert [term.function.name for term in model.regularizers.values()] == ["abs"]
    assert model.at(reading.load()).cost + model.offset == pytest.approx(objective.value)
