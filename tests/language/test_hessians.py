"""Second derivatives against differences of gradients, for every map and every atom."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel._functions import ConvexFunction, Norm2
from dcmodel._maps.linear import dense
from dcmodel._maps.operations import Rowwise
from dcmodel._maps.sampled import SampledProduct
from dcmodel._reading import read

from .catalogue import NONLINEAR, ON_ITS_OWN, cases, data
from .harness import weighted
from .test_maps import CHAINS, MAPS, unit

# The curvature of a kinked function of a spectrum is left to the subproblem, which keeps it whole.
SPECTRAL_KINKS = ("condition_number", "lambda_", "normNuc", "sigma_max", "suppfunc")
ATOMS = {name: c for name, c in cases(NONLINEAR | ON_ITS_OWN).items() if not name.startswith(SPECTRAL_KINKS)}


def pulled_back(model, x):
    """The evaluation, and each slot's weight in the objective; that of slot 0 is the gradient."""
    evaluation, weights = model.at(x).evaluation, {0: np.zeros(model.size)}
    for slot, weight in model.weights.items():
        weights[slot] = weights.get(slot, 0.0) + weight
    for slot, step in reversed(model.tape.steps.items()):
        if slot in weights:
            gradient = evaluation.jacobian(slot).adjoint(weights[slot] + np.zeros(step.size))
            for source, part in step.argument.parts.items():
                weights[source] = weights.get(source, 0.0) + part.adjoint(gradient)
    return evaluation, weights


def model_of(expression):
    return read(cp.Problem(cp.Minimize(weighted(expression, low=-1.5))), reuse=False).model


def assert_hessian_is_right(model, x, tolerance=1e-6):
    evaluation, weights = pulled_back(model, x)
    hessian, v = evaluation.hessian(weights), np.random.default_rng(0).standard_normal(model.size)
    assert isinstance(hessian, np.ndarray | sp.csr_array)
    assert abs(hessian - hessian.T).max() == 0
    ahead, behind = (pulled_back(model, x + step * v)[1][0] for step in (1e-6, -1e-6))
    difference = (ahead - behind) / 2e-6
    size = 1 + np.abs(difference).max()
    np.testing.assert_allclose(hessian @ v, difference, atol=tolerance * size)
    np.testing.assert_allclose(evaluation.hessian_product(weights)(v), hessian @ v, atol=1e-10 * size)
    return hessian


@pytest.mark.filterwarnings("ignore::dcmodel.ModelWarning")
@pytest.mark.parametrize("name", ATOMS)
def test_atom(name):
    reading = read(cp.Problem(cp.Minimize(weighted(ATOMS[name].build(ATOMS[name].variable()), -1.5))))
    assert_hessian_is_right(reading.model, reading.load() + 0.01 * unit(reading.model.size))
    assert 0 <= reading.model.tape.hessian_cost < np.inf


@pytest.mark.parametrize("name", [name for name in MAPS if not isinstance(MAPS[name][0], SampledProduct)])
def test_operation(name):
    operation, x = MAPS[name]
    v, w = data(len(x)), unit(len(operation.value(x)))
    bend = operation.bend(x, w)
    if operation.linear or name == "user, many products":
        assert bend is None
        return
    difference = (
        operation.jacobian(x + 1e-6 * v).adjoint(w) - operation.jacobian(x - 1e-6 * v).adjoint(w)
    ) / 2e-6
    np.testing.assert_allclose(bend @ v, difference, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(dense(bend.matrix()) @ v, bend @ v, rtol=1e-10, atol=1e-10)


LONGER = CHAINS | {
    "wide log_sum_exp": ((400,), lambda x: cp.log_sum_exp(cp.multiply(x, x[::-1]))),
    "many norms": ((200, 3), lambda x: cp.exp(cp.norm(x[1:] - x[:-1], axis=1))),
    "through kinks": ((300,), lambda x: cp.nlp.sin(cp.maximum(cp.abs(x[1:]) * x[0], cp.exp(x[:-1]) - 1))),
    "wide products": ((60, 5), lambda x: cp.prod(x, axis=1)),
    "running sums": ((300,), lambda x: cp.nlp.cos(cp.cumsum(cp.square(x)) / 50)),
    "sample": ((60, 4), lambda x: dc.sampled_product(x, x[::-1], *np.divmod(np.arange(7200) // 2, 60)) ** 2),
    "large log_det": ((13, 13), lambda x: cp.log_det(x + 9 * np.eye(13))),
}


@pytest.mark.parametrize("name", LONGER)
def test_chain_rule(name):
    shape, build = LONGER[name]
    model = model_of(build(cp.Variable(shape)))
    for x in (unit(model.size), unit(model.size)[::-1] / 2):
        assert_hessian_is_right(model, x)


@pytest.mark.parametrize("atom", [cp.log_det, cp.tr_inv, cp.von_neumann_entr])
def test_equal_eigenvalues(atom):
    model = model_of(atom(cp.Variable((3, 3), symmetric=True) + 2 * np.eye(3)))
    assert_hessian_is_right(model, np.zeros(model.size))


def test_a_kink_and_the_end_of_a_domain_give_nothing():
    x = cp.Variable(3)
    model = model_of(cp.norm(x) + cp.pnorm(x, 1.5) + cp.sqrt(x) + cp.entr(x))
    with np.errstate(all="ignore"):
        evaluation, weights = pulled_back(model, np.zeros(3))
        at_one_kink = Rowwise(Norm2(), 3).bend(np.r_[0.0, 0, 0, 1, 2, 2], np.ones(2))
    assert not evaluation.hessian(weights).any()
    assert not (at_one_kink @ data(6))[:3].any()


def test_a_long_elementwise_map_of_the_user():
    def jacobian(y):
        return sp.diags_array(np.cos(y))

    model = model_of(dc.smooth_map(np.sin, cp.Variable(500), jacobian=jacobian))
    assert sp.issparse(assert_hessian_is_right(model, unit(500)))


@pytest.mark.parametrize("width", [1, 3])
def test_a_smooth_function_of_the_user(width):
    class Quartic(ConvexFunction):
        smooth = True

        def value(self, y):
            return (y * y).sum(axis=1) ** 2

        def subgradient(self, y):
            return 4 * (y * y).sum(axis=1, keepdims=True) * y

        def to_cvxpy(self, y):
            return cp.sum_squares(y, axis=1) ** 2

    y, v = unit(6).reshape(-1, width), data(6).reshape(-1, width)
    exact = 4 * (y * y).sum(axis=1, keepdims=True) * v + 8 * (y * v).sum(axis=1, keepdims=True) * y
    bend = Rowwise(Quartic(), width).bend(y.ravel(), np.ones(len(y)))
    np.testing.assert_allclose(bend @ v.ravel(), exact.ravel(), atol=1e-5)


def test_the_cost_follows_the_pattern():
    x = cp.Variable(2000)
    deep = x
    for _ in range(9):  # 512 paths lead to each variable
        deep = cp.multiply(cp.nlp.sin(deep), deep)
    assert 2000 < model_of(deep).tape.hessian_cost < 2000 * 200
    assert 2000 < model_of(cp.nlp.sin(cp.sum(x))).tape.hessian_cost < 2000 * 50  # of rank one
    assert 1e9 < model_of(cp.nlp.sin(data(500, 2000) @ x)).tape.hessian_cost < 5e9
    factor = cp.Variable((2000, 10))
    assert model_of(cp.sum_squares(factor @ factor.T)).tape.hessian_cost == np.inf
