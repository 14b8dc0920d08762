"""The format of ``fit.json``: strict JSON, with enough to predict from and to rebuild a report.

Version 2 added the tangent threshold and the systematic errors. Version 3 added each warning's
subject, values and remedies.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import numpy as np
import pandas as pd
from msgspec import Meta, Struct, structs

from extract.errors import DataError, Note, VthError
from extract.fitting.columns import texts
from extract.fitting.settings import FitSettings
from extract.fitting.statistics.covariance import Uncertainty
from extract.fitting.statistics.estimates import Estimate, Status
from extract.labels import printable
from extract.messages import Blank, Caller, Message, Remedy, sentence
from extract.models import MODELS, get_model
from extract.models.base import Floats, Model
from extract.options import BY_NAME, Kind
from extract.schema import Finite, SchemaError, checked

if TYPE_CHECKING:
    from extract.fitting.result import FitResult

FORMAT_VERSION = 3
#: What a model's code may raise when its saved state was edited.
STATE_ERRORS = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)
FIT_AGAIN = "Use a fit.json as `vth fit` wrote it, or fit again."
#: In a remedy, ``{"$blank": "VOLTS"}`` stands for a value that the user is to fill in.
_BLANK = "$blank"

_Positive = Annotated[float, Meta(gt=0, le=1e308)]
_Table = dict[str, list[Any]]


class _Estimate(Struct):
    value: Finite
    stderr: _Positive | None
    vary: bool
    status: Status
    intervals: dict[str, tuple[Finite | None, Finite | None]]
    skewed: bool = False


class _Warning(Struct):
    code: str
    message: str
    subject: tuple[str, ...] = ()
    values: dict[str, Any] = {}
    remedies: list[dict[str, Any]] = []
    #: The message is these texts with the remedies between them.
    text_around_remedies: list[str] = []


class _Baseline(Struct):
    model: str
    rms: Finite
    max_error: Finite
    n_free: int


class _Uncertainty(Struct):
    factor: list[list[Finite]] | None
    null_space: list[list[Finite]]
    column_scale: list[Finite]
    names: list[str]
    scales: list[_Positive]


class _Settings(Struct):
    values: dict[str, Any]
    free: dict[str, Any]
    bounds: dict[str, Any]
    constraints: dict[str, str]
    errors: dict[str, Finite]


class _Provenance(Struct):
    versions: dict[str, Any] = {}
    inputs: dict[str, Any] = {}
    extraction: dict[str, Any] = {}


class _Document(Struct):
    model: str
    options: dict[str, str]
    state: dict[str, Any]
    polarity: Literal["n", "p"]
    rms: Finite
    max_error: Finite
    prediction_rms: Finite | None
    scores: dict[str, Finite]
    baseline: _Baseline | None
    parameters: dict[str, _Estimate]
    derived: dict[str, _Estimate]
    systematic: dict[str, dict[str, Finite]]
    assumptions: dict[str, str]
    drifts: dict[str, _Table]
    warnings: list[_Warning]
    settings: _Settings
    provenance: _Provenance
    correlations: dict[str, list[Finite]]
    uncertainty: _Uncertainty | None
    points: _Table
    left_out: _Table


# Writing


def to_json(result: FitResult) -> str:
    """The fit as the text of ``fit.json``. An unknown number is null."""
    units = {q.name: q.unit for q in result.model.quantities}
    document = {
        "format_version": FORMAT_VERSION,
        "model": result.model.name,
        "options": result.model.options,
        "state": result.model.state,
        "polarity": result.polarity,
        "n_points": result.n_points,
        "n_free": result.n_free,
        "rms": result.rms,
        "max_error": result.max_error,
        "prediction_rms": result.prediction_rms,
        "scores": result.scores,
        "baseline": result.baseline,
        "parameters": {k: _entry(e) | {"unit": units[k]} for k, e in result.parameters.items()},
        "derived": {name: _entry(estimate) for name, estimate in result.derived.items()},
        "systematic": result.systematic,
        "assumptions": result.assumptions,
        "drifts": {name: _columns(rows) for name, rows in result.drifts.items()},
        "warnings": [_note_entry(note) for note in result.warnings],
        "settings": result.settings,
        "provenance": result.provenance,
        "correlations": _columns(result.correlations),
        "uncertainty": result.uncertainty and asdict(result.uncertainty),
        "points": _columns(result.points),
        "left_out": _columns(result.left_out),
    }
    return _laid_out(_plain(document)) + "\n"


def _entry(estimate: Estimate) -> dict[str, Any]:
    return {key: value for key, value in asdict(estimate).items() if key != "systematic"}


def _note_entry(note: Note) -> dict[str, Any]:
    entry: dict[str, Any] = dict(vars(note))
    remedies = [{"option": r.option, "value": _marked_blanks(r.value)} for r in note.remedies]
    if not remedies:
        return entry | {"remedies": []}
    around = [""]
    for part in sentence(note.message).parts:
        if isinstance(part, Remedy):
            around.append("")
        else:
            around[-1] += part
    return entry | {"remedies": remedies, "text_around_remedies": around}


def _marked_blanks(value: Any) -> Any:
    if isinstance(value, Blank):
        return {_BLANK: value}
    if isinstance(value, Mapping):
        return {name: _marked_blanks(entry) for name, entry in value.items()}
    return [_marked_blanks(entry) for entry in value] if isinstance(value, list | tuple) else value


class _Column(list[Any]):
    """Cells that are in JSON's types already. A card's fit has a million, too many to visit."""


def _columns(table: pd.DataFrame) -> dict[str, _Column]:
    columns = {}
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            cells = column.to_numpy(object, copy=True)
            cells[~np.isfinite(column.to_numpy(float, na_value=np.nan))] = None
        else:
            numbers, distinct = pd.factorize(texts(table, str(name)))
            cells = np.array([printable(text) for text in distinct], dtype=object)[numbers]
        columns[str(name)] = _Column(cells.tolist())
    return columns


def _plain(value: Any) -> Any:
    """The value in the types that JSON has."""
    if isinstance(value, _Column):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {printable(str(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, int) else printable(str(value))


def _laid_out(value: Any, depth: int = 0) -> str:
    """JSON with a line for each parameter, warning and column, so that it can be read."""
    entries: list[str] = []
    if isinstance(value, dict) and depth < 2:
        entries = [f"{json.dumps(k)}: {_laid_out(item, depth + 1)}" for k, item in value.items()]
    elif isinstance(value, list) and depth == 1:
        entries = [_laid_out(item, 2) for item in value]
    if not entries:
        return json.dumps(value, allow_nan=False)
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    lines = ",\n".join("  " * (depth + 1) + entry for entry in entries)
    return f"{opening}\n{lines}\n{'  ' * depth}{closing}"


# Reading


def damaged(cause: str, key: str = "", file: str = "", remedy: str = FIT_AGAIN) -> DataError:
    """The error for a value in a saved fit."""
    return DataError(cause, remedy, file=file, place=key and f"key {key}")


def read_fields(text: str, file: str = "") -> dict[str, Any]:
    """The fields of the `FitResult` in this text, each checked. ``file`` names it in errors."""
    try:
        return _fields(_parsed(text))
    except SchemaError as error:
        raise damaged(error.cause, error.key, file) from None
    except DataError as error:
        error.file = file
        raise


def _parsed(text: str) -> dict[str, Any]:
    try:
        raw = json.loads(text.removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        cause = f"this is not JSON, or is cut short ({error.msg})"
        raise DataError(cause, FIT_AGAIN, place=f"line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise damaged("this JSON is too large or deep to be a fit") from None
    if not isinstance(raw, dict) or "format_version" not in raw:
        raise damaged("this is not a saved fit: it has no format_version")
    version = checked({"format_version": raw["format_version"]}, dict[str, Finite]).popitem()[1]
    if version not in range(1, FORMAT_VERSION + 1):
        raise damaged(
            f"its format version is {version:g}, and this release reads 1 to {FORMAT_VERSION}",
            remedy="Upgrade vth-extract." if version > FORMAT_VERSION else FIT_AGAIN,
        )
    return _from_version_1(raw) if version == 1 else raw


def _from_version_1(raw: dict[str, Any]) -> dict[str, Any]:
    """Version 1 has no budget, knows only the classical threshold, and names two keys otherwise."""
    added = ("derived", "systematic", "assumptions", "drifts", "scores")
    raw = {key: {} for key in added} | raw
    defaults: dict[str, dict[str, Any]] = {"settings": {"errors": {}}}
    kind = MODELS.get(str(raw.get("model")))
    if kind is not None and "classical" in kind.choices.get("threshold", ()):
        defaults["options"] = {"threshold": "classical"}
    for key, entries in defaults.items():
        if isinstance(raw.get(key), dict):
            raw[key] = entries | raw[key]
    if isinstance(raw.get("uncertainty"), dict):
        renamed = {"blind": "null_space", "yardstick": "column_scale"}
        raw["uncertainty"] = {renamed.get(k, k): x for k, x in raw["uncertainty"].items()}
    return raw


def _fields(raw: dict[str, Any]) -> dict[str, Any]:
    saved = checked(raw, _Document)
    model = _model(saved, raw["format_version"])
    declared = {q.name for q in model.quantities}
    for name in saved.parameters.keys() - declared:
        raise damaged(f"model {model.name} has no such parameter", f"parameters.{name}")
    for name, shifts in saved.systematic.items():
        if name not in saved.parameters | saved.derived or set(shifts) - set(saved.assumptions):
            cause = "this names a parameter or an assumption that the fit lacks"
            raise damaged(cause, f"systematic.{name}")
    _check_constraints(saved.settings.constraints, declared)

    def estimates(entries: Mapping[str, _Estimate]) -> dict[str, Estimate]:
        return {
            name: Estimate(**structs.asdict(entry), systematic=saved.systematic.get(name, {}))
            for name, entry in entries.items()
        }

    return {
        "model": model,
        "polarity": saved.polarity,
        "parameters": estimates(saved.parameters),
        "points": _points(saved.points, model),
        "left_out": _table(saved.left_out, "left_out", "reason"),
        "rms": saved.rms,
        "max_error": saved.max_error,
        "warnings": [_note(entry) for entry in saved.warnings],
        "correlations": _correlations(saved),
        "prediction_rms": saved.prediction_rms,
        "baseline": saved.baseline and structs.asdict(saved.baseline),
        "settings": raw["settings"],
        "provenance": raw["provenance"],
        "uncertainty": _uncertainty(saved),
        "derived": estimates(saved.derived),
        "assumptions": saved.assumptions,
        "drifts": {name: _drift(rows, name, model) for name, rows in saved.drifts.items()},
        "scores": saved.scores,
    }


def _model(saved: _Document, version: int) -> Model:
    try:
        model = get_model(saved.model, **saved.options)
        model.state = saved.state
        model._upgrade(version)
        if model.quantities:
            return model
    except VthError as error:
        remedy = error.remedy + " A model of your own must be registered before its fit is read."
        raise damaged(error.cause, "model", remedy=remedy) from None
    except STATE_ERRORS:
        pass
    raise damaged(f"model {saved.model} can't be restored from this", "state")


def _note(entry: _Warning) -> Note:
    """The note. Its message is plain text if its remedies don't spell it, as after an edit."""
    message: str = entry.message
    with suppress(*STATE_ERRORS):
        remedies = [_remedy(**remedy) for remedy in entry.remedies]
        *before, last = entry.text_around_remedies
        parts: list[Any] = [*chain.from_iterable(zip(before, remedies, strict=True)), last]
        spellings: list[str] = [Message(parts, caller) for caller in get_args(Caller)]
        message = spellings[spellings.index(message)]
    return Note(entry.code, message, entry.subject, entry.values)


