"""Calls in a fresh process: for peak memory, for other thread counts, and for peers that may not finish."""

import os
import pickle
import re
import resource
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

T = TypeVar("T")


def isolated(call: Callable[[], T], **environment: str) -> T:
    """The value of a picklable `call`, with these environment variables set. See also `end_after`."""
    with TemporaryDirectory() as folder:
        mailbox = Path(folder, "call.pickle")
        mailbox.write_bytes(pickle.dumps(call))
        command = [sys.executable, "-m", "benchmarks.isolation", str(mailbox)]
        process = subprocess.run(command, cwd=Path(__file__).parents[1], env=os.environ | environment)
        if process.returncode == -signal.SIGALRM:
            raise TimeoutError
        process.check_returncode()
        return pickle.loads(mailbox.read_bytes())


def end_after(seconds: float) -> None:
    """In an isolated call: end the process then, even in compiled code. `isolated` raises TimeoutError."""
    signal.setitimer(signal.ITIMER_REAL, seconds)


def peak_gigabytes() -> float:
    """The largest resident size of this process so far."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the size of the parent process
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


if __name__ == "__main__":
    mailbox = Path(sys.argv[1])
    value = pickle.loads(mailbox.read_bytes())()
    end_after(0)  # cancels the timer
    mailbox.write_bytes(pickle.dumps(value))
