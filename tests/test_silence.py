"""Silencing CVXPY's warnings affects one thread, and leaves the process's filters as they were."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from dcmodel._silence import silenced_warnings


@pytest.mark.filterwarnings("error")
def test_threads_that_overlap_leave_the_filters_alone_and_others_are_still_warned():
    before, entered, leave = list(warnings.filters), threading.Event(), threading.Event()

    def first():
        with silenced_warnings():
            entered.set()
            leave.wait(10)
            warnings.warn("unheard", stacklevel=1)

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(first)
        entered.wait(10)
        with pytest.raises(UserWarning, match="heard"):
            warnings.warn("heard", stacklevel=1)
        assert len(pickle.loads(pickle.dumps(warnings.filters))) == len(before) + 1
        with silenced_warnings():  # the first to enter is the first to leave
            leave.set()
            other.result()
            warnings.warn("unheard", stacklevel=1)
    assert warnings.filters == before
