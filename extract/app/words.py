"""Texts as the app shows them: escaped, with real symbols, and naming its own controls."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import Any

from extract.errors import VthError
from extract.labels import label_text
from extract.messages import Blank, Remedy
from extract.options import BY_NAME, EXTRACTION, READING, Kind
from extract.report.text import Text, join, prose, spans, symbol
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import short
from extract.workflow.data import OF_CURVES

#: The controls whose names don't follow from their options'.
_CONTROLS = {
    "where": "Select",
    "by": "One result for each",
    "pattern": "Name pattern",
    "devices": "Device table",
    "vds_correction": "Subtract V_DS/2",
    "current": "Current level",
    "per_square": "× W/L",
    "keep_flagged": "Use flagged curves",
    "cross_validate": "Cross-validate",
    "free": "Free",
}


def markup(text: Text) -> str:
    """HTML that Plotly reads too. Every character of the text is escaped, whoever wrote it."""
    parts = []
    for span in spans(text):
        html = escape(span.text, quote=False)
        styles = {"i": span.italic, span.script: span.script, "b": span.bold, "code": span.code}
        for tag in (tag for tag, is_used in styles.items() if is_used):
            html = f"<{tag}>{html}</{tag}>"
        parts.append(html)
    return "".join(parts)


def control_name(option: str) -> str:
    """What the control for a shared option is called."""
    return _CONTROLS.get(option, option.replace("_", " ").capitalize())


def message(text: str, terms: Sequence[Term] = ()) -> list[Text]:
    """One of the package's sentences, with each remedy as the control that applies it."""
    parts = getattr(text, "parts", [text])
    return [
        _remedy(p, terms) if isinstance(p, Remedy) else prose(p.replace("`", ""), terms)
        for p in parts
    ]


def explained(error: VthError, terms: Sequence[Term] = (), *, with_file: bool = True) -> Text:
    """An error in sentences. A file and a place in it, which are the user's text, come first."""
    where = ", ".join(filter(None, [error.file * with_file, error.place]))
    first, *rest = spans(message(VthError(error.cause, error.remedy).message, terms))
    if not where and re.match(r"[a-z]+ ", first.text):
        first = replace(first, text=first.text[0].upper() + first.text[1:])
    return [f"{where}: " * bool(where), first, rest, "." * (not error.remedy)]


def _remedy(remedy: Remedy, terms: Sequence[Term]) -> Text:
    option, value = BY_NAME[remedy.option], remedy.value
    view = "Curves" if option in EXTRACTION else "Files" if option in READING else "Fit"
    said: Text = prose(control_name(option.name))
    if isinstance(value, Mapping | list):
        known = {**TERMS, **{term.name: term for term in terms}}
        pairs = value.items() if isinstance(value, Mapping) else ((each, None) for each in value)
        entries = join([name_of(known.get(name) or name), _valued(" = ", x)] for name, x in pairs)
        said = entries if option.kind is Kind.VALUES else [said, " ", entries]
        if option.kind is Kind.VALUES and set(value) <= OF_CURVES:
            view = "Files"
        elif option.kind is Kind.VALUES and all(map(str.isupper, value)):  # Any name will do.
            view, said = "Files", "Conditions"
    elif option.kind is not Kind.SWITCH:
        said = [said, _valued(": ", value)]
    return [replace(span, bold=True) for span in spans([f"{view} › ", said])]


def _valued(sign: str, value: Any) -> str:
    is_open = value is None or isinstance(value, Blank | tuple)
    return "" if is_open else sign + label_text(value)


def term_of(name: str) -> Term:
    """A column's symbol and unit. A user's label has neither."""
    return TERMS.get(name) or Term(name, "", "", name)


def name_of(term: Term | str) -> Text:
    """A quantity's symbol, or else its description, as text."""
    if isinstance(term, str):
        return term
    if term.tex in ("", "?"):
        return term.description or term.name
    return symbol(re.sub(r"\\sqrt\{([^{}]*)\}", r"√(\1)", term.tex))


def heading(term: Term, unit: str | None = None) -> Text:
    """The title of an axis or of a column: the symbol, and the unit in brackets."""
    unit = term.unit if unit is None else unit
    return [name_of(term), f" ({unit})" if unit else ""]


def cell(value: Any, digits: int = 4) -> str:
    """A value of a table. An unknown one is empty."""
    if isinstance(value, str):
        return spans(value)[0].text if value else ""
    return short(float(value), digits) if value is not None and math.isfinite(value) else ""


def condition(name: str, value: Any, term: Term | None = None) -> Text:
    """As in "L = 0.5 µm"."""
    term = term or term_of(name)
    if isinstance(value, str):
        return f"{value}-channel" if name == "polarity" else value
    return [name_of(term), f"\u00a0=\u00a0{cell(value)}\u00a0{term.unit}".rstrip("\u00a0")]


def typed(text: str) -> float | str | None:
    """What was typed into a field: a number, another text, or None for nothing."""
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        return text.strip() or None
    return number if math.isfinite(number) and "_" not in text else text.strip()
