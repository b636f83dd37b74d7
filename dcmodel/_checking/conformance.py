"""`dc.testing.check_backend`, which tests whether a backend keeps the contract of `dcmodel.subproblem`."""

import time
from collections.abc import Iterator

import numpy as np

from .. import _backends
from .._options import check_positive
from .._reading import read
from ..subproblem import Accuracy, Backend, Subproblem
from .comparison import Answer, AnswerTests, ask, size_of
from .linearization import linearize
from .specimens import specimens

_LATE = 2.0
"""The seconds that a backend may take once the deadline has passed."""


def check_backend(backend: str | Backend, *, gap: float = 1e-6) -> list[str]:
    """Test that a backend keeps the contract, on every built-in subproblem whose functions it accepts.

    Each subproblem is solved four times: from a cold start, from a warm start of other sizes, to a loose
    accuracy, and after its deadline. The points, values and bounds are compared with the conic backend's.

    Parameters
    ----------
    backend : str or Backend
        The backend, or its name.
    gap : float, default 1e-6
        The gap between value and bound that the backend must reach, relative to the size of the subproblem's
        terms.

    Returns
    -------
    list of str
        The names of the subproblems that were tried.

    Raises
    ------
    AssertionError
        If the backend breaks the contract. The message lists all that went wrong.

    Examples
    --------
    >>> import dcmodel as dc
    >>> "linear constraints" in dc.testing.check_backend("dppasn")
    True
    """
    check_positive("gap", gap)
    backend = _backends.load(backend)
    if not isinstance(getattr(backend, "name", None), str):
        raise AssertionError(f"{type(backend).__name__} needs a string as its `name`.")
    cases = {
        name: linearize(problem)
        for name, problem in specimens().items()
        if _backends.refusal(backend, read(problem).model.roles) is None
    }
    if not cases:
        raise AssertionError(f"{backend.name} accepts none of the cases, so nothing was checked.")
    examiner = _Examiner(backend, gap)
    with np.errstate(all="ignore"):
        breaches = [f"{name}, {text}" for name, case in cases.items() for text in examiner.breaches(case)]
    if breaches:
        raise AssertionError("\n  ".join([f"{backend.name} breaks the backend contract:", *breaches]))
    return list(cases)


class _Examiner:
    def __init__(self, backend: Backend, gap: float) -> None:
        self.backend, self.gap = backend, gap
        self.warm = None  # from the case before, whose sizes differ

    def breaches(self, subproblem: Subproblem) -> Iterator[str]:
        """Return the breaches of the contract in the first call that has any."""
        size, before = size_of(subproblem), _data(subproblem)
        reference = ask("the reference", _backends.load("conic"), subproblem, Accuracy(1e-10 * size))
        tight = Accuracy(self.gap * size)
        calls = {
            "a cold start": (tight, None),
            "a warm start from other sizes": (tight, self.warm),
            "a loose accuracy": (Accuracy(tight.gap, subproblem.value(subproblem.center), 3.0), None),
            "a deadline that has passed": (Accuracy(0.0, deadline=time.perf_counter()), None),
        }
        for call, (accuracy, warm) in calls.items():
            answer = ask(self.backend.name, self.backend, subproblem, accuracy, warm)
            faults = [
                *AnswerTests(subproblem, [answer, reference], 1.0).comparison().faults,
                *_shortfalls(answer, subproblem, accuracy),
            ]
            if _data(subproblem) != before:
                faults.append("it changed the subproblem's arrays")
            if faults:
                yield from (f"{call}: {fault}" for fault in faults)
                return
            if accuracy is tight and answer.solution is not None:
                self.warm = answer.solution.warm


def _shortfalls(answer: Answer, subproblem: Subproblem, accuracy: Accuracy) -> Iterator[str]:
    if answer.solution is None:
        return
    if np.isfinite(accuracy.deadline):
        if answer.time > _LATE:
            yield f"it took {answer.time:.1f} seconds"
    elif not accuracy.is_met(subproblem, answer.solution.x, answer.q, answer.q_lb):
        yield f"the gap is {answer.gap:.2g}, which does not meet the accuracy asked for"


def _data(subproblem: Subproblem) -> bytes:
    arrays = (subproblem.center, subproblem.inner, subproblem.slope, subproblem.gamma, subproblem.alpha)
    return np.hstack(arrays).tobytes()
