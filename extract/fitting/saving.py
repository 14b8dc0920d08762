"""Writing ``fit.json``: strict JSON, with enough to predict from and to rebuild a report."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from extract.fitting.record import Estimate, FitRecord
from extract.fitting.setup.columns import texts
from extract.labels import printable

FORMAT_VERSION = 2


def to_json(result: FitRecord) -> str:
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
        "warnings": [{"code": n.code, "message": n.message} for n in result.warnings],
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


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    return {
        name: table[name].tolist()
        if pd.api.types.is_numeric_dtype(table[name])
        else texts(table, name)
        for name in table.columns
    }


def _plain(value: Any) -> Any:
    """The value in the types that JSON has."""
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
