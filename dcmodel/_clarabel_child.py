"""A script that solves the conic program in the file named on its command line, and writes the answer there.

It imports neither dcmodel nor CVXPY, so that it starts quickly.
"""

import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import clarabel

FIELDS = ("x", "z", "s", "obj_val", "obj_val_dual", "r_prim", "r_dual", "iterations", "solve_time")


def answer_of(data: tuple[Any, ...], cones: list[Any], settings: Any, solve: Callable[[Any], Any]) -> Any:
    """`solve(solver)`, or None if Clarabel panics, as version 0.11 does on some power cones.

    It also panics in the chordal decomposition of some patterns, so a second try goes without that.
    """
    for _ in range(2):
        try:
            return solve(clarabel.DefaultSolver(*data, cones, settings))
        except BaseException as error:  # A panic is no `Exception`, and its class cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
        settings.chordal_decomposition_enable = False
    return None


if __name__ == "__main__":
    mailbox = Path(sys.argv[1])
    data, cones, options = pickle.loads(mailbox.read_bytes())
    settings = clarabel.DefaultSettings()
    for name, value in options.items():
        setattr(settings, name, value)
    cones = [getattr(clarabel, kind)(*arguments) for kind, arguments in cones]
    solution = answer_of(data, cones, settings, lambda solver: solver.solve())
    answer = solution and {name: getattr(solution, name) for name in FIELDS} | {
        "status": str(solution.status)
    }
    mailbox.write_bytes(pickle.dumps(answer))
