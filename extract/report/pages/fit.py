"""The report of one fit."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from extract import fitting
from extract.errors import Note, plural
from extract.fitting import verdict
from extract.fitting.result import FitResult
from extract.fitting.setup.columns import texts
from extract.fitting.verdict import fold_name
from extract.models.base import own_presentation
from extract.report import document as doc
from extract.report import doping_profiles
from extract.report.figures.view import FitView
from extract.report.pages import budget, fit_figures, parameters, provenance
from extract.report.pages.doping import DOPING_FILE, doping_blocks
from extract.report.pages.row_names import at, identify
from extract.report.pictures import read_picture
from extract.report.render.folder import Folder, publish, write_files
from extract.report.render.latex import to_latex
from extract.report.text import Span, Text, Tone, join, prose, symbol
from extract.wording.numbers import fixed, misfit, short, significant

_LEFT_OUT, _RESIDUALS = "left_out.csv", "residuals.csv"
#: The warnings that only state an assumption, and those that cast no doubt on the result.
_ASSUMED = ("assumed-value", "polarity-inferred", "currents-converted", "set-overrides-column")
_MILD = ("held", "left-out", "no-prediction-error", "correlated", "weights-filled", "no-bootstrap")
_MAX_NAMED = 12


def write_fit_report(
    result: FitResult,
    folder: Folder,
    *,
    full: bool = False,
    known_profile: pd.DataFrame | None = None,
    picture: str | PathLike[str] | None = None,
) -> Path:
    """Write report.html with its tables and figures, and return its path.

    ``full`` adds report.pdf, and each figure as PDF and PNG. ``known_profile`` has the columns
    ``depth_um``, ``nsub_cm3`` and optionally ``l_um``; it is drawn with the fitted profile.
    ``picture`` is a PNG or JPEG file, which is shown after the verdict.
    """
    if known_profile is not None:
        doping_profiles.check_known(known_profile)
    shown = [] if picture is None else [read_picture(picture)]
    return publish(folder, lambda staging: fill(staging, result, full, known_profile, device=shown))


def fill(
    folder: Path,
    result: FitResult,
    full: bool,
    known_profile: pd.DataFrame | None = None,
    label: str = "",
    device: Sequence[doc.Block] = (),
) -> None:
    """Write the report's files straight into a folder. ``label`` tells it from its siblings."""
    view = FitView(result)
    profiles = doping_profiles.profiles(view)
    files = {
        "fit.json": fitting.to_json(result),
        "parameters.csv": parameters.parameter_frame(result),
        "parameters.tex": to_latex(parameters.parameter_table(result, described=False)),
        **({budget.BUDGET_FILE: budget.budget_frame(result)} if result.assumptions else {}),
        **({DOPING_FILE: doping_profiles.doping_frame(view, profiles)} if profiles else {}),
        _RESIDUALS: result.points,
        **({_LEFT_OUT: result.left_out} if len(result.left_out) else {}),
        **provenance.input_files(result.provenance),
    }
    settings = {"Fit": result.settings, "Extraction": result.provenance.get("extraction") or {}}
    if own_page := own_presentation(result.model, "page"):
        page = own_page(result)
        files |= page.files()
        sections = [
            doc.Section("Verdict", page.verdict(doubted=_doubted(result)) + _grounds(view)),
            *page.sections(),
            doc.Section("Equations", _equations(result)),
        ]
    else:
        sections = [
            doc.Section("Verdict", _verdict(view) + _grounds(view)),
            doc.Section("Equations", _equations(result)),
            doc.Section("Parameters", [parameters.parameter_table(result)]),
            doc.Section("Systematic errors", budget.budget_blocks(result)),
            doc.Section("Effective values", budget.effective_blocks(result)),
            doc.Section("Data and model", fit_figures.data_blocks(view)),
            doc.Section("Parts of the model", fit_figures.parts_blocks(view)),
            doc.Section("Doping profile", doping_blocks(view, profiles, known_profile)),
            doc.Section("Residuals", _residuals(view)),
            doc.Section("Correlations", parameters.correlation_blocks(result)),
            doc.Section("Baseline", _baseline(result)),
        ]
    sections.insert(1, doc.Section("Device", device))
    sections += [
        doc.Section("Points left out", _left_out(view)),
        provenance.repeat_section(result.provenance, settings, files, full=full),
    ]
    title = f"Fit of {result.model.name}" + (f": {label}" if label else "")
    write_files(folder, doc.Document(title, subtitle(result), sections), files, full=full)


