"""A double for the numerical fit, for tests of what reaches it, and a runner of command lines."""

import shlex
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from dcmodel._cli import main
from dcmodel._completion.fit import Fit


class FitDouble:
    """It predicts the median, and records its calls."""

    def __init__(self):
        self.calls = []
        self.status = "stationary"

    def __call__(self, rows, cols, values, shape, settings, progress):
        self.calls.append(SimpleNamespace(rows=rows, cols=cols, values=values, shape=shape, **vars(settings)))
        if progress:
            progress("fitting")
        left, right = (np.zeros((size, 1)) for size in shape)
        result = SimpleNamespace(status=self.status, message="try more steps")
        center = float(np.median(values))
        return (
            Fit(left, right, center, left[:, 0], right[:, 0], 1.0, settings.lam or 1.0, 3.0, result),
            None,
            None,
        )


@pytest.fixture
def double(monkeypatch):
    fit = FitDouble()
    monkeypatch.setitem(sys.modules, "dcmodel._completion.fitting", SimpleNamespace(fit_entries=fit))
    return fit


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
