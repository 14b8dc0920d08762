"""How results look at the prompt and in a notebook. Every text is escaped."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from extract.fitting.digits import misfit, with_error

if TYPE_CHECKING:
    from extract.fitting.result import Estimate, FitResult


def headline(result: FitResult) -> str:
    """The model, the size of the problem and how well it fits."""
    output = result.model.output
    predicted = result.prediction_rms
    return (
        f"{result.model.name}: {result.n_points} points, {result.n_free} free, "
        f"{misfit(result.rms, output)} RMS"
        + ("" if predicted is None else f", {misfit(predicted, output)} on a left-out geometry")
    )


def is_loose(estimate: Estimate) -> bool:
    """Whether it is determined, but with an error above half of its value."""
    return estimate.status == "determined" and 2 * (estimate.stderr or 0) > abs(estimate.value)


def grade(estimate: Estimate, *, log: bool) -> str:
    """The status, or words that don't flatter a loose value. With ``log`` it can't be zero."""
    if not is_loose(estimate):
        return estimate.status
    return "loosely determined" if log else "within 2σ of zero"


def shown_value(estimate: Estimate) -> float:
    """The value, cut to two digits if the data doesn't determine it."""
    return float(f"{estimate.value:.2g}") if estimate.status == "undetermined" else estimate.value


def parameter_rows(result: FitResult) -> list[list[str]]:
    """Each parameter's name, value with its error, unit and grade."""
    declared = {q.name: q for q in result.model.quantities}
    rows = []
    for name, estimate in result.parameters.items():
        value = with_error(shown_value(estimate), estimate.stderr)
        rows.append([name, value, declared[name].unit, grade(estimate, log=declared[name].log)])
    return rows


def fit_html(result: FitResult) -> str:
    """The parameters with their errors, then the warnings."""
    table = pd.DataFrame(parameter_rows(result), columns=["parameter", "value", "unit", "status"])
    return table_html(headline(result), table, (f"{n.code}: {n.message}" for n in result.warnings))


def table_html(title: str, table: pd.DataFrame, remarks: Iterable[str]) -> str:
    """A title, a table and a list of remarks."""
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    body = table.to_html(index=False, na_rep="", escape=True, float_format="{:.5g}".format)
    # Jupyter would otherwise typeset whatever stands between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"{body}{f'<ul>{items}</ul>' if items else ''}</div>"
    )
