"""A fit's parameters and their correlations, as tables."""

from __future__ import annotations

from collections.abc import Collection
from itertools import combinations

import numpy as np
import pandas as pd

from extract.fitting import verdict
from extract.fitting.record import Estimate
from extract.fitting.result import FitResult
from extract.fitting.verdict import grade, shown_value
from extract.models.base import Quantity
from extract.report import document as doc
from extract.report.text import Span, Text, Tone, code, measured, measured_twice, prose, symbol
from extract.wording.numbers import fixed

#: What each status is called, and how it is coloured.
_STATUS: dict[str, tuple[str, Tone]] = {
    "determined": ("determined", "good"),
    "undetermined": ("not determined", "bad"),
    "at-bound": ("at its bound", "bad"),
    "constrained": ("constrained", ""),
    "derived": ("derived", ""),
    "effective": ("effective", ""),
    "held": ("held", "warn"),
    "set": ("set", "muted"),
    "default": ("default", "muted"),
}
_STRONG_CORRELATION = 0.9
_MAX_PAIRS = 8
_UNFOLDED_MATRIX, _LARGEST_MATRIX = 12, 50


def status(estimate: Estimate) -> Span:
    """The estimate's status in words."""
    words, tone = _STATUS[estimate.status]
    return Span(words, tone=tone)


def value_and_errors(estimate: Estimate) -> tuple[Text, Text, Text]:
    """The value, its statistical error and its systematic one. A missing error is never 0."""
    if estimate.stderr and estimate.systematic_error:
        return measured_twice(estimate.value, estimate.stderr, estimate.systematic_error)
    value, error = measured(shown_value(estimate), estimate.stderr)
    follows = estimate.status in ("constrained", "derived")
    return value, error if estimate.vary or follows else "–", "–"


def parameter_table(result: FitResult, *, described: bool = True) -> doc.TableBlock:
    """Fitted parameters first. ``described`` adds each one's name and meaning."""
    methods, errors = _interval_methods(result), 2 if result.assumptions else 1
    aliases, effective = result.model.aliases(), result.model.effective()
    shown = verdict.listed(result)
    rows: list[list[Text]] = []
    for q in sorted(
        shown, key=lambda q: (not shown[q].vary, shown[q].stderr is None and not shown[q].vary)
    ):
        row = [symbol(q.tex), *value_and_errors(shown[q])[: 1 + errors], q.unit]
        row += [_interval(shown[q], method) for method in methods]
        row.append(_graded(q, shown[q], effective))
        alias = f" ({aliases[q.name]})" if q.name in aliases else ""
        rows.append(row + [[code(q.name), " ", prose(q.description), alias]] * described)
    head = ["Parameter", "Value", *["Std. error", "Systematic"][:errors], "Unit"]
    head += [*(f"95 %, {method}" for method in methods), "Status"]
    held = any(estimate.status == "held" for estimate in shown.values())
    hidden = len(result.estimates) - len(shown)
    return doc.TableBlock(
        head + ["Name and meaning"] * described,
        rows,
        "lr" + "r" * errors + "l" + "r" * len(methods) + "l" * (1 + described),
        "A standard error is one standard deviation, from the scatter of the points alone."
        + " Add the systematic error to it in quadrature." * (errors - 1)
        + " A held parameter was fixed because this data can't determine it." * held
        + f" The {hidden} coefficients of the profile are in parameters.csv." * bool(hidden),
        abreast=0 if methods else 4,
    )


