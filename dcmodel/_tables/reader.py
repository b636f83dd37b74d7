"""Read a file of any supported form."""

from pathlib import Path

import numpy as np

from .coding import lookalike_warnings
from .decoding import as_utf8, load
from .grid import Source
from .layout import confirm_triples, is_wide
from .market import read_market
from .options import ReadOptions, TableError, Training
from .parquet import Parquet
from .records import Records
from .sample import Sample
from .table import Table
from .triples import read_triples
from .wide import read_wide
from .workbook import Workbook

_MANY_ZEROS = 0.1
_USUAL_SENTINELS = (99, 999, 9999, -99, -999, -9999)


def read_table(
    path: str | Path,
    options: ReadOptions | None = None,
    training: Training | None = None,
    pairs_only: bool = False,
) -> Table:
    """The file's entries or, with `pairs_only`, just the pairs of labels that it lists."""
    options = options or ReadOptions()
    try:
        table = _read(_open(load(path), options), training, pairs_only)
    except TableError as error:
        raise TableError(f"{path}: {error}") from None
    table.warnings += lookalike_warnings(table.row_labels, "row") + lookalike_warnings(
        table.col_labels, "column"
    )
    if not pairs_only:
        table.warnings += _sentinel_warnings(table.values, options)
    if training is None and not pairs_only:
        table.warnings += _zero_warnings(table, options)
    return table


def _open(data: bytes, options: ReadOptions) -> Source:
    """The contents tell the kind of file, not its name."""
    if data.startswith(b"PK\x03\x04"):
        return Workbook(data, options)
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        return Parquet(data, options)
    records = Records(as_utf8(data, options), options)
    if records.banner.startswith(("[{", "[[", '{"', "<?xml", "<!")) or records.banner in ("[", "{"):
        raise TableError("this is JSON or markup, not a table; save it as CSV")
    return records


def _read(source: Source, training: Training | None, pairs_only: bool) -> Table:
    if isinstance(source, Records) and source.is_market:
        return read_market(source, pairs_only)
    sample = Sample(source)
    options, wide = source.options, is_wide(sample, training)
    layout, columns = options.flag("layout"), options.flag("columns")
    if wide and pairs_only:
        raise TableError(f"this looks like a wide table; list one pair a line, or give {columns} ROW,COLUMN")
    try:
        table = read_wide(source, sample) if wide else read_triples(source, sample, training, pairs_only)
    except TableError as error:
        if pairs_only or options.layout or options.columns:
            raise
        other = f"triples, give {columns} ROW,COLUMN,VALUE" if wide else f"a wide table, give {layout} wide"
        raise TableError(f"{error} (if the file holds {other})") from None
    if not wide and training is None and not pairs_only:
        confirm_triples(table, sample)
    if sample.title_lines:
        table.description += f", below a title that ends on line {sample.title_lines[-1]}"
    if source.origin:
        table.description += f" ({source.origin})"
    return table


def _zero_warnings(table: Table, options: ReadOptions) -> list[str]:
    if table.gaps or table.values.min() != 0:
        return []
    zeros = table.values == 0
    share, widespread = zeros.mean(), 2 * len(np.unique(table.cols[zeros])) > len(table.col_labels)
    if not widespread or not _MANY_ZEROS <= share < 1:
        return []
    return [
        f"there are no gaps, and {share:.0%} of the values are 0; "
        f"if 0 marks a gap, give {options.flag('missing')} 0"
    ]


def _sentinel_warnings(values: np.ndarray, options: ReadOptions) -> list[str]:
    """Point out a frequent value like 99 that lies far outside all the others."""
    for extreme in {values.min(), values.max()}.intersection(_USUAL_SENTINELS):
        others = values != extreme
        count = len(values) - int(others.sum())
        low, high = values.min(where=others, initial=np.inf), values.max(where=others, initial=-np.inf)
        if (
            max(3, 0.05 * len(values)) <= count < len(values)
            and max(extreme - high, low - extreme) > high - low
        ):
            flag = options.flag("missing")
            return [f"{count:,} values are {extreme:g}; if that marks a gap, give {flag}={extreme:g}"]
    return []
