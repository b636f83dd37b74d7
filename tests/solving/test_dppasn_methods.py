"""The native backend's three methods: against Clarabel, against the contract, and how they are chosen."""

import pickle
import time
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from test_backends import FUNCTIONS, NAMES, random_subproblem

import dcmodel as dc
from dcmodel._functions.blocks import BlockSum
from dcmodel_dppasn import DppasnBackend, printed, quadratic

METHODS = ["auto", "dppasn", "printed"]


def model():
    x = cp.Variable(3, value=[2.0, -1.0, 0.5])
    objective = cp.norm1(x**2 - [1, 4, 0.25]) + 0.1 * cp.sum_squares(x - 1)
    return cp.Problem(cp.Minimize(objective), [cp.sum(x) <= 2])


@pytest.mark.parametrize("method", METHODS)
def test_each_method_keeps_the_contract(method):
    assert len(dc.testing.check_backend(DppasnBackend(method=method))) >= 10


@pytest.mark.parametrize("pick", range(0, len(FUNCTIONS), 3), ids=NAMES[::3])
def test_each_method_finds_clarabels_minimum(pick):
    """Every other subproblem has curvature, without which "auto" is dPPASN too."""
    subproblem = random_subproblem(3, pick, (pick + 7) % len(FUNCTIONS))
    if pick % 2:
        root = np.random.default_rng(pick).normal(size=(2, len(subproblem.center)))
        curvature = dc.subproblem.Curvature(root.T @ root, np.ones(len(subproblem.inner)))
        subproblem = replace(subproblem, curvature=curvature)
    minimum, scale = subproblem.to_cvxpy().solve(cp.CLARABEL), 1 + abs(subproblem.value(subproblem.center))
    for method in METHODS:
        found = DppasnBackend(method=method).solve(subproblem, dc.Accuracy(1e-8 * scale))
        assert [subproblem.value(found.x), found.q_lb] == pytest.approx([minimum] * 2, abs=1e-6 * scale)


def test_the_printed_derivatives_agree_with_differences():
    """With the paper's misprinted factor 1/γ they would not."""
    subproblem, rng = random_subproblem(0, 0, NAMES.index("norm2")), np.random.default_rng(0)
    zeta_l, zeta, d = rng.normal(size=(3, len(subproblem.inner)))
    at = printed._Dual(subproblem, 0.3, zeta_l, zeta)
    ahead, behind = at.moved(1e-6 * d), at.moved(-1e-6 * d)
    assert (ahead.value - behind.value) / 2e-6 == pytest.approx(at.gradient @ d, rel=1e-6)
    assert (ahead.gradient - behind.gradient) / 2e-6 == pytest.approx(at.hessian() @ d, rel=1e-5)


def test_the_printed_method_stopped_early_gives_its_multipliers_dual_value():
    subproblem = random_subproblem(0, 0, 0)
    minimum, backend = subproblem.to_cvxpy().solve(cp.CLARABEL), DppasnBackend(1, "printed")
    for accuracy, steps in ((dc.Accuracy(0.0), 1), (dc.Accuracy(0.0, deadline=time.perf_counter()), 0)):
        found = backend.solve(subproblem, accuracy)
        assert found.iterations == steps and found.q_lb == subproblem.dual(found.multiplier) < minimum - 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_rows_that_no_term_covers_are_solved(method):
    subproblem = random_subproblem(0, 0, 0)
    subproblem = replace(subproblem, outer=BlockSum(len(subproblem.inner), []))
    found = DppasnBackend(method=method).solve(subproblem, dc.Accuracy(1e-9))
    assert found.q == pytest.approx(subproblem.to_cvxpy().solve(cp.CLARABEL), abs=1e-6)


@pytest.mark.parametrize(("method", "recorded"), [("dppasn", "dppasn"), ("printed", "printed dppasn")])
def test_a_chosen_method_takes_every_step(method, recorded, monkeypatch):
    expected = dc.solve(model(), backend="dppasn", escape=False)
    assert recorded not in {record.method for record in expected.history}
    monkeypatch.delattr(quadratic, "solve")
    result = dc.solve(model(), backend=f"dppasn:{method}", escape=False)
    assert (result.status, result.backend) == ("stationary", f"dppasn:{method}")
    assert {record.method for record in result.history} == {recorded}
    assert result.value == pytest.approx(expected.value, abs=1e-6)


def test_a_backend_string_sets_the_limit_or_the_method():
    assert vars(DppasnBackend("50")) == vars(DppasnBackend(max_iter=50))
    assert vars(DppasnBackend("printed")) == vars(DppasnBackend(400, "printed"))
    assert dc.solve(model(), backend="dppasn:50").backend == "dppasn"


def test_a_wrong_method_is_named():
    message = "Unknown method 'paper'. Known: auto, dppasn, printed"
    with pytest.raises(ValueError, match=message):
        DppasnBackend(method="paper")
    with pytest.raises(ValueError, match=message):
        dc.solve(model(), backend="dppasn:paper")


def test_pickles_open_with_and_without_a_method():
    released = b"cdcmodel_dppasn.backend\nDppasnBackend\n)\x81}Vmax_iter\nK2sb."  # it holds max_iter alone
    backend = pickle.loads(released)
    assert (backend.max_iter, backend.method, backend.name) == (50, "auto", "dppasn")
    assert dc.solve(model(), backend=backend).status == "stationary"
    assert pickle.loads(pickle.dumps(DppasnBackend(method="printed"))).name == "dppasn:printed"
