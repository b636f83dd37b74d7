"""Matrices Y = U diag(s) Vᵀ, and the maps that change s alone, with their Jacobians.

If s goes to f(s), the Jacobian is simple in the entries of Uᵀ dY V. On the diagonal it is that of f. Off it,
the symmetric part is multiplied by (fᵢ − fⱼ)/(sᵢ − sⱼ), and the skew part by (fᵢ + fⱼ)/(sᵢ + sⱼ). What lies
beyond the columns of U is multiplied by fⱼ/sⱼ. A symmetric Y keeps its skew part as it is.
"""

from functools import cached_property

import numpy as np

from .._types import Array
from .base import ProxJacobian
from .rotated import RotatedJacobian

_TIED = 1e-12
"""Values that differ by less than this fraction of the largest count as equal.

Their divided difference is then replaced by a derivative.
"""


def spectrum_of(y: Array, shape: tuple[int, int], symmetric: bool) -> Array:
    """Return each matrix's singular values, or its symmetric part's eigenvalues; NaN if y is not finite."""
    if not np.isfinite(y).all():
        return np.full((len(y), min(shape)), np.nan)
    matrices = y.reshape(-1, *shape)
    return np.linalg.eigvalsh((matrices + matrices.mT) / 2) if symmetric else np.linalg.svdvals(matrices)


class Eigenbasis:
    """The eigendecomposition or the SVD of the matrix in each row of y.

    A row holds its matrix row by row. Any further entries, such as the t of an epigraph, are appended to
    `spectrum`. The class is also a `Rotation`: `forward` maps dY to the coordinates in which the Jacobian
    above is simple, and `backward` is its adjoint.
    """

    def __init__(self, y: Array, shape: tuple[int, int], symmetric: bool) -> None:
        self._shape, self._symmetric, self._order, self._width = shape, symmetric, min(shape), y.shape[1]
        finite = np.isfinite(y).all()
        self._matrices, others = self._split(y if finite else np.zeros(y.shape))
        if symmetric:
            spectrum, self._left = np.linalg.eigh((self._matrices + self._matrices.mT) / 2)
            self._right = self._left.mT
        else:
            self._left, spectrum, self._right = np.linalg.svd(self._matrices, full_matrices=False)
        self.spectrum = np.hstack([spectrum, others]) * (1.0 if finite else np.nan)

    def compose(self, spectrum: Array, keep_skew: bool = False) -> Array:
        """Return the rows U diag(spectrum) Vᵀ. With `keep_skew`, a symmetric Y's skew part is added back."""
        matrices = (self._left * spectrum[:, None, : self._order]) @ self._right
        if keep_skew and self._symmetric:
            matrices = (matrices + matrices.mT) / 2 + (self._matrices - self._matrices.mT) / 2
        return self._join(matrices, spectrum[:, self._order :])

    def with_spectrum(self, spectrum: Array) -> Array:
        """Like `compose`, but a small change is added to Y, so that its small entries keep their digits."""
        matrices = (self._matrices + self._matrices.mT) / 2 if self._symmetric else self._matrices
        change = spectrum - self.spectrum
        is_small = np.abs(change).max(axis=1, keepdims=True) < np.abs(spectrum).max(axis=1, keepdims=True)
        rows = self._join(matrices, self.spectrum[:, self._order :])
        return is_small * rows + self.compose(np.where(is_small, change, spectrum))

    def jacobian(self, image: Array, of_spectrum: ProxJacobian) -> RotatedJacobian:
        """Return the Jacobian of a spectral prox that maps `spectrum` to `image`.

        `of_spectrum` is the Jacobian of that map of the spectrum.
        """
        order, groups = self._order, len(image)
        s, f, slopes = (part[:, None, :order] for part in (self.spectrum, image, of_spectrum.diagonal))
        tied = _TIED * np.abs(s).max(axis=2, keepdims=True)

        def quotient(rise: Array, run: Array) -> Array:
            apart = np.abs(run) > tied
            return np.where(apart, rise / np.where(apart, run, 1.0), (slopes + slopes.mT) / 2).clip(0.0, 1.0)

        skew = 1.0 if self._symmetric else quotient(f + f.mT, s + s.mT)
        parts = [np.where(np.tri(order, k=-1, dtype=bool), skew, quotient(f - f.mT, s - s.mT))]
        if self._is_oblong:
            parts.append(quotient(f, s).diagonal(axis1=1, axis2=2)[:, None].repeat(max(self._shape), axis=1))
        diagonal = np.hstack([*(part.reshape(groups, -1) for part in parts), of_spectrum.diagonal[:, order:]])
        places = np.r_[
            0 : order**2 : order + 1, diagonal.shape[1] - image.shape[1] + order : diagonal.shape[1]
        ]
        directions = [(np.zeros(diagonal.shape), along) for _, along in of_spectrum.directions]
        for (placed, _), (unit, _) in zip(directions, of_spectrum.directions, strict=True):
            placed[:, places] = unit
        return RotatedJacobian(self._width, self, ProxJacobian(diagonal, directions))

    def forward(self, rows: Array) -> Array:
        matrices, others = self._split(rows)
        turned = matrices @ self._right.mT
        core = self._left.mT @ turned
        parts = [self._fold(core), *([turned - self._left @ core] if self._is_oblong else [])]
        return np.concatenate([*(part.reshape(*rows.shape[:-1], -1) for part in parts), others], axis=-1)

    def backward(self, coordinates: Array) -> Array:
        order, lead = self._order, coordinates.shape[:-1]
        end = order**2 + self._is_oblong * self._shape[0] * self._shape[1]
        core = self._fold(coordinates[..., : order**2].reshape(*lead, order, order))
        turned = self._left @ core
        if self._is_oblong:
            beyond = coordinates[..., order**2 : end].reshape(*lead, -1, order)
            turned += beyond - self._left @ (self._left.mT @ beyond)
        return self._join(turned @ self._right, coordinates[..., end:])

    @property
    def _is_oblong(self) -> bool:
        return self._shape[0] != self._shape[1]

    @cached_property
    def _folding(self) -> tuple[Array, Array]:
        identity = np.eye(self._order)
        across = (1 - identity) * np.sqrt(0.5)
        return identity + np.triu(across) - np.tril(across), across

    def _fold(self, square: Array) -> Array:
        """Put the symmetric part above the diagonal and the skew part below. The map is its own inverse."""
        return self._folding[0] * square + self._folding[1] * square.mT

    def _split(self, rows: Array) -> tuple[Array, Array]:
        """The matrices, transposed if they are wide, and the further entries."""
        size = self._shape[0] * self._shape[1]
        matrices = rows[..., :size].reshape(*rows.shape[:-1], *self._shape)
        return matrices.mT if self._shape[0] < self._shape[1] else matrices, rows[..., size:]

    def _join(self, matrices: Array, others: Array) -> Array:
        matrices = matrices.mT if self._shape[0] < self._shape[1] else matrices
        return np.concatenate([matrices.reshape(*others.shape[:-1], -1), others], axis=-1)
