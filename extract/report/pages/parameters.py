"""A fit's values and their correlations: as tables, and plotted against the gate length."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from extract.fitting import verdict
from extract.fitting.result import FitResult
from extract.fitting.statistics.estimates import Estimate
from extract.models.base import Quantity
from extract.report import document as doc
from extract.report.figures.summaries import draw_parameter
from extract.report.figures.view import FitView
from extract.report.text import (
    Span,
    Text,
    Tone,
    code,
    join,
    measured,
    measured_twice,
    prose,
    symbol,
    with_unit,
)
from extract.vocabulary import TERMS
from extract.wording.numbers import fixed, short, typographic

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
LENGTHS_FILE = "lengths.csv"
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
    value, error = measured(verdict.shown_value(estimate), estimate.stderr)
    return value, "–" if estimate.status in ("set", "default", "held") else error, "–"


def parameter_table(
    result: FitResult, chosen: Mapping[Quantity, Estimate] | None = None, *, described: bool = True
) -> doc.TableBlock:
    """The ``chosen`` values or all, fitted ones first. ``described`` adds what each one means."""
    methods, errors = _interval_methods(result), 2 if result.assumptions else 1
    effective = result.model.effective()
    shown = chosen or verdict.listed(result)
    rows: list[list[Text]] = []
    for q in sorted(
        shown, key=lambda q: (not shown[q].vary, shown[q].stderr is None and not shown[q].vary)
    ):
        row = [symbol(q.tex), *value_and_errors(shown[q])[: 1 + errors], q.unit]
        row += [_interval(shown[q], method) for method in methods]
        row.append(_graded(q, shown[q], effective))
        rows.append(row + [_meaning(result, q)] * described)
    head = ["Parameter", "Value", *["Std. error", "Systematic"][:errors], "Unit"]
    head += [*(f"95 %, {method}" for method in methods), "Status"]
    hidden = sum(q.coefficient for q in result.model.quantities)
    return doc.TableBlock(
        head + ["Meaning"] * described,
        rows,
        "lr" + "r" * errors + "l" + "r" * len(methods) + "l" * (1 + described),
        "A standard error is one standard deviation, from the scatter of the points alone."
        + " A ± elsewhere on this page is that and the systematic error in quadrature."
        * (errors - 1)
        + f" The {hidden} coefficients of the profile are in parameters.csv." * bool(hidden),
        abreast=0 if methods else 4,
    )


def fitted_blocks(view: FitView) -> list[doc.Block]:
    """The table of the values that came out of the fit.

    Those of each length have a table of their own, and are here only to show their intervals.
    """
    families = {q for family in view.length_families for q in family.members.values()}
    single = {
        q: view.estimates[q]
        for q in view.doubts
        if q not in families or view.estimates[q].intervals
    }
    return [parameter_table(view.result, single)] if single else []


def length_blocks(view: FitView) -> list[doc.Block]:
    """A plot of each quantity that has a value for each gate length, and one table of them all."""
    if not (families := view.length_families):
        return []
    lengths = sorted({length for family in families for length in family.members})
    head: list[Text] = [with_unit(TERMS["l_um"])]
    columns: list[list[Text]] = [list(map(short, lengths))]
    for family in families:
        unit = verdict.column_unit(family, view.result)
        head.append([symbol(family.term.tex), unit.suffix])
        columns.append([_length_cell(view, family.members.get(at), unit.factor) for at in lengths])
    meanings: list[Text] = [[symbol(f.term.tex), ": ", prose(f.term.description)] for f in families]
    note: Text = [
        [join(meanings, "; "), ". Each ± is the whole error, statistical and systematic. "],
        ["Don't quote a value that has a remark. ", doc.link(LENGTHS_FILE), " has every digit."],
    ]
    table = doc.TableBlock(head, list(zip(*columns, strict=True)), "r" * len(head), note)
    return [*doc.plot_blocks([p for f in families for p in _length_plot(view, f)]), table]


def length_frame(view: FitView) -> pd.DataFrame:
    """A row for each gate length, with each value, its two errors and whether it can be quoted."""
    rows: dict[float, dict[str, float]] = {}
    for family in view.length_families:
        name = family.term.name
        for length, q in family.members.items():
            estimate = view.estimates[q]
            rows.setdefault(length, {"l_um": length}).update(
                {
                    name: estimate.value,
                    f"{name}_stderr": _number(estimate.stderr),
                    f"{name}_systematic": _number(estimate.systematic_error),
                    f"{name}_quotable": view.doubts.get(q) == "",
                }
            )
    return pd.DataFrame([rows[length] for length in sorted(rows)])


def held_blocks(view: FitView) -> list[doc.Block]:
    """The values that were not fitted, and the names by which to set any parameter."""
    result, blocks = view.result, list[doc.Block]()
    given = result.settings.get("errors", {})
    rows: list[list[Text]] = [
        [
            symbol(q.tex),
            [measured(e.value, None)[0], f" ± {short(given[q.name])}" if q.name in given else ""],
            q.unit,
            status(e),
            _meaning(result, q),
            code(q.name),
        ]
        for q, e in view.estimates.items()
        if q not in view.doubts
    ]
    if rows:
        head = ["Parameter", "Value", "Unit", "Status", "Meaning", "Name to type"]
        note = (
            "A set value was given by you or by the data, a default is the model's assumption, and "
            "a held one was fixed because this data can't determine it."
        )
        blocks.append(doc.TableBlock(head, rows, "lrllll", note, abreast=4))
    entries = verdict.gathered(q for q, e in view.estimates.items() if e.vary)
    firsts = [q if isinstance(q, Quantity) else next(iter(q.members.values())) for q in entries]
    if firsts:
        names: list[Text] = [[code(q.name), " for ", symbol(q.tex)] for q in firsts]
        ending = ", and likewise for the other lengths." if firsts != entries else "."
        lead = "To set or bound a fitted value, type "
        blocks.append(doc.Paragraph([lead, join(names), ending]))
    return blocks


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


def _length_cell(view: FitView, quantity: Quantity | None, factor: float) -> Text:
    if quantity is None:
        return "–"
    estimate = view.estimates[quantity]
    text = typographic(verdict.value_text(estimate, factor))
    if view.doubts.get(quantity) == "":
        return text
    why = "in doubt" if estimate.total_error else status(estimate).text
    return Span(f"{text} ({why})", tone="muted")


def _length_plot(view: FitView, family: verdict.PerLengthValues) -> list[doc.Plot]:
    """The values that have an error, against the gate length; nothing if fewer than two do."""
    known = {at: q for at, q in family.members.items() if view.estimates[q].total_error}
    if len(known) < 2:
        return []
    doubtful = [bool(view.doubts[q]) for q in known.values()]
    draw = partial(
        draw_parameter,
        term=family.term,
        names=list(map(repr, known)),
        values=[view.estimates[q].value for q in known.values()],
        errors=[view.estimates[q].total_error or 0.0 for q in known.values()],
        by=TERMS["l_um"],
        doubtful=doubtful,
    )
    words = f"The {family.term.description} against L, with its whole error."
    words += " Don't quote the open markers." * any(doubtful)
    return [doc.Plot(doc.file_name(family.term.name, "l_um"), draw, prose(words))]


def _meaning(result: FitResult, quantity: Quantity) -> Text:
    alias = result.model.aliases().get(quantity.name)
    return [prose(quantity.description), f" ({alias})" if alias else ""]


def _graded(quantity: Quantity, estimate: Estimate, effective: Collection[str]) -> Text:
    graded = verdict.grade(quantity, estimate, effective)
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
