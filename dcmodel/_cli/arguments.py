"""The command line's grammar."""

import argparse
from dataclasses import fields
from importlib.metadata import version
from typing import Any, NoReturn

from .._tables.options import ReadOptions

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_SWITCH = {"auto": "auto", "yes": True, "no": False}
# The values of `Kind`, whose module is too slow to import for --help.
_KINDS = ("real", "skewed", "count", "flag", "category", "date", "identifier", "text")
_SHARED = ("encoding", "decimal", "missing")  # given for FILE, these hold for the other files too


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"dcmodel: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dcmodel", description="Fill the gaps in a table and find its wrong entries.")
    parser.add_argument("--version", action="version", version=f"dcmodel {version('dcmodel')}")
    commands = parser.add_subparsers(dest="command", required=True)

    complete = commands.add_parser("complete", help="fit a table of ratings or measurements")
    add = complete.add_argument
    add("file", metavar="FILE", help="a wide table or triples (row, column, value), as text, xlsx or Parquet")
    add(
        "--filled", metavar="FILE", help="write the table with its gaps filled: .csv, .tsv, .xlsx or .parquet"
    )
    add("--test", metavar="FILE", help="entries on which to report MAE, RMSE and NMAE")
    add("--predict", metavar="FILE", help="pairs to predict, to --out or else to standard output")
    add("--out", metavar="FILE", help="write predictions: for --predict, else --test, else every gap")
    add("--outliers", metavar="FILE", help="write the suspect entries, worst first")
    add("--save", metavar="MODEL", help="write the model as .npz")
    add("--plot", metavar="PNG", help="draw the fit and its residuals")
    add = complete.add_argument_group("the model").add_argument
    add("--loss", choices=("scad", "mcp", "capped_l1", "l1"), default="scad", help="default: scad")
    add("--lam", type=float, help="weight of the penalty on rank (default: chosen on held-out entries)")
    add("--max-rank", type=int, metavar="N", help="upper limit on the rank")
    add("--offsets", type=_offsets, default="auto", metavar="auto|yes|no", help="row and column offsets")
    add("--clip", type=_clip, default="auto", metavar="auto|yes|no|LOW,HIGH", help="range of predictions")
    add(
        "--round",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether counts and 0/1 flags are filled with whole numbers (default: yes)",
    )
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--backend", default="auto", metavar="NAME", help="solver of the subproblems")
    reading = complete.add_argument_group(
        "reading FILE, where detection does not settle it",
        "Each flag has a twin for the other files, such as --test-columns and --no-predict-header. "
        "Without one, --encoding, --decimal and --missing hold for all files.",
    )
    for prefix in ("", "test-", "predict-"):
        _add_reading_flags(reading, prefix)

    predict = commands.add_parser("predict", help="predict pairs with a saved model")
    predict.add_argument("model", metavar="MODEL", help="a file written by --save")
    predict.add_argument("file", metavar="FILE", help="pairs (row, column); further columns are ignored")
    predict.add_argument("--out", metavar="FILE", help="default: standard output")
    _add_reading_flags(predict.add_argument_group("reading FILE, where detection does not settle it"), "")
    return parser


def read_options(arguments: argparse.Namespace, prefix: str = "") -> ReadOptions:
    given: dict[str, Any] = {}
    for name in (field.name for field in fields(ReadOptions) if field.name != "prefix"):
        value = getattr(arguments, prefix.replace("-", "_") + name)
        if value is None and name in _SHARED:
            value = getattr(arguments, name)
        if value is not None:
            given[name] = tuple(value) if isinstance(value, list) else value
    return ReadOptions(**given, prefix=prefix)


def _add_reading_flags(group: Any, prefix: str) -> None:
    def add(name: str, help: str, **settings: Any) -> None:
        group.add_argument(f"--{prefix}{name}", help=argparse.SUPPRESS if prefix else help, **settings)

    add("layout", "one entry a line, or one row a line", choices=("triples", "wide"))
    add(
        "columns",
        "by name, or by number from 1; A+B joins two into one label",
        type=_columns,
        metavar="ROW,COLUMN,VALUE",
    )
    add("header", "whether the table starts with a header", action=argparse.BooleanOptionalAction)
    add("row-labels", "whether a wide table's first column is labels", action=argparse.BooleanOptionalAction)
    add("header-lines", "lines in a wide table's header", type=_line_count, metavar="LINES")
    add("labels", "the columns that label a wide table's rows", type=_names, metavar="COLUMN,...")
    add("set-aside", "columns of a wide table to keep out of the fit", type=_names, metavar="COLUMN,...")
    add(
        "kind",
        f"the kinds of a wide table's columns: {', '.join(_KINDS)}; may be repeated",
        type=_kinds,
        action="extend",
        metavar="COLUMN=KIND,...",
    )
    add("sheet", "of a workbook, by name or by number from 1", metavar="NAME")
    add("missing", "a value that marks a gap, such as 99; may be repeated", action="append", metavar="VALUE")
    add("separator", "a character, ::, tab or space", type=_separator, metavar="TEXT")
    add("decimal", "the decimal mark", type=_decimal, metavar="point|comma")
    add("encoding", "the code page of a file that is not Unicode", type=_encoding, metavar="NAME")
    add("skip", "lines above the table", type=_line_count, metavar="LINES")


def _chosen(text: str, choices: dict[str, Any], wanted: str) -> Any:
    if text not in choices:
        raise argparse.ArgumentTypeError(f"expected {wanted}, not {text!r}")
    return choices[text]


def _offsets(text: str) -> Any:
    return _chosen(text, _SWITCH, "auto, yes or no")


def _decimal(text: str) -> str:
    return _chosen(text, _DECIMALS, "point or comma")


def _clip(text: str) -> Any:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        return _chosen(text, _SWITCH, "auto, yes, no or LOW,HIGH")
    return low, high


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def _kinds(text: str) -> list[tuple[str, str]]:
    pairs = [
        (name.strip(), kind.strip()) for name, _, kind in (part.rpartition("=") for part in _names(text))
    ]
    if not all(name and kind in _KINDS for name, kind in pairs):
        raise argparse.ArgumentTypeError(
            f"expected COLUMN=KIND, with one of {', '.join(_KINDS)}; not {text!r}"
        )
    return pairs


def _columns(text: str) -> tuple[str, ...]:
    names = _names(text)
    if len(names) not in (2, 3):
        raise argparse.ArgumentTypeError(f"expected ROW,COLUMN,VALUE, not {text!r}")
    return names


def _separator(text: str) -> str:
    if not text or any(character in text for character in '"\r\n'):
        raise argparse.ArgumentTypeError(f"{text!r} cannot separate cells")
    return _SEPARATORS.get(text, text)


def _encoding(text: str) -> str:
    try:
        "a".encode(text)
    except LookupError:
        raise argparse.ArgumentTypeError(f"unknown encoding {text!r}; Western Windows is cp1252") from None
    return text


def _line_count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a number of lines, not {text!r}")
    return int(text)
