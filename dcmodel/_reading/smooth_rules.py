"""Smooth atoms. A convex or concave one is read as a convex function, so that its curvature can be kept."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import ModelError
from .._functions import (
    Absolute,
    Exp,
    Huber,
    Logistic,
    NegativeEntropy,
    Norm2,
    PositivePart,
    Power,
    XExp,
)
from .._maps.affine import Affine, concatenate, zeros
from .._maps.inspection import function_of
from .._maps.smooth import Elementary, IntegerPower, LogSumExp, Product
from . import kinks
from .curvature import sign_of
from .logarithms import log
from .product_rules import reciprocal
from .products import constant_times, multiply, square
from .reader import Reader, positions, rule
from .shapes import along, constant_rows, scaled_output, side_by_side, split_squares


@rule("exp")
def _exp(reader: Reader, atom: Any) -> Affine:
    return reader.apply(Exp(), reader.flat(atom.args[0]))


@rule("logistic")
def _logistic(reader: Reader, atom: Any) -> Affine:
    return reader.apply(Logistic(), reader.flat(atom.args[0]))


@rule("log", "log1p")
def _log(reader: Reader, atom: Any) -> Affine:
    return log(reader, reader.flat(atom.args[0]) + float(type(atom).__name__ == "log1p"))


@rule("entr")
def _entr(reader: Reader, atom: Any) -> Affine:
    return -reader.apply(NegativeEntropy(), nonnegative(reader, atom.args[0]))


@rule("xexp")
def _xexp(reader: Reader, atom: Any) -> Affine:
    return reader.apply(XExp(), nonnegative(reader, atom.args[0]))


@rule("rel_entr", "kl_div")
def _relative_entropy(reader: Reader, atom: Any) -> Affine:
    """Read x log(x/y), with CVXPY's conventions at zero.

    If x is the constant 0, the value is 0 for all y ≥ 0. If y is the constant 0, x must be 0.
    """
    x, y = nonnegative(reader, atom.args[0], atom.shape), reader.flat(atom.args[1], atom.shape)
    if (y.offset[constant_rows(y)] < 0).any():
        raise ModelError("its second argument is negative. Leave those entries out.")
    no_x, no_y = (constant_rows(side) & (side.offset == 0) for side in (x, y))
    linear = y - x if type(atom).__name__ == "kl_div" else Affine(zeros(atom.size))
    live = np.flatnonzero(~(no_x | no_y))
    if len(live) < atom.size:
        reader.note().nonnegative.append(y.take(np.flatnonzero(no_x)))
        reader.note().zero.append(x.take(np.flatnonzero(no_y)))
        x, y = x.take(live), y.take(live)
    if not len(live):
        return linear
    entropy = reader.apply(NegativeEntropy(), x) - multiply(reader, x, log(reader, y))
    return (entropy if len(live) == atom.size else entropy.gather(live, atom.size)) + linear


def nonnegative(reader: Reader, expression: Any, shape: tuple[int, ...] | None = None) -> Affine:
    """Read an argument, and record that the atom's domain requires it to be nonnegative."""
    argument = reader.flat(expression, shape)
    if argument.linear or not (sign_of(expression) > 0 or _sum_of_squares(argument)):
        reader.note().nonnegative.append(argument)
    return argument


def _sum_of_squares(argument: Affine) -> tuple[Affine, int, Affine] | None:
    """What `split_squares` gives, if the rest is a constant that is not negative."""
    squares = split_squares(argument)
    return squares if squares and squares[2].is_constant and (squares[2].offset >= 0).all() else None


def _held(reader: Reader, number: Any) -> float:
    """A constant or parameter that an atom holds beside its arguments."""
    value: Any = number.value if type(number) is cp.Constant else np.nan
    return float((value if np.isfinite(value) else reader.constant(number)).item())


