"""What the tools return can be pickled, and what version 0.1 pickled still opens."""

import pickle
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from benchmarks.nlp import LARGE


@pytest.mark.skipif(not cp.__version__.startswith("1.9."), reason="it holds a variable of CVXPY 1.9")
def test_the_pickles_of_version_0_1_open():
    """They are of ‖x‖² − ‖x‖₁ in two variables, from (2, 1)."""
    stored = pickle.loads(Path(__file__).with_name("reports_0_1.pickle").read_bytes())
    result = stored["result"]
    assert (result.status, result.value, result.bound) == ("stationary", pytest.approx(-0.5), None)
    np.testing.assert_allclose(np.abs(*result.point.values()), 0.5, rtol=1e-6)
    assert len(result.runs) == 2 and "stationary" in result._repr_html_()
    assert stored["options"] == dc.Options.paper()
    assert stored["certificate"] and stored["crosscheck"].agree
    assert all(str(value) for value in stored.values())


def test_a_report_with_factorisations_and_compiled_problems_can_be_pickled():
    report = dc.crosscheck(LARGE["steering_80"]()[0], verbose=False, separate_runs=False)
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
