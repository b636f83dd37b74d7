"""What the user, or an earlier file, says about a file."""

from collections.abc import Container
from dataclasses import dataclass


class TableError(ValueError):
    """A file cannot be read, or can be read in more than one way."""


@dataclass(frozen=True)
class ReadOptions:
    """One field per command-line flag; None leaves the choice to detection."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    skip: int | None = None
    header: bool | None = None
    layout: str | None = None
    columns: tuple[str, ...] | None = None
    row_labels: bool | None = None
    header_lines: int | None = None
    labels: tuple[str, ...] | None = None
    set_aside: tuple[str, ...] = ()
    kind: tuple[tuple[str, str], ...] = ()  # pairs of a column and its kind
    sheet: str | None = None
    prefix: str = ""

    def flag(self, name: str) -> str:
        """The flag that sets `name` for this file, such as --test-header."""
        return f"--{self.prefix}{name}"

    def either(self, name: str) -> str:
        return f"{self.flag(name)} or --no-{self.prefix}{name}"


@dataclass(frozen=True)
class Training:
    """What the training data tells about a test or prediction file that goes with it."""

    row_labels: Container[str]
    col_labels: Container[str]
    names: tuple[str, ...] = ()  # of the row, column and value columns, where they had names
    positions: tuple[int, ...] = ()  # of the same columns, where the training file held triples
    width: int = 0
