"""The judge's verdict does not depend on how a model is written down, nor on the run that found it."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel_dppasn import DppasnBackend

DATA = np.random.default_rng(0).normal(size=(6, 3))
RIGHT = DATA @ [1.0, -0.5, 2.0]

# name: (the objective and the rows, which are ≤ 0 or with a flag = 0; a start)
MODELS = {
    "a valley": (lambda x: (100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, []), [-1.2, 1]),
    "a quartic": (lambda x: (cp.sum((x - 1) ** 4) + x[0] * x[1] / 10, []), [3, 2]),
    "a linear program": (lambda x: (-x[0] - 2 * x[1], [x[0] + x[1] - 4, x[1] - x[0] - 1, -x[0]]), [1, 0.5]),
    "one bound": (lambda x: (x[0], [-x[0]]), [2]),
    "a box": (lambda x: (x[0] * x[1] - x[0] + x[1] / 2, [x - 2, -x - 1]), [0.5, 0.2]),
    "a ball": (lambda x: (x[0] * x[1] + x[2], [cp.sum_squares(x) - 2]), [0.3, 0.1, 0.2]),
    "a sphere": (lambda x: (3 * x[0] + 4 * x[1], [(cp.sum_squares(x) - 1, True)]), [1, 1]),
    "outside a disc": (lambda x: (cp.sum_squares(x - np.array([0.2, 0.1])), [1 - cp.norm(x)]), [2, 3]),
    "kinks": (
        lambda x: (cp.norm1((DATA @ x) ** 2 - RIGHT**2) + cp.norm1(x) - cp.norm(x), []),
        [1.2, -0.3, 1.7],
    ),
    "a fit": (lambda x: (cp.sum_squares(cp.exp(0.3 * DATA @ x) - np.exp(0.3 * RIGHT) - 0.1), []), [0, 0, 0]),
    "a domain": (lambda x: (cp.log(x[0]) + x[1] ** 2, [5 - x[0] ** 2, (x[0] - x[1] - 1, True)]), [3, 2]),
    "hs71": (
        lambda x: (
            x[0] * x[3] * cp.sum(x[:3]) + x[2],
            [25 - cp.prod(x), (cp.sum_squares(x) - 40, True), 1 - x, x - 5],
        ),
        [1, 5, 5, 1],
    ),
}
HOPELESS = {
    "infeasible": (lambda x: (x[0] * x[1], [3 - x[0] - x[1], cp.sum_squares(x) - 1]), [5, 6]),
    "locally_infeasible": (
        lambda x: (cp.sum_squares(x), [4 - cp.sum_squares(x), x - 1, -x - 1]),
        [0.5, -0.2],
    ),
    "unbounded": (lambda x: (x[0] + x[1] ** 2, [1 - cp.sum_squares(x), 2 - x[1]]), [1, 3]),
}
DISGUISES = {
    "shifted": {"shift": 1e6},
    "a little shifted": {"shift": 30.0},
    "a large objective": {"objective": 1e8},
    "a small objective": {"objective": 1e-8},
    "a large row": {"row": 1e8},
    "a small row": {"row": 1e-8},
    "a large unit": {"unit": 1e6},
    "a small unit": {"unit": 1e-6},
    "a constant": {"constant": 1e9},
}


def written(model, x, seed=0, shift=0.0, objective=1.0, row=1.0, unit=1.0, constant=0.0):
    """The model in a variable z that holds the point x, and the way back from z to x."""
    rng, x = np.random.default_rng(seed), np.array(x, dtype=float)
    origin = shift * rng.uniform(-1, 1, len(x))
    units = np.where(np.arange(len(x)) == rng.integers(len(x)), unit, 1.0)
    z = cp.Variable(len(x), value=(x + origin) / units)
    cost, rows = model(cp.multiply(units, z) - origin)
    chosen, constraints = rng.integers(max(len(rows), 1)), []
    for number, entry in enumerate(rows):
        excess = (entry[0] if isinstance(entry, tuple) else entry) * (row if number == chosen else 1.0)
        constraints.append(excess == 0 if isinstance(entry, tuple) else excess <= 0)
    return cp.Problem(cp.Minimize(objective * cost + constant), constraints), lambda: z.value * units - origin


def answer(name):
    problem, point = written(*MODELS[name])
    assert dc.solve(problem, escape=False).status == "stationary"
    return point()


@pytest.mark.parametrize("name", MODELS)
def test_the_verdict_on_a_point_survives_every_disguise(name):
    best, rng = answer(name), np.random.default_rng(1)
    # Under one bound, a factor on the row is the same model as a change of unit, in which 1e-9 is far off.
    hair = 0.0 if name == "one bound" else 1e-9
    points = [
        best,
        best + hair,
        MODELS[name][1],
        *(best + size * rng.normal(size=len(best)) for size in (0.3, 0.03)),
    ]
    verdicts = [dc.certify(written(MODELS[name][0], x)[0]).status for x in points]
    assert verdicts[:2] == ["stationary"] * 2 and "stationary" not in verdicts[2:4]
    for seed, (disguise, changes) in enumerate(DISGUISES.items()):
        found = [dc.certify(written(MODELS[name][0], x, seed, **changes)[0]).status for x in points]
        assert found == verdicts, disguise


@pytest.mark.parametrize("name", MODELS)
def test_a_solve_ends_at_the_same_point_in_every_disguise(name):
    best = answer(name)
    for seed, (disguise, changes) in enumerate(DISGUISES.items()):
        problem, point = written(*MODELS[name], seed, **changes)
        result = dc.solve(problem, escape=False)
        assert (result.status, point()) == ("stationary", pytest.approx(best, abs=1e-4)), disguise
        assert dc.certify(problem), disguise


@pytest.mark.parametrize("status", HOPELESS)
def test_a_hopeless_model_stays_so_in_every_disguise(status):
    for seed, (disguise, changes) in enumerate({"plain": {}, **DISGUISES}.items()):
        assert dc.solve(written(*HOPELESS[status], seed, **changes)[0], escape=False).status == status, (
            disguise
        )


@pytest.mark.parametrize("options", [{"penalty": 1e-6}, {"penalty": 1e10}, {"gamma": 1e-9}, {"gamma": 1e14}])
@pytest.mark.parametrize("name", ["a sphere", "outside a disc", "a domain", "hs71"])
def test_no_first_weight_or_gamma_makes_a_point_look_stationary(name, options):
    problem, point = written(*MODELS[name])
    result = dc.solve(problem, options=dc.Options(**options), escape=False)
    assert (result.status, point()) == ("stationary", pytest.approx(answer(name), abs=1e-4))


SADDLES = {
    "a maximum": (lambda x: (x[0] ** 4 - x[0] ** 2, []), [0]),
    "a saddle": (lambda x: (x[0] * x[1] + cp.sum(x**4), []), [0, 0]),
    "an inflection": (lambda x: (dc.power(x[0], 3) + x[0] ** 4, []), [0]),
    "on top of a sphere": (lambda x: (x[0], [(cp.sum_squares(x) - 1, True)]), [1, 0, 0]),
    "along a plane": (lambda x: (cp.sum(x**4) - 3 * cp.sum_squares(x), [(x[0] + x[1], True)]), [0, 0]),
    "a flat corner": (lambda x: (-cp.prod(x), [-x, cp.sum(x) - 4]), [0, 0, 0, 4]),
    "along a kink": (lambda x: (5 * cp.abs(x[1] - x[0] ** 2) - x[1] + x[0] ** 4, []), [0, 0]),
}
NO_SADDLES = {
    "a flat minimum": (lambda x: (x[0] ** 4 - dc.power(x[0], 6) / 9 + x[1] ** 2, []), [0, 0]),
    "a circle of minima": (lambda x: ((cp.sum_squares(x) - 1) ** 2, []), [0.6, 0.8]),
    "a corner that holds": (lambda x: (x[0] * x[1], [-x]), [0, 0]),
    "concave across a row": (lambda x: (x[0] ** 2 - x[1] ** 2, [(x[1] - x[0] / 2, True)]), [0, 0]),
}


@pytest.mark.parametrize("name", SADDLES)
def test_a_saddle_is_reported_and_left(name):
    for changes in ({}, {"shift": 1e3, "objective": 1e-6, "unit": 1e3}):
        problem, _ = written(*SADDLES[name], **changes)
        verdict = dc.certify(problem)
        assert verdict.status == "saddle" and verdict.better_value < verdict.value
        result = dc.solve(problem, escape=False)
        assert (result.status, result.value) == ("stationary", pytest.approx(verdict.better_value))


@pytest.mark.parametrize("name", NO_SADDLES)
def test_a_minimum_with_flat_or_forbidden_directions_passes(name):
    assert dc.certify(written(*NO_SADDLES[name])[0])


def test_a_point_outside_its_constraints_fails_however_far_from_the_origin():
    z, x = cp.Variable(2, value=[1e4 + 0.2] * 2), cp.Variable(value=999960.0)
    ring = cp.Problem(cp.Minimize(cp.sum_squares(z - 1e4 - 0.2)), [cp.norm(z - 1e4) >= 1])
    assert (
        dc.certify(ring).status == dc.certify(cp.Problem(cp.Minimize(x), [x >= 1e6])).status == "infeasible"
    )


def test_a_huge_idle_bound_does_not_blunt_the_verdict():
    x = cp.Variable(2, value=[0.5, 0.0], bounds=[-1e9, 1e9])
    assert not dc.certify(cp.Problem(cp.Minimize(x[0]), [x[0] >= x[1], x[0] >= -x[1]]))
    assert not dc.certify(cp.Problem(cp.Minimize(cp.sum_squares(x - 0.4))))


EXTREMES = {
    "a quartic far out": (lambda x: (cp.Minimize(x**4), [x >= 3000]), 3000.0**4),
    "an exponential far out": (lambda x: (cp.Minimize(cp.exp(x)), [x >= 30]), np.exp(30)),
    "a steep barrier": (lambda x: (cp.Minimize(cp.inv_pos(x) + 1e12 * x), []), 2e6),
    "a huge maximum in a box": (lambda x: (cp.Maximize(cp.exp(x)), [x >= 0, x <= 200]), np.exp(200)),
    "a far logarithmic bound": (lambda x: (cp.Minimize(x), [cp.log(x) >= 20]), np.exp(20)),
    "a pole beyond a bound": (lambda x: (cp.Minimize(cp.log(x)), [x >= 1e-30]), np.log(1e-30)),
    "a far bound": (lambda x: (cp.Maximize(x), [x <= 1e25]), 1e25),
}


@pytest.mark.parametrize("backend", ["auto", "dppasn"])
@pytest.mark.parametrize("name", EXTREMES)
def test_extreme_values_are_neither_infeasible_nor_unbounded(name, backend):
    model, right = EXTREMES[name]
    result = dc.solve(cp.Problem(*model(cp.Variable())), backend=backend)
    assert (result.status, result.value) == ("stationary", pytest.approx(right, rel=1e-6))


def test_an_overflow_within_bounds_is_not_unbounded():
    x = cp.Variable(value=0.0, bounds=[0, 1000])
    assert dc.solve(cp.Problem(cp.Maximize(cp.exp(x)))).status == "numerical_error"


def test_a_conic_solvers_claim_of_a_clash_is_checked():
    class Gloomy(DppasnBackend):
        def solve(self, subproblem, accuracy, warm=None):
            return dc.Solution(subproblem.center, np.inf, -np.inf, infeasible=True)

    x = cp.Variable(2, value=[5.0, 6.0])
    result = dc.solve(cp.Problem(cp.Minimize(x[0] * x[1]), [x[0] + 2 * x[1] <= 1]), backend=Gloomy())
    assert result.status == "numerical_error"


@pytest.mark.parametrize("gap", [1e-4, 1.0])
def test_smooth_convex_constraints_that_clash_are_proved_to(gap):
    x = cp.Variable(2, value=[3.0, -2.0])
    rows = [cp.sum(x**4) <= 2, cp.log_sum_exp(-x) <= np.log(2) - 1 - gap]
    assert dc.solve(cp.Problem(cp.Minimize(x[0] * x[1]), rows)).status == "infeasible"


@pytest.mark.parametrize("scale", [1.0, 1e4])
def test_a_divergence_is_followed_to_its_zero(scale):
    rng = np.random.default_rng(0)
    counts = scale * rng.random((12, 2)) @ rng.random((2, 9))
    W, H = (cp.Variable(shape, nonneg=True, value=rng.random(shape)) for shape in ((12, 2), (2, 9)))
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum(cp.kl_div(counts, W @ H)))))
    assert (result.status, result.value) == ("stationary", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("edge", [1e-15, 1e-9, 1e-5])
def test_a_harmonic_mean_is_not_stationary_at_the_edge_of_its_domain(edge):
    x = cp.Variable(3, value=[edge, 1.0, 2.0])
    problem = cp.Problem(cp.Maximize(cp.harmonic_mean(x)), [cp.sum(x) <= 3 + edge])
    assert not dc.certify(problem)
    assert dc.solve(problem, backend="dppasn").value == pytest.approx(1 + edge / 3)