@rule("huber")
def _huber(reader: Reader, atom: Any) -> Affine:
    threshold = _held(reader, atom.M)
    if threshold == 0:
        return Affine(np.zeros(atom.size))
    return reader.apply(Huber(0.0, threshold), reader.flat(atom.args[0])) * (2 * threshold)


@rule("Power")
def _power(reader: Reader, atom: Any) -> Affine:
    p, base = _held(reader, atom.p), atom.args[0]
    if p in (0, 1, 2) or _is_on_whole_line(atom, p):
        return _integer_power(reader, reader.flat(base), int(p))
    # The power −1 is `inv_pos`, whose domain is no surprise.
    if abs(p) > 1 and p.is_integer() and sign_of(base) <= 0:
        reader.note().hidden_domain = reader.flat(base)
    if p < 0:
        reader.note().positive.append(reader.flat(base))
        return power(reader, reader.flat(base), p)
    return power(reader, nonnegative(reader, base), p)


def _is_on_whole_line(atom: Any, p: float) -> bool:
    """CVXPY solves the powers 2, 4, 8, … for either sign, and with `approx=False` every even one."""
    if p < 2 or p % 2:
        return False
    return type(atom).__name__ == "Power" or int(p).bit_count() == 1


def power(reader: Reader, argument: Affine, p: float) -> Affine:
    """xᵖ for x ≥ 0."""
    if p == 1:
        return argument
    found = scaled_output(argument) if p > 1 and argument.kinked else None
    if found and isinstance(function_of(found[0]), Absolute | PositivePart) and (found[2] >= 0).all():
        return reader.apply(Power(p, isinstance(function_of(found[0]), Absolute)), found[1]) * found[2] ** p
    squares = _sum_of_squares(argument) if p == 0.5 else None
    if squares:  # This is a Euclidean norm, written out.
        entries, width, rest = squares
        if rest.offset.any():
            entries, width = side_by_side(entries, Affine(np.sqrt(rest.offset)), rest.size), width + 1
        return kinks.norm(reader, Norm2(), entries, width)
    return reader.apply(Power(p), argument) * (-1.0 if 0 < p < 1 else 1.0)


@rule("SignedPower")
def _signed_power(reader: Reader, atom: Any) -> Affine:
    return _integer_power(reader, reader.flat(atom.args[0]), atom.p)


@rule("GeneralPower")
def _general_power(reader: Reader, atom: Any) -> Affine:
    """Entries that share a constant exponent form one power, and so do those whose exponent varies."""
    base, exponent = (reader.flat(argument, atom.shape) for argument in atom.args)
    kinds = np.where(constant_rows(exponent), exponent.offset, np.inf)
    order = kinds.argsort(kind="stable")
    exponents, firsts = np.unique(kinds[order], return_index=True)
    parts = [
        _constant_power(reader, base.take(entries), float(p))
        if np.isfinite(p)
        else _varying_power(reader, base.take(entries), exponent.take(entries))
        for p, entries in zip(exponents, np.split(order, firsts[1:]), strict=True)
    ]
    return concatenate(parts).take(order.argsort())


def _constant_power(reader: Reader, base: Affine, p: float) -> Affine:
    if p.is_integer():
        return _integer_power(reader, base, int(p))
    (reader.note().positive if p < 0 else reader.note().nonnegative).append(base)
    return power(reader, base, p)


def _varying_power(reader: Reader, base: Affine, exponent: Affine) -> Affine:
    """exp(p log x), and 0 where x is the constant 0, which needs p > 0."""
    vanishes = constant_rows(base) & (base.offset == 0)
    reader.note().positive.append(exponent.take(np.flatnonzero(vanishes)))
    live = np.flatnonzero(~vanishes)
    if not len(live):
        return Affine(zeros(base.size))
    logs = multiply(reader, exponent.take(live), log(reader, base.take(live)))
    return reader.apply(Exp(), logs).gather(live, base.size)


