"""The files of a report, written into a folder."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import pandas as pd

from extract.atomic import replace_folder
from extract.csv_text import write_csv
from extract.report import PAGE, PDF, SUMMARY
from extract.report.document import Document
from extract.report.figures.export import export, house_style
from extract.report.render.formats import to_html, to_pdf
from extract.report.render.layout import describe
from extract.wording.phrases import symbol_of

Folder = str | PathLike[str]
#: Further files by name: a text, or a table to write as CSV.
Files = Mapping[str, str | pd.DataFrame]


def publish(folder: Folder, fill: Callable[[Path], None]) -> Path:
    """Replace the report in ``folder`` by what ``fill`` writes, and return its page."""
    with replace_folder(Path(folder)) as staging:
        fill(staging)
    return Path(folder) / PAGE


def write_files(folder: Path, document: Document, files: Files, *, full: bool) -> None:
    """Write the page, its figures and these files; if ``full``, the PDF too."""
    folder.mkdir(parents=True, exist_ok=True)
    formats = ("pdf", "png") if full else ()
    with house_style():
        svgs = {
            plot.name: export(plot.draw, folder / "figures" / plot.name, formats)
            for plot in document.plots()
        }
        page = describe(document, svgs)
    if full:
        (folder / PDF).write_bytes(to_pdf(page))
    for name, content in {PAGE: to_html(page), SUMMARY: _summary(document), **files}.items():
        with (folder / name).open("w", encoding="utf-8", errors="replace", newline="") as stream:
            if isinstance(content, str):
                stream.write(content)
            else:
                write_csv(content, stream)


def _summary(document: Document) -> str:
    assert document.overview is not None
    shown = " ".join([*document.overview.sentences, *(v.label for v in document.overview.values)])
    summary = {
        "rating": document.overview.rating,
        "sentences": list(document.overview.sentences),
        "values": [asdict(value) for value in document.overview.values],
        "symbols": [term.tex for term in document.overview.terms if symbol_of(term) in shown],
        "figure": next((f"figures/{plot.name}.svg" for plot in document.main_plots), None),
    }
    return json.dumps(summary, indent=1) + "\n"
