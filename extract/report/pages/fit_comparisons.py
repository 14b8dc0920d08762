"""Reports over several fits: one model on each group, or several models on the same points."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from extract.errors import plural
from extract.fitting.comparison import Comparison
from extract.fitting.groups import GroupFits
from extract.fitting.result import FitResult
from extract.fitting.statistics.estimates import Estimate
from extract.fitting.verdict import quotable, shown_value
from extract.fitting.verdict_several import fitted_quantities, group_name, overview_of
from extract.labels import label_numbers
from extract.models.base import own_presentation
from extract.report import PAGE
from extract.report import document as doc
from extract.report.figures import summaries
from extract.report.figures.view import FitView
from extract.report.pages import fit, parameters, provenance
from extract.report.pages.fit_figures import data_plots
from extract.report.render.folder import Files, Folder, publish, write_files
from extract.report.render.latex import to_latex
from extract.report.text import Span, Text, measured, symbol, with_unit
from extract.vocabulary import TERMS
from extract.wording.numbers import difference_unit, fixed, output_term
from extract.wording.overview import casts_doubt

Fits = Mapping[str, FitResult]

_PARAMETERS_PER_TABLE = 4
_MAX_PARAMETER_PLOTS = 12


def write_group_report(groups: GroupFits, folder: Folder, *, full: bool = False) -> Path:
    """Write a page that sets the groups side by side, with each one's report in a subfolder."""
    fits, first = groups.fits, next(iter(groups.fits.values()))
    scores, tables = _scores(fits, groups.by), _parameter_tables(groups)
    files: Files = {
        "summary.csv": groups.summary,
        "summary.tex": "\n".join(map(to_latex, [scores, *tables])),
    }
    labels = {label: group_name(groups.by, label) for label in fits}
    worst = max(fits, key=lambda label: fits[label].rms)
    data = _data_plot(fits[worst], f"The worst fit, {labels[worst]}", "worst")
    plots = _parameter_plots(groups)
    sections = [
        doc.Section("Parameters", [*doc.plot_blocks(plots[1:]), *tables]),
        doc.Section("Fits", [scores, doc.Plots([_error_plot(fits)])]),
    ]
    title, main = first.model.title or first.model.name, [data, *plots[:1]]
    subtitle = f"Fits of {first.model.name} by {groups.by}"
    document = doc.Document(title, subtitle, sections, overview_of(groups), main)
    return _write(folder, document, files, fits, labels, full)


def write_comparison_report(comparison: Comparison, folder: Folder, *, full: bool = False) -> Path:
    """Write a page that ranks the models, with each one's report in a subfolder."""
    fits = comparison.fits
    best = next(iter(fits.values()))
    scores = _scores(fits, "Model", comparison.table["bic"].tolist())
    files: Files = {"comparison.csv": comparison.table, "comparison.tex": to_latex(scores)}
    plots = [_data_plot(fits[name], name, str(k)) for k, name in enumerate(fits, 1)]
    sections = [
        doc.Section("Ranking", [scores]),
        doc.Section("The other models", doc.plot_blocks(plots[1:])),
    ]
    subtitle = f"{plural(len(fits), 'model')} on the same {plural(best.n_points, 'point')}"
    main = [plots[0], _error_plot(fits)]
    document = doc.Document(
        "Comparison of models", subtitle, sections, overview_of(comparison), main
    )
    labels = {label: label.partition(":")[2] for label in fits}
    return _write(folder, document, files, fits, labels, full)


def _data_plot(result: FitResult, label: str, name: str) -> doc.Plot:
    """The figure that leads a fit's own report."""
    own_page = own_presentation(result.model, "page")
    plot = (own_page(result).main_plots() if own_page else data_plots(FitView(result)))[0]
    return replace(plot, name=f"model-{name}", caption=[label, ": ", plot.caption])


def _write(
    folder: Folder,
    document: doc.Document,
    files: Files,
    fits: Fits,
    labels: Mapping[str, str],
    full: bool,
) -> Path:
    first = next(iter(fits.values()))
    inputs = {f: h for one in fits.values() for f, h in one.provenance.get("inputs", {}).items()}
    known: dict[str, Any] = {**first.provenance, "inputs": inputs}
    files = {**files, **provenance.input_files(known)}
    ending = provenance.edits_section(known), provenance.repeat_section(known, {}, files, full=full)
    sections = [*document.sections, *ending]
    whole = replace(document, sections=sections, data_origin=provenance.origin(known))

    def fill(staging: Path) -> None:
        write_files(staging, whole, files, full=full)
        for label, name in _folders(fits).items():
            fit.fill(staging / name, fits[label], full, label=labels[label])

    return publish(folder, fill)


