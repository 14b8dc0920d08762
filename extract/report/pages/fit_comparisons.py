"""Reports over several fits: one model on each group, or several models on the same points."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from extract.errors import VthError, plural
from extract.fitting.comparison import Comparison
from extract.fitting.groups import GroupFits
from extract.fitting.record import Estimate
from extract.fitting.result import FitResult
from extract.fitting.verdict import listed, shown_value
from extract.guesses import guess_notes
from extract.labels import label_numbers
from extract.report import document as doc
from extract.report.figures import summaries
from extract.report.pages import fit, parameters, provenance
from extract.report.render.folder import PAGE, Files, Folder, publish, write_files
from extract.report.render.latex import to_latex
from extract.report.text import Span, Text, measured, prose, symbol, with_unit
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import difference_unit, fixed, output_term

Fits = Mapping[str, FitResult]

_PARAMETERS_PER_TABLE = 4
_MAX_PARAMETER_PLOTS = 12
#: Models whose errors differ by less than this share are not told apart.
_CLOSE = 0.05


def write_group_report(groups: GroupFits, folder: Folder, *, full: bool = False) -> Path:
    """Write a page that sets the groups side by side, with each one's report in a subfolder."""
    fits, first = groups.fits, next(iter(groups.fits.values()))
    best, worst = (pick(fits, key=lambda label: fits[label].rms) for pick in (min, max))
    doubtful = sum(sure < free for sure, free in map(fit.quotable, fits.values()))
    words: list[Text] = [
        Span(f"The model was fitted to {plural(len(fits), 'group')}. ", bold=True),
        f"In {doubtful} of them some parameter can't be quoted."
        if doubtful
        else "Every fitted parameter can be quoted in each.",
        f" {plural(len(groups.failures), 'other')} could not be fitted." * bool(groups.failures),
    ]
    key_figures: list[tuple[Text, Text]] = [
        (fit.size(first, fits[best].rms), ["lowest RMS error: ", best]),
        (fit.size(first, fits[worst].rms), ["highest RMS error: ", worst]),
        (f"{sum(result.n_points for result in fits.values()):,}", "points"),
    ]
    watch = groups.failures or any(map(fit.needs_care, fits.values()))
    verdict = doc.Verdict("warn" if watch else "good", words, key_figures)
    scores = _scores(fits, groups.by)
    tables = _parameter_tables(groups)
    files: Files = {
        "summary.csv": groups.summary,
        "summary.tex": "\n".join(map(to_latex, [scores, *tables])),
    }
    sections = [
        doc.Section("Verdict", _verdict(verdict, fits, groups.failures)),
        doc.Section("Fits", [scores, _error_plot(fits)]),
        doc.Section("Parameters", [*tables, doc.Plots(_parameter_plots(groups))] if tables else []),
    ]
    title = f"Fits of {first.model.name} by {groups.by}"
    labels = {label: f"{groups.by} = {label}" for label in fits}
    document = doc.Document(title, prose(first.model.title), sections)
    return _write(folder, document, files, fits, labels, full)


def write_comparison_report(comparison: Comparison, folder: Folder, *, full: bool = False) -> Path:
    """Write a page that ranks the models, with each one's report in a subfolder."""
    fits = comparison.fits
    best = next(iter(fits.values()))
    scores = _scores(fits, "Model", comparison.table["bic"].tolist())
    files: Files = {"comparison.csv": comparison.table, "comparison.tex": to_latex(scores)}
    sections = [
        doc.Section("Verdict", _verdict(_ranking(comparison), fits, comparison.failures)),
        doc.Section("Ranking", [scores, _error_plot(fits)]),
    ]
    subtitle = f"{plural(len(fits), 'model')} on the same {plural(best.n_points, 'point')}"
    document = doc.Document("Comparison of models", subtitle, sections)
    labels = {label: label.partition(":")[2] for label in fits}
    return _write(folder, document, files, fits, labels, full)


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
    repeat = provenance.repeat_section(known, {}, files, full=full)
    whole = doc.Document(document.title, document.subtitle, [*document.sections, repeat])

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


