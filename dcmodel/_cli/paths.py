"""Checks on the output paths, made before any long work."""

import os
import tempfile
from pathlib import Path

_NOT_TEXT = (".xlsx", ".xls", ".ods", ".parquet", ".json", ".gz", ".zip")


def check_outputs(outputs: dict[str, str | None], inputs: list[str | None]) -> None:
    """`outputs` maps each flag to its path. Each must be writable, and no input or other output."""
    taken = [(Path(name), "an input file") for name in inputs if name is not None]
    for flag, name in outputs.items():
        if name is None:
            continue
        path = Path(name)
        if path.is_dir() or name.endswith(("/", os.sep)):
            raise ValueError(f"{flag} {name}: this is a folder; name a file")
        if path.exists() and not path.is_file():
            continue  # a pipe or a device
        for other, use in taken:
            if _same_file(path, other):
                raise ValueError(f"{flag} {name}: this is {use}, and would be overwritten")
        folder = path.resolve().parent
        if not folder.is_dir():
            raise ValueError(f"{flag} {name}: there is no folder {path.parent}")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"{flag} {name}: the file is read-only")
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise ValueError(f"{flag} {name}: cannot write in its folder ({error.strerror})") from None
        if flag in ("--out", "--outliers") and path.suffix.lower() in _NOT_TEXT:
            raise ValueError(f"{flag} {name}: the output is plain text; name it .csv or .tsv")
        taken.append((path, f"also the file for {flag}"))


def _same_file(path: Path, other: Path) -> bool:
    return path.samefile(other) if path.exists() and other.exists() else path.resolve() == other.resolve()
