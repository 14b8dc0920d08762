"""What a fit's values mean beyond their scatter: systematic errors, and effective values."""

from __future__ import annotations

from functools import partial

import pandas as pd

from extract.fitting import verdict
from extract.fitting.result import FitResult
from extract.fitting.statistics.estimates import OWN_ERROR, Estimate
from extract.messages import Remedy, sentence
from extract.models.base import Quantity
from extract.report import document as doc
from extract.report.figures import summaries
from extract.report.text import Span, Text, measured, prose, symbol, with_unit
from extract.wording.numbers import short, significant
from extract.wording.phrases import in_symbols

BUDGET_FILE = "systematic.csv"
#: A shift below this share of the whole error is shown as 0.
_NEGLIGIBLE = 0.01


def symbols(quantities: list[Quantity]) -> Text:
    """The quantities in a row, cut short with a count of the rest."""
    terms = [*quantities, *(family.term for family in verdict.per_length(quantities))]
    return prose(verdict.names_of(quantities, symbols=True), terms)


def budget_blocks(result: FitResult) -> list[doc.Block]:
    """A row for each parameter and a column for each assumption."""
    shown = {q: estimate for q, estimate in verdict.listed(result).items() if estimate.systematic}
    if not shown:
        return []
    lines = list(result.assumptions)
    rows = [_budget_row(q, estimate, lines) for q, estimate in shown.items()]
    words = sentence(
        "How far each parameter moves when one assumption is changed and the model is fitted "
        "again. More data does not shrink these errors; knowing the value does. Give it with its "
        "standard error, as in ",
        Remedy("values", {"tox_nm": "2.9+-0.05"}),
        ", or with +-0 if it is exact. If an effect is known to be absent, set it to 0.",
    )
    declared = {q.name: q for q in result.model.quantities}
    heads = {line: symbol(declared[line].tex) if line in declared else line for line in lines}
    key: list[Text] = [[heads[line], ": ", prose(result.assumptions[line])] for line in lines]
    table = doc.TableBlock(
        ["Parameter", "Unit", *heads.values(), "Systematic", "Statistical"],
        rows[: doc.MAX_ROWS],
        "ll" + "r" * (len(lines) + 2),
        [doc.rest_in(BUDGET_FILE, len(rows)), "Errors add in quadrature. The larger kind is bold."],
    )
    return [doc.Paragraph(prose(words)), doc.Bullets(key), table]


def budget_frame(result: FitResult) -> pd.DataFrame:
    """The budget with all its digits, a row for each parameter and assumption."""
    rows = [
        (name, line, shift, result.assumptions[line])
        for name, shifts in result.systematic.items()
        for line, shift in shifts.items()
    ]
    return pd.DataFrame(rows, columns=["name", "assumption", "shift", "description"])


def effective_blocks(result: FitResult) -> list[doc.Block]:
    """Why some values are not physical ones."""
    why, declared = result.model.effective(), verdict.declarations(result)
    by_reason: dict[str, list[Quantity]] = {}
    for quantity in verdict.outcomes(result):
        if quantity.name in why:
            by_reason.setdefault(why[quantity.name].rstrip("."), []).append(quantity)
    reasons: list[Text] = [
        [symbols(named), ": ", prose(in_symbols(text, declared), named), "."]
        for text, named in by_reason.items()
    ]
    return [doc.Heading("Why some values are effective"), doc.Bullets(reasons)] if reasons else []


def drift_blocks(result: FitResult) -> list[doc.Block]:
    """How a parameter that should be one number changes when it is refitted along an input."""
    declared = {q.name: q for q in result.model.quantities}
    return [
        block
        for name, rows in result.drifts.items()
        for block in _drift_blocks(declared[name], declared[rows.columns[0]], rows)
    ]


def _budget_row(quantity: Quantity, estimate: Estimate, lines: list[str]) -> list[Text]:
    unit, factor = _budget_unit(quantity, estimate)
    total = estimate.total_error or 0.0

    def shift(line: str) -> str:
        if (size := estimate.systematic.get(line)) is None:
            return "–"
        if abs(size) <= _NEGLIGIBLE * total:
            return "0"
        return ("±" if line == OWN_ERROR else "+" * (size > 0)) + significant(size * factor, 2)

    noisy = verdict.largest_error(estimate) == verdict.STATISTICAL
    sums = ((estimate.systematic_error, not noisy), (estimate.stderr, noisy))
    totals = [Span(significant((size or 0.0) * factor, 2), bold=bold) for size, bold in sums]
    return [symbol(quantity.tex), unit, *map(shift, lines), *totals]


def _budget_unit(quantity: Quantity, estimate: Estimate) -> tuple[str, float]:
    """Millivolts for a voltage, and else per cent of the value unless that is near zero."""
    if quantity.unit == "V":
        return "mV", 1e3
    if (estimate.total_error or 0.0) < abs(estimate.value):
        return "%", 100 / abs(estimate.value)
    return quantity.unit, 1.0


def _drift_blocks(quantity: Quantity, by: Quantity, rows: pd.DataFrame) -> list[doc.Block]:
    at, values, errors = rows.to_numpy(float).T
    cells: list[list[Text]] = [
        [short(level), *measured(value, error)] for level, value, error in rows.to_numpy(float)
    ]
    words: Text = [
        [symbol(quantity.tex), " is one number in the model. Refitted alone at each "],
        [symbol(by.tex), ", with an offset common to the devices, it runs from "],
        f"{significant(values.min())} to {significant(values.max())}.",
    ]
    draw = partial(
        summaries.draw_parameter,
        term=quantity,
        names=[repr(float(level)) for level in at],
        values=values,
        errors=errors,
        by=by,
    )
    caption: Text = [
        symbol(quantity.tex),
        " at each ",
        symbol(by.tex),
        ", with its standard error.",
    ]
    head = [with_unit(by), with_unit(quantity), "Std. error"]
    return [
        doc.Paragraph(words),
        doc.Plots([doc.Plot(doc.file_name(quantity.name, by.name), draw, caption)]),
        doc.TableBlock(head, cells, "rrr", folded="The values"),
    ]
