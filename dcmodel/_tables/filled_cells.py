"""Put fills into a column of cells, so that the column keeps its type and its observed cells."""

import re
from decimal import Decimal, localcontext

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .grid import as_text, cell_text, is_number_column
from .values import unit_marks

_PLAIN_NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_WHOLE_NUMBER = r"^(0|-?[1-9][0-9]*)$"  # reads back as it is written


def with_levels(cells: pa.ChunkedArray, given: np.ndarray, filled: np.ndarray) -> pa.ChunkedArray:
    """Each gap takes a copy of a cell that has its fill's code. NaN in `filled` leaves a gap as it is."""
    rows, known = np.arange(len(given)), np.flatnonzero(~np.isnan(given))
    levels, first = np.unique(given[known], return_index=True)
    gaps = np.isnan(given) & ~np.isnan(filled)
    rows[gaps] = known[first[np.searchsorted(levels, filled[gaps])]]
    return cells.take(rows) if gaps.any() else cells


def with_numbers(
    cells: pa.ChunkedArray, numbers: np.ndarray, gaps: np.ndarray, decimal: str
) -> pa.ChunkedArray:
    """For a column whose file gave it a type. Integers become floats only if a fill is a fraction."""
    if not gaps.any():
        return cells
    kind, fills = cells.type, numbers[gaps]
    if pa.types.is_integer(kind) and np.array_equal(fills, fills.round(), equal_nan=True):
        limits = np.iinfo(kind.to_pandas_dtype())
        new = [
            None if fill != fill else min(max(int(fill), limits.min), limits.max) for fill in fills.tolist()
        ]
        return _replaced(cells, gaps, pa.array(new, kind))
    if pa.types.is_decimal(kind):
        return _replaced(cells, gaps, pa.array([_decimal(fill, kind) for fill in fills.tolist()], kind))
    if pa.types.is_floating(kind):
        return _replaced(cells, gaps, pa.array(fills.astype(kind.to_pandas_dtype()), kind, np.isnan(fills)))
    if is_number_column(cells) or pa.types.is_null(kind):
        return pa.chunked_array([pa.array(numbers, from_pandas=True)])
    texts = as_text(cells)
    return _replaced(texts, gaps, pa.array(_spelled(texts, fills, decimal), texts.type))


def as_written(
    cells: pa.ChunkedArray, numbers: np.ndarray, gaps: np.ndarray, decimal: str
) -> pa.ChunkedArray:
    """A column of numbers as text with a decimal point. Observed values keep their digits and their marks,
    such as % and $; those without a mark lose any grouping.
    """
    if is_number_column(cells):
        texts = cells.cast(pa.string()) if cells.type != pa.float16() else as_text(cells)
    else:
        texts = pc.utf8_trim_whitespace(as_text(cells))
        if decimal == ",":
            texts = pc.replace_substring(pc.replace_substring(texts, ".", ""), ",", ".")
    if not is_number_column(cells) and unit_marks(texts):
        return with_numbers(texts, numbers, gaps, ".")
    new = gaps | ~pc.match_substring_regex(texts, _PLAIN_NUMBER).fill_null(False).to_numpy()
    return _replaced(
        texts, new, pa.array([cell_text(number) for number in numbers[new].tolist()], texts.type)
    )


def with_a_type(texts: pa.ChunkedArray, is_numeric: bool) -> pa.ChunkedArray:
    """Text that has no type of its own: plain digits become integers, and other numbers floats."""
    cells = pc.if_else(pc.equal(texts, ""), None, texts)
    if pc.all(pc.match_substring_regex(cells, _WHOLE_NUMBER)).as_py():
        for kind in (pa.int64(), pa.uint64()):
            try:
                return cells.cast(kind)
            except pa.ArrowInvalid:
                continue
        return texts
    return cells.cast(pa.float64()) if is_numeric and not unit_marks(texts) else texts


def _replaced(cells: pa.ChunkedArray, gaps: np.ndarray, fills: pa.Array) -> pa.ChunkedArray:
    rows = np.where(gaps, len(cells) + np.cumsum(gaps) - 1, np.arange(len(cells)))
    return pa.chunked_array([*cells.chunks, fills], cells.type).take(rows)


def _decimal(fill: float, kind: pa.DataType) -> Decimal | None:
    if fill != fill:
        return None
    with localcontext(prec=kind.precision + 1):
        step = Decimal(1).scaleb(-kind.scale)
        most = Decimal(1).scaleb(kind.precision - kind.scale) - step
        return min(max(Decimal(repr(fill)), -most), most).quantize(step)


def _spelled(texts: pa.ChunkedArray, fills: np.ndarray, decimal: str) -> list[str | None]:
    """Fills in the style of the column's cells. If those have a mark, so do these, with as many decimals."""
    marks = unit_marks(texts)
    before, after = marks[0] if marks else ("", "")
    examples = " ".join(texts.drop_null()[:1000].to_pylist())
    places = max(map(len, re.findall(rf"(?<=[{decimal}])\d+", examples)), default=0)
    grouping = "," if decimal == "." and re.search(r"\d,\d", examples) else ""

    def spell(fill: float) -> str:
        shown = marks and (places or fill.is_integer())
        digits = f"{abs(fill):{grouping}.{places}f}" if shown else cell_text(abs(fill))
        return "-" * (fill < 0) + before + digits.replace(".", decimal) + after

    return [None if fill != fill else spell(fill) for fill in fills.tolist()]
