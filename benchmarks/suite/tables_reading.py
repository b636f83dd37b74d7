"""Reading ten million lines of triples, beside `pandas.read_csv`.

The lines are in random order, with 200,000 row labels and 20,000 column labels. Our time is for all that the
command does to a file: detection, parsing, numbering the labels, and counting repeated pairs. pandas only
parses. Goal: at most twice its time on the clock. We use two threads, so CPU time is given too.
"""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from benchmarks.report import table
from benchmarks.suite import Settings
from dcmodel._tables.reader import read_table

_LINES = 10_000_000


def run(settings: Settings) -> Iterator[str]:
    rng, rows = np.random.default_rng(0), []
    users, items = (
        pa.array(rng.integers(count, size=_LINES)).cast(pa.string()) for count in (200_000, 20_000)
    )
    stars = rng.integers(1, 11, _LINES) / 2
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ratings.csv"
        for name, prefix in (("numbers", ""), ("text", "u")):
            labels = [pc.binary_join_element_wise(prefix, side, "") for side in (users, items)]
            options = pyarrow.csv.WriteOptions(quoting_style="none")
            pyarrow.csv.write_csv(pa.table([*labels, stars], ["user", "item", "rating"]), path, options)
            runs = [
                [_timed(read, path) for read in (read_table, pd.read_csv)] for _ in range(settings.repeats)
            ]
            ours, theirs = np.median(runs, axis=0)
            rows.append((name, ours[0], theirs[0], *(ours / theirs)))
    yield table(["labels", "dcmodel, s", "pandas, s", "ratio", "ratio of CPU time"], rows)


def _timed(read: Callable[[Path], object], path: Path) -> tuple[float, float]:
    clock, processor = perf_counter(), process_time()
    read(path)
    return perf_counter() - clock, process_time() - processor
