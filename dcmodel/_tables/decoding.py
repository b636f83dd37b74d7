"""A file's bytes, whatever its compression, and its text as UTF-8, whatever its encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from pathlib import Path
from typing import Any

from . import limits
from .options import ReadOptions, TableError

UNDECODED = "\ufdd0"
"""A noncharacter that stands for undecodable bytes, so that they are an error only in cells that are used."""

_PEEK, _PIECE = 1 << 20, 1 << 24
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_COMPRESSIONS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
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


def load(path: str | Path) -> bytes:
    """Read in one pass, so that pipes work too."""
    with open(path, "rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        limits.check_bytes(size, limits.MOST_BYTES)
        data = stream.read() if Path(path).is_file() else _within_limit(stream, "holds")
    for magic, decompress in _COMPRESSIONS.items():
        if data.startswith(magic):
            try:
                return _within_limit(decompress(io.BytesIO(data)), "unpacks to")
            except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
                raise TableError(f"the compressed data is damaged ({error})") from None
    return data


def _within_limit(stream: Any, verb: str) -> bytes:
    gathered = io.BytesIO()
    while piece := stream.read(_PIECE):
        limits.check_bytes(gathered.tell() + len(piece), limits.MOST_BYTES, verb)
        gathered.write(piece)
    return gathered.getvalue()


def as_utf8(data: bytes, options: ReadOptions) -> bytes:
    encoding = _encoding(data[:_PEEK], options)
    if encoding == "utf-8" and data.isascii():
        return data
    try:
        try:
            return data.decode(encoding).encode()
        except UnicodeError:
            return re.sub("[\udc80-\udcff]", UNDECODED, data.decode(encoding, "surrogateescape")).encode()
    except UnicodeError as error:
        raise TableError(f"cannot be decoded ({error}); check {options.flag('encoding')}") from None


def check_decoded(cell: str, line: int, options: ReadOptions) -> None:
    if UNDECODED in cell:
        raise TableError(
            f"line {line}: {cell.replace(UNDECODED, '?')[:60]!r} is not {options.encoding or 'UTF-8'} text; "
            f"name the file's code page, as in {options.flag('encoding')} cp1252 "
            "(Western Windows), cp1250 or cp1251"
        )


def _encoding(start: bytes, options: ReadOptions) -> str:
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise TableError(f"this is {kind}, not a text table; save it as CSV or xlsx")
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
