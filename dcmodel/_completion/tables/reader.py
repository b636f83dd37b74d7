"""Read a file of any supported form."""

from pathlib import Path

import numpy as np

from .decoding import open_text
from .layout import confirm_triples, is_wide
from .market import read_market
from .options import ReadOptions, TableError, Training
from .records import Records
from .sample import Sample
from .table import Table
from .triples import read_triples
from .wide import read_wide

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
        with open_text(path, options) as text:
            table = _read(Records(text, options), training, pairs_only)
    except TableError as error:
        raise TableError(f"{path}: {error}") from None
    if not pairs_only:
        table.warnings += _sentinel_warnings(table.values, options)
    return table


def _read(records: Records, training: Training | None, pairs_only: bool) -> Table:
    if records.is_market:
        return read_market(records, pairs_only)
    if records.banner.startswith(("[{", "[[", '{"', "<?xml", "<!")) or records.banner in ("[", "{"):
        raise TableError("this is JSON or markup, not a table; save it as CSV")
    sample = Sample(records, records.options)
    options, wide = records.options, is_wide(sample, training)
    layout, columns = options.flag("layout"), options.flag("columns")
    if wide and pairs_only:
        raise TableError(f"this looks like a wide table; list one pair a line, or give {columns} ROW,COLUMN")
    try:
        table = read_wide(records, sample) if wide else read_triples(records, sample, training, pairs_only)
    except TableError as error:
        if pairs_only or options.layout or options.columns:
            raise
        other = f"triples, give {columns} ROW,COLUMN,VALUE" if wide else f"a wide table, give {layout} wide"
        raise TableError(f"{error} (if the file holds {other})") from None
    if not wide and training is None and not pairs_only:
        confirm_triples(table, sample)
    if sample.title_lines:
        table.description += f", below a title that ends on line {sample.title_lines[-1]}"
    return table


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
