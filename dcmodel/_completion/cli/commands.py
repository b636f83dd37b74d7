"""`dcmodel complete` and `dcmodel predict`."""

import sys
from argparse import Namespace

from ..estimator import RobustCompletion
from ..parameters import check_parameters
from ..tables.table import Table
from .arguments import read_options
from .console import show, status_line, tell
from .matching import Vocabulary, read_aloud, spellings
from .outputs import MOST_GAPS, as_pairs, write_gaps, write_outliers, write_predictions
from .paths import check_outputs
from .plot import check_can_plot, write_plot
from .summary import describe_data, describe_errors, describe_fit


def complete(arguments: Namespace) -> None:
    """Everything that can be checked is checked before the fit."""
    model = RobustCompletion()
    model.set_params(**{name: getattr(arguments, name) for name in model.get_params()})
    check_parameters(model.get_params())
    outputs = {f"--{name}": getattr(arguments, name) for name in ("out", "outliers", "save", "plot")}
    check_outputs(outputs, [arguments.file, arguments.test, arguments.predict])
    if arguments.plot:
        check_can_plot(arguments.plot)

    train = read_aloud(arguments.file, read_options(arguments))
    known = Vocabulary(
        spellings(train.row_labels), spellings(train.col_labels), train.names, train.positions, train.width
    )
    test = wanted = None
    if arguments.test is not None:
        test = known.read(arguments.test, read_options(arguments, "test-"), pairs_only=False)
    if arguments.predict is not None:
        wanted = known.read(arguments.predict, read_options(arguments, "predict-"), pairs_only=True)
    gaps = len(train.row_labels) * len(train.col_labels) - len(train)
    if arguments.out and test is None and wanted is None and gaps > MOST_GAPS:
        raise ValueError(f"--out would list all {gaps:,} gaps; name the pairs you want with --predict")

    def report(lines: dict[str, str]) -> None:
        stream = sys.stderr if wanted is not None and not arguments.out else sys.stdout
        for name, text in lines.items():
            show(f"{name + ':':<16}{text}", stream)

    report(describe_data(train))
    _fit(model, train)
    _write_files(arguments, model, train, known, test if wanted is None else wanted)
    report(describe_fit(model, train))
    if test is not None:
        report(describe_errors(model, train, test, model.predict(known.pairs(test))))
    if wanted is not None and not arguments.out:
        write_predictions(None, wanted, model.predict(known.pairs(wanted)))


def predict(arguments: Namespace) -> None:
    check_outputs({"--out": arguments.out}, [arguments.model, arguments.file])
    model = RobustCompletion.load(arguments.model)
    known = Vocabulary(spellings(model.row_labels_), spellings(model.col_labels_), model.pair_names_)
    wanted = known.read(arguments.file, read_options(arguments), pairs_only=True)
    write_predictions(arguments.out, wanted, model.predict(known.pairs(wanted)))


def _write_files(
    arguments: Namespace, model: RobustCompletion, train: Table, known: Vocabulary, wanted: Table | None
) -> None:
    """The model goes first, as the most costly to lose, and all files before a pipe can close."""
    if arguments.save:
        model.save(arguments.save)
    if arguments.outliers:
        write_outliers(arguments.outliers, train, model)
    if arguments.out and wanted is not None:
        write_predictions(arguments.out, wanted, model.predict(known.pairs(wanted)))
    elif arguments.out:
        write_gaps(arguments.out, train, model)
    if arguments.plot:
        write_plot(arguments.plot, train, model)


def _fit(model: RobustCompletion, train: Table) -> None:
    with status_line("fitting") as progress:
        model.fit(as_pairs(train, train.rows, train.cols), train.values, progress=progress)
    result = model.result_
    if result.status == "interrupted":  # the solver turns Ctrl-C into a status
        raise KeyboardInterrupt
    if result.status != "stationary":
        tell(f"warning: the solver stopped with status {result.status}: {result.message}")
