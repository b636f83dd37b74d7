"""Number the distinct cells of a long column. This is most of the cost of reading one entry a line."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .grid import as_text, characters, is_text_column, offsets

_WORD = 8
_MOST_WORDS = 5
_MASKS = np.array([2 ** (8 * length) - 1 for length in range(_WORD + 1)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that multiplying by it loses nothing

Numbered = tuple[np.ndarray, pa.Array]


def number_cells(column: pa.ChunkedArray) -> Numbered:
    """Each cell's code, and the distinct cells. The shortcuts are several times faster than the rule."""
    if len(column) and not column.null_count and (found := _by_value(column) or _by_words(column)):
        return found
    plain = as_text(column) if pa.types.is_nested(column.type) else column
    coded = plain.dictionary_encode(null_encoding="encode").combine_chunks()
    return coded.indices.to_numpy(), coded.dictionary


def _by_value(column: pa.ChunkedArray) -> Numbered | None:
    """Small whole numbers, spelled the one plain way, index a table."""
    if not all(
        _plain_digits(chunk) if is_text_column(chunk) else pa.types.is_integer(chunk.type)
        for chunk in column.chunks
    ):
        return None
    try:
        numbers = column.cast(pa.int32())
    except pa.ArrowInvalid:
        return None
    least, most = (end.as_py() for end in pc.min_max(numbers).values())
    if least < 0 or most > 10 * len(numbers):
        return None
    seen, parts = np.zeros(most + 1, bool), [chunk.to_numpy() for chunk in numbers.chunks]
    for part in parts:  # a chunk at a time, as NumPy copies the indices
        seen[part.astype(np.intp)] = True
    table, codes, start = seen.cumsum(dtype=np.int32) - 1, np.empty(len(numbers), np.int32), 0
    for part in parts:
        table.take(part, out=codes[start : start + len(part)], mode="clip")
        start += len(part)
    return codes, pa.array(np.flatnonzero(seen))


def _plain_digits(chunk: pa.Array) -> bool:
    text = characters(chunk)
    if not len(text) or text.min() < ord("0") or text.max() > ord("9"):
        return False
    ends = offsets(chunk)
    return not ((text.take(ends[:-1] - ends[0], mode="clip") == ord("0")) & (np.diff(ends) > 1)).any()


def _by_words(column: pa.ChunkedArray) -> Numbered | None:
    """Short text is hashed as 64-bit words. Several words are mixed into one, and the outcome is checked."""
    if not is_text_column(column):
        return None
    chunks = [chunk for chunk in column.chunks if len(chunk)]
    count = -(-max(int(np.diff(offsets(chunk)).max()) for chunk in chunks) // _WORD)
    if not 0 < count <= _MOST_WORDS or not all(characters(chunk).all() for chunk in chunks):
        return None  # a zero byte would pass for padding
    words = [_words(chunk, count) for chunk in chunks]
    coded = pa.chunked_array(list(map(_mixed, words))).dictionary_encode()
    codes = coded.combine_chunks().indices.to_numpy()
    places = np.empty(int(codes.max()) + 1, np.int64)
    places[codes] = np.arange(len(codes))
    distinct = column.take(places).combine_chunks()
    if count > 1:
        expected = _words(distinct, count)
        for found, part in zip(words, coded.chunks, strict=True):
            if not np.array_equal(expected.take(part.indices.to_numpy(), axis=1), found):
                return None
    return codes, distinct


def _words(chunk: pa.Array, count: int) -> np.ndarray:
    """`count` rows of words, with a column for each cell, padded with zeros."""
    ends, text = offsets(chunk), np.r_[characters(chunk), np.zeros(count * _WORD, np.uint8)]
    at_each_byte: np.ndarray = np.ndarray(len(text) - _WORD + 1, "<u8", text, strides=(1,))
    steps = _WORD * np.arange(count)[:, None]
    return at_each_byte[ends[:-1] - ends[0] + steps] & _MASKS.take(np.diff(ends) - steps, mode="clip")


def _mixed(words: np.ndarray) -> np.ndarray:
    key = words[0]
    for word in words[1:]:
        key = key * _MIXER
        key = (key ^ (key >> np.uint64(32))) + word
    return key
