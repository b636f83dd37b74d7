"""Read a table with one line per row label and one column per column label."""

import numpy as np

from .numbers import NumberReader
from .records import Records
from .rectangle import Rectangle
from .sample import Sample
from .table import Collector, Table
from .wide_margins import find_margins

_MARGINS = frozenset({"total", "totals", "grand total", "sum", "mean", "average"})
_ROWS = {
    "labels": "rows labelled by the first column",
    "values": "rows numbered from 1",
    "counts": "rows numbered from 1, without the first column, which counts their entries",
}


def read_wide(records: Records, sample: Sample) -> Table:
    header, first_column = find_margins(sample)
    start = 0 if first_column == "values" else 1
    if header:
        names = sample.first[0 if sample.lacks_corner else start : sample.first_length]
    else:
        names = [str(number) for number in range(1, sample.width - start + 1)]
    rectangle = Rectangle(records, sample.next_line if header else sample.line, start + len(names), 1)
    collector = Collector(sample.options)
    numbers = NumberReader(sample.options, records.separator)
    cols = collector.col_codes.encode(names, np.full(len(names), sample.line))
    count = 0
    for batch, lines in rectangle.batches(keep_empty_cells=first_column == "values"):
        if first_column == "labels":
            labels = [cells[0] for cells in batch]
        else:
            labels = [str(count + number) for number in range(1, len(batch) + 1)]
        count += len(batch)
        rows = collector.row_codes.encode(labels, lines)
        cell_lines = np.repeat(lines, len(names))
        values = numbers.convert([cell for cells in batch for cell in cells[start:]], cell_lines)
        filled = np.flatnonzero(~np.isnan(values))
        collector.add(
            rows[filled // len(names)], cols[filled % len(names)], values[filled], cell_lines[filled]
        )

    columns = "labelled by the header" if header else "numbered from 1"
    table = collector.table(f"a wide table, columns {columns}, {_ROWS[first_column]}")
    table.warnings += rectangle.warnings()
    for kind, label in (("row", table.row_labels[-1]), ("column", table.col_labels[-1])):
        if label.lower() in _MARGINS:
            table.warnings.append(
                f"the {kind} {label!r} was read as data; remove it if it sums up the others"
            )
    return table
