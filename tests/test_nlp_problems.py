"""The benchmark's constrained programs: both ways of writing each one are the same problem."""

import numpy as np
import pytest

from benchmarks import nlp
from benchmarks.nlp.runs import run_dcmodel

PROBLEMS = nlp.HS | nlp.LARGE | nlp.OTHERS


def at_start(problem):
    return np.concatenate(
        [np.ravel(e.value) for e in (problem.objective, *(c.expr for c in problem.constraints))]
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_ipopt_gets_the_same_problem(name):
    with nlp.for_ipopt():
        plain = PROBLEMS[name]()[0]
    np.testing.assert_allclose(at_start(plain), at_start(PROBLEMS[name]()[0]), rtol=1e-12, atol=1e-12)


def test_a_run_is_judged_by_the_best_known_value():
    assert run_dcmodel("hs71", nlp.HS["hs71"]).solved
    assert not run_dcmodel("hs71", lambda: (nlp.HS["hs71"]()[0], 17.0)).solved
