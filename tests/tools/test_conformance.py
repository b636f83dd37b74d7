import pytest

import dcmodel as dc

from .faulty import EVASIONS, LIES, Faulty


@pytest.mark.parametrize("backend", ["dppasn", "conic"])
def test_the_built_in_backends_conform(backend):
    cases = dc.testing.check_backend(backend)
    assert len(cases) >= 10 and ("no prox" in cases) == (backend == "conic")


@pytest.mark.parametrize("lie", ["slightly high bound", "wrong point", "NaN point", "exception"])
def test_a_lie_is_named(lie):
    spoil, words = LIES[lie]
    with pytest.raises(AssertionError, match=words):
        dc.testing.check_backend(Faulty(spoil))


def test_a_missing_bound_fails():
    with pytest.raises(AssertionError, match="does not meet the accuracy"):
        dc.testing.check_backend(Faulty(EVASIONS["no bound"]))


def test_changing_the_subproblem_fails():
    def spoil(subproblem, solution):
        subproblem.slope[0] += 1e-13
        return solution

    with pytest.raises(AssertionError, match="changed the subproblem"):
        dc.testing.check_backend(Faulty(spoil))


def test_accepting_nothing_fails():
    backend = Faulty(None)
    backend.accepts = lambda function: False
    with pytest.raises(AssertionError, match="nothing was checked"):
        dc.testing.check_backend(backend)
