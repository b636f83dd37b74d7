"""The model file: an .npz of plain arrays, with everything else as JSON in the array `metadata`."""

import json
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from .._atomic_writes import write_atomically
from .fit import Fit, Report
from .label_json import from_json, to_json
from .labels import Labels
from .model import Model, Outliers
from .parameters import check_parameters

FORMAT_VERSION = 3
"""A model is written in the oldest version that holds it, so that older releases read what they can.

Version 2 adds the arrays `col_scales` and `table`, and `empty_cols` and `one_threshold` in the metadata.
Version 3 adds the array `medians`, and `blends_factors` in the metadata. The metadata's `median_cols` changes
no prediction, so it needs no version."""

_ARRAYS = ("left", "right", "row_offsets", "col_offsets")
_EXTRAS = ("col_scales", "table", "medians")
_SCALARS = ("center", "scale", "lam", "outlier_threshold")
_OUTLIERS = ("positions", "rows", "cols", "values")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_MALFORMED = (ValueError, TypeError, LookupError, ArithmeticError)


def save_model(path: str | os.PathLike[str], model: Model, parameters: dict[str, Any]) -> None:
    metadata: dict[str, Any] = {
        "parameters": parameters,
        "row_labels": [to_json(label) for label in model.row_labels.values],
        "col_labels": [to_json(label) for label in model.col_labels.values],
        "names": model.names,
        "clip": model.clip,
        **{name: float(getattr(model.fit, name)) for name in _SCALARS},
    }
    extras = {name: array for name in _EXTRAS if (array := getattr(model.fit, name)) is not None}
    version = 2 if extras or model.empty_cols or not model.one_threshold else 1
    if version > 1:
        metadata |= {"empty_cols": model.empty_cols, "one_threshold": model.one_threshold}
    if "medians" in extras or model.fit.blends_factors:
        version, metadata["blends_factors"] = 3, model.fit.blends_factors
    if model.fit.report and model.fit.report.failed:
        metadata["median_cols"] = [col for col in model.fit.report.failed if col < len(model.col_labels)]
    text = json.dumps(metadata, default=lambda number: number.item())
    arrays: dict[str, Any] = {
        "format_version": np.array(version),
        "metadata": np.frombuffer(text.encode(), np.uint8),
        **{name: np.asarray(getattr(model.fit, name), float) for name in _ARRAYS},
        **{f"outlier_{name}": getattr(model.outliers, name) for name in _OUTLIERS},
        **extras,
    }
    with write_atomically(path) as stream:
        np.savez(stream, **arrays)


def load_model(path: str | os.PathLike[str]) -> tuple[Model, dict[str, Any]]:
    with open(path, "rb") as stream:
        if stream.read(2) != b"PK":
            raise ValueError(f"{path} is not a dcmodel model file")
        stream.seek(0)
        try:
            with np.load(stream, allow_pickle=False) as archive:
                version = int(archive["format_version"]) if "format_version" in archive else None
                if version is not None and 1 <= version <= FORMAT_VERSION:
                    return _unpack(archive)
        except (*_DAMAGE, *_MALFORMED) as error:
            raise ValueError(f"{path} is damaged, and cannot be read as a model: {error}") from None
    if version is None or version < FORMAT_VERSION:
        raise ValueError(f"{path} is not a dcmodel model file")
    raise ValueError(
        f"{path} has format version {version}, newer than {FORMAT_VERSION}; upgrade dcmodel to read it"
    )


def _unpack(archive: Any) -> tuple[Model, dict[str, Any]]:
    metadata = json.loads(archive["metadata"].tobytes())
    fields: dict[str, Any] = {name: archive[name] for name in _ARRAYS}
    fields |= {name: float(metadata[name]) for name in _SCALARS}
    fields |= {name: archive[name] for name in _EXTRAS if name in archive}
    fields["blends_factors"] = bool(metadata.get("blends_factors"))
    fields["report"] = Report(failed=list(map(int, metadata.get("median_cols", ()))))
    clip = metadata["clip"]
    model = Model(
        Fit(**fields),
        Labels([from_json(entry) for entry in metadata["row_labels"]]),
        Labels([from_json(entry) for entry in metadata["col_labels"]]),
        tuple(metadata["names"]),
        None if clip is None else (float(clip[0]), float(clip[1])),
        Outliers(*(archive[f"outlier_{name}"] for name in _OUTLIERS)),
        tuple(map(int, metadata.get("empty_cols", ()))),
        bool(metadata.get("one_threshold", True)),
    )
    _check_consistent(model)
    parameters = metadata["parameters"]
    check_parameters(parameters)
    if isinstance(parameters["clip"], list):
        parameters["clip"] = tuple(parameters["clip"])
    return model, parameters


def _check_consistent(model: Model) -> None:
    fit, outliers = model.fit, model.outliers
    shape = len(model.row_labels), len(model.col_labels)
    for extra, expected in ((fit.table, shape), (fit.col_scales, shape[1:])):
        if extra is not None and (extra.shape != expected or not np.isfinite(extra).all()):
            raise ValueError("its table or its scales do not fit its labels, or are not finite")
    if fit.medians is not None and (fit.medians.shape != shape[1:] or np.isinf(fit.medians).any()):
        raise ValueError("its medians do not fit its labels, or are infinite")
    for labels, factors, offsets, codes in (
        (model.row_labels, fit.left, fit.row_offsets, outliers.rows),
        (model.col_labels, fit.right, fit.col_offsets, outliers.cols),
    ):
        size = len(set(labels.values))
        if not 0 < size == len(labels) or factors.shape != (size, fit.rank) or offsets.shape != (size,):
            raise ValueError("its labels, factors and offsets differ in size")
        if not all(np.isfinite(numbers).all() for numbers in (factors, offsets, fit.center)):
            raise ValueError("it holds numbers that are not finite")
        same_length = codes.shape == outliers.values.shape == outliers.positions.shape
        if not same_length or codes.dtype.kind != "i" or ((codes < 0) | (codes >= size)).any():
            raise ValueError("its outliers lie outside the matrix")
