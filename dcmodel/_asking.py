"""Hand a subproblem to a backend in a form that it takes, and keep only what can be checked of its answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ._lifting import lifted, needs_lifting, restricted
from ._loading import load
from .subproblem import Accuracy, Backend, Solution, Subproblem

_OWN_PACKAGES = ("dcmodel", "dcmodel_conic", "dcmodel_dppasn")
"""Their backends take q from `Subproblem.value` and q_lb from `Subproblem.dual`, so neither is recomputed."""

_ROUNDING = 1e-9
"""A bound that is above its own point's q by more than this share contradicts it."""

_IMAGE_ROUNDING = 1e-14
"""How far a backend's own A d may be from the product, against the size of the product's terms."""

_HELPER_SHARE = 0.1
"""The share of the allowed gap that a supplied multiplier may use. The backend's point has the rest."""


def ask(
    backend: Backend,
    subproblem: Subproblem,
    accuracy: Accuracy,
    warm: Any = None,
    note: Callable[[str], None] = lambda text: None,
) -> Solution:
    """The backend's point, with the subproblem's own value there and a dual value or −inf as its bound."""
    if needs_lifting(subproblem):
        return restricted(ask(backend, lifted(subproblem), accuracy, warm, note), subproblem)
    posed = _as_taken_by(backend, subproblem)
    found = backend.solve(posed, accuracy, warm)
    if type(backend).__module__.partition(".")[0] not in _OWN_PACKAGES:
        with np.errstate(all="ignore"):
            claimed, found = found, _for_original(_recomputed(found, posed), posed, subproblem)
            is_met = accuracy.is_met(subproblem, found.x, found.q, found.q_lb)
            if not is_met and (found.multiplier is None or claimed.q_lb > found.q_lb + accuracy.gap):
                found = _with_supplied_multiplier(found, subproblem, accuracy, backend.name, note)
    else:
        found = _for_original(found, posed, subproblem)
    if found.q_lb > found.q and subproblem.regularizer.excess(found.x) > 0:
        found = _inside_the_sets(found, subproblem)
    if found.q_lb - found.q > max(accuracy.gap, _ROUNDING * abs(found.q)):
        return replace(found, q_lb=-np.inf)  # rounding, or the sets' tolerance, has spoiled one of the two
    return found


def ask_unchecked(backend: Backend, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
    """The answer with the bound that the backend claims, for the tools that test backends."""
    if needs_lifting(subproblem):
        return restricted(ask_unchecked(backend, lifted(subproblem), accuracy, warm), subproblem)
    posed = _as_taken_by(backend, subproblem)
    return _for_original(backend.solve(posed, accuracy, warm), posed, subproblem)


def _inside_the_sets(found: Solution, subproblem: Subproblem) -> Solution:
    """A point that uses the tolerance of h's sets can lie under the bound. Its projection cannot."""
    x = subproblem.regularizer.project(found.x)
    tangent = found.x - subproblem.center if found.tangent is None else found.tangent
    q = subproblem.value(x)
    return replace(found, x=x, q=q, tangent=tangent) if np.isfinite(q) else found


def _as_taken_by(backend: Backend, subproblem: Subproblem) -> Subproblem:
    """A backend that does not take curvature gets the same q, with the curvature as further rows of A."""
    takes_it = subproblem.curvature is None or backend.takes_curvature
    return subproblem if takes_it else subproblem.without_curvature()


def _for_original(found: Solution, posed: Subproblem, subproblem: Subproblem) -> Solution:
    """Leave out the rows that stood for the curvature."""
    if posed is subproblem:
        return found
    multiplier = None if found.multiplier is None else found.multiplier[: len(subproblem.inner)]
    return replace(found, q=subproblem.value(found.x), multiplier=multiplier, tangent_image=None)


def _recomputed(found: Solution, subproblem: Subproblem) -> Solution:
    """q from the point, and q_lb from the multiplier if there is a usable one."""
    multiplier = np.ravel([] if found.multiplier is None else found.multiplier).astype(float)
    found = replace(found, q=subproblem.value(found.x), exact_bound=True)
    if multiplier.shape != subproblem.inner.shape or not np.isfinite(multiplier).all():
        return replace(found, q_lb=-np.inf, multiplier=None)
    x = found.x if np.isfinite(found.x).all() else None
    image = None
    if found.tangent is not None and found.tangent_image is not None:
        product = subproblem.jacobian @ found.tangent
        rounding = _IMAGE_ROUNDING * np.sqrt(subproblem.jacobian.row_squares(found.tangent**2))
        image = np.clip(found.tangent_image, product - rounding, product + rounding)
    q_lb = subproblem.dual(multiplier, x=x, tangent=found.tangent, tangent_image=image)
    return replace(found, q_lb=q_lb, multiplier=multiplier, tangent_image=image)


def _with_supplied_multiplier(
    found: Solution, subproblem: Subproblem, accuracy: Accuracy, name: str, note: Callable[[str], None]
) -> Solution:
    """The same point, with a built-in backend's multiplier and bound if that bound is higher."""
    helper = load("dppasn" if subproblem.has_prox else "conic")
    tighter = replace(
        accuracy,
        gap=_HELPER_SHARE * accuracy.gap,
        kappa=accuracy.kappa and _HELPER_SHARE * accuracy.kappa,
        mu=_HELPER_SHARE * accuracy.mu,
    )
    other = helper.solve(subproblem, tighter)
    if not other.q_lb > found.q_lb:
        return found
    note(
        f"The {helper.name} backend supplied multipliers and bounds where {name} gave no multiplier that "
        f"proved its bound. The points were still those of {name}."
    )
    tangent = other.x - subproblem.center if other.tangent is None else other.tangent
    return replace(
        found,
        q_lb=other.q_lb,
        multiplier=other.multiplier,
        tangent=tangent,
        tangent_image=other.tangent_image,
    )
