"""Read Matrix Market files. Rows and columns are labelled from 1, as in the file.

SciPy's reader is not used because it reads "3,5" and "3x" as 3, and keeps no line numbers.
"""

import numpy as np
import pyarrow as pa

from .coding import encode
from .grid import Grid
from .options import TableError
from .records import Records
from .table import Table, count_repeats
from .values import NumberReader

_MIRROR_SIGN = {"general": 0, "symmetric": 1, "skew-symmetric": -1}


def read_market(records: Records, pairs_only: bool) -> Table:
    form, field, symmetry = _banner(records, pairs_only)
    size_line, sizes = _sizes(records, 3 if form == "coordinate" else 2)
    sign = _MIRROR_SIGN[symmetry]
    if sign and sizes[0] != sizes[1]:
        raise TableError(f"line {size_line}: a {symmetry} matrix must be square")
    width = 1 if form == "array" else 2 if field == "pattern" else 3
    expected = sizes[2] if form == "coordinate" else _column_start(sizes[1], sizes[0], sign)
    grid = records.grid(size_line + 1, width, width)
    count, lines = len(grid), grid.lines
    if count > expected:
        raise TableError(f"line {lines[expected]}: more than the {expected:,} entries declared")
    if count < expected:
        raise TableError(f"line {size_line} declares {expected:,} entries, but the file ends after {count:,}")
    if not count:
        raise TableError("the file holds no entries")
    if form == "array":
        rows, cols = _array_positions(np.arange(count), sizes, sign)
    else:
        rows, cols = (_indices(grid, axis, sizes[axis]) for axis in (0, 1))
    numbers = NumberReader(records.options, " ", decimal=".")
    values = np.full(count, np.nan) if pairs_only else numbers.convert(grid.columns[-1:], lines)[0]
    entries = [part[~np.isnan(values) | pairs_only] for part in (rows, cols, values, lines)]
    if sign:
        rows, cols, values, lines = (part[entries[0] != entries[1]] for part in entries)
        entries = list(map(np.concatenate, zip(entries, (cols, rows, sign * values, lines), strict=True)))
    (rows, row_labels), (cols, col_labels) = (encode(pa.chunked_array([side])) for side in entries[:2])
    table = Table(
        row_labels, col_labels, rows, cols, entries[2], entries[3], f"Matrix Market, {form} {symmetry}"
    )
    table.repeats = count_repeats(rows, cols)
    return table


def _banner(records: Records, pairs_only: bool) -> tuple[str, str, str]:
    words = records.banner.lower().split()[1:]
    fields = ("real", "double", "integer", "pattern") if pairs_only else ("real", "double", "integer")
    allowed = (("matrix",), ("coordinate", "array"), fields, _MIRROR_SIGN)
    if len(words) != 4 or any(word not in known for word, known in zip(words, allowed, strict=True)):
        raise TableError(
            f"line 1: {records.banner[:80]!r} does not declare a matrix of real or integer values"
        )
    return words[1], words[2], words[3]


def _sizes(records: Records, count: int) -> tuple[int, list[int]]:
    for line, cells in records.sample:
        if not cells[0].startswith("%"):
            if len(cells) != count or not all(cell.isdecimal() and len(cell) < 16 for cell in cells):
                raise TableError(f"line {line}: expected the matrix's size as {count} whole numbers")
            return line, [int(cell) for cell in cells]
    raise TableError("the line with the matrix's size is missing")


def _indices(grid: Grid, axis: int, size: int) -> np.ndarray:
    codes, cells = encode(grid.columns[axis])
    indices = np.array([int(cell) if cell.isdecimal() and len(cell) < 16 else 0 for cell in cells])[codes]
    for at in np.flatnonzero((indices < 1) | (indices > size))[:1]:
        raise TableError(f"line {grid.lines[at]}: {cells[codes[at]]!r} is not an index from 1 to {size}")
    return indices


def _column_start(col: int, height: int, sign: int) -> int:
    """How many values the array form stores before a column; with a symmetry it stores the lower triangle."""
    return col * (height - (sign < 0)) - abs(sign) * col * (col - 1) // 2


def _array_positions(offsets: np.ndarray, sizes: list[int], sign: int) -> tuple[np.ndarray, np.ndarray]:
    if not sign:
        return offsets % sizes[0] + 1, offsets // sizes[0] + 1
    starts = np.array([_column_start(col, sizes[0], sign) for col in range(min(sizes[1], offsets[-1] + 1))])
    cols = np.searchsorted(starts, offsets, side="right") - 1
    return offsets - starts[cols] + cols + (sign < 0) + 1, cols + 1
