"""NIST's 27 StRD nonlinear regressions: a reader for their files, and each model, for CVXPY or NumPy."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np

import dcmodel as dc

CERTIFIED_DIGITS = 11
Values = cp.Expression | np.ndarray


@dataclass(frozen=True)
class Dataset:
    """One file. `data` has a row for each observation: the response, then the predictors."""

    name: str
    data: np.ndarray
    starts: tuple[np.ndarray, np.ndarray]
    certified: np.ndarray


def read_dataset(path: str | Path) -> Dataset:
    """Read one of NIST's `.dat` files."""
    text = Path(path).read_text()
    name = re.search(r"Dataset Name:\s*(\w+)", text)
    span = re.search(r"Data\s+\(lines\s+(\d+)\s+to\s+(\d+)\)", text)
    squares = re.search(r"Residual Sum of Squares:\s*(\S+)", text)
    parameters = re.findall(r"^\s*b\d+\s*=\s*(\S+)\s+(\S+)\s+(\S+)\s+\S+\s*$", text, re.MULTILINE)
    if not (name and span and squares and parameters):
        raise ValueError(f"{path} is not a NIST StRD nonlinear regression file")
    first, second, certified = np.array(parameters, dtype=float).T
    data = np.loadtxt(text.splitlines()[int(span[1]) - 1 : int(span[2])])
    return Dataset(name[1], data, (first, second), certified)


def build(dataset: Dataset) -> tuple[cp.Problem, cp.Variable]:
    """The least-squares problem and its parameter vector, which has no value yet."""
    b = cp.Variable(dataset.certified.size, name="b")
    return cp.Problem(cp.Minimize(cp.sum_squares(residuals(dataset)(b)))), b


def residuals(dataset: Dataset) -> Callable[[Values], Values]:
    response, *predictors = dataset.data.T
    if dataset.name == "Nelson":
        response = np.log(response)
    return lambda b: MODELS[dataset.name](b, *predictors) - response


def digits(found: np.ndarray, certified: np.ndarray) -> float:
    """The number of right digits in the worst parameter (its log relative error), from 0 to 11."""
    error = np.max(np.abs(found - certified) / np.abs(certified))
    return float(-np.log10(np.clip(error, 10.0**-CERTIFIED_DIGITS, 1))) + 0.0 if np.isfinite(error) else 0.0


def _either(atom: Callable[..., cp.Expression], function: Callable[..., np.ndarray]) -> Callable[..., Values]:
    return lambda first, *rest: (function if isinstance(first, np.ndarray) else atom)(first, *rest)


exp, log, atan = _either(cp.exp, np.exp), _either(cp.log, np.log), _either(dc.atan, np.arctan)
sin, cos = _either(cp.nlp.sin, np.sin), _either(cp.nlp.cos, np.cos)
power, multiply = _either(dc.power, np.power), _either(cp.multiply, np.multiply)


def _saturation(b: Values, x: np.ndarray) -> Values:
    return b[0] * (1 - exp(-b[1] * x))


def _chwirut(b: Values, x: np.ndarray) -> Values:
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _enso(b: Values, x: np.ndarray) -> Values:
    angle = 2 * np.pi * x
    annual = b[1] * np.cos(angle / 12) + b[2] * np.sin(angle / 12)
    second = b[4] * cos(angle / b[3]) + b[5] * sin(angle / b[3])
    third = b[7] * cos(angle / b[6]) + b[8] * sin(angle / b[6])
    return b[0] + annual + second + third


def _gauss(b: Values, x: np.ndarray) -> Values:
    first = b[2] * exp(-((x - b[3]) ** 2) / b[4] ** 2)
    second = b[5] * exp(-((x - b[6]) ** 2) / b[7] ** 2)
    return b[0] * exp(-b[1] * x) + first + second


def _cubic_ratio(b: Values, x: np.ndarray) -> Values:
    return (b[0] + b[1] * x + b[2] * x**2 + b[3] * x**3) / (1 + b[4] * x + b[5] * x**2 + b[6] * x**3)


def _lanczos(b: Values, x: np.ndarray) -> Values:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


MODELS: dict[str, Callable[..., Values]] = {
    "Bennett5": lambda b, x: b[0] * exp(-log(b[1] + x) / b[2]),
    "BoxBOD": _saturation,
    "Chwirut1": _chwirut,
    "Chwirut2": _chwirut,
    "DanWood": lambda b, x: b[0] * exp(b[1] * np.log(x)),
    "ENSO": _enso,
    "Eckerle4": lambda b, x: (b[0] / b[1]) * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _gauss,
    "Gauss2": _gauss,
    "Gauss3": _gauss,
    "Hahn1": _cubic_ratio,
    "Kirby2": lambda b, x: (b[0] + b[1] * x + b[2] * x**2) / (1 + b[3] * x + b[4] * x**2),
    "Lanczos1": _lanczos,
    "Lanczos2": _lanczos,
    "Lanczos3": _lanczos,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _saturation,
    "Misra1b": lambda b, x: b[0] * (1 - power(1 + b[1] * x / 2, -2)),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x1, x2: b[0] - multiply(b[1] * x1, exp(-b[2] * x2)),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / exp(log(1 + exp(b[1] - b[2] * x)) / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - atan(b[2] / (x - b[3])) / np.pi,
    "Thurber": _cubic_ratio,
}
