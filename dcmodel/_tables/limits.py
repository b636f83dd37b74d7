"""The largest files that are read. Each is held in memory whole, several times over."""

from .options import TableError

MOST_BYTES = 2_000_000_000
MOST_CELLS = 250_000_000  # of Parquet, whose size says little about them
MOST_WORKBOOK_BYTES = 500_000_000
MOST_WORKBOOK_CELLS = 20_000_000  # from A1 to the last row and column in use


def check_bytes(size: int, most: int, verb: str = "holds") -> None:
    if size > most:
        raise TableError(
            f"the file {verb} more than the limit of {most / 1e6:,g} MB; split it, or pass its entries to "
            "RobustCompletion in Python"
        )


def check_cells(height: int, width: int, most: int) -> None:
    if height * width > most:
        raise TableError(
            f"the table spans {height:,} rows and {width:,} columns, more than the limit of {most:,} cells; "
            "split it, or clear what lies outside the data"
        )
