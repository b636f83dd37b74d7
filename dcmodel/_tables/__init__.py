"""Reading tables of observations as people save them, and writing results safely.

A file becomes a `Source` (`records` for text, `workbook` or `parquet`). Its first records are a `Sample`,
from which `layout` tells which cells mean what. The bulk is then parsed by Arrow into a `Grid`, and `wide`
or `triples` makes that a `Table`. Where a file can be read two ways, `TableError` names the deciding flag.
"""