def _verdict(verdict: doc.Verdict, fits: Fits, failures: Mapping[str, VthError]) -> list[doc.Block]:
    blocks = [verdict, *provenance.origin(next(iter(fits.values())).provenance)]
    if guesses := guess_notes(pd.concat(result.points for result in fits.values())):
        blocks += [doc.Heading("What to watch"), doc.Bullets([prose(n.message) for n in guesses])]
    if failures:
        causes: list[Text] = [
            [Span(label, bold=True), f": {error}"] for label, error in failures.items()
        ]
        blocks += [doc.Heading("Could not be fitted"), doc.Bullets(causes)]
    return blocks


def _ranking(comparison: Comparison) -> doc.Verdict:
    (label, best), *others = comparison.fits.items()
    by_prediction = comparison.ranked_by == "prediction_rms"
    sure, free = fit.quotable(best)
    words: list[Text] = [
        Span(f"{label} ranks first", bold=True),
        ", by its error on a geometry that was left out of the fit."
        if by_prediction
        else ", by the Bayesian information criterion (BIC), which charges for each parameter. "
        "The error on a left-out geometry is not known for every model.",
    ]
    scores = comparison.table[comparison.ranked_by].to_numpy(float)
    close = bool(others) and scores[1] - scores[0] < (_CLOSE * scores[0] if by_prediction else 2)
    if close:
        words.append(f" But {others[0][0]} is so close that this data does not tell them apart.")
    if sure < free:
        words.append(f" {free - sure} of its {free} parameters can't be quoted.")
    figures: list[tuple[Text, Text]] = [
        (fit.size(best, best.rms), "its RMS error"),
        (fit.size(best, best.prediction_rms), "RMS on a left-out geometry"),
        (f"{sure} of {free}", "parameters can be quoted"),
    ]
    watch = close or comparison.failures or fit.needs_care(best)
    return doc.Verdict("warn" if watch else "good", words, figures)


def _scores(fits: Fits, heading: str, bic: list[float] | None = None) -> doc.TableBlock:
    rows: list[list[Text]] = []
    for k, (label, name) in enumerate(_folders(fits).items()):
        result = fits[label]
        errors = (result.rms, result.max_error, result.prediction_rms)
        rows.append(
            [
                Span(label, href=f"{name}/{PAGE}"),
                f"{result.n_points:,}",
                "{} of {}".format(*fit.quotable(result)),
                *(fit.size(result, error) for error in errors),
                *([fixed(bic[k], 1)] if bic else []),
                ", ".join(dict.fromkeys(note.code for note in fit.cautions(result))) or "–",
            ]
        )
    head = [heading, "Points", "Quotable", "RMS error", "Worst point", "Left-out geometry"]
    head += ["BIC"] * bool(bic) + ["To watch"]
    note = "Each name leads to that fit's own report, which explains what to watch."
    return doc.TableBlock(head, rows, "l" + "r" * (len(head) - 2) + "l", note)


def _error_plot(fits: Fits) -> doc.Plots:
    fitted = [result.rms for result in fits.values()]
    predicted = np.array([result.prediction_rms for result in fits.values()], dtype=float)
    unit = difference_unit(output_term(next(iter(fits.values())).model.output).unit, fitted)
    draw = partial(
        summaries.draw_errors, names=list(fits), fitted=fitted, predicted=predicted, unit=unit
    )
    caption = (
        "The RMS error of each fit on its own points and, where known, on a left-out geometry."
    )
    return doc.Plots([doc.Plot("errors", draw, caption)])


def _fitted_terms(fits: Fits) -> list[Term]:
    terms = {q.name: q for result in fits.values() for q, e in listed(result).items() if e.vary}
    return list(terms.values())


def _parameter_tables(groups: GroupFits) -> list[doc.TableBlock]:
    """A row for each group, and a few parameters to each table so that it fits a page."""
    terms = _fitted_terms(groups.fits)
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
    for term in _fitted_terms(groups.fits):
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
        caption: Text = [symbol(term.tex), " with its error, in each group that determines it."]
        plots.append(doc.Plot(doc.file_name("parameter", term.name), draw, caption))
    return plots[:_MAX_PARAMETER_PLOTS]
