"""What dcmodel's atoms share."""

from typing import Any

import cvxpy as cp
from cvxpy.atoms.atom import Atom

from .._errors import ModelError


class DcAtom(Atom):
    """An atom that CVXPY can evaluate and print, but that only dcmodel can solve."""

    title: str

    def name(self) -> str:
        return f"{self.title}({', '.join(argument.name() for argument in self.args)})"

    def validate_arguments(self) -> None:
        if any(argument.is_complex() for argument in self.args):
            raise ModelError(f"dc.{self.title} takes real arguments, not complex ones.")

    def shape_from_args(self) -> tuple[int, ...]:
        return self.args[0].shape

    def sign_from_args(self) -> tuple[bool, bool]:
        return False, False

    def is_atom_convex(self) -> bool:
        return False

    def is_atom_concave(self) -> bool:
        return False

    def is_incr(self, idx: int) -> bool:
        return False

    def is_decr(self, idx: int) -> bool:
        return False

    def _grad(self, values: Any) -> list[None]:
        return [None] * len(self.args)


def as_expression(value: Any) -> cp.Expression:
    return cp.Expression.cast_to_const(value)
