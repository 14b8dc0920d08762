"""The report of one fit."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from extract import fitting
from extract.errors import plural
from extract.fitting import verdict
from extract.fitting.columns import texts
from extract.fitting.result import FitResult
from extract.models.base import own_presentation
from extract.report import document as doc
from extract.report import doping_profiles
from extract.report.figures.view import FitView
from extract.report.pages import budget, doping, fit_figures, parameters, provenance
from extract.report.pages.row_names import identify
from extract.report.render.folder import Files, Folder, publish, write_files
from extract.report.render.latex import to_latex
from extract.report.text import Text, prose
from extract.vocabulary import Term
from extract.wording.numbers import fixed, misfit, significant

_LEFT_OUT, _RESIDUALS = "left_out.csv", "residuals.csv"
#: A longer list of outliers or left-out points is folded or summarised.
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
    ``picture`` is a PNG or JPEG file, which is shown after the first screen.
    """
    if known_profile is not None:
        doping_profiles.check_known(known_profile)
    shown = [] if picture is None else [doc.read_picture(picture)]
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
    view, overview = FitView(result), verdict.overview(result)
    files: dict[str, str | pd.DataFrame] = {
        "fit.json": fitting.to_json(result),
        "parameters.csv": parameters.parameter_frame(result),
        "parameters.tex": to_latex(parameters.parameter_table(result, described=False)),
        **({budget.BUDGET_FILE: budget.budget_frame(result)} if result.assumptions else {}),
        _RESIDUALS: result.points,
        **({_LEFT_OUT: result.left_out} if len(result.left_out) else {}),
        **provenance.input_files(result.provenance),
    }
    own_page = own_presentation(result.model, "page")
    page = own_page(result) if own_page else _SharedPage(view, known_profile)
    files |= page.files()
    settings = {"Fit": result.settings, "Extraction": result.provenance.get("extraction") or {}}
    sections = [
        doc.Section("Device", device),
        doc.Section("The verdict in full", _whole_verdict(view, overview.terms), folded=True),
        *page.sections(),
        provenance.edits_section(result.provenance),
        doc.Section("Equations", _equations(result), folded=True),
        doc.Section("Points left out", _left_out(view), folded=True),
        provenance.repeat_section(result.provenance, settings, files, full=full),
    ]
    title = (result.model.title or result.model.name) + (f": {label}" if label else "")
    origin = provenance.origin(result.provenance)
    main_plots = page.main_plots()
    document = doc.Document(title, subtitle(result), sections, overview, main_plots, origin)
    write_files(folder, document, files, full=full)


class _SharedPage:
    """The figures, sections and files of any model whose presenter has no ``page`` of its own."""

    def __init__(self, view: FitView, known_profile: pd.DataFrame | None) -> None:
        self.view, self.known = view, known_profile
        self.profiles = doping_profiles.profiles(view)
        self.maps = doping_profiles.doping_maps(view, self.profiles)
        first, *self.cuts = fit_figures.data_plots(view)
        self.residuals = fit_figures.residual_plots(view)
        if doping.is_fitted(view, self.profiles):
            self.main = [first, doping.doping_plot(view, self.profiles, known_profile)]
        else:
            self.main, self.residuals = [first, *self.residuals[:1]], self.residuals[1:]

    def main_plots(self) -> list[doc.Plot]:
        """The data under the model, and the fitted doping or else the residuals."""
        return self.main

    def files(self) -> Files:
        files = {}
        if len(lengths := parameters.length_frame(self.view)):
            files[parameters.LENGTHS_FILE] = lengths
        if self.profiles:
            files[doping.DOPING_FILE] = doping_profiles.doping_frame(self.view, self.profiles)
        if self.maps:
            files[doping.MAP_FILE] = doping_profiles.map_frame(self.profiles, self.maps)
        return files

    def sections(self) -> list[doc.Section]:
        view, result = self.view, self.view.result
        profiles = doping.doping_blocks(view, self.profiles, self.maps, self.known)
        return [
            doc.Section("Values", parameters.fitted_blocks(view) + budget.drift_blocks(result)),
            doc.Section("Values for each length", parameters.length_blocks(view)),
            doc.Section("Doping profile", profiles),
            doc.Section("Data and model", fit_figures.data_blocks(view, self.cuts)),
            doc.Section("Residuals", _residuals(view, self.residuals)),
            doc.Section("Parts of the model", fit_figures.parts_blocks(view)),
            doc.Section("Given and held values", parameters.held_blocks(view), folded=True),
            doc.Section("Systematic errors", budget.budget_blocks(result), folded=True),
            doc.Section("Correlations", parameters.correlation_blocks(result), folded=True),
            doc.Section("Baseline", _baseline(result), folded=True),
        ]


def subtitle(result: FitResult) -> Text:
    """The model, the options that differ from its defaults, and the polarity."""
    model = result.model
    chosen = {
        name: value for name, value in model.options.items() if value != model.choices[name][0]
    }
    options = ", ".join(f"{value} {name.replace('_', ' ')}" for name, value in chosen.items())
    return " · ".join(filter(None, [f"Fit of {model.name}", options, f"{result.polarity}-channel"]))


def size(result: FitResult, error: float | None) -> str:
    """A residual with its unit."""
    return "unknown" if error is None else misfit(error, result.model.output)


def _whole_verdict(view: FitView, terms: Sequence[Term]) -> list[doc.Block]:
    """Every error of the fit, every finding, and how the thresholds were made."""
    result = view.result
    lines = verdict.verdict_lines(result, symbols=True)
    if not own_presentation(result.model, "verdict_lines"):
        lines.insert(0, _errors(view))
    items: list[Text] = [prose(line, terms) for line in lines]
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
    return [doc.Bullets(items), *budget.effective_blocks(result)]


def _errors(view: FitView) -> str:
    result = view.result
    return (
        f"The {plural(result.n_points, 'point')} span {size(result, np.ptp(view.observed))}. The "
        f"RMS error is {size(result, result.rms)}, the worst {size(result, result.max_error)}, and "
        f"that on a left-out {verdict.fold_name(result)} is {size(result, result.prediction_rms)}."
    )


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


def _residuals(view: FitView, plots: list[doc.Plot]) -> list[doc.Block]:
    words = (
        "Data less model, at every point. Scatter about zero is noise or mismatch between "
        "devices; a trend is something that the model lacks."
    )
    blocks = doc.plot_blocks(plots, words)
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
    note = doc.rest_in(_LEFT_OUT, len(table))
    return [
        *([doc.Bullets(summary)] if len(table) > _MAX_NAMED else []),
        doc.TableBlock([*head, "Reason"], rows, align + "l", note),
    ]