def subtitle(result: FitResult) -> Text:
    """The model, its options and the polarity."""
    model = result.model
    options = ", ".join(f"{option} {value}" for option, value in model.options.items())
    return prose(" · ".join(filter(None, [model.title, options, f"{result.polarity}-channel"])))


def quotable(result: FitResult) -> tuple[int, int]:
    """How many of the fitted parameters can be quoted, and how many there are."""
    sound, count = verdict.quotable(result)
    return len(sound), count


def cautions(result: FitResult) -> list[Note]:
    """The warnings, apart from those that only state an assumption; the gravest first."""
    notes = [note for note in result.warnings if note.code not in _ASSUMED]
    return sorted(
        notes, key=lambda note: (note.code in _MILD, not note.code.startswith("guessed-"))
    )


def needs_care(result: FitResult) -> bool:
    """Whether a parameter can't be quoted or is guessed, or a warning casts doubt on the fit."""
    sure, free = quotable(result)
    return sure < free or _doubted(result) or bool(verdict.guessed(result))


def _doubted(result: FitResult) -> bool:
    return any(note.code not in _MILD for note in cautions(result))


def size(result: FitResult, error: float | None) -> str:
    """A residual with its unit."""
    return "unknown" if error is None else misfit(error, result.model.output)


def _verdict(view: FitView) -> list[doc.Block]:
    result = view.result
    sure, free = quotable(result)
    poor = verdict.is_poor(result)
    data = f"{plural(result.n_points, 'point')}, which span {size(result, np.ptp(view.observed))},"
    lead = (
        f"The model does not describe this data: it misses the {data} by"
        if poor
        else f"The model meets the {data} to"
    )
    words: list[Text] = [Span(f"{lead} {size(result, result.rms)} RMS. ", bold=True)]
    for finding in verdict.findings(result):
        words += [
            prose(part) if isinstance(part, str) else budget.symbols(part) for part in finding
        ]
        words.append(" ")
    figures: list[tuple[Text, Text]] = [
        (size(result, result.rms), "RMS error"),
        (size(result, result.max_error), "worst point"),
        (size(result, result.prediction_rms), f"RMS on a left-out {fold_name(result)}"),
        (f"{sure} of {free}", "parameters can be quoted"),
        (f"{len(result.left_out):,}", "points left out"),
    ]
    tone: Tone = "bad" if poor else "warn" if needs_care(result) else "good"
    return [doc.Verdict(tone, words, figures)]


def _grounds(view: FitView) -> list[doc.Block]:
    """Where the data came from, the warnings and the assumptions."""
    blocks = provenance.origin(view.result.provenance)
    if watch := cautions(view.result):
        blocks += [doc.Heading("What to watch"), doc.Bullets([prose(n.message) for n in watch])]
    if assumed := _assumptions(view):
        blocks += [doc.Heading("What it rests on"), doc.Bullets(assumed)]
    return blocks


def _assumptions(view: FitView) -> list[Text]:
    result = view.result
    items: list[Text] = []
    shown, terms = verdict.listed(result), verdict.declarations(result)
    for state, lead in (
        ("set", "Given, not fitted: "),
        ("default", "Assumed by default: "),
    ):
        if values := {q.name: e.value for q, e in shown.items() if e.status == state}:
            items.append([lead, at(terms, values), "."])
    if errors := {k: e for k, e in result.settings.get("errors", {}).items() if k in terms}:
        sizes: list[Text] = [
            [f"{short(e)}\u00a0{terms[k].unit} in ", symbol(terms[k].tex)]
            for k, e in errors.items()
        ]
        items.append(["Given standard errors: ", join(sizes), "."])
    items += [prose(note.message) for note in result.warnings if note.code in _ASSUMED]
    methods = sorted(set(texts(result.points, "method")) - {""})
    if methods and view.output.name == "vth":
        extraction = result.provenance.get("extraction") or {}
        correction = {
            True: " V_DS/2 was subtracted where the method calls for it.",
            False: " No V_DS/2 correction was made.",
        }.get(extraction.get("vds_correction", ""), "")
        items.append(
            [prose("V_th was extracted by "), " and ".join(methods), ".", prose(correction)]
        )
    return items


