"""Seeded subproblems with curvature, of the kinds that constrained models give."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from dcmodel import _functions as f
from dcmodel._functions.blocks import BlockSum, Term
from dcmodel._maps.linear import Matrix
from dcmodel.subproblem import Curvature, Subproblem


def assemble(blocks, slope, hessian, gamma, bounds=None, own=(), heavy=0.0):
    """From blocks (function, width, weight, rows, values), around zero. Equalities get the weight `heavy`."""
    terms, weights, end = [], [], 0
    for function, width, weight, _, values in blocks:
        terms.append(Term(function, slice(end, end + len(values)), width, weight, tolerance=1e-8))
        weights.append(np.full(len(values), heavy * (function.name == "abs")))
        end += len(values)
    matrix = Matrix(sp.vstack([sp.csr_array(block[3]) for block in blocks], "csr"))
    inner, weights, size = np.concatenate([block[4] for block in blocks]), np.concatenate(weights), len(slope)
    box = bounds and f.Box(*(np.broadcast_to(side, size)[:, None] for side in bounds))
    alpha = 1e-3 * gamma / (1 + np.max(matrix.row_squares(1.0)))
    outer, regularizer = BlockSum(end, terms), BlockSum(size, list(own), box)
    slope = slope + matrix.adjoint(weights * inner)
    curvature = Curvature(hessian, weights, worth=float(heavy > 0))
    return Subproblem(
        np.zeros(size), inner, matrix, outer, regularizer, slope, gamma, alpha, 0.0, curvature=curvature
    )


def hard(lower, upper):
    return f.Box(lower[:, None], upper[:, None])


def small(rng, gamma, size=None):
    """Dense, with repeated rows, rows that clash, and a vertex that many rows pass through."""
    size = size or int(rng.integers(2, 10))
    root = rng.normal(size=(rng.integers(size + 1), size))
    equal, unequal = (rng.normal(size=(rng.integers(1, most), size)) for most in (size, 3 * size))
    equal, values = np.vstack([equal, equal[:1]]), rng.normal(size=len(equal)) / 3
    linear = rng.normal(size=(2, size))
    blocks = [
        (f.Absolute(), 1, 10 ** rng.uniform(0, 3), equal, np.r_[values, values[0] + rng.integers(2)]),
        (
            f.PositivePart(),
            1,
            10 ** rng.uniform(0, 3, (len(unequal), 1)),
            unequal,
            (rng.normal(size=len(unequal)) - 1) * rng.integers(2),
        ),
        (hard(np.array([0.0, -np.inf]), np.zeros(2)), 1, 1.0, linear, np.zeros(2)),
    ]
    bounds = -rng.integers(3, size=size) * 1.0, rng.integers(1, 3, size=size) * 1.0
    return assemble(blocks, rng.normal(size=size), root.T @ root, gamma, bounds, heavy=1e4 * rng.integers(2))


def control(rng, gamma, size=200, effort=1.0):
    """A double integrator on `size` intervals, with bounds on the control and a column for the final time."""
    step = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size, size + 1))
    mean, time = abs(step) / (2 * size), np.sin(np.linspace(0, 3, size))[:, None] / size
    rows = sp.block_array([[step, -mean, None, time], [None, step, -mean, -time]])
    lower = np.r_[np.full(2 * size + 2, -np.inf), np.full(size + 1, -4.5), -0.1]
    upper = -lower
    ends = [0, size, size + 1, 2 * size + 1]
    lower[ends] = upper[ends] = [0, rng.uniform(0.9, 1), 0, 0]
    hessian = sp.diags_array(
        np.r_[np.zeros(2 * size + 2), np.full(size + 1, effort / size), 0.0], format="csr"
    )
    slope = np.r_[np.full(size + 1, 1 / size), np.zeros(2 * size + 2), 1.0]
    blocks = [(f.Absolute(), 1, 1e3, rows, rng.normal(size=2 * size) / size**2)]
    return assemble(blocks, slope, hessian, gamma / size, (lower, upper))


def bang_bang(rng, gamma, size=200):
    return control(rng, gamma, size, effort=0.0)


def beam(rng, gamma, size=200):
    """A second-order boundary value problem whose load is the control, under an obstacle."""
    second = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size))
    rows = sp.hstack([second, 10 * sp.eye_array(size) / size**2])
    hessian = sp.diags_array(np.r_[np.ones(size), np.full(size, 1e-2)] / size, format="csr")
    slope = np.r_[-np.ones(size) * rng.uniform(1, 2), np.zeros(size)] / size
    blocks = [(hard(np.zeros(size), np.zeros(size)), 1, 1.0, rows, np.zeros(size))]
    return assemble(
        blocks, slope, hessian, gamma / size, (-np.inf, np.r_[np.ones(size), np.full(size, np.inf)])
    )


def packing(rng, gamma, size=30):
    """Points in a square, all pairs of which are to be as far apart as can be: nearly a linear program."""
    points, (i, j) = rng.random((size, 2)), np.triu_indices(size, 1)
    gaps, pairs = points[i] - points[j], np.arange(len(i))
    rows = sp.lil_array((len(i), 2 * size + 1))
    for axis in range(2):
        rows[pairs, 2 * i + axis], rows[pairs, 2 * j + axis] = -2 * gaps[:, axis], 2 * gaps[:, axis]
    rows[:, -1] = 1.0
    blocks = [(f.PositivePart(), 1, 10.0, rows, -(gaps**2).sum(axis=1))]
    bounds = np.r_[-points.ravel(), -np.inf], np.r_[1 - points.ravel(), np.inf]
    return assemble(blocks, np.r_[np.zeros(2 * size), -1.0], None, gamma, bounds)


def fit(rng, gamma, size=40):
    """Absolute errors and the worst error, with an ℓ1 term and a budget."""
    rows, values = rng.normal(size=(5 * size, size)), rng.normal(size=5 * size)
    blocks = [
        (f.Absolute(), 1, 1.0, rows, values),
        (f.NormInf(), 5 * size, 20.0, rows, values),
        (hard(np.zeros(1), np.zeros(1)), 1, 1.0, np.ones((1, size)), -np.ones(1)),
    ]
    return assemble(blocks, np.zeros(size), None, gamma, own=[Term(f.Absolute(), slice(0, size), weight=8.0)])


def balls(rng, gamma, size=100):
    """A path of short steps, pulled about, with a group norm on its points."""
    steps = sp.kron(sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size - 1, size)), sp.eye_array(2))
    blocks = [(f.Ball(), 2, 1.0, 3 * steps, np.zeros(2 * size - 2))]
    own = [Term(f.Norm2(), slice(0, 2 * size), 2, 1.0)]
    return assemble(
        blocks, rng.normal(size=2 * size), sp.eye_array(2 * size, format="csr") / 10, gamma, own=own
    )


KINDS = [small, control, bang_bang, beam, packing, fit, balls]


def rescaled(subproblem, rng, decades=3):
    """The same subproblem in other units, for x and for q; it must have no terms in h."""
    units, factor = 10 ** rng.uniform(-decades, decades, len(subproblem.center)), 10 ** rng.uniform(-8, 8)
    scale, box, curvature = sp.diags_array(1 / units), subproblem.regularizer.box, subproblem.curvature
    terms = [replace(term, weight=factor * term.weight) for term in subproblem.outer.terms]
    hessian = None if curvature.matrix is None else factor * (scale @ curvature.matrix @ scale)
    return factor, replace(
        subproblem,
        jacobian=Matrix(subproblem.jacobian.matrix() @ scale),
        outer=BlockSum(subproblem.outer.size, terms),
        regularizer=BlockSum(len(units), [], f.Box(box.lower * units[:, None], box.upper * units[:, None])),
        slope=factor * subproblem.slope / units,
        gamma=factor * subproblem.gamma / units**2,
        alpha=factor * subproblem.alpha,
        sizes=units * 10 ** rng.uniform(-1, 1, len(units)),
        curvature=Curvature(hessian, factor * curvature.weights, worth=factor * curvature.worth),
    )
