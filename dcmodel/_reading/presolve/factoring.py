"""Replacing a limit on a matrix's rank by its factors (Burer and Monteiro, 2003).

As a constraint, "the eigenvalues after the kth are zero" leaves a linearised model no room to turn the
matrix's range, so the steps creep. With X = U Vᴴ, for factors of k columns, the limit needs no constraint.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import PSD, Equality, Inequality

from ..._atoms.rank import Rank
from ..._errors import ModelError
from ..._maps.linear import dense
from ..._types import Array
from ..naming import describe


class Factoring:
    """A variable is replaced by the product if the product has all its attributes. Any other matrix equals it."""

    def __init__(self, constraint: cp.Constraint, matrix: cp.Expression, rank: int, cone: list[Any]) -> None:
        """`cone` holds the constraints that say `matrix >> 0`."""
        self.constraint, self.matrix, self.rank = constraint, matrix, rank
        attributes = _attributes(matrix) - {"complex"}
        self.is_semidefinite = _is_semidefinite(matrix, cone)
        implied = {"PSD", "symmetric", "hermitian"} if self.is_semidefinite else set()
        self.replaces = isinstance(matrix, cp.Variable) and attributes <= implied
        self.implied = [constraint, *cone] if self.is_semidefinite else [constraint]
        """The constraints that the product meets by itself."""
        self.factors = [
            cp.Variable((height, rank), f"{side}({describe(matrix)})", complex=matrix.is_complex())
            for side, height in zip(("U", "V")[: 2 - self.is_semidefinite], matrix.shape, strict=False)
        ]
        self.product = self.factors[0] @ self.factors[-1].H

    def take_values(self) -> None:
        """Give the factors the values of the nearest matrix of this rank to the one that is held."""
        value, parts = self.matrix.value, [None, None]
        if value is not None and not np.isfinite(value := dense(value)).all():
            raise ModelError(f"The start of {describe(self.matrix)} holds NaN or infinite entries.")
        if value is not None and self.is_semidefinite:
            spectrum, vectors = np.linalg.eigh(value)
            parts = [vectors[:, -self.rank :] * np.sqrt(spectrum[-self.rank :].clip(min=0.0))]
        elif value is not None:
            left, spectrum, right = np.linalg.svd(value, full_matrices=False)
            parts = [side[:, : self.rank] * np.sqrt(spectrum[: self.rank]) for side in (left, right.conj().T)]
        for factor, part in zip(self.factors, parts, strict=False):
            factor._value = part

    def put_back(self, values: dict[cp.Variable, Array]) -> None:
        """In place of the factors' values, that of the variable."""
        parts = [values.pop(factor) for factor in self.factors]
        if self.replaces:
            values[self.matrix] = parts[0] @ parts[-1].conj().T


def factorings(problem: cp.Problem) -> list[Factoring]:
    """One for each limit that leaves a choice. Only the tightest limit on a variable can replace it."""
    limits = [(each, *found) for each in problem.constraints if (found := rank_limit(each) or _by_trace(each))]
    made: list[Factoring] = []
    for constraint, matrix, rank in sorted(limits, key=lambda limit: limit[2]):
        cone = [each for each in problem.constraints if _says_semidefinite(each, matrix)]
        is_limit = isinstance(constraint.args[0], Rank) or _is_semidefinite(matrix, cone)
        if not (is_limit and 0 < rank < min(matrix.shape)):
            continue
        if (earlier := next((each for each in made if each.matrix is matrix), None)) is not None:
            earlier.implied.append(constraint)
        else:
            made.append(Factoring(constraint, matrix, rank, cone))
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


def _is_semidefinite(matrix: cp.Expression, cone: list[Any]) -> bool:
    attributes = _attributes(matrix)
    return "PSD" in attributes or bool(cone and attributes & {"symmetric", "hermitian"})


def _attributes(matrix: cp.Expression) -> set[str]:
    given = matrix.attributes if isinstance(matrix, cp.Variable) else {}
    return {name for name, value in given.items() if value is not False and value is not None}
