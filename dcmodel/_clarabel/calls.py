"""Clarabel ignores Ctrl-C, and checks its time limit only between iterations, which may be minutes apart.

Where an iteration is short, a callback between iterations notices Ctrl-C. Where it is long, by the fill of
the KKT matrix, Clarabel runs in a child process, which is killed at the time limit or on Ctrl-C.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from math import inf, nan
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp
from cvxpy import SolverError
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL, dims_to_solver_cones

from .. import _clarabel_child as child
from .._limits import until
from .._maps.dissection import Fill, dense_fill, dissect, envelope
from .._types import AnyMatrix, Array

_SHORT_ITERATION = 5e8
"""The multiply-adds of a factorisation that Clarabel does in under half a second. Its start takes two."""

_QUICK_SETUP = 500_000
"""The entries of a KKT matrix that Clarabel scales and orders in under a second."""

_CONE_ARGUMENTS = ("α", "dim", "dim2")
"""The attributes that a cone may have, in the order in which its constructor takes them."""


def run_clarabel(P: AnyMatrix, q: Array, A: AnyMatrix, b: Array, cones: list[Any], settings: Any) -> Any:
    """Like `clarabel.DefaultSolver(...).solve()`. Compare the answer's status by its `str`."""
    deadline = time.perf_counter() + settings.time_limit
    can_start_python = bool(sys.executable) and not getattr(sys, "frozen", False)
    if can_start_python and not _has_short_iterations(P, A, cones):
        answer = _in_child((P, q, A, b), cones, settings, deadline)
    else:
        answer = child.answer_of((P, q, A, b), cones, settings, _here)
    return _unfinished(len(b), len(q), 0.0, "NumericalError") if answer is None else answer


def run_clarabel_for_cvxpy(data: dict[str, Any], options: dict[str, Any]) -> Any:
    """The answer for `Problem.unpack_results`, from what `Problem.get_problem_data` gave."""
    size = len(data["c"])
    P = sp.triu(data["P"], format="csc") if "P" in data else sp.csc_array((size, size))
    cones, settings = dims_to_solver_cones(data["dims"]), CLARABEL.parse_solver_opts(False, options)
    return run_clarabel(P, data["c"], data["A"], data["b"], cones, settings)


def _has_short_iterations(P: AnyMatrix, A: AnyMatrix, cones: list[Any]) -> bool:
    rows, columns = A.shape
    if dense_fill(rows + columns).work <= _SHORT_ITERATION and P.nnz + A.nnz <= _QUICK_SETUP:
        return True
    # The rows of a semidefinite cone form a dense block of the KKT matrix.
    blocks, start = [], columns
    for cone in cones:
        start += (width := _width(cone))
        if isinstance(cone, clarabel.PSDTriangleConeT):
            blocks.append(np.arange(start - width, start))
    if rows + P.nnz + A.nnz + sum(len(block) ** 2 / 2 for block in blocks) > _QUICK_SETUP:
        return False
    square, below, nodes = sp.coo_array(P), sp.coo_array(A), np.arange(rows + columns)
    first = np.concatenate([nodes, square.row, below.row + columns, *(b.repeat(len(b)) for b in blocks)])
    second = np.concatenate([nodes, square.col, below.col, *(np.tile(b, len(b)) for b in blocks)])
    half = sp.csr_array((np.ones(len(first), np.float32), (first, second)))
    graph = sp.csr_array(half + half.T)
    with until(inf):  # the caller expects a status at the time limit, not an exception
        return envelope(graph).work <= _SHORT_ITERATION or bool(dissect(graph, Fill(_SHORT_ITERATION, inf)))


def _width(cone: Any) -> int:
    """The rows of A that a cone holds."""
    if isinstance(cone, clarabel.PSDTriangleConeT):
        return cone.dim * (cone.dim + 1) // 2
    if isinstance(cone, clarabel.GenPowerConeT):
        return len(cone.α) + cone.dim2
    return getattr(cone, "dim", 3)


def _here(solver: Any) -> Any:
    """Clarabel would swallow a KeyboardInterrupt in its callback, so Ctrl-C only sets a flag meanwhile."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return solver.solve()
    pressed: list[bool] = []
    solver.set_termination_callback(lambda _: bool(pressed))
    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        solution = solver.solve()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
    return solution


def _in_child(data: tuple[Any, ...], cones: list[Any], settings: Any, deadline: float) -> Any:
    listed = [
        (type(c).__name__, [getattr(c, name) for name in _CONE_ARGUMENTS if hasattr(c, name)]) for c in cones
    ]
    values, usual = {name: getattr(settings, name) for name in dir(settings)}, clarabel.DefaultSettings()
    options = {k: v for k, v in values.items() if not callable(v) and v != getattr(usual, k)}
    with TemporaryDirectory() as folder:
        mailbox = Path(folder, "program.pickle")
        mailbox.write_bytes(pickle.dumps((data, listed, options)))
        command = [sys.executable, "-P", child.__file__, str(mailbox)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        seconds = max(deadline - time.perf_counter(), 0.0) if deadline < inf else None
        with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE) as process:
            try:
                errors = process.communicate(timeout=seconds)[1]
            except subprocess.TimeoutExpired:
                return _unfinished(len(data[3]), len(data[1]), settings.time_limit, "MaxTime")
            finally:
                process.kill()
                process.wait()
        if process.returncode:
            cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
            raise SolverError(f"Clarabel's process ended with the code {process.returncode}. {cause}")
        answer = pickle.loads(mailbox.read_bytes())
        return answer and SimpleNamespace(**answer)


def _unfinished(rows: int, columns: int, seconds: float, status: str) -> SimpleNamespace:
    """As if Clarabel had stopped at the origin."""
    vectors = {"x": np.zeros(columns), "z": np.zeros(rows), "s": np.zeros(rows)}
    known = {"status": status, "iterations": 0, "solve_time": seconds}
    return SimpleNamespace(**dict.fromkeys(child.FIELDS, nan) | vectors | known)
