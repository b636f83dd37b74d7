"""Each of CVXPY's public atoms is solved right in both signs, or refused."""

import inspect

import cvxpy as cp
import pytest

import dcmodel as dc

from .catalogue import AFFINE, NONLINEAR, ON_ITS_OWN, RADIUS, REFUSED, cases
from .harness import assert_ends_at_local_minimum, assert_matches_clarabel, assert_read_right, weighted

pytestmark = pytest.mark.filterwarnings("ignore::dcmodel.ModelWarning", "ignore:.*conv.* is deprecated")

READ, SOLVED = cases(AFFINE | NONLINEAR | ON_ITS_OWN), cases(NONLINEAR)


def test_every_public_atom_is_classified():
    """The names with a capital are the classes behind the functions and the operators."""
    public = {
        prefix + name
        for prefix, module in (("", cp), ("nlp.", cp.nlp))
        for name, thing in vars(module).items()
        if (inspect.isclass(thing) or inspect.isfunction(thing))
        and thing.__module__.startswith(("cvxpy.atoms", "cvxpy.transforms.suppfunc"))
    }
    classes = {"AddExpression", "GeoMean", "GeoMeanApprox", "MatrixFrac", "MulExpression", "Pnorm"}
    classes |= {"PnormApprox", "Power", "PowerApprox", "Prod", "QuadForm", "Sum", "Trace"}
    listed = {name for name in AFFINE | NONLINEAR | ON_ITS_OWN | REFUSED if not name.startswith("dc.")}
    assert public - classes == listed


@pytest.mark.parametrize("name", READ)
def test_value_and_gradient(name):
    case = READ[name]
    assert_read_right(case.build(case.variable()), case.tolerance)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", SOLVED)
def test_solved(name, sign):
    case = SOLVED[name]
    x = case.variable()
    lower, upper = x.value - RADIUS, x.value + RADIUS
    objective = sign * weighted(case.build(x)) + 2 * cp.sum_squares(x - x.value)
    if not objective.is_convex():
        assert_ends_at_local_minimum(objective, x, lower, upper, escape=False)
        return
    problem = cp.Problem(cp.Minimize(objective), [x >= lower, x <= upper])
    start, tolerance = x.value, 1e-4 if name.startswith("quantum") else 2e-6  # CVXPY's form is a quadrature
    if assert_matches_clarabel(problem, tolerance).backend != "conic" and name.endswith("-0"):
        x.value = start
        assert_matches_clarabel(problem, tolerance, backend="conic")


@pytest.mark.parametrize("sign", [1, -1])
def test_perspective_is_solved(sign):
    x, s = cp.Variable(2, value=[0.5, 0.5]), cp.Variable(nonneg=True, value=1.0)
    atom, rest = cp.perspective(cp.sum_squares(x - 1), s), 4 * cp.sum_squares(x - [2, 0]) + 8 * (s - 1) ** 2
    ours = cp.Problem(cp.Minimize(sign * atom + rest), [s >= 0.7])
    plain = cp.Problem(cp.Minimize(sign * cp.quad_over_lin(x - s, s) + rest), [s >= 0.7])
    if sign > 0:
        assert_matches_clarabel(ours)
    assert dc.solve(ours).value == pytest.approx(dc.solve(plain).value, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", REFUSED)
def test_refused_with_subexpression_reason_and_rewrite(name, sign):
    case = REFUSED[name][0]
    problem = cp.Problem(cp.Minimize(sign * cp.sum(case.build(case.variable()))))
    with pytest.raises(
        dc.ModelError, match=r"Cannot read \w+\(x.*\): the atom \w+ is not supported\. \w.+\."
    ):
        dc.solve(problem)
