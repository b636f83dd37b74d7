"""The non-monotone boosted DC algorithm of Ferreira, Santos and Souza: a DCA step, then a search along it.

The stopping rule is that of section 6.2 of Tao, Liu and Pan, who take the rest from nmBDCA's own code without
printing it. So these are ours: the first trial length, its shrinking, the decrease asked for, the allowance
ν_k = 0.01 ‖d‖² / (k + 1) for a rise, and SciPy's SLSQP on the epigraph form for the DCA step.
"""

import numpy as np
from scipy.optimize import minimize

from benchmarks.baselines.dc_splits import Split
from benchmarks.blas import one_blas_thread

FIRST_LENGTH = 1.0
SHRINK = 0.5
DECREASE = 0.5
ALLOWANCE = 0.01


@one_blas_thread()
def nmbdca(split: Split, start: np.ndarray, step_tol: float = 1e-8, max_steps: int = 1000) -> np.ndarray:
    """The point where the method ends."""
    x = np.array(start, dtype=float)
    for k in range(max_steps):
        y = _dca_step(split, x)
        direction = y - x
        squared = direction @ direction
        if squared <= step_tol**2:
            return y
        ceiling, length = split.value(y) + ALLOWANCE * squared / (k + 1), FIRST_LENGTH
        while (
            length > 1e-12 and split.value(y + length * direction) > ceiling - DECREASE * length**2 * squared
        ):
            length *= SHRINK
        x = y + length * direction
    return x


def _dca_step(split: Split, centre: np.ndarray) -> np.ndarray:
    """Minimise added(x) − ⟨ξ, x⟩ + σ/2 ‖x − centre‖², with a variable above each maximum."""
    added, n = split.added, centre.size
    slope = split.subtracted.subgradient(centre)
    weights, owners = added.layout(centre)
    membership = np.eye(weights.size)[owners]
    scale = weights.max()  # SLSQP's tolerances are absolute

    def model(point: np.ndarray) -> tuple[float, np.ndarray]:
        step = point[:n] - centre
        value = weights @ point[n:] - slope @ step + split.modulus / 2 * step @ step
        return value / scale, np.concatenate([split.modulus * step - slope, weights]) / scale

    above = {
        "type": "ineq",
        "fun": lambda point: point[n:][owners] - added.pieces(point[:n]),
        "jac": lambda point: np.hstack([-added.jacobian(point[:n]), membership]),
    }
    first = np.concatenate([centre, added.maxima(centre)])
    found = minimize(model, first, jac=True, constraints=above, method="SLSQP", options={"ftol": 1e-13}).x[:n]
    improved = model(np.concatenate([found, added.maxima(found)]))[0] <= model(first)[0]
    return found if improved else centre
