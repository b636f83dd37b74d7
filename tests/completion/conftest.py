"""A quick double for the numerical fit, for the tests of everything around it."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from dcmodel._cli import main
from dcmodel._completion.fit import Fit


def median_polish(rows, cols, values, shape):
    """Robust offsets, which are exact for a table of the form a[i] + b[j] with a few wrong entries."""
    center = float(np.median(values))
    offsets = [np.zeros(shape[0]), np.zeros(shape[1])]
    for _ in range(30):
        for codes, part in zip((rows, cols), offsets, strict=True):
            residuals = values - center - offsets[0][rows] - offsets[1][cols]
            counts = np.bincount(codes)
            ordered, starts = residuals[np.lexsort((residuals, codes))], np.cumsum(counts) - counts
            part += (ordered[starts + counts // 2] + ordered[starts + (counts - 1) // 2]) / 2
    return center, *offsets


class FitDouble:
    """Median polish, with the row offsets moved into a rank-one part. It records its calls."""

    def __init__(self):
        self.calls = []
        self.status = "stationary"

    def __call__(self, rows, cols, values, shape, *, loss, lam, max_rank, offsets, seed, backend, progress):
        settings = {"loss": loss, "lam": lam, "max_rank": max_rank, "offsets": offsets, "seed": seed}
        call = SimpleNamespace(rows=rows, cols=cols, values=values, shape=shape, backend=backend, **settings)
        self.calls.append(call)
        if progress:
            progress("polishing")
        center, row_offsets, col_offsets = median_polish(rows, cols, values, shape)
        scale = float(np.median(np.abs(values - center))) or 1.0
        return Fit(
            left=row_offsets[:, None] / 2,
            right=np.ones((shape[1], 1)),
            center=center,
            row_offsets=row_offsets / 2,
            col_offsets=col_offsets,
            scale=scale,
            lam=lam or 1.0,
            outlier_threshold=3 * scale,
            result=SimpleNamespace(status=self.status, message="try more steps"),
        )


@pytest.fixture
def double(monkeypatch):
    fit = FitDouble()
    monkeypatch.setitem(sys.modules, "dcmodel._completion.fitting", SimpleNamespace(fit_factors=fit))
    return fit


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
