"""A mixed-integer linear model goes to the branch and bound of HiGHS (Huangfu and Hall, 2018).

Its answer is only a proposal, which is polished and judged like any other choice.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._types import Array
from .conic import ConicSolver, LinearProgram
from .space import Space

_WORK, _NODES = 200_000_000, (1000, 200_000)
"""The limit on HiGHS's nodes is `_WORK` over the program's number of coefficients, clipped to `_NODES`.

Without a limit, a hard model would run for days. It is a count, so that the result is reproducible.
"""

_TIME_SHARE = 0.8
"""The share of the time that HiGHS may take. The rest is for polishing and judging its answer."""


class Branching(NamedTuple):
    x: Array | None
    """The best point that HiGHS found."""
    lowest: float
    """Its lower bound on the objective. That is not checked, so it is never `result.bound`."""
    ending: str
    """"optimal", "infeasible", or the words of HiGHS for why it stopped."""


def branch_and_bound(space: Space, conic: ConicSolver, deadline: float) -> Branching | None:
    """Run HiGHS. Return None unless the model is linear, with finite bounds on every counted entry."""
    if (program := conic.linear_program()) is None or (switched := _switch_rows(space, program)) is None:
        return None
    import highspy

    matrix, size, columns = sp.vstack([program.A, switched[0]], "csc"), len(program.q), program.columns
    upper = np.concatenate([program.b, switched[1]])
    lower = np.where(np.arange(len(upper)) < program.equalities, upper, -np.inf)
    least, most, is_whole = np.full(size, -np.inf), np.full(size, np.inf), np.zeros(size, dtype=np.int32)
    least[columns], most[columns], is_whole[columns] = space.lower, space.upper, space.is_discrete
    scale = float(np.abs(program.q).max()) or 1.0
    options = {
        "output_flag": False,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 0.0,
        "mip_max_nodes": int(np.clip(_WORK // max(matrix.nnz, 1), *_NODES)),
        "time_limit": _TIME_SHARE * max(deadline - time.perf_counter(), 0.0),
    }
    highs: Any = highspy.Highs()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addRows(len(upper), lower, upper, 0, np.zeros(len(upper), np.int32), [], [])
    highs.addCols(
        size, program.q / scale, least, most, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    highs.changeColsIntegrality(size, np.arange(size, dtype=np.int32), is_whole.astype(np.uint8))
    _run(highs)
    info, solution = highs.getInfo(), highs.getSolution()
    x = np.array(solution.col_value)[columns] if solution.value_valid else None
    ending = highs.modelStatusToString(highs.getModelStatus()).lower()
    return Branching(x, scale * info.mip_dual_bound + program.constant, ending)


def _run(highs: Any) -> None:
    """Run HiGHS in a thread of its own, so that this thread can catch Ctrl-C and tell it to stop."""

    def work() -> None:
        highs.run()
        highs.resetThreadScheduler(False)  # Otherwise the thread could not end on Windows.

    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(work).result()
        except KeyboardInterrupt:
            highs.cancelSolve()
            raise


def _switch_rows(space: Space, program: LinearProgram) -> tuple[sp.csr_array, Array] | None:
    """Return the big-M rows (l − z) b ≤ x − z ≤ (u − z) b, or None if a bound is infinite.

    Here x in [l, u] is a counted entry, b is its switch, and z is the value at which x counts as zero.
    """
    counted, size = space.counted, len(program.q)
    below, above = (side[counted.entries] - counted.zeros for side in (space.lower, space.upper))
    if not np.isfinite(above - below).all():
        return None
    picks = sp.eye_array(size, format="csr")
    entries, switches = (picks[program.columns[index]] for index in (counted.entries, counted.switches))
    rows = sp.vstack([entries - switches * above[:, None], switches * below[:, None] - entries], "csr")
    return rows, np.concatenate([counted.zeros, -counted.zeros])