def _remedy(option: str, value: Any) -> Remedy:
    def restored(part: Any) -> Any:
        if isinstance(part, list):
            kind = tuple if BY_NAME[option].kind is Kind.LIMITS else list
            return kind(map(restored, part))
        if not isinstance(part, dict):
            return part
        return Blank(part[_BLANK]) if _BLANK in part else {k: restored(x) for k, x in part.items()}

    return Remedy(option, restored(value))


def _table(saved: _Table, key: str, *needed: str) -> pd.DataFrame:
    """The table under this key, which must have the ``needed`` columns."""
    for name in needed:
        if name not in saved:
            raise damaged("this is missing", f"{key}.{name}")
    count = len(saved[needed[0]])
    columns: dict[str, Any] = {}
    for name, cells in saved.items():
        if len(cells) != count:
            cause = f"this has {len(cells)} entries, and {needed[0]} has {count}"
            raise damaged(cause, f"{key}.{name}")
        kinds = set(map(type, cells))
        if kinds in ({str}, {bool}) or (kinds == {int} and max(map(abs, cells)) < 2**63):
            columns[name] = cells
            continue
        try:
            columns[name] = np.array(checked(cells, list[Finite | None]), dtype=float)
        except SchemaError:
            raise damaged("this must hold only numbers or only texts", f"{key}.{name}") from None
    return pd.DataFrame(columns)


