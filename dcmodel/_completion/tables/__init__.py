"""Reading tables of observations as people save them, and writing results safely.

A file passes through `decoding` (bytes to lines), `records` (lines to cells), `layout` (which cells mean
what) and `reader` (cells to arrays). Where a file can be read two ways, `TableError` names the deciding flag.
"""
