"""The native backend on subproblems with curvature, against Clarabel and against its own dual bound."""

from dataclasses import replace

import numpy as np
import programs
import pytest
from test_backends import FUNCTIONS, NAMES, random_subproblem

from dcmodel import _functions as f
from dcmodel.subproblem import Accuracy, Curvature
from dcmodel_dppasn import DppasnBackend

TIGHT = Accuracy(1e-10)


def solved(subproblem, warm=None, factor=1.0):
    found = DppasnBackend().solve(subproblem, Accuracy(1e-10 * factor), warm)
    assert found.q == pytest.approx(subproblem.value(found.x), abs=1e-12 * factor)
    assert abs(found.q - found.q_lb) <= 1e-8 * (factor + abs(found.q))
    return found


def assert_is_clarabels(subproblem, found):
    assert found.q == pytest.approx(subproblem.to_cvxpy().solve("CLARABEL"), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("gamma", [1e-2, 1e-10])
@pytest.mark.parametrize("kind", programs.KINDS, ids=lambda kind: kind.__name__)
def test_each_kind_reaches_clarabels_value(kind, gamma):
    subproblem = kind(np.random.default_rng(0), gamma)
    found = solved(subproblem)
    assert_is_clarabels(subproblem, found)
    assert found.iterations <= 40


@pytest.mark.parametrize("pick", range(len(FUNCTIONS)), ids=NAMES)
def test_every_function_in_either_place(pick):
    plain = random_subproblem(0, pick, pick)
    root = np.random.default_rng(pick).normal(size=(3, len(plain.center)))
    subproblem = replace(plain, curvature=Curvature(root.T @ root, np.arange(len(plain.inner)) % 2.0))
    found = solved(subproblem)
    assert_is_clarabels(subproblem, found)
    assert subproblem.dual(found.multiplier, x=found.x) == pytest.approx(found.q, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("gamma", [1e-2, 1e-10])
def test_degenerate_programs_in_any_units(gamma):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        subproblem = programs.small(rng, gamma)
        factor, other = programs.rescaled(subproblem, rng)
        assert solved(other, factor=factor).q / factor == pytest.approx(solved(subproblem).q, abs=1e-6)


def test_the_bound_holds_where_alpha_makes_prox_steps_huge():
    for pick, (function, _, _) in enumerate(FUNCTIONS):
        if isinstance(function, f.Huber | f.SumLargest | f.Maximum | f.Norm2):
            plain = random_subproblem(0, pick, 0)
            curvature = Curvature(np.eye(len(plain.center)), np.zeros(len(plain.inner)))
            solved(replace(plain, gamma=1e-10, alpha=1e-13, curvature=curvature))


def test_a_changed_inner_takes_one_factorisation_from_the_last_active_set():
    subproblem = programs.control(np.random.default_rng(0), 1e-6)
    first = solved(subproblem)
    second = solved(replace(subproblem, inner=1.001 * subproblem.inner), first.warm)
    assert second.iterations == 1 < first.iterations


def test_x_lands_on_bounds_and_kinks_and_idle_rows_have_no_multiplier():
    rng = np.random.default_rng(0)
    for sparse in (solved(programs.fit(rng, 1e-6)).x, solved(programs.balls(rng, 1e-6)).x):
        assert (sparse == 0).sum() == (np.abs(sparse) < 1e-7).sum() > 5
    subproblem = programs.packing(rng, 1e-3)
    found = solved(subproblem)
    ends = subproblem.regularizer.box.lower[:, 0]
    assert (found.x == ends).sum() == (found.x - ends < 1e-7).sum() > 2
    image = subproblem.jacobian @ found.x
    idle = subproblem.inner + image < -1e-7
    np.testing.assert_allclose(found.multiplier[idle], subproblem.alpha * image[idle], rtol=1e-6, atol=1e-18)


@pytest.mark.parametrize("most", [1, 3, 8])
def test_stopping_early_leaves_a_true_bound(most):
    subproblem = programs.fit(np.random.default_rng(0), 1e-2)
    early = DppasnBackend(max_iter=most).solve(subproblem, TIGHT)
    assert early.iterations <= most
    assert -np.inf < early.q_lb < solved(subproblem).q - 1e-6


def test_hard_rows_that_clash_give_no_point():
    rows = (
        programs.hard(np.array([1.0, -np.inf]), np.array([np.inf, 0.0])),
        1,
        1.0,
        np.ones((2, 2)),
        np.zeros(2),
    )
    found = DppasnBackend().solve(programs.assemble([rows], np.ones(2), None, 1.0), TIGHT)
    assert found.q == np.inf and found.q_lb > 1e3 and found.iterations < 50


@pytest.mark.parametrize(
    "function", [f.Maximum(), f.Absolute(), f.Norm2()], ids=lambda function: function.name
)
def test_a_multiplier_at_the_edge_of_its_domain_gives_no_false_bound(function):
    rng, width = np.random.default_rng(0), 1 if function.elementwise else 2
    for weight in rng.uniform(1e5, 1e6, 30):
        plain = programs.assemble(
            [(function, width, weight, np.eye(2), rng.random(2))], np.zeros(2), None, 1.0
        )
        slopes = plain.outer.subgradient(plain.inner)
        subproblem = replace(plain, slope=-slopes, alpha=rng.uniform(1e-19, 1e-18) * np.ones(2))
        assert subproblem.dual(slopes) <= subproblem.value(subproblem.center) + 1e-7


def test_multipliers_that_are_not_unique_are_the_least():
    """One entry is held from both sides, among rows that only the interior path sorts out."""
    plain = programs.packing(np.random.default_rng(1), 1e-2, size=12)
    rows, pair = plain.jacobian.matrix(), np.outer([1.0, -1.0], np.eye(len(plain.center))[-1])
    blocks = [(f.PositivePart(), 1, 10.0, rows, plain.inner), (f.PositivePart(), 1, 1e6, pair, [-0.05, 0.05])]
    found = solved(programs.assemble(blocks, plain.slope, None, 1e-2, (-np.ones(25), np.ones(25))))
    assert found.method == "interior point" and np.abs(found.multiplier[-2:]).max() < 10


def test_the_solution_names_the_method_that_found_it():
    subproblem = programs.packing(np.random.default_rng(0), 1e-3)
    cold = solved(subproblem)
    assert (cold.method, solved(subproblem, cold.warm).method) == ("interior point", "active set")
    rows = (f.Square(), 1, 1.0, np.eye(2), np.ones(2))
    plain = programs.assemble([rows], np.ones(2), np.eye(2), 1.0)
    assert solved(replace(plain, outer=replace(plain.outer, terms=[]))).method == "Newton"
