"""A document as plain data, which the HTML and the PDF template each lay out."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from extract._version import __version__
from extract.messages import Note
from extract.report import document as doc
from extract.report.render.equations import typeset
from extract.report.text import Span, Text, plain, printable, prose, spans
from extract.wording.numbers import typographic
from extract.wording.overview import RATING_COLOURS, Overview, split_notes

#: The space between a number and its unit, at which no line should break.
_BEFORE_UNIT = re.compile(r"(?<=[\d⁰¹²³⁴-⁹]) (?=%|[mµnpkc]?[VASmKΩ](?![a-z_]))")
#: What the templates call each kind of block.
_KINDS = {
    doc.Paragraph: "paragraph",
    doc.Bullets: "bullets",
    doc.Heading: "heading",
    doc.Code: "code",
    doc.Equations: "equations",
    doc.TableBlock: "table",
    doc.Plots: "plots",
    doc.Picture: "picture",
    doc.Gallery: "gallery",
    doc.Teasers: "teasers",
}


def describe(document: doc.Document, svgs: Mapping[str, str]) -> dict[str, Any]:
    """``svgs`` has each figure by its name."""
    numbers = {plot.name: number for number, plot in enumerate(document.plots(), 1)}
    figures = {
        plot.name: {
            "name": plot.name,
            "number": numbers[plot.name],
            "svg": svgs[plot.name],
            "caption": _runs(plot.caption),
            "alt": plain(plot.caption),
            "wide": not callable(plot.draw),
        }
        for plot in document.plots()
    }
    return {
        "title": printable(document.title),
        "subtitle": _runs(document.subtitle),
        "maker": f"vth-extract {__version__}",
        "colours": RATING_COLOURS,
        "origin": printable(document.data_origin),
        "overview": document.overview and _overview(document.overview, document.note_codes),
        "main_plots": [figures[plot.name] for plot in document.main_plots],
        "sections": [
            {
                "title": section.title,
                "id": re.sub(r"\W+", "-", section.title.lower()),
                "folded": section.folded,
                "blocks": [
                    {"kind": _KINDS[type(block)], **_block(block, figures)}
                    for block in section.blocks
                ],
            }
            for section in document.shown_sections()
        ],
    }


def _runs(text: Text) -> list[dict[str, Any]]:
    return [vars(span) for span in spans(text)]


def _overview(overview: Overview, codes: bool = False) -> dict[str, Any]:
    def words(text: str) -> list[dict[str, Any]]:
        runs = _runs(prose(text, overview.terms))
        return [run | {"text": _BEFORE_UNIT.sub("\u00a0", run["text"])} for run in runs]

    def warning(note: Note) -> list[dict[str, Any]]:
        code: Text = [Span(note.code, code=True, tone="warn"), " "] if codes else []
        return _runs(code) + words(note.message)

    shown, folded = split_notes(overview.notes)
    return {
        "rating": overview.rating,
        "sentences": [words(sentence) for sentence in overview.sentences],
        "headlines": [
            {
                "value": words(typographic(one.value)),
                "label": words(one.label),
                "doubtful": one.doubtful,
            }
            for one in overview.values
        ],
        "warnings": [warning(note) for note in shown],
        "further_warnings": [warning(note) for note in folded],
    }


def _teaser(entry: doc.Teaser) -> dict[str, Any]:
    title = _runs(Span(entry.title, href=entry.href))
    return {"title": title, "href": entry.href, "svg": entry.svg, **_overview(entry.overview)}


def _block(block: doc.Block, figures: Mapping[str, Any]) -> dict[str, Any]:
    match block:
        case doc.Paragraph() | doc.Heading():
            return {"text": _runs(block.text)}
        case doc.Bullets():
            return {"entries": [_runs(item) for item in block.items]}
        case doc.Code():
            return {"text": printable(block.text.replace("\r\n", "\n"))}
        case doc.Equations():
            return {"lines": [_equation(line) for line in block.lines]}
        case doc.Teasers():
            return {"entries": [_teaser(entry) for entry in block.entries]}
        case doc.TableBlock():
            rows = [
                [
                    {"text": _runs(cell), "fill": block.fills.get((r, c), "")}
                    for c, cell in enumerate(row)
                ]
                for r, row in enumerate(block.rows)
            ]
            return {
                "head": [_runs(cell) for cell in block.head],
                "rows": rows,
                "align": list(block.align),
                "note": _runs(block.note),
                "folded": block.folded,
                "abreast": block.abreast,
                "matrix": bool(block.fills),
            }
        case doc.Plots():
            return {"plots": [figures[plot.name] for plot in block.plots]}
        case doc.Picture():
            return {"svg": block.svg, "alt": printable(block.name), "aspect": block.aspect}
        case doc.Gallery():
            return {"plots": [figures[plot.name] for plot in block.plots], "data": block.data}


def _equation(tex: str) -> dict[str, Any]:
    made = typeset(tex)
    return {"tex": printable(tex), "svg": made.svg if made else "", "em": made and made.width_em}
