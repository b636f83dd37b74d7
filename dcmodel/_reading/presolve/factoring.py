"""Replacing a limit on a matrix's rank by its factors (Burer and Monteiro, 2003).

As a constraint, "the eigenvalues after the kth are zero" leaves a linearised model no room to turn the
matrix's range, so the steps creep. With X = U Vᴴ, for factors of k columns, the limit needs no constraint.
"""

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import PSD, SOC, Equality, Inequality

from ..._atoms.rank import Rank
from ..._errors import ModelError
from ..._maps.linear import dense
from ..._types import Array
from ..naming import describe
from .replacement import Replacement, attributes_of, has_matrix_atoms

_TAKE_NONLINEAR_ROWS = (Equality, Inequality, SOC, PSD)


class Factoring(Replacement):
    """A variable is read as the product if the product has all its attributes. Any other matrix equals it."""

    def __init__(
        self, problem: cp.Problem, constraint: cp.Constraint, matrix: cp.Expression, rank: int
    ) -> None:
        cone = [each for each in problem.constraints if _says_semidefinite(each, matrix)]
        attributes, self._rank = attributes_of(matrix) - {"complex"}, rank
        self.is_semidefinite = "PSD" in attributes or bool(cone and attributes & {"symmetric", "hermitian"})
        self._factors = [
            cp.Variable((height, rank), f"{side}({describe(matrix)})", complex=matrix.is_complex())
            for side, height in zip(("U", "V")[: 2 - self.is_semidefinite], matrix.shape, strict=False)
        ]
        is_substituted = (
            isinstance(matrix, cp.Variable)
            and attributes <= ({"PSD", "symmetric", "hermitian"} if self.is_semidefinite else set())
            and (self.is_semidefinite or not has_matrix_atoms(problem))
            and all(isinstance(each, _TAKE_NONLINEAR_ROWS) for each in problem.constraints)
        )
        implied = [constraint, *cone] if self.is_semidefinite else [constraint]
        super().__init__(constraint, matrix, self._factors[0] @ self._factors[-1].H, implied, is_substituted)

    @property
    def words(self) -> str:
        return f"met by writing the matrix as {describe(self.expression)}"

    def take_values(self) -> None:
        """Give the factors the values of the nearest matrix of this rank to the one that is held."""
        value, parts = self.replaced.value, [None, None]
        if value is not None and not np.isfinite(value := dense(value)).all():
            raise ModelError(f"The start of {describe(self.replaced)} holds NaN or infinite entries.")
        if value is not None and self.is_semidefinite:
            spectrum, vectors = np.linalg.eigh(value)
            parts = [vectors[:, -self._rank :] * np.sqrt(spectrum[-self._rank :].clip(min=0.0))]
        elif value is not None:
            left, spectrum, right = np.linalg.svd(value, full_matrices=False)
            parts = [
                side[:, : self._rank] * np.sqrt(spectrum[: self._rank]) for side in (left, right.conj().T)
            ]
        for factor, part in zip(self._factors, parts, strict=False):
            factor._value = part

    def put_back(self, values: dict[cp.Variable, Array], value_of: Callable[[cp.Expression], Array]) -> None:
        parts = [values.pop(factor) for factor in self._factors]
        if self.is_substituted:
            values[self.replaced] = parts[0] @ parts[-1].conj().T


def factorings(problem: cp.Problem) -> list[Factoring]:
    """One for each limit that leaves a choice. Only the tightest limit on a variable can replace it."""
    limits = [
        (each, *found) for each in problem.constraints if (found := rank_limit(each) or _by_trace(each))
    ]
    made: list[Factoring] = []
    for constraint, matrix, rank in sorted(limits, key=lambda limit: limit[2]):
        if not 0 < rank < min(matrix.shape):
            continue
        factoring = Factoring(problem, constraint, matrix, rank)
        if not (isinstance(constraint.args[0], Rank) or factoring.is_semidefinite):
            continue
        if (earlier := next((each for each in made if each.replaced is matrix), None)) is not None:
            earlier.implied.append(constraint)
        else:
            made.append(factoring)
    return made


def rank_limit(constraint: Any) -> tuple[cp.Expression, int] | None:
    """(X, k), if the constraint is `dc.rank(X) <= k`."""
    if type(constraint) is not Inequality or type(constraint.args[0]) is not Rank:
        return None
    atom, limit = constraint.args
    if not limit.is_constant() or limit.size != 1 or limit.value is None or np.isnan(limit.value):
        raise ModelError(f"The limit on {describe(atom)} must be a number, or a parameter that has a value.")
    return atom.args[0], int(np.clip(np.floor(limit.value), -1, min(atom.args[0].shape)).item())


def as_difference(matrix: cp.Expression, rank: int) -> cp.Constraint:
    """The limit without factors: the sum of the k largest singular values is the sum of all."""
    height, width = matrix.shape
    if not 0 < rank < min(height, width):
        return matrix == 0 if rank == 0 else cp.sum(0 * cp.real(matrix)) <= rank
    dilation = cp.bmat([[np.zeros((height, height)), matrix], [matrix.H, np.zeros((width, width))]])
    return cp.normNuc(matrix) <= cp.lambda_sum_largest(dilation, rank)


def _by_trace(constraint: Any) -> tuple[cp.Expression, int] | None:
    """(X, k), if the constraint says that the k largest eigenvalues of a variable X add up to its trace."""
    if type(constraint) not in (Inequality, Equality) or any(len(side.args) > 2 for side in constraint.args):
        return None
    terms = [*_terms(constraint.args[0], 1), *_terms(constraint.args[1], -1)]
    if len(terms) != 2 or terms[0][0] == terms[1][0]:
        return None
    (sign, trace), (_, largest) = sorted(terms, key=lambda term: type(term[1]).__name__ != "Trace")
    if type(trace).__name__ != "Trace" or type(largest) not in (cp.lambda_max, cp.lambda_sum_largest):
        return None
    matrix, count = trace.args[0], getattr(largest, "k", 1)
    is_tight = sign > 0 or type(constraint) is Equality
    return (matrix, int(count)) if is_tight and largest.args[0] is matrix and count == int(count) else None


def _terms(expression: Any, sign: int) -> Iterator[tuple[int, Any]]:
    """The terms of a short sum with their signs, but for zeros."""
    kind = type(expression)
    if kind in (NegExpression, cp.real) or (kind is AddExpression and len(expression.args) == 2):
        for argument in expression.args:
            yield from _terms(argument, -sign if kind is NegExpression else sign)
    elif not (kind is cp.Constant and expression.is_zero()):
        yield sign, expression


def _says_semidefinite(constraint: Any, matrix: cp.Expression) -> bool:
    if type(constraint) is not PSD:
        return False
    terms = [(sign, term) for sign, term in _terms(constraint.args[0], 1) if not term.is_zero()]
    return len(terms) == 1 and terms[0][0] > 0 and terms[0][1] is matrix
