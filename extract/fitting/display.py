"""How results look at the prompt and in a notebook. Every text is escaped."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from html import escape

import pandas as pd

from extract.fitting import verdict
from extract.fitting.digits import misfit, with_error, with_errors
from extract.fitting.record import Estimate, FitRecord
from extract.fitting.setup.columns import geometry_names, listing
from extract.fitting.statistics.crossvalidation import fold_columns
from extract.models.base import Quantity, own_presentation


def headline(result: FitRecord) -> str:
    """The model, the size of the problem and how well it fits."""
    if own := own_presentation(result.model, "headline"):
        return own(result)
    output = result.model.output
    predicted = result.prediction_rms
    return (
        f"{result.model.name}: {result.n_points} points, {result.n_free} free, "
        f"{misfit(result.rms, output)} RMS"
        + (
            ""
            if predicted is None
            else f", {misfit(predicted, output)} on a left-out {fold_name(result)}"
        )
    )


def fold_name(result: FitRecord) -> str:
    """What the prediction error leaves out in turn: a geometry, or a temperature."""
    geometry = geometry_names([result.model], result.points)
    by = fold_columns(result.model, result.points, geometry)
    return "temperature" if by == ["temp_k"] else "geometry"


def grade(quantity: Quantity, estimate: Estimate, effective: Collection[str]) -> str:
    """The status, or words that don't flatter a value that can't be quoted as it stands."""
    words: str = estimate.status
    if (reason := verdict.doubt(quantity, estimate)) == "loose":
        near_zero = not quantity.log and 2 * (estimate.stderr or 0.0) > abs(estimate.value)
        words = "within 2σ of zero" if near_zero else "loosely determined"
    elif reason == "skewed":
        words = "error understated"
    return "effective" if words == "determined" and quantity.name in effective else words


def shown_value(estimate: Estimate) -> float:
    """The value, cut to two digits if the data doesn't determine it."""
    return float(f"{estimate.value:.2g}") if estimate.status == "undetermined" else estimate.value


def estimate_rows(result: FitRecord) -> list[list[str]]:
    """Each parameter's name, value with its errors, unit, grade and intervals."""
    effective = result.model.effective()
    return [_row(q, estimate, effective) for q, estimate in verdict.listed(result).items()]


def verdict_lines(result: FitRecord) -> list[str]:
    """The verdict in plain sentences, and then each parameter that was refitted along an input."""
    if own := own_presentation(result.model, "verdict_lines"):
        return own(result)
    lines = ["The model does not describe this data."] * verdict.is_poor(result)
    for finding in verdict.findings(result):
        parts = (p if isinstance(p, str) else listing([q.name for q in p], 8) for p in finding)
        lines.append("".join(parts))
    for name, rows in result.drifts.items():
        each = [f"{with_error(v, error)} at {at:g}" for at, v, error in rows.to_numpy(float)]
        lines.append(f"{name} at each {rows.columns[0]}: {listing(each, 8, '; ')}.")
    return lines


def fit_html(result: FitRecord) -> str:
    """The parameters with their errors, then the verdict and the warnings."""
    head = ["parameter", "value", "unit", "status", "intervals"]
    table = pd.DataFrame(estimate_rows(result), columns=head)
    table = table if table["intervals"].any() else table.drop(columns="intervals")
    warnings = [f"{note.code}: {note.message}" for note in result.warnings]
    return table_html(headline(result), table, [*verdict_lines(result), *warnings])


def _row(quantity: Quantity, estimate: Estimate, effective: Collection[str]) -> list[str]:
    value = with_errors(shown_value(estimate), estimate.stderr, estimate.systematic_error)
    intervals = "; ".join(
        f"95 % {method} {' to '.join('open' if end is None else f'{end:.4g}' for end in ends)}"
        for method, ends in estimate.intervals.items()
    )
    return [quantity.name, value, quantity.unit, grade(quantity, estimate, effective), intervals]


def table_html(title: str, table: pd.DataFrame, remarks: Iterable[str]) -> str:
    """A title, a table and a list of remarks."""
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    body = table.to_html(index=False, na_rep="", escape=True, float_format="{:.5g}".format)
    # Jupyter would otherwise typeset whatever stands between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"{body}{f'<ul>{items}</ul>' if items else ''}</div>"
    )