def _integer_power(reader: Reader, argument: Affine, p: int) -> Affine:
    if p in (0, 1):
        return argument if p else Affine(np.ones(argument.size))
    if p == 2:
        return square(reader, argument)
    if p > 0 and p % 2 == 0 and argument.kinked and not (squares := square(reader, argument)).kinked:
        return reader.apply(Power(p / 2), squares)  # An even power of a norm has no kink.
    return reader.apply(Power(float(p), even=True) if p > 0 and p % 2 == 0 else IntegerPower(p), argument)


@rule("sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh", "normcdf", "Arctangent")
def _elementary(reader: Reader, atom: Any) -> Affine:
    name, argument = getattr(atom, "title", type(atom).__name__), reader.flat(atom.args[0])
    if name in ("tan", "atanh"):
        end = np.pi / 2 if name == "tan" else 1.0
        reader.note().positive += [argument + end, -argument + end]
    return reader.apply(Elementary(name), argument)


@rule("log_sum_exp")
def _log_sum_exp(reader: Reader, atom: Any) -> Affine:
    return reader.apply(LogSumExp(), *along(reader.flat(atom.args[0]), atom.args[0].shape, atom.axis))


@rule("GeoMean")
def _geo_mean(reader: Reader, atom: Any) -> Affine:
    """The weights follow the entries column by column, as in CVXPY."""
    order = positions(atom.args[0].shape)
    # These attributes exist from CVXPY 1.9.3 on.
    axis, kept = getattr(atom, "axis", None), getattr(atom, "_keep", slice(None))
    axes = tuple(range(order.ndim)) if axis is None else np.atleast_1d(axis).tolist()
    order = np.moveaxis(order, axes[::-1], range(-len(axes), 0)).reshape(atom.size, -1)[:, kept]
    weights = np.array([float(weight) for weight in atom.w])
    order, weights = order[:, weights > 0], weights[weights > 0]
    entries = reader.flat(atom.args[0]).take(order.ravel())
    reader.note().nonnegative.append(entries)
    logs = (log(reader, entries) * np.tile(weights, atom.size)).sum_rows(len(weights))
    return reader.apply(Exp(), logs)


@rule("gmatmul")
def _geometric_product(reader: Reader, atom: Any) -> Affine:
    powers = reader.constant(atom.A).reshape(-1, atom.A.shape[-1])
    return reader.apply(Exp(), constant_times(reader, powers, log(reader, reader.flat(atom.args[0]))))


@rule("cumprod", "cummax")
def _scan(reader: Reader, atom: Any) -> Affine:
    """Compute a running product or maximum by combining each entry with the one 1, 2, 4, … places back."""
    order = positions(atom.args[0].shape)
    order = order.ravel() if atom.axis is None or not order.ndim else np.moveaxis(order, atom.axis, -1)
    entries = reader.flat(atom.args[0]).take(order.ravel())
    place, distance = np.arange(entries.size) % order.shape[-1], 1
    while distance < order.shape[-1]:
        reaches = place >= distance
        earlier = entries.take(np.arange(entries.size) - distance * reaches)
        if type(atom).__name__ == "cummax":
            entries = kinks.maximum(reader, [entries, earlier])
        else:
            pairs = side_by_side(entries, earlier * (reaches * 1.0) + ~reaches, entries.size)
            entries = reader.apply(Product(), pairs, 2)
        distance *= 2
    return entries.take(order.ravel().argsort())


@rule("perspective")
def _perspective(reader: Reader, atom: Any) -> Affine:
    """s f(x/s), for s above zero."""
    scale = reader.flat(atom.args[0])
    inverse = reciprocal(reader, scale, True)
    scaled = [
        (variable, multiply(reader, reader.flat(variable), inverse.take(np.zeros(variable.size, dtype=int))))
        for variable in atom.f.variables()
    ]
    return multiply(reader, scale, reader.substituted(atom.f, scaled))


@rule("SmoothMapAtom")
def _smooth_map(reader: Reader, atom: Any) -> Affine:
    return reader.graph.apply(atom.operation, reader.flat(atom.args[0]), atom.size)
