"""Markdown tables, and a description of the machine."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numba

_PACKAGES = ("dcmodel", "cvxpy", "numpy", "scipy", "numba", "clarabel", "dccp", "cyipopt-wheels")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table with aligned columns. Floats get three significant digits."""
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if 0 < abs(value) < 1e-3:
        return f"{value:.2e}"
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def hardware() -> str:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{_processor()}, {os.cpu_count()} logical cores, {memory:.0f} GB, {platform.system()}; "
        f"Numba threads: {numba.config.NUMBA_NUM_THREADS}. "
        f"Python {platform.python_version()}, {', '.join(map(_versioned, _PACKAGES))}."
    )


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    name = listing.exists() and re.search(r"model name\s*: (.+)", listing.read_text())
    return name[1] if name else platform.processor() or platform.machine()


def _versioned(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"no {package}"
