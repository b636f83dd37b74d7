"""Bad input gets a clear error before any iteration, and the variables keep their values."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.transforms.partial_optimize import partial_optimize

import dcmodel as dc


def holding(value):
    return np.array([1.0, value, 2.0])


def started_at(value):
    y = cp.Variable(3, name="y")
    y.save_value(value)  # the setter would refuse it
    return cp.sum(y)


def partial(x):
    y = cp.Variable(3)
    return partial_optimize(cp.Problem(cp.Minimize(cp.norm(x - y)), [y >= 0]), opt_vars=[y])


BAD = {
    "NaN shift": (lambda x: cp.norm1(x - holding(np.nan)), "NaN or infinite"),
    "infinite shift": (lambda x: cp.norm1(x - holding(np.inf)), "NaN or infinite.*position 1"),
    "NaN matrix": (lambda x: cp.norm1(np.diag(holding(np.nan)) @ x), r"3×3 array.*NaN"),
    "NaN sparse": (lambda x: cp.norm1(sp.diags_array(holding(np.nan)) @ x), "NaN"),
    "infinite weight": (lambda x: np.inf * cp.norm1(x), "infinite"),
    "NaN form": (lambda x: cp.quad_form(x, np.diag(holding(np.nan)), assume_PSD=True), "NaN"),
    "NaN under a constant atom": (lambda x: cp.sigma_max(np.diag(holding(np.nan))) * x[0], "NaN"),
    "constant outside a domain": (lambda x: cp.log(-1) * x[0], r"log\(-1\).*NaN"),
    "infinite threshold": (lambda x: cp.sum(cp.huber(x, np.inf)), "infinite"),
    "constant entry": (lambda x: cp.log(cp.hstack([x, -1])[3]), "outside its domain"),
    "division by zero": (lambda x: cp.sum(x / holding(0)), "divides by zero"),
    "zero denominator": (lambda x: cp.quad_over_lin(x, 0), "not positive"),
    "negative reference": (lambda x: cp.sum(cp.kl_div(x, holding(-1))), "is negative"),
    "start of a wrong shape": (lambda x: started_at(np.ones(2)), r"start of y has shape \(2,\)"),
    "NaN start": (lambda x: started_at(holding(np.nan)), "start of y holds NaN"),
    "NaN in complex data": (lambda x: cp.norm1(x - 1j * holding(np.nan)), "NaN"),
    "unset parameter": (lambda x: cp.Parameter(name="p") * x[0], "p has no value"),
    "unset exponent": (lambda x: cp.power(x[0], cp.Parameter(name="p")), "p has no value"),
    "unsupported atom": (lambda x: cp.sum(cp.floor(2 * x)), r"floor\(2 \* x\).*jumps"),
    "indicator": (lambda x: cp.transforms.indicator([x >= 0]), "list of constraints"),
    "partial problem": (partial, "part of the problem"),
}


@pytest.mark.parametrize("place", ["objective", "inequality", "equality", "cone"])
@pytest.mark.parametrize("name", BAD)
def test_refused_before_any_step(name, place):
    build, message = BAD[name]
    x, unset = cp.Variable(3, name="x", value=[1.0, 2.0, 3.0]), cp.Variable()
    bad, objective, steps = build(x), cp.sum_squares(x) - cp.abs(unset), []
    constraints = {
        "objective": lambda: [],
        "inequality": lambda: [bad <= 1],
        "equality": lambda: [bad == 1],
        "cone": lambda: [cp.SOC(unset, cp.hstack([bad, 1]))],
    }[place]()
    problem = cp.Problem(cp.Minimize(objective + (0 if constraints else bad)), constraints)
    for _ in range(2):
        with pytest.raises(dc.ModelError, match=message):
            dc.solve(problem, callback=steps.append)
    assert (x.value.tolist(), unset.value, steps, problem.status) == ([1, 2, 3], None, [], None)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: x <= holding(np.nan),
        lambda x: x == holding(np.inf),
        lambda x: cp.diag(x) >> np.diag(holding(np.nan)),
        lambda x: cp.ExpCone(x, x, holding(np.nan)),
    ],
)
def test_bad_data_names_its_constraint(constraint):
    x = cp.Variable(3, name="x")
    with pytest.raises(dc.ModelError, match=r"In the constraint .*x.*NaN or infinite"):
        dc.solve(cp.Problem(cp.Minimize(cp.sum(x)), [constraint(x)]))


@pytest.mark.parametrize("kind", ["integer", "boolean"])
def test_only_continuous_variables_are_read(kind):
    n = cp.Variable(name="n", value=1, **{kind: True})
    with pytest.raises(dc.ModelError, match=f"n is {kind}.*dc.solve"):
        dc.linearize(cp.Problem(cp.Minimize(n)))


def test_no_variable_and_no_problem():
    with pytest.raises(dc.ModelError, match="no variable"):
        dc.solve(cp.Problem(cp.Minimize(1)))
    with pytest.raises(TypeError, match=r"cvxpy\.Problem"):
        dc.solve(cp.Minimize(cp.Variable()))


@pytest.mark.parametrize(
    ("keywords", "message"), [({"backend": "dpasn"}, "dppasn"), ({"max_iters": 3}, "max_iter")]
)
def test_an_unknown_name_gets_the_nearest(keywords, message):
    x = cp.Variable(value=2.0)
    with pytest.raises((TypeError, ValueError), match=f"'{message}'"):
        dc.solve(cp.Problem(cp.Minimize(cp.abs(x))), **keywords)
    assert x.value == 2
