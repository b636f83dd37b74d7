"""Complex variables, parameters and data, against CVXPY, eigenvalues, the SVD and real twins."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel._reading import read

from .catalogue import data
from .harness import assert_matches_clarabel, assert_read_right, solve


def waves(*shape):
    real, imag = np.random.default_rng([*shape, 1]).standard_normal((2, *shape))
    return real + 1j * imag


def hermitian(n):
    return waves(n, n) @ waves(n, n).conj().T / n + np.eye(n)


def variable(*shape, **attributes):
    return cp.Variable(shape, name="z", **(attributes or {"complex": True}))


OF_A_MATRIX = {
    "itself": lambda z: z,
    "conj": cp.conj,
    "H": lambda z: z.H,
    "sum": lambda z: -z + 1j + data(4) + cp.sum(z, axis=1, keepdims=True),
    "indices": lambda z: cp.hstack([z[0], z[[1, 2], [0, 3]], 2j, cp.real(z[0, 0])]),
    "stacks": lambda z: cp.vstack([z, waves(4), cp.reshape(z, (3, 4), "F")]),
    "diagonals": lambda z: cp.diag(cp.diag(z[:, :3])) + cp.trace(z[:, 1:]),
    "upper_tri": lambda z: cp.vec(cp.upper_tri(z[:, :3]), "F"),
    "cumsum": lambda z: cp.cumsum(z, axis=1),
    "scaled": lambda z: (2 - 1j) * z + 1j * z[0, 0] + cp.multiply(waves(3, 4), z) / 3,
    "over data": lambda z: z / waves(3, 4) + z / 2j,
    "quotients": lambda z: z / (z[0] + 3) + 1 / z + z / cp.abs(z[0]),
    "data times": lambda z: waves(2, 3) @ z @ data(4, 2) + 1j * data(2, 3) @ z @ waves(4, 2),
    "sparse data": lambda z: sp.csr_array(waves(2, 3) * (data(2, 3) > 0)) @ z,
    "large data": lambda z: waves(300, 3) @ z,
    "products": lambda z: cp.multiply(z, z[0]) + cp.multiply(cp.conj(z), z) + z[0, 0] * z,
    "matmul": lambda z: z @ z.H @ z + z[0].H @ z[1],
    "vdot": lambda z: cp.vdot(z[0], z[1]) + cp.vdot(waves(4), z[2]),
    "kron": lambda z: cp.kron(waves(2, 2), z),
    "convolve": lambda z: cp.convolve(waves(3), z[0]),
    "abs": lambda z: cp.abs(z) + cp.abs(1j * cp.real(z)) + cp.abs(z) ** 2 + cp.abs(z) ** 4,
    "norm1": lambda z: cp.norm1(z, axis=0),
    "norm_inf": lambda z: cp.norm_inf(z, axis=1),
    "norm2": lambda z: cp.norm(z, 2, axis=0) + cp.norm(z, "fro") + cp.norm(z[0]),
    "pnorm": lambda z: cp.pnorm(z[0], 3),
    "sum_squares": lambda z: cp.sum_squares(z - waves(3, 4)) + cp.sum_squares(1j * cp.imag(z)),
    "quad_over_lin": lambda z: cp.quad_over_lin(z, cp.abs(z[0, 0]) + 1),
    "quad_form": lambda z: (
        cp.quad_form(z[0], hermitian(4) - 2 * np.eye(4)) + cp.quad_form(z[1], np.eye(4) + 1)
    ),
    "sparse quad_form": lambda z: cp.quad_form(z[0], sp.csc_array(hermitian(4))),
    "quad_form of a real vector": lambda z: cp.quad_form(cp.real(z[0]), hermitian(4)),
    "sigma_max": cp.sigma_max,
    "normNuc": cp.normNuc,
    "nested": lambda z: cp.log(1 + cp.abs(cp.abs(z) - 1)),
}
OF_A_HERMITIAN_MATRIX = {
    "itself": lambda z: z,
    "trace": lambda z: cp.exp(cp.real(cp.trace(hermitian(3) @ z)) / 9) + cp.real(cp.trace(z)),
    "lambda_max": cp.lambda_max,
    "lambda_min": cp.lambda_min,
    "lambda_sum_largest": lambda z: cp.lambda_sum_largest(z, 2),
    "log_det": cp.log_det,
    "von_neumann_entr": cp.von_neumann_entr,
    "quad_form": lambda z: cp.quad_form(waves(3), z),
    "matrix_frac": lambda z: cp.real(cp.matrix_frac(waves(3, 2), z)),
}


def assert_both_parts_read_right(expression):
    assert_read_right(
        cp.real(expression) + 0.7 * cp.imag(expression) if expression.is_complex() else expression
    )


@pytest.mark.parametrize("name", OF_A_MATRIX)
def test_value_and_gradient(name):
    assert_both_parts_read_right(OF_A_MATRIX[name](variable(3, 4, complex=True, value=waves(3, 4))))


@pytest.mark.parametrize("name", OF_A_HERMITIAN_MATRIX)
def test_value_and_gradient_on_a_hermitian_matrix(name):
    assert_both_parts_read_right(
        OF_A_HERMITIAN_MATRIX[name](variable(3, 3, hermitian=True, value=hermitian(3)))
    )


CONVEX = {
    "lasso": lambda z: (cp.norm1(z), []),
    "equalities": lambda z: (0, [waves(2, 3) @ z == 1j, z[0, 0] == 0.5]),
    "moduli": lambda z: (0, [cp.abs(z) <= 0.5, cp.real(z[0]) >= cp.imag(z[1])]),
    "ball": lambda z: (0, [cp.sum_squares(z) <= 1, cp.norm1(z) <= 2]),
    "SOC": lambda z: (0, [cp.SOC(cp.real(z[0]), z[1:])]),
    "matrix inequality": lambda z: (0, [z + z.H >> hermitian(3)]),
    "nuclear norm": lambda z: (cp.normNuc(z), []),
    "exponential": lambda z: (0, [cp.sum(cp.exp(cp.imag(z))) <= 5]),
}


@pytest.mark.parametrize("name", CONVEX)
def test_convex_models_match_clarabel(name):
    z = variable(3, 3)
    term, constraints = CONVEX[name](z)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z - waves(3, 3)) + term), constraints)
    best = assert_matches_clarabel(problem).value
    assert dc.solve(problem).value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("attributes", "nearest"),
    [
        ({"imag": True}, lambda a: 1j * a.imag),
        ({"hermitian": True}, lambda a: (a + a.conj().T) / 2),
        ({"complex": True}, lambda a: a),
        ({"nonneg": True}, lambda a: a.real.clip(0)),
    ],
)
@pytest.mark.parametrize("n", [1, 3])
def test_attributes(attributes, nearest, n):
    z = variable(n, n, **attributes)
    result = solve(cp.Problem(cp.Minimize(cp.sum_squares(z - waves(n, n)))))
    assert z.value == pytest.approx(nearest(waves(n, n)), abs=1e-4)
    assert (result.point[z] == z.value).all()


def test_the_largest_eigenvalue_and_singular_value():
    u, v, a = variable(6), variable(4), waves(6, 4)
    result = dc.solve(cp.Problem(cp.Maximize(cp.quad_form(u, hermitian(6))), [cp.norm(u) <= 1]))
    assert result.value == pytest.approx(np.linalg.eigvalsh(hermitian(6))[-1])
    result = dc.solve(
        cp.Problem(cp.Maximize(cp.abs(u.H @ a @ v)), [cp.norm(u) == 1, cp.norm(v) <= 1]), escape=False
    )
    assert (result.status, result.value) == ("stationary", pytest.approx(np.linalg.norm(a, 2), rel=1e-6))


def test_a_low_rank_fit_is_the_truncated_svd():
    u, v, a = variable(7, 2), variable(5, 2), waves(7, 5)
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(u @ v.H - a))))
    assert result.value == pytest.approx(np.sum(np.linalg.svd(a)[1][2:] ** 2), rel=1e-6)


@pytest.mark.parametrize("unit", [1.0, 1e-7])
def test_unit_modulus_weights_align_the_phases(unit):
    """CVXPY takes complex data under 1e-5 for real."""
    z, channel = variable(8), unit * waves(8)
    result = dc.solve(
        cp.Problem(cp.Maximize(cp.abs(channel @ z)), [cp.abs(z) == 1]), max_iter=200, escape=False
    )
    assert (result.status, result.value / unit) == ("stationary", pytest.approx(np.abs(waves(8)).sum()))
    assert np.abs(z.value) == pytest.approx(np.ones(8))


def test_phase_retrieval_agrees_with_its_real_twin():
    a, start = waves(40, 5), waves(5) + 0.2 * data(5)
    b = np.abs(a @ waves(5)) ** 2 + 0.1 * data(40)
    z, x, y = (
        variable(5, complex=True, value=start),
        cp.Variable(5, value=start.real),
        cp.Variable(5, value=start.imag),
    )
    squares = (a.real @ x - a.imag @ y) ** 2 + (a.imag @ x + a.real @ y) ** 2
    ours, twin = (dc.solve(cp.Problem(cp.Minimize(cp.norm1(e - b)))) for e in (cp.abs(a @ z) ** 2, squares))
    assert (ours.status, ours.value) == ("stationary", pytest.approx(twin.value, rel=1e-6))


def test_complex_data_and_parameters_with_real_variables():
    x, target = cp.Variable(3), cp.Parameter(6, complex=True)
    problem, a = cp.Problem(cp.Minimize(cp.sum_squares(waves(6, 3) @ x - target))), waves(6, 3)
    for target.value in (waves(6), data(6), 1j * waves(6)):
        solve(problem)
        both = np.concatenate([target.value.real, target.value.imag])
        assert x.value == pytest.approx(np.linalg.lstsq(np.vstack([a.real, a.imag]), both)[0], abs=1e-4)


def test_the_tools_speak_in_complex_values():
    values, vectors = np.linalg.eigh(hermitian(4))
    z = variable(4, complex=True, value=vectors[:, -1] * 1j)
    problem = cp.Problem(cp.Maximize(cp.quad_form(z, hermitian(4))), [cp.norm(z) <= 1])
    assert dc.certify(problem).value == pytest.approx(values[-1])
    assert dc.certify(problem)
    subproblem = dc.linearize(problem)
    assert (subproblem.unpack(subproblem.center)[z] == z.value).all()
    z.value = (vectors[:, 0] + vectors[:, 1]) / np.sqrt(2)
    verdict = dc.certify(problem)
    better = verdict.better_point[z]
    assert not verdict
    assert (better.conj() @ hermitian(4) @ better).real == pytest.approx(verdict.better_value)
    assert dc.solve(problem, starts=2, escape=False).value == pytest.approx(values[-1])


def test_explain_names_the_parts():
    z, w = variable(30), variable(complex=True)
    objective = cp.norm1(z) - cp.sum_squares(waves(4, 30) @ z) + cp.imag(w) * cp.real(z[0])
    text = str(dc.explain(cp.Problem(cp.Minimize(objective), [cp.abs(w) == 1, z[1] == w])))
    assert "‖real and imag(z)‖₂" in text
    assert "imag([4×30 array] @ z)" in text
    assert "abs(z) == 1: nonconvex" in text


def test_a_large_hermitian_model_fits_in_memory():
    z, target = variable(200, 200, hermitian=True), hermitian(200)
    fit = cp.sum_squares(z - target) + cp.abs(cp.trace(target @ z)) - cp.norm(waves(200, 200) @ z, "fro")
    problem = cp.Problem(cp.Minimize(fit), [cp.real(cp.trace(z)) == 1])
    tracemalloc.start()
    try:
        read(problem)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_start_that_is_not_finite():
    z = variable(2)
    z.save_value(np.array([1, complex(0, np.inf)]))
    with pytest.raises(dc.ModelError, match="start of z"):
        dc.solve(cp.Problem(cp.Minimize(cp.norm(z))))


def test_an_atom_of_real_numbers_names_the_rewrite():
    with pytest.raises(dc.ModelError, match=r"cumprod.*z is complex.*cp\.real, cp\.imag or cp\.abs"):
        dc.solve(cp.Problem(cp.Minimize(cp.norm(cp.cumprod(variable(3))))))


def test_the_real_part_of_a_real_expression():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [cp.sum(cp.sqrt(1 - cp.real(x))) >= 1])
    assert dc.solve(problem).value == pytest.approx(1.5)
