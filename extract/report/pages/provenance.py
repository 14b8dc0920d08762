"""What every kind of report ends with: its edits, its files, and how to repeat it."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from extract._version import __version__
from extract.errors import plural
from extract.report import PDF
from extract.report import document as doc
from extract.report.render.folder import Files
from extract.report.text import Span, Text, code, join, prose
from extract.wording.numbers import short

_INPUTS = "inputs.csv"
_UNFOLDED_INPUTS = 5


def origin(provenance: Mapping[str, Any]) -> str:
    """How the data was made, if that is recorded, and whether it was edited."""
    edits = len(provenance.get("edits") or ())
    edited = f"Used with {plural(edits, 'edit')}, listed below." if edits else ""
    return f"{provenance.get('data_origin') or ''} {edited}".strip()


def edits_section(provenance: Mapping[str, Any]) -> doc.Section:
    """Each of the user's edits with its reason, and the read plans that applied."""
    blocks: list[doc.Block] = []
    if edits := provenance.get("edits"):
        rows: list[list[Text]] = [
            [_action(edit), f"{edit['n_curves']:,}", str(edit["reason"]), code(str(edit["where"]))]
            for edit in edits
        ]
        blocks.append(doc.TableBlock(["Edit", "Curves", "Reason", "Which"], rows, "lrll"))
    if plans := provenance.get("plans"):
        lead = f"Files were read by {'this plan' if len(plans) == 1 else 'these plans'}: "
        blocks.append(doc.Paragraph([lead, join(code(str(plan)) for plan in plans), "."]))
    title = " and ".join(["edits"] * bool(edits) + ["read plans"] * bool(plans))
    return doc.Section(title.capitalize(), blocks)


def _action(edit: Mapping[str, Any]) -> Text:
    if edit["exclude"]:
        return "Excluded"
    ends = zip(("from", "up to"), edit["vgs_range"], strict=True)
    limits = " ".join(f"{word} {short(end)}" for word, end in ends if end is not None)
    return prose(f"Only V_GS {limits} V" if limits else "All of V_GS")


def repeat_section(
    provenance: Mapping[str, Any],
    settings: Mapping[str, Mapping[str, Any]],
    files: Iterable[str],
    *,
    full: bool,
) -> doc.Section:
    """``settings`` are by what they are for, such as "Fit"; ``files`` lie beside the page."""
    blocks: list[doc.Block] = []
    for key, title in (("command", "Command"), ("recipe", "Recipe")):
        if provenance.get(key):
            blocks += [doc.Heading(title), doc.Code(str(provenance[key]))]
    versions = provenance.get("versions") or {"vth-extract": __version__}
    facts: dict[str, Text] = {
        "Selection": code(str(provenance["where"])) if provenance.get("where") else "",
        **{f"{purpose} settings": _settings(values) for purpose, values in settings.items()},
        "Versions": ", ".join(f"{package} {version}" for package, version in versions.items()),
        "Files": join(map(doc.link, [*files, *[PDF] * full])),
    }
    blocks.append(doc.Bullets([[Span(f"{k}: ", bold=True), v] for k, v in facts.items() if v]))
    if inputs := provenance.get("inputs"):
        shown = list(inputs.items())[: doc.MAX_ROWS]
        blocks.append(
            doc.TableBlock(
                ["Input file", "SHA-256"],
                [[str(file), code(str(digest)[:16] or "unknown")] for file, digest in shown],
                "ll",
                doc.rest_in(_INPUTS, len(inputs))
                or ["The first 16 digits; ", doc.link(_INPUTS), " has them in full."],
                folded=plural(len(inputs), "input file") if len(inputs) > _UNFOLDED_INPUTS else "",
            )
        )
    return doc.Section("How to repeat it", blocks, folded=True)


def input_files(provenance: Mapping[str, Any]) -> Files:
    """The file that `repeat_section` links to."""
    inputs = provenance.get("inputs") or {}
    return {_INPUTS: pd.DataFrame(inputs.items(), columns=["file", "sha256"])} if inputs else {}


def _settings(values: Mapping[str, Any]) -> Text:
    given = {name: value for name, value in values.items() if value is not None and value != {}}
    return join(
        code(f"{name}={value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}")
        for name, value in given.items()
    )
