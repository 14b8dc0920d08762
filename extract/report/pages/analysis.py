"""The report of an analysis. It knows no analysis by name: each describes its own findings."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from pathlib import Path

import numpy as np
import pandas as pd

from extract.analyses import AnalysisResult, wording
from extract.analyses.base import Finding
from extract.analyses.exhibits import Chart, Listing, Marks
from extract.analyses.series import floats, varying
from extract.errors import plural
from extract.messages import Remedy, sentence
from extract.report import document as doc
from extract.report.figures.analysis import draw_chart
from extract.report.pages.provenance import edits_section, input_files, origin, repeat_section
from extract.report.render.folder import Folder, publish, write_files
from extract.report.text import Text, prose, symbol, with_unit
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import plus_minus, prefixed, typographic

_TABLE, _LEFT_OUT = "analysis.csv", "left_out.csv"
#: Rows are shown in full until their figures reach this number.
_MOST_FIGURES = 20
_UNFOLDED_ROWS = 20
#: More columns of values with errors than this overrun a printed page, so the table is split.
_MOST_VALUE_COLUMNS = 5


def write_analysis_report(result: AnalysisResult, folder: Folder, *, full: bool = False) -> Path:
    """Write report.html with analysis.csv, the other tables and the figures; return its path."""
    files: dict[str, str | pd.DataFrame] = {_TABLE: result.table}
    files |= {f"{name}.csv": table for name, table in result.details.items()}
    if len(result.left_out):
        files[_LEFT_OUT] = result.left_out
    files |= input_files(result.provenance)
    settings = {
        "Analysis": {**result.options, "by": result.by},
        "Extraction": result.provenance.get("extraction") or {},
    }
    method: list[doc.Block] = [
        doc.Equations(result.analysis.equations),
        doc.Bullets([prose(words) for words in result.analysis.method]),
    ]
    charts = _main_charts(result)
    trends = _trends(result) if len(result.findings) > 1 else []
    main_plots = [*(_plot(chart, "") for chart in charts), *trends][:2]
    led = {plot.name for plot in main_plots}
    sections = [
        doc.Section("Values", _values(result, [p for p in trends if p.name not in led])),
        doc.Section("Details", _details(result, led)),
        edits_section(result.provenance),
        doc.Section("Method", method, folded=True),
        doc.Section("Left out", _left_out(result), folded=True),
        repeat_section(result.provenance, settings, files, full=full),
    ]
    document = doc.Document(
        result.analysis.title,
        prose(result.extent()),
        sections,
        result.overview(),
        main_plots,
        origin(result.provenance),
        note_codes=len(result.table) > 1,
    )
    return publish(folder, lambda staging: write_files(staging, document, files, full=full))


def _main_charts(result: AnalysisResult) -> list[Chart]:
    if len(result.findings) == 1:
        return result.findings[0].charts[:2]
    return [chart] if (chart := result.main_chart()) else []


def _left_out(result: AnalysisResult) -> list[doc.Block]:
    if result.left_out.empty:
        return []
    reasons = result.left_out["reason"].value_counts()
    items: list[Text] = [[f"{plural(n, 'row')}: ", prose(str(why))] for why, n in reasons.items()]
    return [
        doc.Bullets(items[:_UNFOLDED_ROWS]),
        doc.Paragraph([doc.link(_LEFT_OUT), " lists them."]),
    ]


def _values(result: AnalysisResult, trends: list[doc.Plot]) -> list[doc.Block]:
    if len(result.table) == 1 and result.findings[0].values:
        rows: list[list[Text]] = [
            [
                _name(term),
                typographic(plus_minus(value.value, value.stderr)),
                typographic(wording.interval(value)),
                term.unit,
            ]
            for term in result.terms
            if (value := result.findings[0].values.get(term.name))
        ]
        head = ["Quantity", "Value ± error", "95 % interval", "Unit"]
        note: Text = [doc.link(_TABLE), " has the same."]
        return [doc.TableBlock(head, rows, "lrrl", note)]
    terms = result.shown_terms()
    note = doc.rest_in(_TABLE, len(result.table)) or [doc.link(_TABLE), " has the intervals too."]
    keys = [term for term in terms if term.name in result.keys]
    values = [term for term in terms if term not in keys]
    parts = np.array_split(range(len(values)), math.ceil(len(values) / _MOST_VALUE_COLUMNS))
    tables = [
        _table([*keys, *(values[k] for k in part)], result.table, note, title)
        for part, title in zip(parts, chain(["The table"], repeat("More columns")), strict=False)
    ]
    return [*doc.plot_blocks(trends), *tables]


def _trends(result: AnalysisResult) -> list[doc.Plot]:
    """The main value against each number that tells the rows apart."""
    main = result.main_term
    table = result.table[result.table[main.name].notna()]
    keys = varying(table, result.keys)
    axes = [n for n in keys if n in TERMS and table[n].nunique() > 2] if len(table) > 2 else []
    plots = []
    for name in axes:
        groups = table.groupby("polarity") if "polarity" in keys else [("", table)]
        layers = [
            Marks(
                "points",
                floats(rows, name),
                floats(rows, main.name),
                floats(rows, f"{main.name}_stderr"),
                f"{polarity!s}-channel" * bool(polarity),
                colour,
            )
            for colour, (polarity, rows) in enumerate(groups)
        ]
        caption = f"The {main.description} of every row, against the {TERMS[name].description}."
        chart = Chart(name, caption, TERMS[name], main, layers, "x" * name.endswith("_um"))
        plots.append(_plot(chart, "all"))
    return plots


def _details(result: AnalysisResult, led: Collection[str]) -> list[doc.Block]:
    """What the first screen leaves out. ``led`` names the figures that it has."""
    if len(result.findings) == 1:
        finding, told = result.findings[0], result.verdict()
        rest = " ".join(words for words in finding.sentences if words not in told)
        return [doc.Paragraph(prose(rest))] * bool(rest) + _exhibits(
            finding, "", led, fold=len(result.table) > 1
        )
    each = max(1, *(len(finding.charts) for finding in result.findings))
    rows, names = result.telling_rows(max(_MOST_FIGURES // each, 2)), result.row_names()
    blocks: list[doc.Block] = []
    if len(rows) < len(names):
        words = sentence(
            f"These are {len(rows)} of the {len(names):,} series: the largest devices at the "
            "lowest biases. To see others, select them with ",
            Remedy("where"),
            ".",
        )
        blocks.append(doc.Paragraph(prose(words)))
    for row in rows:
        finding = result.findings[row]
        blocks += [
            doc.Heading(names[row]),
            doc.Paragraph(prose(" ".join(finding.sentences))),
        ]
        if finding.notes:
            blocks.append(doc.Bullets([prose(note.message) for note in finding.notes]))
        blocks += _exhibits(finding, str(row + 1), led, fold=True)
    return blocks


def _exhibits(
    finding: Finding, row: str, led: Collection[str], *, fold: bool = False
) -> list[doc.Block]:
    plots = [_plot(chart, row) for chart in finding.charts]
    blocks = doc.plot_blocks([plot for plot in plots if plot.name not in led])
    for listing in finding.listings:
        table = _listing(listing, fold)
        # On paper nothing is folded, so a folded table's note has to name it.
        named = replace(table, note=[f"{listing.title}. ", table.note])
        blocks += [named] if table.folded else [doc.Heading(listing.title), table]
    return blocks


def _plot(chart: Chart, row: str) -> doc.Plot:
    name = doc.file_name(*chart.name.split("-"), *[row] * bool(row))
    return doc.Plot(name, partial(draw_chart, chart=chart), prose(chart.caption))


def _listing(listing: Listing, fold: bool) -> doc.TableBlock:
    frame = pd.DataFrame(dict(listing.columns))
    note = [doc.rest_in(f"{listing.name}.csv", len(frame)), prose(listing.note)]
    return _table(listing.terms, frame, note, listing.title, 0 if fold else _UNFOLDED_ROWS)


def _table(
    terms: Sequence[Term],
    frame: pd.DataFrame,
    note: Text,
    title: str,
    unfolded: int = _UNFOLDED_ROWS,
) -> doc.TableBlock:
    terms, frame = _with_prefixes(terms, frame)
    numeric = [frame[term.name].dtype.kind in "fiu" for term in terms]
    rows = [
        [typographic(cell) if number else cell for cell, number in zip(row, numeric, strict=True)]
        for row in wording.cells(terms, frame.head(doc.MAX_ROWS))
    ]
    head = [
        with_unit(term) if term.tex else term.description + f" ({term.unit})" * bool(term.unit)
        for term in terms
    ]
    align = "".join("r" if number else "l" for number in numeric)
    return doc.TableBlock(head, rows, align, note, folded=title * (len(frame) > unfolded))


def _with_prefixes(terms: Sequence[Term], frame: pd.DataFrame) -> tuple[list[Term], pd.DataFrame]:
    """The columns of currents and conductances in the unit, such as µS, that suits most rows."""
    shown = []
    scaled: dict[str, pd.Series] = {}
    for term in terms:
        if term.unit in ("A", "A/µm", "S", "S/µm") and frame[term.name].notna().any():
            unit = prefixed(term.unit, frame[term.name].abs().median())
            names = (name for name in (term.name, f"{term.name}_stderr") if name in frame)
            scaled |= {name: frame[name] * unit.factor for name in names}
            term = replace(term, unit=unit.name)
        shown.append(term)
    return shown, frame.assign(**scaled)


def _name(term: Term) -> Text:
    return [symbol(term.tex), ", " * bool(term.tex), prose(term.description)]
