"""How soon `time_limit` and Ctrl-C stop a heavy solve, and what a low-rank Hessian costs.

Each model runs in two fresh processes: one with `time_limit=3`, and one that another process sends SIGINT
after 3 s. A dash means that the solve had ended by then. Goal: no delay over a second. The second table has
models of 100,000 unknowns whose Hessians are diagonal plus low rank, and would take 80 GB as arrays.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

import dcmodel as dc
from benchmarks.isolation import isolated, peak_gigabytes
from benchmarks.limit_models import HEAVY, LOW_RANK, low_rank
from benchmarks.report import table
from benchmarks.suite import Settings

SECONDS = 3.0
UNKNOWNS = 100_000

_PRESS_CTRL_C = """
import os, signal, sys, time
time.sleep(float(sys.argv[2]))
print(time.time(), flush=True)
os.kill(int(sys.argv[1]), signal.SIGINT)
"""


def run(settings: Settings) -> Iterator[str]:
    rows = [
        (name, *isolated(partial(overrun, name)), isolated(partial(ctrl_c_delay, name))) for name in HEAVY
    ]
    yield table(["model", "past time_limit, s", "peak GB", "past Ctrl-C, s"], rows)
    rows = [(name, *isolated(partial(_low_rank_solve, name))) for name in LOW_RANK]
    yield table(["term or constraint", "status", "steps", "CPU s", "peak GB"], rows)


def overrun(name: str) -> tuple[float | str, float]:
    build, keywords = HEAVY[name]
    result = dc.solve(build(), time_limit=SECONDS, **keywords)
    return result.time - SECONDS if result.time > SECONDS else "-", peak_gigabytes()


def ctrl_c_delay(name: str) -> float | str:
    build, keywords = HEAVY[name]
    problem, command = build(), [sys.executable, "-c", _PRESS_CTRL_C, str(os.getpid()), str(SECONDS)]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job begins with it ignored
    with subprocess.Popen(command, stdout=subprocess.PIPE) as presser:
        try:
            dc.solve(problem, **keywords)
        except KeyboardInterrupt:  # it came before there was a run to end
            pass
        finally:
            ended = time.time()
            presser.kill()
        pressed = presser.communicate()[0]
    return ended - float(pressed) if pressed else "-"


def _low_rank_solve(name: str) -> tuple[str, int, float, float]:
    problem, began = low_rank(name, UNKNOWNS), time.process_time()
    result = dc.solve(problem, time_limit=60)
    return result.status, len(result.history), time.process_time() - began, peak_gigabytes()
