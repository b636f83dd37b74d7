"""A Parquet file as a source of records. Its names are line 1, and its rows follow."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from . import limits
from .grid import SAMPLE_CELLS, SAMPLE_RECORDS, Grid, cell_text, is_text_column
from .options import ReadOptions, TableError


class Parquet:
    """An index that pandas stored comes first, as it does in a CSV file."""

    separator = ","
    origin = "Parquet"

    def __init__(self, data: bytes, options: ReadOptions) -> None:
        self.options = replace(options, header=True, header_lines=1, skip=0)
        try:
            table = _read(data)
            self._table, order = table, column_order(table.schema)
        except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
            raise TableError(f"this Parquet file is damaged ({error})") from None
        self._columns = [_plain(table.column(at)) for at in order]
        names = (table.column_names[at] for at in order)
        self._names = ["" if name.startswith("__index_level_") else name for name in names]
        count = min(SAMPLE_RECORDS, SAMPLE_CELLS // max(len(order), 1) + 10)
        rows = zip(*(column[:count].to_pylist() for column in self._columns), strict=True)
        texts = ([cell_text(cell).strip() for cell in row] for row in (self._names, *rows))
        self.sample = [(line, cells) for line, cells in enumerate(texts, 1) if any(cells)]

    def record(self, line: int) -> tuple[list[Any], int]:
        return self._names, 2

    def grid(self, first_line: int, width: int, least: int) -> Grid:
        schema, lines = self._table.schema, np.arange(2, 2 + len(self._columns[0]), dtype=np.uint32)
        notes = (schema.pandas_metadata or {}).get("columns", [])
        named = {note.get("field_name") for note in notes if note.get("pandas_type") == "categorical"}
        fields = enumerate(schema.field(at) for at in column_order(schema))
        categories = {at for at, field in fields if field.name in named or pa.types.is_dictionary(field.type)}
        return Grid(self._columns, lines, [], True, self._table, frozenset(categories))


def column_order(schema: pa.Schema) -> list[int]:
    """The file's columns in the order of the grid."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    return sorted(range(len(schema)), key=lambda at: schema.names[at] not in index)


def _read(data: bytes) -> pa.Table:
    """Text is read as dictionaries, so that its unpacked size is known before it is unpacked."""
    pa.array(pd.PeriodIndex([], freq="D").array)  # makes pandas tell Arrow of its periods and intervals
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    metadata = file.metadata
    groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
    values = sum(group.column(at).num_values for group in groups for at in range(group.num_columns))
    limits.check_cells(
        max(metadata.num_rows, values // max(metadata.num_columns, 1)),
        metadata.num_columns,
        limits.MOST_CELLS,
    )
    limits.check_bytes(sum(group.total_byte_size for group in groups), limits.MOST_BYTES, "unpacks to")
    texts = [field.name for field in file.schema_arrow if is_text_column(field)]
    table = pyarrow.parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read()
    size = sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for column in table.columns
        if pa.types.is_dictionary(column.type)
        for chunk in column.chunks
        if is_text_column(chunk.dictionary)
    )
    limits.check_bytes(size, limits.MOST_BYTES, "unpacks to")
    return table.cast(file.schema_arrow)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column in a type that Arrow can compute with. The output takes its type from the stored table."""
    if isinstance(column.type, pa.BaseExtensionType):
        is_pandas = column.type.extension_name.startswith("pandas.")
        cells = column.to_pandas().astype(object).tolist() if is_pandas else column.to_pylist()
        return pa.chunked_array([[cell_text(cell) or None for cell in cells]], pa.string())
    if pa.types.is_dictionary(column.type):
        return column.cast(column.type.value_type)
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column
