"""Convex functions of a matrix's eigenvalues or singular values. A prox changes those alone."""

from collections.abc import Callable
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .absolute import Absolute
from .base import ConvexFunction, Minorant, ProxJacobian, unit_rows
from .conic_sets import Epigraph
from .eigenbasis import Eigenbasis, spectrum_of
from .maximum import Maximum
from .norm_inf import NormInf


@dataclass(frozen=True)
class Spectral(ConvexFunction):
    """φ(Y) = Σ `of_spectrum`(spectrum of Y), for a matrix stored row by row in each group.

    With Y = U diag(s) Vᵀ, a subgradient is U diag(g) Vᵀ, where g is one of `of_spectrum` at s.
    """

    atom_name: str
    of_spectrum: ConvexFunction
    atom: Callable[[cp.Expression], cp.Expression] = field(compare=False)
    shape: tuple[int, int]
    symmetric: bool  # Whether the spectrum is the symmetric part's eigenvalues, not singular values.

    @property
    def name(self) -> str:
        return self.atom_name

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.of_spectrum.smooth

    @property
    def has_prox(self) -> bool:
        return self.of_spectrum.has_prox

    @property
    def has_simple_epigraph(self) -> bool:
        """Whether `SpectralEpigraph` takes it."""
        return isinstance(self.of_spectrum, Maximum | Absolute)

    def value(self, y: Array) -> Array:
        spectrum = spectrum_of(y, self.shape, self.symmetric)
        if np.isnan(spectrum).any():
            return np.full(len(y), np.nan)
        return self.of_spectrum.value(self._grouped(spectrum)).reshape(len(y), -1).sum(axis=1)

    def subgradient(self, y: Array) -> Array:
        basis = Eigenbasis(y, self.shape, self.symmetric)
        return basis.compose(self.of_spectrum.subgradient(self._grouped(basis.spectrum)).reshape(len(y), -1))

    def prox(self, y: Array, step: Weights) -> Array:
        basis = Eigenbasis(y, self.shape, self.symmetric)
        image = self._even.prox(*self._with_steps(basis.spectrum, step))
        return basis.compose(image.reshape(len(y), -1), keep_skew=True)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        basis = Eigenbasis(y, self.shape, self.symmetric)
        arguments = self._with_steps(basis.spectrum, step)
        image, inner = self._even.prox(*arguments).reshape(len(y), -1), self._even.prox_jacobian(*arguments)
        return basis.jacobian(image, ProxJacobian(inner.diagonal.reshape(image.shape), inner.directions))

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        matrices = [cp.reshape(y[group], self.shape, order="C") for group in range(y.shape[0])]
        return cp.hstack(
            [self.atom(cp.symmetric_wrap((m + m.T) / 2) if self.symmetric else m) for m in matrices]
        )

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        """The conjugate of a spectral function is the conjugate of `of_spectrum` at the slope's spectrum."""
        basis = Eigenbasis(slope, self.shape, self.symmetric)
        # Only a smooth function's minorant may use the point y, so the others skip its decomposition.
        at = spectrum_of(y, self.shape, self.symmetric) if self.smooth else basis.spectrum
        spectrum, conjugates = self._even._minorant(self._grouped(at), self._grouped(basis.spectrum))
        return basis.with_spectrum(spectrum.reshape(at.shape)), conjugates.reshape(len(y), -1).sum(axis=1)

    @property
    def _even(self) -> ConvexFunction:
        """The function whose prox acts on the spectrum.

        For the largest singular value it is the ∞-norm, since the prox of a maximum could
        give negative values.
        """
        return NormInf() if isinstance(self.of_spectrum, Maximum) and not self.symmetric else self.of_spectrum

    def _grouped(self, spectrum: Array) -> Array:
        return spectrum.reshape(-1, 1) if self.of_spectrum.elementwise else spectrum

    def _with_steps(self, spectrum: Array, step: Weights) -> tuple[Array, Weights]:
        spread = self.of_spectrum.elementwise and np.ndim(step)
        return self._grouped(spectrum), self._grouped(step + np.zeros(spectrum.shape)) if spread else step


@dataclass(frozen=True)
class SpectralEpigraph(Epigraph):
    """The rows (Y, t) with φ(Y) ≤ t, for the largest eigenvalue or singular value, or the nuclear norm."""

    function: Spectral

    @property
    def name(self) -> str:
        return f"epigraph of {self.function.name}"

    def prox(self, y: Array, step: Weights) -> Array:
        basis = Eigenbasis(y, self.function.shape, self.function.symmetric)
        image = self._project(basis.spectrum)[0]
        inside = (image == basis.spectrum).all(axis=1, keepdims=True)
        return np.where(inside, y, basis.compose(image, keep_skew=True))

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        basis = Eigenbasis(y, self.function.shape, self.function.symmetric)
        return basis.jacobian(*self._project(basis.spectrum))

    def _project(self, spectrum: Array) -> tuple[Array, ProxJacobian]:
        """Return the projection of (spectrum, t) on the epigraph, and its Jacobian.

        For the nuclear norm, the values are soft-thresholded by the amount by which t rises. For a maximum,
        the largest values and t are replaced by their mean.
        """
        values, t = spectrum[:, :-1], spectrum[:, -1:]
        sums = np.hstack([0 * t, np.sort(values, axis=1)[:, ::-1].cumsum(axis=1)])
        counts = np.arange(1, sums.shape[1] + 1)
        if isinstance(self.function.of_spectrum, Absolute):
            cut = np.maximum(((sums - t) / counts).max(axis=1, keepdims=True), 0.0)
            kept = (values > cut) | (cut == 0)
            normal = unit_rows(np.hstack([kept, -np.ones(t.shape)]))
            jacobian = ProxJacobian(np.hstack([kept, np.ones(t.shape)]), [(normal, (cut == 0) * 1.0)])
            return np.hstack([np.maximum(values - cut, 0.0), t + cut]), jacobian
        least = -np.inf if self.function.symmetric else 0.0
        level = np.maximum(((sums + t) / counts).max(axis=1, keepdims=True), least)
        tied = np.hstack([values > level, np.ones(t.shape)])
        jacobian = ProxJacobian(1.0 - tied, [(unit_rows(tied), (level > least) * 1.0)])
        return np.hstack([np.minimum(values, level), level]), jacobian
