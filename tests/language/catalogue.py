"""Every public atom of CVXPY and of dcmodel, with expressions that use it. The first is the plain use."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import dcmodel as dc

RADIUS = 0.3
"""Each entry may move this far from its start without leaving the atom's domain."""

RANGES = {"free": (-1, 1), "symmetric": (-1, 1), "unit": (-0.6, 0.6), "definite": (-0.2, 0.2)}
RANGES |= {"positive": (0.6, 2), "declared positive": (0.6, 2)}


class Case(NamedTuple):
    build: Callable
    shape: tuple = (4,)
    kind: str = "free"  # a key of RANGES
    tolerance: float = 1e-9  # of CVXPY's own value

    def variable(self):
        rng, symmetric = np.random.default_rng(3), self.kind in ("symmetric", "definite")
        start = rng.uniform(*RANGES[self.kind], self.shape)
        if symmetric:
            start = (start + start.mT) / 2 + 2 * np.eye(self.shape[-1]) * (self.kind == "definite")
        return cp.Variable(
            self.shape, name="x", value=start, symmetric=symmetric, pos=self.kind == "declared positive"
        )


def data(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def sparse(*shape):
    return sp.csr_array(data(*shape) * (data(*shape) > -0.2))


def vector(*builds, kind="free"):
    return [Case(build, (4,), kind) for build in builds]


def positive(*builds):
    return vector(*builds, kind="positive")


def matrix(*builds, kind="free"):
    return [Case(build, (3, 4), kind) for build in builds]


def cube(*builds, kind="free"):
    return [Case(build, (2, 3, 2), kind) for build in builds]


def square(*builds, kind="free"):
    return [Case(build, (3, 3), kind) for build in builds]


def symmetric(*builds):
    return square(*builds, kind="symmetric")


def definite(*builds):
    return square(*builds, kind="definite")


def reduction(atom, kind="free", tuples=True):
    return [
        *matrix(atom, lambda x: atom(x, axis=0), lambda x: atom(x, axis=1, keepdims=True), kind=kind),
        *(cube(lambda x: atom(x, axis=(0, 2)), lambda x: atom(x, axis=-2), kind=kind) if tuples else []),
    ]


def scan(atom):
    return [*vector(atom), *matrix(atom, lambda x: atom(x, axis=1)), *cube(lambda x: atom(x, axis=1))]


def support(y):
    z = cp.Variable(y.shape)
    return cp.suppfunc(z, [cp.norm(z.flatten("F")) <= 1, z >= -0.2 * np.abs(data(*y.shape))])(y)


def perspective(x):
    inner, scale = cp.Variable(2, value=[0.3, -0.5]), cp.Variable(nonneg=True, value=1.2)
    return cp.perspective(cp.sum_squares(inner - 1) + cp.norm1(inner), scale) + cp.sum(x)


PSD = data(4, 4) @ data(4, 4).T
INDEFINITE = data(4, 4) + data(4, 4).T
ROWS, COLS = np.array([2, 0, 2, 1, 2]), np.array([1, 1, 1, 0, 2])

AFFINE = {
    "bmat": matrix(lambda x: cp.bmat([[x, np.ones((3, 1))], [2 * x[:1], x[:1, :1]]])),
    "broadcast_to": vector(lambda x: cp.broadcast_to(x, (2, 3, 4))),
    "concatenate": cube(*(lambda x, a=a: cp.concatenate([x, data(2, 3, 2), -x], a) for a in (0, 2, None))),
    "conj": vector(cp.conj),
    "conv": vector(lambda x: cp.conv(data(3), x), lambda x: cp.conv(data(3, 1), x[:, None])),
    "convolve": vector(lambda x: cp.convolve(data(3), x), lambda x: cp.convolve(data(6), x)),
    "cumsum": [*scan(cp.cumsum), *matrix(lambda x: cp.cumsum(x, None)), Case(cp.cumsum, (300, 2))],
    "deep_flatten": matrix(lambda x: cp.deep_flatten([x, [x[0], 2 * x]])),
    "diag": [*vector(cp.diag, lambda x: cp.diag(x, -1)), *square(cp.diag, lambda x: cp.diag(x, 1))],
    "diff": [*vector(cp.diff, lambda x: cp.diff(x, 2)), *matrix(lambda x: cp.diff(x, axis=1))],
    "einsum": matrix(lambda x: cp.einsum("ij,jk->ki", x, data(4, 2)), lambda x: cp.einsum("ij,kj->ik", x, x)),
    "hermitian_wrap": symmetric(cp.hermitian_wrap),
    "hstack": [*vector(lambda x: cp.hstack([x, 1, x[0]])), *matrix(lambda x: cp.hstack([x, data(3, 2)]))],
    "imag": vector(lambda x: cp.imag(x) + x),
    "kron": matrix(
        lambda x: cp.kron(data(2, 3), x), lambda x: cp.kron(x, data(2, 3)), lambda x: cp.kron(sparse(3, 2), x)
    ),
    "mean": reduction(cp.mean, tuples=False),
    "moveaxis": cube(lambda x: cp.moveaxis(x, [0], [2])),
    "one_minus_pos": vector(cp.one_minus_pos, kind="unit"),
    "partial_trace": [Case(lambda x: cp.partial_trace(x, (2, 3), 1), (6, 6))],
    "partial_transpose": [Case(lambda x: cp.partial_transpose(x, (2, 3), 1), (6, 6))],
    "permute_dims": cube(lambda x: cp.permute_dims(x, (1, 2, 0))),
    "promote": vector(lambda x: cp.promote(x[1], (2, 3))),
    "psd_wrap": definite(cp.psd_wrap),
    "real": vector(cp.real),
    "reshape": cube(lambda x: cp.reshape(x, (4, 3), "F"), lambda x: cp.reshape(x, (3, -1), "C")),
    "skew_symmetric_wrap": square(lambda x: cp.skew_symmetric_wrap(x - x.T)),
    "squeeze": matrix(lambda x: cp.squeeze(x[:1])),
    "stack": matrix(lambda x: cp.stack([x, -x]), lambda x: cp.stack([x, data(3, 4)], axis=2)),
    "sum": reduction(cp.sum),
    "swapaxes": cube(lambda x: cp.swapaxes(x, 0, 1)),
    "symmetric_wrap": symmetric(cp.symmetric_wrap),
    "trace": square(cp.trace, lambda x: cp.trace(data(3, 3) @ x), lambda x: cp.trace(x @ x)),
    "transpose": [*matrix(cp.transpose), *cube(cp.transpose, lambda x: cp.transpose(x, (0, 2, 1)))],
    "upper_tri": square(lambda x: cp.vec(cp.upper_tri(x), "F")),
    "vec": matrix(lambda x: cp.vec(x, "F"), lambda x: cp.vec(x, "C")),
    "vec_to_upper_tri": [Case(lambda x, s=s: cp.vec_to_upper_tri(x, s), (6,)) for s in (False, True)],
    "vstack": matrix(lambda x: cp.vstack([x, x[0], data(4)])),
}

NONLINEAR = {
    "abs": [*vector(cp.abs), Case(cp.abs, ()), *cube(cp.abs)],
    "condition_number": definite(cp.condition_number),
    "cummax": scan(cp.cummax),
    "cumprod": scan(cp.cumprod),
    "cvar": vector(lambda x: cp.cvar(x, 0.4)),
    "diff_pos": positive(lambda x: cp.diff_pos(x[:2] + 3, x[2:])),
    "dist_ratio": vector(lambda x: cp.dist_ratio(x, np.ones(4), np.full(4, 3.0))),
    "dotsort": [*vector(lambda x: cp.dotsort(x, [2, -1, 0.5])), *matrix(lambda x: cp.dotsort(x, data(2, 2)))],
    "entr": positive(cp.entr),
    "exp": vector(cp.exp, lambda x: 2**x),
    "geo_mean": [
        *positive(
            cp.geo_mean, lambda x: cp.geo_mean(x, [1, 0, 2, 3]), lambda x: cp.geo_mean(x, approx=False)
        ),
        *matrix(
            lambda x: cp.geo_mean(x, [1, 2, 3], axis=0),
            lambda x: cp.geo_mean(x, axis=1, keepdims=True),
            kind="positive",
        ),
    ],
    "gmatmul": [Case(lambda x: cp.gmatmul(data(2, 3), x), (3, 2), "declared positive")],
    "harmonic_mean": positive(cp.harmonic_mean),
    "huber": vector(lambda x: cp.huber(x, 0.4), lambda x: cp.huber(x, 0) + x),
    "inv_pos": positive(cp.inv_pos),
    "inv_prod": positive(cp.inv_prod),
    "kl_div": positive(
        lambda x: cp.kl_div(x[:2], x[2:]), lambda x: cp.kl_div(x, 2), lambda x: cp.kl_div(2, x)
    ),
    "lambda_max": [*symmetric(cp.lambda_max), Case(cp.lambda_max, (2, 3, 3), "symmetric")],
    "lambda_min": symmetric(cp.lambda_min),
    "lambda_sum_largest": symmetric(*(lambda x, k=k: cp.lambda_sum_largest(x, k) for k in (2, 1.5, 3))),
    "lambda_sum_smallest": symmetric(lambda x: cp.lambda_sum_smallest(x, 2)),
    "log": positive(cp.log),
    "log1p": positive(cp.log1p),
    "log_det": definite(cp.log_det),
    "log_normcdf": vector(cp.log_normcdf),
    "log_sum_exp": reduction(cp.log_sum_exp),
    "loggamma": positive(cp.loggamma),
    "logistic": vector(cp.logistic),
    "matmul": [
        *matrix(lambda x: x @ x.T, lambda x: x[0] @ x[1], lambda x: x @ x[0], lambda x: x[:, 0] @ x),
        *vector(lambda x: x @ x),
        *square(lambda x: x @ x @ x),
        *cube(lambda x: x @ cp.swapaxes(x, 1, 2)),
    ],
    "matrix_frac": definite(
        lambda x: cp.matrix_frac(data(3), x),
        lambda x: cp.matrix_frac(x[:, :2] - 1, x),
        lambda x: cp.matrix_frac(x[0], PSD[:3, :3]),
    ),
    "max": reduction(cp.max),
    "maximum": matrix(lambda x: cp.maximum(x, x[0] / 2, 0.1), lambda x: cp.maximum(data(3, 1), x)),
    "min": reduction(cp.min),
    "minimum": matrix(lambda x: cp.minimum(x, x[0] / 2, 0.1), lambda x: cp.minimum(data(3, 1), x)),
    "mixed_norm": matrix(
        cp.mixed_norm, lambda x: cp.mixed_norm(x, 1, 2), lambda x: cp.mixed_norm(x, 2, "inf")
    ),
    "multiply": matrix(
        lambda x: cp.multiply(x, x[0]),
        lambda x: cp.multiply(x, x),
        lambda x: cp.multiply(-3 * (x - 0.1), 2 * cp.abs(x - 0.1)),
        lambda x: cp.multiply(cp.sqrt(4 * cp.abs(x)), x),
        lambda x: cp.multiply(x + 0.1, cp.abs(x)),
        lambda x: x[0, 0] * x,
        lambda x: x / (x[0] + 3),
    ),
    "neg": vector(cp.neg),
    "norm": [
        *vector(cp.norm, lambda x: cp.norm(x, 1), lambda x: cp.norm(x, "inf")),
        *matrix(lambda x: cp.norm(x, "fro"), lambda x: cp.norm(x, 1), lambda x: cp.norm(x, 2, axis=0)),
    ],
    "norm1": reduction(cp.norm1, tuples=False),
    "norm2": [*vector(cp.norm2), *matrix(lambda x: cp.norm2(x, axis=1))],
    "normNuc": matrix(cp.normNuc),
    "norm_inf": reduction(cp.norm_inf, tuples=False),
    "outer": vector(lambda x: cp.outer(x, x[:2]), lambda x: cp.outer(data(3), x)),
    "pnorm": [
        *vector(lambda x: cp.pnorm(x, 3), lambda x: cp.pnorm(x, 1.5, approx=False)),
        *positive(lambda x: cp.pnorm(x, 0.5), lambda x: cp.pnorm(x, -2)),
        *matrix(lambda x: cp.pnorm(x, 2, axis=1, keepdims=True)),
    ],
    "pos": vector(cp.pos),
    "power": [
        *positive(*(lambda x, p=p: x**p for p in (1.5, 3, 0.3, -1.5, 1)), lambda x: x**0 + x),
        *vector(
            lambda x: x**4, lambda x: cp.abs(x) ** 1.5, lambda x: cp.pos(x) ** 2, lambda x: cp.norm(x) ** 3
        ),
    ],
    "prod": reduction(cp.prod),
    "ptp": reduction(cp.ptp, tuples=False),
    "quad_form": [
        *vector(
            lambda x: cp.quad_form(x, PSD),
            lambda x: cp.quad_form(x, INDEFINITE),
            lambda x: cp.quad_form(x - 1, sp.csc_array(INDEFINITE)),
            lambda x: cp.quad_form(x, sp.diags_array([1.0, -2, 0, 3])),
            lambda x: cp.quad_form(x[:, None], -PSD),
            lambda x: (x @ data(4, 4)) @ (x + 1),
        ),
        *symmetric(lambda x: cp.quad_form(data(3), x), lambda x: cp.QuadForm(x[0] + 1, x)),
    ],
    "quad_over_lin": [
        *positive(lambda x: cp.quad_over_lin(x[1:] - 1, x[0]), lambda x: cp.quad_over_lin(x, 2)),
        *matrix(lambda x: cp.quad_over_lin(x, x[0, 0], axis=0), kind="positive"),
    ],
    "quantum_cond_entr": [Case(lambda x: cp.quantum_cond_entr(x, (2, 1), 0), (2, 2), "definite")],
    "quantum_rel_entr": [
        Case(lambda x: cp.quantum_rel_entr(x, PSD[:2, :2]), (2, 2), "definite"),
        Case(lambda x: cp.quantum_rel_entr(PSD[:2, :2], x), (2, 2), "definite"),
    ],
    "rel_entr": positive(lambda x: cp.rel_entr(x[:2], x[2:]), lambda x: cp.rel_entr(x, 2)),
    "scalar_product": vector(lambda x: cp.scalar_product(x[:2], x[2:])),
    "scalene": vector(lambda x: cp.scalene(x, 2, 0.5)),
    "sigma_max": matrix(cp.sigma_max),
    "sqrt": positive(cp.sqrt),
    "square": vector(cp.square),
    "std": reduction(cp.std, tuples=False),
    "sum_largest": [
        *vector(*(lambda x, k=k: cp.sum_largest(x, k) for k in (2, 2.5, 0.5, 4))),
        *matrix(lambda x: cp.sum_largest(x, 2, axis=0)),
    ],
    "sum_smallest": [
        *vector(lambda x: cp.sum_smallest(x, 2)),
        *matrix(lambda x: cp.sum_smallest(x, 3, axis=1)),
    ],
    "sum_squares": reduction(cp.sum_squares),
    "suppfunc": [Case(support, (2, 2), tolerance=1e-7)],
    "tr_inv": definite(cp.tr_inv),
    "tv": [*vector(cp.tv), *matrix(cp.tv)],
    "var": matrix(cp.var, lambda x: cp.var(x, ddof=1)),
    "vdot": matrix(lambda x: cp.vdot(x[0], x[1]), lambda x: cp.vdot(data(3, 4), x)),
    "von_neumann_entr": definite(cp.von_neumann_entr),
    "xexp": positive(lambda x: cp.xexp(cp.pos(x))),
    "nlp.asinh": vector(cp.nlp.asinh),
    "nlp.atanh": vector(cp.nlp.atanh, kind="unit"),
    "nlp.cos": vector(cp.nlp.cos),
    "nlp.normcdf": vector(cp.nlp.normcdf),
    "nlp.sin": vector(cp.nlp.sin),
    "nlp.sinh": vector(cp.nlp.sinh),
    "nlp.tan": vector(cp.nlp.tan),
    "nlp.tanh": vector(cp.nlp.tanh),
    "dc.atan": vector(dc.atan),
    "dc.capped_l1": vector(lambda x: dc.capped_l1(x, rho=2)),
    "dc.mcp": vector(lambda x: dc.mcp(x, rho=3)),
    "dc.power": [
        *vector(*(lambda x, p=p: dc.power(x, p) for p in (3, 6, 2))),
        *positive(lambda x: dc.power(-x, -1), lambda x: dc.power(-x, -2)),
        *vector(lambda x: dc.power(x, [3, 2, 1, 3]), lambda x: dc.power(np.arange(1, 5), x)),
        *positive(lambda x: dc.power(x, [1.5, -0.5, 3, 0.3]), lambda x: dc.power(x, x[::-1])),
    ],
    "dc.quantile": [
        *vector(*(lambda x, q=q: dc.quantile(x, q) for q in (0.7, 0.4, 0, 1))),
        *matrix(lambda x: dc.quantile(x, 0.5, axis=0), lambda x: dc.quantile(x, 0.3, axis=-1)),
    ],
    "dc.sampled_product": matrix(lambda x: dc.sampled_product(x[:, :2], x[:, 2:], ROWS, COLS)),
    "dc.scad": vector(lambda x: dc.scad(x, rho=2)),
}

ON_ITS_OWN = {"perspective": vector(perspective)}
"""Atoms that take bare variables, and so cannot be held in a box by the common tests."""

REFUSED = {
    "ceil": vector(cp.ceil),
    "eye_minus_inv": square(cp.eye_minus_inv),
    "floor": vector(cp.floor),
    "gen_lambda_max": definite(lambda x: cp.gen_lambda_max(x, x + np.eye(3))),
    "length": vector(cp.length),
    "pf_eigenvalue": square(cp.pf_eigenvalue),
    "resolvent": square(lambda x: cp.resolvent(x, 2.0)),
    "sign": vector(cp.sign),
}


def cases(table):
    """By the atom's name and a number."""
    return {f"{name}-{k}": case for name, uses in table.items() for k, case in enumerate(uses)}
