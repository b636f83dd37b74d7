"""The iteration table of `verbose=True`."""

from .._plurals import noun_for
from .._result import Record, Result

_WIDTH = 99
_WIDTHS = {"step": 5, "objective": 17, "q": 17, "q_lb": 17, "gamma": 10, "|d|": 10, "violation": 11}
_COLUMNS = "".join(title.rjust(width) for title, width in (_WIDTHS | {"inner": 6, "time": 6}).items())


def heading(title: str) -> None:
    print("-" * _WIDTH, title.center(_WIDTH).rstrip(), "-" * _WIDTH, sep="\n")


def opening(size: int, constraints: int, backend: str, reason: str, starts: int) -> None:
    print("=" * _WIDTH, "dcmodel: iLPA".center(_WIDTH).rstrip(), "=" * _WIDTH, sep="\n")
    unknowns = f"{size} {noun_for(size, 'unknown')}"
    print(f"The problem has {unknowns} and {constraints} {noun_for(constraints, 'constraint')}.")
    print(f"Backend: {backend}, because {reason}.")
    heading("Steps" if starts == 1 else f"{starts} starts")
    if starts == 1:
        print(f"{_COLUMNS}  method")


def row(number: int, record: Record) -> None:
    values = f"{record.objective:>17.8e}{record.q:>17.8e}{record.q_lb:>17.8e}"
    sizes = f"{record.gamma:>10.1e}{record.step:>10.1e}{record.violation:>11.1e}"
    remark = f"  {record.method}" + (", in escape" if record.escaped else "")
    print(f"{number:>5}{values}{sizes}{record.iterations:>6}{record.time:>6.2f}{remark}", flush=True)


def closing(result: Result) -> None:
    for number, run in enumerate(result.runs if len(result.runs) > 1 else [], 1):
        print(f"{number:>5}  {run.status:<19}{run.value:>17.8e}  violation {run.violation:.1e}")
    heading("Summary")
    print(
        f"Status: {result.status}",
        f"Value: {result.value:.9e}",
        f"Violation: {result.violation:.1e}",
        f"Tolerance: {result.tol:g}",
        sep="\n",
    )
    print(result.message, *result.notes, f"Time: {result.time:.3g} seconds", sep="\n")