def _points(saved: _Table, model: Model) -> pd.DataFrame:
    inputs = [q.name for q in model.quantities if q.is_input]
    numeric = [model.output, "predicted", "residual", "weight", *inputs]
    table = _table(saved, "points", *numeric, "outlier")
    for name in numeric:
        if table.empty or table[name].dtype.kind not in "fi" or table[name].isna().any():
            raise damaged("this must hold a number for each point", f"points.{name}")
    if table["outlier"].dtype != bool:
        raise damaged("this must hold true or false for each point", "points.outlier")
    return table


def _drift(saved: _Table, name: str, model: Model) -> pd.DataFrame:
    key = f"drifts.{name}"
    if name not in model.drifts():
        raise damaged(f"model {model.name} doesn't refit this at each value of an input", key)
    columns = [model.drifts()[name], "value", "stderr"]
    table = _table(saved, key, *columns)[columns]
    if table.empty or any(kind.kind not in "fi" for kind in table.dtypes):
        raise damaged("this must hold numbers", key)
    return table


def _check_constraints(constraints: Mapping[str, str], declared: set[str]) -> None:
    try:
        named = FitSettings(constraints=constraints).named
    except VthError as error:
        raise damaged(error.cause, "settings.constraints") from None
    if set(named) - declared:
        raise damaged("this names a parameter that the model lacks", "settings.constraints")


def _correlations(saved: _Document) -> pd.DataFrame:
    names = list(saved.correlations)
    if set(names) - set(saved.parameters):
        raise damaged("this names a parameter that the fit lacks", "correlations")
    if any(len(column) != len(names) for column in saved.correlations.values()):
        raise damaged(f"each column must have {len(names)} entries", "correlations")
    return pd.DataFrame(saved.correlations, index=names, dtype=float)


def _uncertainty(document: _Document) -> Uncertainty | None:
    if (saved := document.uncertainty) is None:
        return None
    if set(saved.names) - set(document.parameters):
        raise damaged("this names a parameter that the fit lacks", "uncertainty.names")
    count = len(saved.names)
    for key, rows in structs.asdict(saved).items():
        if rows is not None and (len(rows) != count or len(set(map(np.shape, rows))) > 1):
            raise damaged(f"this must have {count} entries of one size", f"uncertainty.{key}")

    def matrix(rows: list[list[float]]) -> Floats:
        return np.array(rows).reshape(count, len(rows[0]) if rows else 0)

    factor = None if saved.factor is None else matrix(saved.factor)
    column_scale = np.array(saved.column_scale)
    return Uncertainty(factor, matrix(saved.null_space), column_scale, saved.names, saved.scales)
