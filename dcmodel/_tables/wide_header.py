"""Find out whether a wide table has column labels above it, and on how many lines."""

from .numbers import is_gap, is_integer, split_mark
from .options import TableError
from .sample import Sample, are_years, is_consecutive, is_ordered, names_labels


def count_header_lines(sample: Sample) -> int:
    options = sample.options
    if options.header_lines and options.header is not False:
        lines = options.header_lines
        if lines > len(sample.body):
            raise TableError(f"{options.flag('header-lines')} {lines} leaves no rows of data")
        # Below a header of several lines, pandas puts the name of the row labels on a line of its own.
        below = sample.body[lines - 1]
        return lines + (lines > 1 and not sample.first[0] and not any(below[1:]))
    if not (_has_header(sample) if options.header is None else options.header):
        return 0
    if _has_second_header(sample):
        flag = options.flag("header-lines")
        raise TableError(
            f"there seem to be two header lines, {sample.line} and {sample.lines[1]}; give {flag} 2 to join "
            f"them, or {flag} 1 if the second is data"
        )
    return 1


def _above_numbers(sample: Sample, record: list[str]) -> list[str]:
    return [record[position] for position in range(1, sample.width) if not sample.textual(position)]


def _has_header(sample: Sample) -> bool:
    corner, cells = sample.first[0], _above_numbers(sample, sample.first)
    filled = [cell for cell in cells if not is_gap(cell, sample.options)]
    if 2 * sum(map(sample.is_text, filled)) > len(filled) or not cells or sample.has_years():
        return True
    if all(split_mark(cell)[1] for cell in cells) and not any(
        split_mark(cell)[1] for row in sample.body[:20] for cell in row
    ):
        return True  # such as 5%, 50% and 95%, above plain numbers
    if len(set(filled)) < len(cells):
        return False
    if names_labels(corner) or (sample.is_text(corner) and not sample.textual(0)):
        return True
    if corner == "" and all(sample.column(0)) and (sample.textual(0) or sample.integers(0)):
        return True
    numbers = sample.numbers(cells)
    if len(numbers) >= 5 and is_consecutive(numbers):
        return True
    if is_ordered(numbers) or all(map(is_integer, cells)):
        raise TableError(
            f"line {sample.line} may hold column labels or values; give {sample.options.either('header')}"
        )
    return False


def _has_second_header(sample: Sample) -> bool:
    """Whether the second line holds words over numbers, as units do, or names under repeated names."""
    if len(sample.body) < 3:
        return False
    upper, lower = (_above_numbers(sample, record) for record in (sample.first, sample.body[0]))
    filled = [cell for cell in lower if not is_gap(cell, sample.options)]
    if len(filled) > 1 and 2 * sum(map(sample.is_text, filled)) > len(filled):
        return True
    if all(lower) and not filled and (sample.body[0][0] == "" or set(sample.body[0]) == {"-"}):
        return True  # dashes for no unit, beside no label
    grouped = len(set(filter(None, upper))) < len(upper) == len(filled)
    unlabelled = sample.body[0][0] == "" and all(sample.column(0)[1:])
    index_name = sample.body[1][0] != "" and not any(sample.body[1][1:])
    return grouped and (unlabelled or index_name or are_years(sorted(set(filled))))
