"""Read a table with one entry a line."""

from operator import itemgetter

import numpy as np

from .decoding import check_decoded
from .numbers import NumberReader
from .options import Training
from .records import Records
from .rectangle import Rectangle
from .sample import Sample
from .table import Collector, Table
from .triple_columns import find_columns


def read_triples(records: Records, sample: Sample, training: Training | None, pairs_only: bool) -> Table:
    header, names, positions = find_columns(sample, training, 2 if pairs_only else 3)
    width = max(len(names), max(positions) + 1) if header else sample.width
    rectangle = Rectangle(records, sample.next_line if header else sample.line, width, max(positions) + 1)
    collector = Collector(sample.options)
    numbers = NumberReader(sample.options, records.separator)
    gaps = 0
    for batch, lines in rectangle.batches():
        row_cells, col_cells, *value_cells = (
            list(map(itemgetter(position), batch)) for position in positions
        )
        rows = collector.row_codes.encode(row_cells, lines)
        cols = collector.col_codes.encode(col_cells, lines)
        values = np.full(len(batch), np.nan) if pairs_only else numbers.convert(value_cells[0], lines)
        keep = ~np.isnan(values) | pairs_only
        gaps += len(batch) - int(keep.sum())
        collector.add(rows[keep], cols[keep], values[keep], lines[keep])

    chosen = tuple(names[position] if position < len(names) else "" for position in positions)
    for name in chosen[:2]:  # these head the output files
        check_decoded(name, sample.line, sample.options)
    shown = ", ".join(name or str(position + 1) for name, position in zip(chosen, positions, strict=True))
    table = collector.table(f"{'pairs' if pairs_only else 'triples'} in columns {shown}")
    table.names = chosen if all(chosen) and len(set(chosen)) == len(chosen) else ()
    table.positions, table.width = tuple(positions), width
    table.warnings += rectangle.warnings()
    if gaps:
        table.warnings.append(f"{gaps:,} line(s) have no value and were left out")
    return table
