"""Open a file as text, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from .options import ReadOptions, TableError

# Undecodable bytes become lone surrogates, so that they are an error only in the cells that are used.
UNDECODED = re.compile("[\udc80-\udcff]")

_PEEK = 1 << 20
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "a Parquet file",
    b"\x93NUMPY": "a NumPy file",
    b"%PDF": "a PDF document",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark is the start of this one
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@contextmanager
def open_text(path: str | Path, options: ReadOptions) -> Iterator[TextIO]:
    """Read in one pass, so that pipes work too. Every kind of line ending becomes a line feed."""
    with ExitStack() as stack:
        stream: Any = stack.enter_context(open(path, "rb", buffering=_PEEK))
        try:
            for magic, decompress in _COMPRESSIONS.items():
                if stream.peek(_PEEK).startswith(magic):
                    stream = io.BufferedReader(stack.enter_context(decompress(stream)), _PEEK)
            encoding = _encoding(stream.peek(_PEEK), options)
            yield stack.enter_context(io.TextIOWrapper(stream, encoding, errors="surrogateescape"))
        except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
            raise TableError(f"the compressed data is damaged ({error})") from None
        except UnicodeError as error:
            raise TableError(f"cannot be decoded ({error}); check {options.flag('encoding')}") from None


def check_decoded(cell: str, line: int, options: ReadOptions) -> None:
    if UNDECODED.search(cell):
        raise TableError(
            f"line {line}: {UNDECODED.sub('?', cell)!r} is not {options.encoding or 'UTF-8'} text; name the "
            f"file's code page, as in {options.flag('encoding')} cp1252 (Western Windows), cp1250 or cp1251"
        )


def _encoding(start: bytes, options: ReadOptions) -> str:
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise TableError(f"this is {kind}, not a text table; save or extract it as CSV")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if b"\0" in start:
        return _unmarked_utf16(start, options)
    if options.encoding is None or (not start.isascii() and _is_utf8(start)):
        return "utf-8"
    return options.encoding


def _unmarked_utf16(start: bytes, options: ReadOptions) -> str:
    """Digits and separators have a zero byte in UTF-16, always on the same side."""
    if options.encoding:
        return options.encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 10 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise TableError(f"this is binary data; if it is text, name its encoding with {options.flag('encoding')}")


def _is_utf8(start: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return False
    return True