def _folders(fits: Fits) -> dict[str, str]:
    """A folder name for each label that is safe, and distinct, on every file system."""
    slugs = (re.sub(r"[^A-Za-z0-9]+", "-", label)[:40] for label in fits)
    names = (f"{number}-{slug.strip('-')}".strip("-") for number, slug in enumerate(slugs, 1))
    return dict(zip(fits, names, strict=True))


def _scores(fits: Fits, heading: str, bic: list[float] | None = None) -> doc.TableBlock:
    rows: list[list[Text]] = []
    for k, (label, name) in enumerate(_folders(fits).items()):
        result = fits[label]
        errors = (result.rms, result.max_error, result.prediction_rms)
        sound, n_fitted = quotable(result)
        rows.append(
            [
                Span(label, href=f"{name}/{PAGE}"),
                f"{result.n_points:,}",
                f"{len(sound)} of {n_fitted}",
                *(fit.size(result, error) for error in errors),
                *([fixed(bic[k], 1)] if bic else []),
                str(sum(map(casts_doubt, result.warnings))),
            ]
        )
    head = [heading, "Points", "Quotable", "RMS error", "Worst point", "Left-out geometry"]
    head += ["BIC"] * bool(bic) + ["Warnings"]
    note = "Each name leads to that fit's own report, which has its warnings."
    return doc.TableBlock(head, rows, "l" + "r" * (len(head) - 1), note)


def _error_plot(fits: Fits) -> doc.Plot:
    fitted = [result.rms for result in fits.values()]
    predicted = np.array([result.prediction_rms for result in fits.values()], dtype=float)
    unit = difference_unit(output_term(next(iter(fits.values())).model.output).unit, fitted)
    draw = partial(
        summaries.draw_errors, names=list(fits), fitted=fitted, predicted=predicted, unit=unit
    )
    caption = (
        "The RMS error of each fit on its own points and, where known, on a left-out geometry."
    )
    return doc.Plot("errors", draw, caption)


def _parameter_tables(groups: GroupFits) -> list[doc.TableBlock]:
    """A row for each group, and a few parameters to each table so that it fits a page."""
    terms = fitted_quantities(groups)
    tables = []
    for start in range(0, len(terms), _PARAMETERS_PER_TABLE):
        some = terms[start : start + _PARAMETERS_PER_TABLE]
        rows = [
            [label, *(_cell(result.parameters.get(term.name)) for term in some)]
            for label, result in groups.fits.items()
        ]
        head: list[Text] = [groups.by, *map(with_unit, some)]
        note = "The errors are statistical. The systematic ones are in summary.csv."
        last = start + _PARAMETERS_PER_TABLE >= len(terms)
        budgeted = any(result.assumptions for result in groups.fits.values())
        tables.append(doc.TableBlock(head, rows, "l" + "r" * len(some), note * (last and budgeted)))
    return tables


def _cell(estimate: Estimate | None) -> Text:
    if estimate is None:
        return "–"
    value, error = measured(shown_value(estimate), estimate.stderr)
    if estimate.status == "determined":
        return [value, " ± ", error]
    return [value, " (", parameters.status(estimate), ")"]


def _parameter_plots(groups: GroupFits) -> list[doc.Plot]:
    first = next(iter(groups.fits.values()))
    by = TERMS.get(groups.by) or {q.name: q for q in first.model.quantities}.get(groups.by)
    if label_numbers(pd.Series(list(groups.fits), dtype=object)) is None:
        by = None
    plots = []
    for term in fitted_quantities(groups):
        found = [result.parameters.get(term.name) for result in groups.fits.values()]
        sure = [e if e and e.status == "determined" else None for e in found]
        if sum(e is not None for e in sure) < 2:
            continue
        draw = partial(
            summaries.draw_parameter,
            term=term,
            names=list(groups.fits),
            values=[e.value if e else np.nan for e in sure],
            errors=[(e and e.stderr) or np.nan for e in sure],
            by=by,
        )
        caption: Text = [
            symbol(term.tex),
            " with its standard error, in each group that determines it.",
        ]
        plots.append(doc.Plot(doc.file_name("parameter", term.name), draw, caption))
    return plots[:_MAX_PARAMETER_PLOTS]
