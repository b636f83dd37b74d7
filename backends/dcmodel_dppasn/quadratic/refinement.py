"""Refining the solution of a Newton system by the generalised conjugate residual method.

The factorisation is inexact, because of rounding and of the regularisation in `systems.py`. Here it serves as
the preconditioner (Eisenstat, Elman and Schultz, 1983). Plain iterative refinement stalls on each direction
that the factorisation gets badly wrong. This method spends one iteration on each.
"""

import numpy as np

from .lowering import Array
from .program import Point
from .systems import System

_MOST_ITERATIONS = 20
"""More iterations would cost as much as a factorisation with pivoting, which needs no refinement."""

_SPAN, _CONTRACTION = 5, 0.5
"""The method gives up once this many iterations have not shrunk the error to this fraction."""


def refined(
    system: System, direction: Point, right: tuple[Array, Array], weights: tuple[Array, Array], enough: float
) -> tuple[Point, float]:
    """Improve a solution for the right-hand sides (gradient, residual), until its error is at most `enough`.

    Return the best solution and its error, which is the ℓ1 norm of the system's residual with these weights.
    """
    size, scales = len(right[0]), np.concatenate(weights)
    left = np.concatenate(system.misfit(direction, *right))
    errors, best = [float(np.abs(left) @ scales)], direction
    # Each entry holds a direction, its image w, and scales² · w / ‖scales · w‖².
    basis: list[tuple[Point, Array, Array]] = []
    while errors[-1] > enough and len(basis) < _MOST_ITERATIONS:
        if len(errors) > _SPAN and not errors[-1] < _CONTRACTION * errors[-1 - _SPAN]:
            break
        step = system.solve(left[:size], left[size:])
        image = np.concatenate(system.misfit(step, 0.0, 0.0))
        for earlier, its_image, weighted in basis:
            overlap = float(weighted @ image)
            step, image = step.moved(earlier, -overlap), image - overlap * its_image
        weighted = image * scales**2
        if not 0 < (square := float(weighted @ image)) < np.inf:
            break
        basis.append((step, image, weighted / square))
        length = -float(weighted @ left) / square
        direction, left = direction.moved(step, length), left + length * image
        errors.append(float(np.abs(left) @ scales))
        best = direction if errors[-1] == min(errors) else best
    return best, min(errors)
