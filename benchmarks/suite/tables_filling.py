"""`RobustCompletion` with no options on real tables, beside scikit-learn's IterativeImputer and KNNImputer.

A fifth of the observed entries is held out. The damaged table also has 5% of the others moved by 5 to 10 of
their column's standard deviations. Errors are mean absolute ones, in each column's standard deviations, or
over the table's range for the two tables in one unit. The peers get standardised columns and their defaults.
Figures are means over `--repeats` splits, and seconds are CPU time on the clean table.

Goal: on the clean table at most 1.1 times the better peer's error, on the damaged one less than either's,
with at most 3% of the clean table flagged and at least 90% of the planted errors.
"""

import warnings
from collections.abc import Iterator
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import dcmodel as dc
from benchmarks.report import table
from benchmarks.suite import Settings

_FILES = {"airquality": False, "parking": True, "wb_life": True}  # whether each is in one unit
_METHODS = ("dcmodel", "IterativeImputer", "KNNImputer")


def run(settings: Settings) -> Iterator[str]:
    from sklearn import datasets

    tables = {
        "breast cancer": datasets.load_breast_cancer().data,
        "wine": datasets.load_wine().data,
        "diabetes": datasets.load_diabetes(scaled=False).data,
        "iris": datasets.load_iris().data,
    }
    if settings.tables is None:
        yield f"Left out: {', '.join(_FILES)}. Give the folder of their .csv.gz files with `--tables`."
    else:
        for name in _FILES:
            tables[name] = pd.read_csv(settings.tables / f"{name}.csv.gz", index_col=0).to_numpy(float)
    dc.RobustCompletion().fit(tables["iris"])  # loads the kernels
    rows = [_row(name, truth, settings.repeats) for name, truth in tables.items()]
    yield table(
        ["table", "shape", *_METHODS, "flagged when clean", "planted errors found", "seconds of each"], rows
    )


def _row(name: str, truth: np.ndarray, repeats: int) -> list[str]:
    unit = np.nanmax(truth) - np.nanmin(truth) if _FILES.get(name) else np.nanstd(truth, axis=0)
    clean, damaged = (
        pd.DataFrame([_trial(truth, unit, share, seed) for seed in range(repeats)]).mean()
        for share in (0, 0.05)
    )
    return [
        name,
        " × ".join(map(str, truth.shape)),
        *(f"{clean[method]:.3g} / {damaged[method]:.3g}" for method in _METHODS),
        f"{clean['flagged']:.1%}",
        f"{damaged['found']:.1%}",
        ", ".join(f"{clean[f'{method} seconds']:.2g}" for method in _METHODS),
    ]


def _trial(truth: np.ndarray, unit: Any, share: float, seed: int) -> dict[str, float]:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer, KNNImputer

    rng, observed = np.random.default_rng(seed), ~np.isnan(truth)
    held = observed & (rng.random(truth.shape) < 0.2)
    planted = observed & ~held & (rng.random(truth.shape) < share)
    shifts = np.nanstd(truth, axis=0) * rng.uniform(5, 10, truth.shape) * rng.choice([-1, 1], truth.shape)
    given = np.where(held, np.nan, truth + planted * shifts)
    mean, spread = np.nanmean(given, axis=0), np.nanstd(given, axis=0)
    model, figures = dc.RobustCompletion(), {}
    for name, method in zip(_METHODS, (model, IterativeImputer(random_state=0), KNNImputer()), strict=True):
        began = process_time()
        if method is model:
            filled = given.copy()
            filled[held] = model.fit(given).predict(np.argwhere(held))
        else:
            with warnings.catch_warnings(
                action="ignore"
            ):  # IterativeImputer seldom settles in its ten rounds
                filled = method.fit_transform((given - mean) / spread) * spread + mean
        figures[name] = (np.abs(filled - truth) / unit)[held].mean()
        figures[f"{name} seconds"] = process_time() - began
    wrong, flagged = planted[~np.isnan(given)], model.outliers_.index
    return figures | {
        "flagged": len(flagged) / len(wrong),
        "found": wrong[flagged].sum() / max(wrong.sum(), 1),
    }
