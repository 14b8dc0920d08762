"""A fit for each wafer, temperature or other group of points."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from extract.conditions import nominal, polarity_of
from extract.errors import UsageError, VthError, suggest
from extract.fitting.columns import numbers, texts
from extract.fitting.driver import DEFAULTS, fit
from extract.fitting.result import FitResult
from extract.fitting.settings import FitSettings
from extract.fitting.verdict import listed, table_html
from extract.labels import is_quantity, label_text, one_form
from extract.models.base import Model
from extract.vocabulary import TERMS, Progress

_UNKNOWN = "unknown"


@dataclass(repr=False)
class GroupFits:
    """The fits of one model to each group of points, from `extract.fit_by`.

    Attributes
    ----------
    by : str
        The column that the points were grouped by.
    fits : dict of FitResult
        By the group's label, which is a text.
    failures : dict of VthError
        The groups that could not be fitted, likewise.
    summary : pandas.DataFrame
        A row per fit: its label, ``rms`` and the other errors, each free parameter with
        ``NAME_stderr`` and ``NAME_systematic``, and the codes of its ``warnings``.

    Examples
    --------
    >>> import extract
    >>> path = extract.dataset_path("devsim/trench_uniform.csv")
    >>> groups = extract.fit_by("w_um", "planar", path, where="w_um < 0.4", starts=1)
    >>> list(groups.fits)
    ['0.2', '0.3']
    >>> bool(groups.summary["nsub_cm3"][0] == groups.fits["0.2"].parameters["nsub_cm3"].value)
    True
    """

    by: str
    fits: dict[str, FitResult]
    failures: dict[str, VthError]
    summary: pd.DataFrame

    def __repr__(self) -> str:
        return f"<GroupFits by {self.by}: {len(self.fits)} fits, {len(self.failures)} failed>"

    def _repr_html_(self) -> str:
        return table_html(f"Fits by {self.by}", self.summary, failure_lines(self.failures))


def fit_groups(
    model: Model,
    table: pd.DataFrame,
    by: str,
    settings: FitSettings = DEFAULTS,
    progress: Progress | None = None,
) -> GroupFits:
    """Fit each group of rows that share a value of ``by``. It is an error only if all fail."""
    groups = group_rows(table, by)
    fits, failures = {}, {}
    for done, (label, rows) in enumerate(groups.items(), start=1):
        try:
            fits[label] = fit(model, _part(table, rows), settings, within(progress, label))
            fits[label].provenance["group"] = {by: label}
        except VthError as error:
            failures[label] = error
        if progress:
            progress("Fitting groups", done, len(groups))
    if not fits:
        raise next(iter(failures.values()), UsageError("the table has no rows to fit"))
    varied = dict.fromkeys(q.name for f in fits.values() for q, e in listed(f).items() if e.vary)
    summary = [{by: label, **scores(f), **_values(f, list(varied))} for label, f in fits.items()]
    return GroupFits(by, fits, failures, pd.DataFrame(summary))


def within(progress: Progress | None, label: str) -> Progress | None:
    """The progress of one fit among several."""
    return progress and (lambda step, done, total: progress(f"{label}: {step}", done, total))


def scores(result: FitResult) -> dict[str, Any]:
    """A fit's size and errors, as a row of a summary."""
    return {
        "n_points": result.n_points,
        "n_free": result.n_free,
        "rms": result.rms,
        "max_error": result.max_error,
        "prediction_rms": np.nan if result.prediction_rms is None else result.prediction_rms,
    }


def warning_codes(result: FitResult) -> str:
    return ";".join(dict.fromkeys(note.code for note in result.warnings))


def failure_lines(failures: dict[str, VthError]) -> list[str]:
    return [f"{label} could not be fitted: {error}" for label, error in failures.items()]


def _values(result: FitResult, names: list[str]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name in names:
        estimate = result.parameters.get(name)
        row[name] = np.nan if estimate is None else estimate.value
        row[f"{name}_stderr"] = (estimate and estimate.stderr) or np.nan
        row[f"{name}_systematic"] = (estimate and estimate.systematic_error) or np.nan
    return row | {"warnings": warning_codes(result)}


def group_rows(table: pd.DataFrame, by: str) -> dict[str, np.ndarray]:
    """Which rows belong to each group, by its label, in order.

    Readings of one condition are one group. A text stays as written, so 1.1 is not 1.10.
    """
    if by not in table:
        raise UsageError(
            f"there is no column '{by}' to group by", suggest(by, map(str, table.columns))
        )
    if table[by].dtype.kind == "f":
        values = numbers(table, by)
        values = nominal(by, values) if _is_measured(by) else values
        cells = [label_text(value) for value in (values + 0.0).tolist()]
    else:
        cells = texts(table, by)
    names = {cell: one_form(cell) or _UNKNOWN for cell in set(cells)}
    if by == "polarity":
        names = {cell: polarity_of(name) or name for cell, name in names.items()}
    labels = np.array([names[cell] for cell in cells], dtype=object)
    return {label: labels == label for label in sorted(set(labels), key=_order)}


def _is_measured(name: str) -> bool:
    """Whether a column holds readings, and not labels such as die 1.001 and die 1.002."""
    return name in TERMS or name.endswith(("_um", "_nm")) or is_quantity(name)


def _order(label: str) -> tuple[float, list[Any], str]:
    """Numbers by size, and then texts, with wafer2 before wafer10."""
    try:
        size = float(label)
    except ValueError:
        size = math.inf
    runs = re.split(r"([0-9]+)", label)
    padded = [run.zfill(40) if k % 2 else run for k, run in enumerate(runs)]
    return math.inf if math.isnan(size) else size, padded, label


def _part(table: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """These rows, without the hashes of the files that only other rows came from."""
    part = table[rows].copy()
    if "inputs" in table.attrs:
        others = set(texts(table, "file")) - set(texts(part, "file"))
        part.attrs["inputs"] = {f: h for f, h in table.attrs["inputs"].items() if f not in others}
    return part
