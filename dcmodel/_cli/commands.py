"""`dcmodel complete` and `dcmodel predict`."""

import sys
from argparse import Namespace
from dataclasses import replace

import numpy as np

from .._completion.context import Context
from .._completion.estimator import RobustCompletion
from .._completion.labels import Labels, listed
from .._completion.observations import Observations
from .._completion.parameters import check_parameters
from .._tables.filled import check_format, check_writable, write_filled
from .._tables.table import Table
from .arguments import read_options
from .console import show, status_line, tell
from .filling import count_filled, filling_warnings, fills_of
from .matching import Vocabulary, read_aloud
from .outputs import MOST_GAPS, write_gaps, write_outliers, write_predictions
from .paths import check_outputs
from .plot import check_can_plot, write_plot
from .summary import describe_data, describe_errors, describe_fit


def complete(arguments: Namespace) -> None:
    """Everything that can be checked is checked before the fit."""
    model = RobustCompletion()
    model.set_params(**{name: getattr(arguments, name) for name in model.get_params()})
    check_parameters(model.get_params())
    outputs = {
        f"--{name}": getattr(arguments, name) for name in ("filled", "out", "outliers", "save", "plot")
    }
    check_outputs(outputs, [arguments.file, arguments.test, arguments.predict])
    if arguments.plot:
        check_can_plot(arguments.plot)
    if arguments.filled:
        check_format(arguments.filled)

    train = _read_training(arguments)
    known = Vocabulary(train.row_labels, train.col_labels, train.names, train.positions, train.width)
    test = wanted = None
    if arguments.test is not None:
        test = known.read(arguments.test, read_options(arguments, "test-"), pairs_only=False)
    if arguments.predict is not None:
        wanted = known.read(arguments.predict, read_options(arguments, "predict-"), pairs_only=True)
    if arguments.out and test is None and wanted is None:
        if train.gaps > MOST_GAPS:
            raise ValueError(
                f"--out would list all {train.gaps:,} gaps; name the pairs you want with --predict"
            )
        if not train.gaps:
            tell(f"warning: the table has no gaps, so {arguments.out} will hold only a header")

    def report(lines: dict[str, str]) -> None:
        stream = sys.stderr if wanted is not None and not arguments.out else sys.stdout
        for name, text in lines.items():
            show(f"{name + ':':<16}{text}", stream)

    report(describe_data(train))
    _fit(model, train)
    written = _write_files(arguments, model, train, known, test if wanted is None else wanted)
    report(describe_fit(model, train) | written)
    if test is not None:
        report(describe_errors(model, train, test, known.predict(model._model, test)))
    if wanted is not None and not arguments.out:
        write_predictions(None, wanted, known.predict(model._model, wanted))


def predict(arguments: Namespace) -> None:
    check_outputs({"--out": arguments.out}, [arguments.model, arguments.file])
    model = RobustCompletion.load(arguments.model)
    known = Vocabulary(model.row_labels_, model.col_labels_, model.pair_names_)
    wanted = known.read(arguments.file, read_options(arguments), pairs_only=True)
    predictions = known.predict(model._model, wanted)
    if lacking := np.count_nonzero(np.isnan(predictions)):
        tell(f"warning: {lacking:,} pairs lie in columns that had no data, and get no prediction")
    write_predictions(arguments.out, wanted, predictions)


def _read_training(arguments: Namespace) -> Table:
    options = read_options(arguments)
    train = read_aloud(arguments.file, options)
    if not arguments.filled:
        train.sheet = None  # it is as large as the file
    elif train.sheet is None:
        raise ValueError("--filled: a Matrix Market file has no cells to fill; list its gaps with --out")
    else:
        check_writable(arguments.filled, train.sheet, options)
        for warning in filling_warnings(arguments.filled, train, train.sheet):
            tell(f"warning: {warning}")
    train.context = train.context or Context.of_labels(train.row_labels, train.col_labels)
    train.context = replace(train.context, rounds=arguments.round)
    empty = np.flatnonzero(np.bincount(train.rows, minlength=len(train.row_labels)) == 0)
    if len(empty) and not train.context.informs:
        labels = listed([train.row_labels[row] for row in empty])
        tell(f"warning: {len(empty):,} row(s) have no data, and get each column's typical value: {labels}")
    return train


def _write_files(
    arguments: Namespace, model: RobustCompletion, train: Table, known: Vocabulary, wanted: Table | None
) -> dict[str, str]:
    """The model goes first, as the most costly to lose, and all files before a pipe can close."""
    if arguments.save:
        model.save(arguments.save)
    summary = {}
    if train.sheet is not None:
        fills = fills_of(train, train.sheet, model._model, arguments.round)
        write_filled(arguments.filled, train.sheet, fills)
        summary["filled"] = f"{count_filled(train.sheet, fills):,} gaps, in {arguments.filled}"
    if arguments.outliers:
        write_outliers(arguments.outliers, train, model)
    if arguments.out and wanted is not None:
        write_predictions(arguments.out, wanted, known.predict(model._model, wanted))
    elif arguments.out:
        write_gaps(arguments.out, train, model._model)
    if arguments.plot:
        write_plot(arguments.plot, train, model)
    return summary


def _fit(model: RobustCompletion, train: Table) -> None:
    """The model's codes are the table's."""
    labels = Labels(train.row_labels), Labels(train.col_labels)
    with status_line("fitting") as progress:
        data = Observations(
            train.rows, train.cols, train.values, *labels, train.names[:2], True, train.context
        )
        model._fit(data, progress)
    result = model.result_
    if result.status == "interrupted":  # the solver turns Ctrl-C into a status
        raise KeyboardInterrupt
    if result.status != "stationary" and model.method_ == "low rank":
        # The solver's own message advises keywords that the command does not have.
        tell(
            f"warning: the solver stopped with status {result.status}, so the predictions may be rough; "
            "try a lower --max-rank, a higher --lam or another --seed"
        )
