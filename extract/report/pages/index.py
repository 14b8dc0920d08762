"""A page that leads to other reports."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

from extract.atomic import replace_file
from extract.report import SUMMARY
from extract.report import document as doc
from extract.report.render.folder import Folder
from extract.report.render.formats import to_html
from extract.report.render.layout import describe
from extract.vocabulary import Term
from extract.wording.overview import Headline, Overview

#: How much of each report's overview the index repeats.
_SENTENCES, _VALUES = 2, 2
_KEY = "Green: the values can be quoted. Amber: read the report first. Red: there is no answer."


def write_index(folder: Folder, title: str, entries: Sequence[tuple[str, str, str]]) -> Path:
    """Write index.html, with each report's main figure and finding, and return its path.

    An entry is (the page's relative path, its title, a line on it). The line is shown only for a
    page that has no summary.json beside it.
    """
    teasers = doc.Teasers([_teaser(Path(folder), *entry) for entry in entries])
    page = to_html(describe(doc.Document(title, _KEY, [doc.Section("", [teasers])]), {}))
    index = Path(folder) / "index.html"
    with replace_file(index) as temporary:
        temporary.write_text(page, encoding="utf-8", newline="")
    return index


def _teaser(folder: Path, path: str, title: str, line: str) -> doc.Teaser:
    report = (folder / path).parent
    if not (report / SUMMARY).is_file():
        return doc.Teaser(path, title, Overview("warn", [line]))
    summary = json.loads((report / SUMMARY).read_text(encoding="utf-8"))
    values = [Headline(**value) for value in summary["values"][:_VALUES]]
    svg = (report / summary["figure"]).read_text(encoding="utf-8") if summary["figure"] else ""
    terms = [Term("", tex, "", "") for tex in summary["symbols"]]
    overview = Overview(summary["rating"], summary["sentences"][:_SENTENCES], values, terms=terms)
    return doc.Teaser(path, title, overview, svg)
