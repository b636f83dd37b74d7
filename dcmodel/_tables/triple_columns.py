"""Find the header of a table of triples, and its row, column and value columns."""

import re

from .numbers import any_number, is_gap
from .options import TableError, Training
from .sample import Sample, role


def find_columns(
    sample: Sample, training: Training | None, count: int
) -> tuple[bool, list[str], list[list[int]]]:
    """Whether there is a header, its names, and the columns of the row label, the column label and,
    if `count` is 3, the value. A label may take several columns.
    """
    options = sample.options
    if sample.width < count:
        needed = "row label, column label and value" if count == 3 else "row label and column label"
        raise TableError(
            f"line {sample.line}: found {sample.width} of the {count} columns needed ({needed}); "
            f"if the separator is not {sample.separator!r}, give {options.flag('separator')}"
        )
    header = _has_header(sample, training) if options.header is None else options.header
    names = list(sample.first) if header else []
    if header and sample.lacks_corner and sample.distinct(0):
        names = ["", *names[:-1]]
    elif header and sample.first_length < sample.width:
        names = names[: max(sample.first_length, count)]
    if options.columns:
        return header, names, _given(sample, names, count)
    if training and len(training.names) >= count:
        groups = [_parts(name, names) for name in training.names[:count]]
        if all(names.count(name) == 1 for group in groups for name in group):
            return header, names, [list(map(names.index, group)) for group in groups]
    return header, names, [[position] for position in _found(sample, names, training, count)]


def _found(sample: Sample, names: list[str], training: Training | None, count: int) -> list[int]:
    if not names and training and training.positions and training.width == sample.width:
        return list(training.positions[:count])
    if names:
        return _checked(sample, names, _by_name(sample, names, count))
    words = list(filter(sample.textual, range(sample.width)))
    if count == sample.width == 3 and len(words) == 2:
        return [*words, *({0, 1, 2} - set(words))]
    if count == 3 and sample.width > 3:
        _check_third_is_value(sample)
    return _checked(sample, names, list(range(count)))


def _parts(name: str, names: list[str]) -> list[str]:
    return [name] if name in names else [part.strip() for part in name.split("+")]


def _checked(sample: Sample, names: list[str], positions: list[int]) -> list[int]:
    """Fractions as labels and whole numbers as values suggest that the columns come in another order."""
    if len(positions) == 2 or sample.options.layout or (names and role(names[positions[2]]) == "value"):
        return positions
    if sample.textual(positions[2]) and len(sample.body) > 2:
        raise _columns_in_doubt(sample, names)
    *labels, value = (sample.numbers(sample.column(position)) for position in positions)
    fractions = any(2 * sum(not n.is_integer() for n in numbers) > len(value) > 0 for numbers in labels)
    if fractions and all(number.is_integer() for number in value):
        raise _columns_in_doubt(sample, names)
    return positions


def _has_header(sample: Sample, training: Training | None) -> bool:
    first, options = sample.first, sample.options
    if options.columns and not all(name.replace("+", "").isdecimal() for name in options.columns):
        return True
    if training and first[0] in training.row_labels and first[1] in training.col_labels:
        return False
    if first == [str(position) for position in range(sample.width)] or first[:3] == ["", "0", "1"]:
        raise _header_in_doubt(sample)  # the names that pandas gives to unnamed columns
    if any(
        cell in sample.column(position) for position, cell in enumerate(first[:2]) if sample.body and cell
    ):
        # Labels that come again are data, unless the whole line does, as in files joined end to end.
        return first in sample.body and all(map(sample.is_text, first))
    if sum(role(name) is not None for name in first) >= 2 or (training and first[0] in training.names):
        return True
    if any(any_number(cell) is not None for cell in first[:3]):
        return False
    numeric = [position for position in range(sample.width) if not sample.textual(position)]
    above_numbers = [first[position] for position in numeric if not is_gap(first[position], options)]
    if above_numbers:
        return all(sample.is_text(cell) and not re.match(r"[-+.]?\d", cell) for cell in above_numbers)
    if (
        training
        and sample.body
        and first[0] not in training.row_labels
        and first[1] not in training.col_labels
    ):
        raise _header_in_doubt(sample)
    return not training and all(map(sample.is_text, first))


def _header_in_doubt(sample: Sample) -> TableError:
    return TableError(
        f"line {sample.line}: {','.join(sample.first)!r} may be a header or data; "
        f"give {sample.options.either('header')}"
    )


def _given(sample: Sample, names: list[str], count: int) -> list[list[int]]:
    wanted = (sample.options.columns or ())[:count]
    groups = [[sample.find(part, names, "columns") for part in _parts(name, names)] for name in wanted]
    used = [position for group in groups for position in group]
    if len(groups) != count or len(set(used)) < len(used) or any(len(group) > 1 for group in groups[2:]):
        flag = sample.options.flag("columns")
        raise TableError(f"{flag} needs {count} different columns: ROW,COLUMN{',VALUE' * (count == 3)}")
    return groups


def _by_name(sample: Sample, names: list[str], count: int) -> list[int]:
    roles = [role(name) for name in names]
    named = {kind: roles.index(kind) for kind in ("row", "column", "value") if roles.count(kind) == 1}
    has_index = len(names) > count and names[0].lower() in ("", "id", "index", "unnamed: 0", "#")
    start = 1 if has_index and sample.distinct(0) else 0
    numeric = [position for position in range(start, len(names)) if not sample.textual(position)]
    if len(names) - start == count == 3 and len(numeric) == 1 and numeric[0] not in named.values():
        named["value"] = numeric[0]
    others = [position for position in range(start, len(names)) if position != named.get("value")]
    if "row" in named and "column" in named:
        labels = [named["row"], named["column"]]
    elif len(others) >= 2 and (len(others) == 2 or named.get("value", start + 2) == start + 2):
        labels = others[:2]
    else:
        raise _columns_in_doubt(sample, names)
    if count == 2:
        return labels
    if "value" in named:
        return [*labels, named["value"]]
    rest = [position for position in others if position not in labels]
    if len(rest) > 1:
        rest = [
            position for position in rest if not (sample.textual(position) or sample.timestamps(position))
        ]
    if len(rest) != 1:
        raise _columns_in_doubt(sample, names)
    return [*labels, *rest]


def _check_third_is_value(sample: Sample) -> None:
    if sample.textual(2) or (sample.timestamps(2) and not sample.timestamps(3)):
        raise _columns_in_doubt(sample, [])
    split = sample.separator == "," and sample.integers(2) and not sample.timestamps(3)
    if split and not sample.options.layout and all(cell.isdecimal() for cell in sample.column(3) if cell):
        raise TableError(
            f"line {sample.line}: columns 3 and 4 may be one number with a decimal comma; if so, put it in "
            f"quotes, and if not, give {sample.options.flag('columns')} 1,2,3"
        )


def _columns_in_doubt(sample: Sample, names: list[str]) -> TableError:
    among = f"among {', '.join(filter(None, names))}" if names else f"among its {sample.width} columns"
    return TableError(
        f"cannot tell the row, column and value {among}; "
        f"give {sample.options.flag('columns')} ROW,COLUMN,VALUE, by name or number"
    )
