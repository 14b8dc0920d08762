"""How results look at the prompt and in a notebook. Every text is escaped."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from extract.fitting.digits import misfit, with_error

if TYPE_CHECKING:
    from extract.fitting.result import FitResult


def headline(result: FitResult) -> str:
    """The model, the size of the problem and how well it fits."""
    output = result.model.output
    predicted = result.prediction_rms
    return (
        f"{result.model.name}: {result.n_points} points, {result.n_free} free, "
        f"{misfit(result.rms, output)} RMS"
        + ("" if predicted is None else f", {misfit(predicted, output)} on a left-out geometry")
    )


def fit_html(result: FitResult) -> str:
    """The parameters with their errors, then the warnings."""
    units = {q.name: q.unit for q in result.model.quantities}
    rows = [
        (name, with_error(estimate.value, estimate.stderr), units[name], estimate.status)
        for name, estimate in result.parameters.items()
    ]
    table = pd.DataFrame(rows, columns=["parameter", "value", "unit", "status"])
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