def _equations(result: FitResult) -> list[doc.Block]:
    model = result.model
    if not (lines := model.equations()):
        return []
    notes = [f"After {model.paper.rstrip('.')}."] if model.paper else []
    if result.polarity == "p":
        notes.append(
            "The equations are written for an n-channel device, and every voltage is mirrored for "
            "this p-channel one. Tables and figures have the true signs."
        )
    return [doc.Equations(lines), *([doc.Paragraph(" ".join(notes))] if notes else [])]


def _residuals(view: FitView) -> list[doc.Block]:
    blocks: list[doc.Block] = []
    if plots := fit_figures.residual_plots(view):
        words = (
            "Data less model, at every point. Scatter about zero is noise or mismatch between "
            "devices; a trend is something that the model lacks."
        )
        blocks += [doc.Paragraph(words), doc.Plots(plots)]
    if view.outliers.any():
        worst = np.flatnonzero(view.outliers)
        worst = worst[np.argsort(-np.abs(view.residual[worst]), kind="stable")][: doc.MAX_ROWS]
        head, rows, align = identify(
            view.result.points.iloc[worst], [view.terms[n] for n in view.grid.columns]
        )
        unit = view.residual_unit
        for row, residual in zip(rows, view.residual[worst], strict=True):
            row.append(significant(residual * unit.factor))
        total = int(view.outliers.sum())
        note = [doc.rest_in(_RESIDUALS, total), "They were fitted with the rest, not dropped."]
        folded = plural(total, "outlier") if total > _MAX_NAMED else ""
        table = doc.TableBlock(
            [*head, f"Residual{unit.suffix}"], rows, align + "r", note, folded=folded
        )
        blocks += [doc.Heading("Outliers"), table]
    return blocks


def _baseline(result: FitResult) -> list[doc.Block]:
    if not (plain := result.baseline):
        return []
    rows = [
        [name, str(free), size(result, rms), size(result, worst)]
        for name, free, rms, worst in (
            (result.model.name, result.n_free, result.rms, result.max_error),
            (plain["model"], plain["n_free"], plain["rms"], plain["max_error"]),
        )
    ]
    if result.rms < 0.9 * plain["rms"]:
        finding = (
            f"removes {fixed(np.floor(100 * (1 - result.rms / plain['rms'])), 0)} % of that error."
        )
    else:
        finding = "does little or no better, so the data does not call for its further terms."
    words = (
        f"The plain {plain['model']} model, fitted to the same points, is off by "
        f"{size(result, plain['rms'])} RMS. The {result.model.name} model {finding}"
    )
    head = ["Model", "Fitted parameters", "RMS error", "Worst point"]
    return [doc.Paragraph(words), doc.TableBlock(head, rows, "lrrr")]


def _left_out(view: FitView) -> list[doc.Block]:
    table = view.result.left_out
    if table.empty:
        return [doc.Paragraph("None: every point that was selected was fitted.")]
    shown = table.head(doc.MAX_ROWS)
    inputs = [q for q in view.model.quantities if q.is_input or q.name in view.grid]
    head, rows, align = identify(shown, [*inputs, view.output])
    for row, reason in zip(rows, texts(shown, "reason"), strict=True):
        row.append(prose(reason))
    reasons = pd.Series(texts(table, "reason")).value_counts()
    summary: list[Text] = [
        [f"{plural(n, 'point')}: ", prose(str(why))] for why, n in reasons.head(8).items()
    ]
    many = len(table) > _MAX_NAMED
    note = doc.rest_in(_LEFT_OUT, len(table))
    return [
        *([doc.Bullets(summary)] if many else []),
        doc.TableBlock([*head, "Reason"], rows, align + "l", note, folded="Which points" * many),
    ]
