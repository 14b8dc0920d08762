"""The report of an extraction."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from extract import devices, threshold
from extract.conditions import same
from extract.curves import Curves
from extract.errors import VthError, plural
from extract.fitting.columns import numbers, texts
from extract.guesses import guess_notes, is_guess
from extract.labels import history_columns, some
from extract.messages import Note, Remedy, sentence
from extract.report import document as doc
from extract.report.pages import gallery, thresholds
from extract.report.pages.output_curves import OutputFamilies
from extract.report.pages.provenance import edits_section, input_files, origin, repeat_section
from extract.report.pages.row_names import identify
from extract.report.render.folder import Folder, publish, write_files
from extract.report.text import Span, Text, code, join, prose, with_unit
from extract.vocabulary import TERMS
from extract.wording.numbers import fixed, prefixed, significant
from extract.wording.overview import Headline, Overview, Rating, flag_notes
from extract.wording.phrases import enumerated

_TABLE, _DEVICES = "vth.csv", "transistors.csv"
#: How many curves get figure files: in a plain report, and in one with a PDF.
_STATIC, _STATIC_IN_FULL = 2, 8
_UNFOLDED_ROWS = 20
_MAX_INFERENCES = 8
_UNCORRECTED = (
    "These values were saved by an earlier release and predate the correction of matched-current: "
    "each high-V_DS threshold is too near the off state, by about 10 mV for a low V_DS of 50 mV "
    "and 50 mV for one of 10 mV, and DIBL is too large. Extract again to correct them."
)


def write_extraction_report(
    table: pd.DataFrame,
    curves: gallery.Fetch,
    folder: Folder,
    settings: threshold.Settings,
    *,
    full: bool = False,
    provenance: Mapping[str, Any] | None = None,
    skipped: Sequence[VthError] = (),
    failed: Sequence[VthError] = (),
    drain: Curves | None = None,
) -> Path:
    """Write report.html with vth.csv and the figures, and return its path.

    ``table`` is from `extract_vth`, or some of its rows. ``curves`` gives the curves with these
    numbers in its index, in that order. ``skipped`` and ``failed`` are the files that gave none.
    ``drain`` has the drain sweeps, which are drawn beside their transistors' gate sweeps.
    """
    main = threshold.one_row_each(table)
    sound = thresholds.trusted(main)
    hashes = dict(zip(texts(main, "file"), texts(main, "sha256"), strict=True))
    known = {"inputs": {f: h for f, h in hashes.items() if f and h}, **(provenance or {})}
    files: dict[str, str | pd.DataFrame] = {_TABLE: table, **input_files(known)}
    repeats: list[doc.Block] = []
    if groups := thresholds.repeat_groups(sound):
        conditions = dict.fromkeys([*thresholds.condition_terms(sound), *history_columns(sound)])
        frame = thresholds.repeats_frame(groups, conditions)
        files[thresholds.REPEATS] = frame
        repeats = thresholds.repeat_blocks(groups, frame)
    grouping = devices.transistors(main)
    outputs = OutputFamilies(main, drain) if drain is not None and len(drain) else None
    trends, about_trends = thresholds.trend_plots(sound)
    main_plots = [*trends[:1], *_typical_curve(sound if len(sound) else main, curves, settings)][:2]
    if len(main):
        files[_DEVICES] = grouping.listing()
    sections = [
        edits_section(known),
        doc.Section("Methods", thresholds.method_blocks(table, main) if main is not table else []),
        doc.Section("Trends", doc.plot_blocks(trends[1:], about_trends)),
        doc.Section("Repeats", repeats),
        doc.Section("Thresholds", [_results(main)] if len(main) else []),
        doc.Section("Curves", _curves(main, table, curves, settings, full, outputs)),
        doc.Section("Other output curves", outputs.unpaired_blocks() if outputs else []),
        doc.Section("Definitions and inferences", _definition(main, settings), folded=True),
        doc.Section("Transistors", _transistors(grouping), folded=True),
        doc.Section("Files not read", _unread(skipped, failed), folded=True),
        repeat_section(known, {"Extraction": asdict(settings)}, files, full=full),
    ]
    subtitle = f"{plural(len(main), 'gate sweep')} of {plural(len(grouping), 'transistor')}"
    subtitle += f" · {plural(len(outputs.drain), 'drain sweep')}" if outputs else ""
    overview = extraction_overview(main, len(failed), grouping.notes)
    document = doc.Document(
        "Threshold voltages",
        subtitle,
        sections,
        overview,
        main_plots,
        origin(known),
        note_codes=True,
    )
    return publish(folder, lambda staging: write_files(staging, document, files, full=full))


def extraction_overview(
    main: pd.DataFrame, n_failed: int = 0, remarks: Sequence[Note] = ()
) -> Overview:
    """The first screen for a V_th table with a row for each curve. ``remarks`` rank last."""
    sound = thresholds.trusted(main)
    doubtful = len(main) - len(sound)
    if len(main) == 1:
        lead = f"The curve's threshold {'can be used' if len(sound) else 'is not to be trusted'}."
    else:
        count = "All" if len(main) and not doubtful else f"{len(sound):,} of"
        lead = f"{count} {plural(len(main), 'curve')} gave a threshold that can be used."
    sentences = [lead]
    if methods := [name for name, _ in Counter(texts(sound, "method")).most_common()]:
        corrected = (np.abs(numbers(sound, "vds_correction")) > 0).any()
        how = (
            "with V_DS/2 subtracted where that is due" if corrected else "with no V_DS/2 correction"
        )
        sentences.append(f"V_th is by {enumerated(methods, 'and', 3)}, {how}.")
    if doubtful:
        sentences.append("Fits leave out a curve that has a serious flag.")
    if n_failed:
        sentences.append(f"{plural(n_failed, 'file')} could not be read.")
    warnings = [Note("old-extraction", _UNCORRECTED)] * threshold.predates_correction(main)
    warnings += [*guess_notes(main), *devices.disagreements(main, threshold.RESULT_COLUMNS)]
    rating: Rating = "warn" if doubtful or n_failed or warnings else "good"
    notes = [*warnings, *flag_notes(main["flags"], threshold.FLAGS.values()), *remarks]
    return Overview(rating if len(sound) else "bad", sentences, _values(sound, doubtful), notes)


def _values(sound: pd.DataFrame, doubtful: int) -> list[Headline]:
    values = []
    for polarity in sorted(set(texts(sound, "polarity"))):
        vth = numbers(sound, "vth")[texts(sound, "polarity") == polarity]
        ends = dict.fromkeys([fixed(vth.min(), 3), fixed(vth.max(), 3)])
        label = "V_th" + f", {polarity}-channel" * bool(polarity)
        values.append(Headline(" to ".join(ends) + " V", label))
    errors = sound["vth_stderr"].dropna()
    typical = f"{significant(1e3 * errors.median(), 2)} mV" if len(errors) else "unknown"
    flagged = Headline(f"{doubtful:,}", "with a serious flag")
    return [*values, Headline(typical, "median standard error"), flagged]


def _typical_curve(
    table: pd.DataFrame, fetch: gallery.Fetch, settings: threshold.Settings
) -> list[doc.Plot]:
    """Of the curves at the lowest drain and body voltages, that with the median threshold."""
    if table.empty:
        return []
    for name in ("vds", "vbs"):
        size = np.nan_to_num(np.abs(numbers(table, name)))
        table = table[same(name, size, size.min())]
    middle = np.argsort(numbers(table, "vth"), kind="stable")[(len(table) - 1) // 2]
    return gallery.curve_plots(table.iloc[[middle]], fetch, settings, "typical-curve")


def _transistors(grouping: devices.Transistors) -> list[doc.Block]:
    """Which curves were taken to be of one transistor."""
    if not len(grouping):
        return []
    rows: list[list[Text]] = [
        [name, f"{n_curves:,}", some((PureWindowsPath(f).name for f in files.split("; ")), 3)]
        for name, n_curves, _, files in grouping.listing().head(doc.MAX_ROWS).itertuples(False)
    ]
    words = (
        "Curves are taken to be of one transistor if their names differ only in a condition or in "
        "the kind of sweep, and they agree in polarity, size and labels such as the die."
    )
    note = doc.rest_in(_DEVICES, len(grouping)) or [doc.link(_DEVICES), " has the whole paths."]
    return [
        doc.Paragraph(words),
        doc.TableBlock(["Transistor", "Curves", "Files"], rows, "lrl", note),
    ]


def _definition(main: pd.DataFrame, settings: threshold.Settings) -> list[doc.Block]:
    """What V_th means here, and what was inferred on the way."""
    items: list[Text] = [
        [code(name), f", {plural(number, 'curve')}: ", prose(_summary(name, main, settings))]
        for name, number in Counter(texts(main, "method")).most_common()
        if name  # An excluded curve has no method.
    ]
    items.append(prose(_correction(main, settings)))
    items.append(
        "The standard error is that of the curve's own noise, step and shape. It holds nothing for "
        "the difference between methods or between devices."
    )
    inferred = Counter(
        part.strip()
        for text, number in Counter(texts(main, "inferred")).items()
        for part in text.split(";") * number
        if part.strip() and not is_guess(part.strip())
    )
    blocks: list[doc.Block] = [doc.Heading(prose("What V_th means here")), doc.Bullets(items)]
    if inferred:
        common = inferred.most_common(_MAX_INFERENCES)
        lines: list[Text] = [
            [prose(what), f" ({plural(number, 'curve')})"] for what, number in common
        ]
        if len(inferred) > len(common):
            lines.append(["The rest is in the column ", code("inferred"), " of ", doc.link(_TABLE)])
        blocks += [doc.Heading("What the files don't state outright"), doc.Bullets(lines)]
    return blocks


def _summary(method: str, main: pd.DataFrame, settings: threshold.Settings) -> str:
    """What a method meant for these rows."""
    if method == "constant-current" and (level := settings.level):
        per = {"device": "", "square": "·W/L", "micron": " for each µm of width"}[level.per]
        return f"Where the current crosses {prefixed('A', level.amperes).show(level.amperes)}{per}."
    if method == "matched-current" and threshold.predates_correction(main):
        return "Where a high-V_DS curve carries its low-V_DS curve's own current at threshold."
    return threshold.METHODS[method].summary


def _correction(main: pd.DataFrame, settings: threshold.Settings) -> str:
    if not settings.vds_correction:
        return "The V_DS/2 correction is turned off: V_th is the method's raw intercept."
    applied = np.abs(numbers(main, "vds_correction"))[np.isfinite(numbers(main, "vth"))]
    applied = applied[applied > 0]
    unknown = int(main["flags"].str.contains("vds-unknown").sum())
    lacking = f" V_DS is unknown for {plural(unknown, 'curve')}, left uncorrected." * bool(unknown)
    if not len(applied):
        return "No V_DS/2 correction was made: V_th is the method's raw intercept." + lacking
    sizes = " to ".join(dict.fromkeys(significant(1e3 * v) for v in (applied.min(), applied.max())))
    return (
        f"V_DS/2 ({sizes} mV in size) was subtracted from the intercept of "
        f"{plural(len(applied), 'curve')}, as a linear extrapolation requires.{lacking}"
    )


def _unread(skipped: Sequence[VthError], failed: Sequence[VthError]) -> list[doc.Block]:
    blocks: list[doc.Block] = []
    for errors, title in ((failed, "Damaged or ambiguous"), (skipped, "Without a gate sweep")):
        if errors:
            rows: list[list[Text]] = [
                [", ".join(filter(None, [e.file, e.place])), f"{e.cause.rstrip('.')}. {e.remedy}"]
                for e in errors[: doc.MAX_ROWS]
            ]
            total = plural(len(errors), "file")
            note = f"The first {doc.MAX_ROWS} of {total}." * (len(errors) > doc.MAX_ROWS)
            blocks += [doc.Heading(title), doc.TableBlock(["File", "Why"], rows, "ll", note)]
    return blocks


def _results(main: pd.DataFrame) -> doc.TableBlock:
    shown = gallery.flagged_first(main).head(doc.MAX_ROWS)
    head, rows, align = identify(shown, list(thresholds.condition_terms(shown).values()))
    for row, (number, found) in zip(rows, shown.iterrows(), strict=True):
        error = significant(1e3 * found["vth_stderr"], 2) if np.isfinite(found["vth"]) else "–"
        flags = [threshold.FLAGS[name] for name in found["flags"].split(";") if name]
        row[:0] = [str(number)]
        row += [fixed(found["vth"], 4), error, Span(found["method"], code=True)]
        row.append(join(Span(f.name, tone="bad" if f.serious else "warn") for f in flags))
    head = ["Curve", *head, with_unit(TERMS["vth"]), "Error (mV)", "Method", "Flags"]
    note = doc.rest_in(_TABLE, len(main)) or [doc.link(_TABLE), " has the figures of merit too."]
    folded = "The table, flagged curves first" * (len(main) > _UNFOLDED_ROWS)
    return doc.TableBlock(head, rows, f"r{align}rrll", note, folded=folded)


def _curves(
    main: pd.DataFrame,
    table: pd.DataFrame,
    fetch: gallery.Fetch,
    settings: threshold.Settings,
    full: bool,
    outputs: OutputFamilies | None,
) -> list[doc.Block]:
    if main.empty:
        return []
    words = prose(
        "Flagged curves come first. The dashed line is the tangent, with a ring at its intercept, "
        "or the criterion current; the dotted line is V_th."
        + " Output curves are the same transistor's, at the nearest body bias."
        * bool(outputs)
    )
    blocks: list[doc.Block] = [doc.Paragraph(words)]
    if len(main) > gallery.MAX_CURVES:
        cut = f"The page holds {gallery.MAX_CURVES:,} of the {len(main):,} curves, taken evenly. "
        advice = sentence(cut, "To see others, select them with ", Remedy("where"), ".")
        blocks.append(doc.Paragraph(prose(advice)))
    static = _STATIC_IN_FULL if full else _STATIC
    return [*blocks, gallery.gallery(main, table, fetch, settings, static, outputs)]