def parameter_frame(result: FitResult) -> pd.DataFrame:
    """The same table with all its digits, for a CSV file."""
    declared, methods = verdict.declarations(result), _interval_methods(result)
    sound, effective = {q.name for q in verdict.quotable(result)[0]}, result.model.effective()
    rows = []
    for name, estimate in result.estimates.items():
        row = {"name": name, "value": estimate.value, "stderr": _number(estimate.stderr)}
        row |= {"unit": declared[name].unit, "vary": estimate.vary, "status": estimate.status}
        for method in methods:
            low, high = estimate.intervals.get(method, (None, None))
            row |= {f"{method}_low": _number(low), f"{method}_high": _number(high)}
        row |= {"description": declared[name].description}
        row |= {"systematic": _number(estimate.systematic_error), "quotable": name in sound}
        rows.append(row | {"effective": name in effective})
    return pd.DataFrame(rows)


def correlation_blocks(result: FitResult) -> list[doc.Block]:
    """The pairs that trade off most, and the lower half of the whole matrix."""
    names = [str(name) for name in result.correlations.columns]
    if len(names) < 2:
        return []
    matrix = result.correlations.to_numpy(float)
    declared = verdict.declarations(result)
    symbols = [symbol(declared[name].tex) for name in names]
    pairs = [(abs(matrix[pair]), pair) for pair in combinations(range(len(names)), 2)]
    strong = [pair for size, pair in sorted(pairs, reverse=True) if size >= _STRONG_CORRELATION]
    blocks: list[doc.Block] = [
        doc.Paragraph(
            "Two parameters whose correlation is near +1 or −1 can stand in for each other: quote "
            f"them together. Pairs beyond ±{_STRONG_CORRELATION}: {len(strong)} of {len(pairs)}."
        )
    ]
    large = len(names) > _UNFOLDED_MATRIX
    if large and strong:
        top: list[list[Text]] = [
            [symbols[i], symbols[k], fixed(matrix[i, k], 3)] for i, k in strong[:_MAX_PAIRS]
        ]
        blocks.append(doc.TableBlock(["Strongest pairs", "", "Correlation"], top, "llr"))
    if len(names) > _LARGEST_MATRIX:
        return [*blocks, doc.Paragraph(["The whole matrix is in ", doc.link("fit.json"), "."])]
    rows: list[list[Text]] = []
    fills: dict[tuple[int, int], str] = {}
    for i in range(1, len(names)):
        cells = [_coefficient(matrix[i, k]) if k < i else "" for k in range(len(names) - 1)]
        rows.append([[f"{i + 1}\u00a0" * large, symbols[i]], *cells])
        fills |= {(i - 1, k + 1): _shade(matrix[i, k]) for k in range(i)}
    align = "l" + "r" * (len(names) - 1)
    folded = "The whole matrix" if large else ""
    head: list[Text] = [str(k + 1) if large else symbols[k] for k in range(len(names) - 1)]
    key: Text = ["Column 1 is ", symbols[0], "; the others are numbered as the rows."]
    return [*blocks, doc.TableBlock(["", *head], rows, align, key if large else "", fills, folded)]


def _graded(quantity: Quantity, estimate: Estimate, effective: Collection[str]) -> Text:
    graded = grade(quantity, estimate, effective)
    words, tone = _STATUS.get(graded, (graded, "warn"))
    return Span(words, tone=tone)


def _interval_methods(result: FitResult) -> list[str]:
    return list(dict.fromkeys(m for e in result.parameters.values() for m in e.intervals))


def _interval(estimate: Estimate, method: str) -> Text:
    if method not in estimate.intervals:
        return "unknown" if estimate.vary else "–"
    low, high = (
        "open" if end is None else measured(end, estimate.stderr)[0]
        for end in estimate.intervals[method]
    )
    return [low, " to ", high]


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _coefficient(value: float) -> str:
    """Two decimals, or as many as it takes not to read as exactly 1."""
    return fixed(value, 2 if abs(value) < 0.995 else 3 if abs(value) < 0.9995 else 4)


def _shade(correlation: float) -> str:
    full = np.array((240, 160, 95) if correlation > 0 else (120, 180, 225))
    channels = 255 + (full - 255) * min(np.nan_to_num(correlation) ** 2, 1)
    return "#" + "".join(f"{round(channel):02x}" for channel in channels)
